// My program saves a file, and then the power fails. What is in the file afterwards?
import "kernlet/register";
import { readFileSync } from "node:fs";
import { open, rename, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { explore, Machine, type Schedule } from "kernlet";
import { intercept } from "kernlet/testing";

type Save = (path: string, text: string) => Promise<void>;

// Four ways to save, each a step on from the last. None of them knows of kernlet.
async function inPlace(path: string, text: string): Promise<void> {
  await writeFile(path, text);
}

async function byRename(path: string, text: string): Promise<void> {
  await writeFile(`${path}.new`, text);
  await rename(`${path}.new`, path);
}

async function syncedFirst(path: string, text: string): Promise<void> {
  await writeFile(`${path}.new`, text);
  await sync(`${path}.new`);
  await rename(`${path}.new`, path);
}

async function directoryToo(path: string, text: string): Promise<void> {
  await syncedFirst(path, text);
  await sync(dirname(path));
}

async function sync(path: string): Promise<void> {
  const file = await open(path);
  await file.sync();
  await file.close();
}

// A scenario saves "new" over "old", and looks at the file once the machine is up again.
async function scenario(save: Save, schedule: Schedule): Promise<string> {
  const machine = Machine.builder()
    .dialect("linux")
    .mount("/data", { disk: true })
    .build();
  using _ = intercept(machine.init, { under: "/data" });
  machine.init.fs.writeFile("/data/config", "old");
  machine.init.fs.sync();

  const task = machine.init.spawn("save", async () => {
    await save("/data/config", "new");
    return "done";
  });
  await machine.run(schedule);

  const text = readFileSync("/data/config", "utf8");
  if (text !== "old" && text !== "new") return "DAMAGED";
  if (text === "old" && task.result === "done") return "LOST after it was saved";
  return text;
}

// The explorer cuts the power before each call and after the last, and tries each state of the disk.
for (const save of [inPlace, byRename, syncedFirst, directoryToo]) {
  const found = await explore((schedule) => scenario(save, schedule), { inject: ["power-cut"] });
  const outcomes = found.outcomes.map(({ value }) => value);
  console.log(save.name.padEnd(13), outcomes.join(", "));
}

// A scenario that throws has failed, and the explorer says how that came about.
const { failure } = await explore(async (schedule) => {
  const outcome = await scenario(byRename, schedule);
  if (outcome === "DAMAGED") throw new Error("The file is damaged");
}, { inject: ["power-cut"] });
console.log(`\n${failure?.timeline}`);

// Try this: declare a process, let it do the saving, and inject "kill". Which ways are safe then?
