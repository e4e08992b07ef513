// A tour: a real bug in ordinary code, its fix, and then the kernel beneath.
import "kernlet/register";
import { readFileSync } from "node:fs";
import { rename, writeFile } from "node:fs/promises";
import { type Exploration, explore, Machine, SyscallError } from "kernlet";
import { makedev, S_IFBLK } from "kernlet/fs";
import { origin2000 } from "kernlet/numa";
import { intercept } from "kernlet/testing";

async function save(path: string, text: string, flush: boolean): Promise<void> {
  await writeFile(`${path}.tmp`, text, { flush });
  await rename(`${path}.tmp`, path);
}

function crashTest(flush: boolean): Promise<Exploration<void>> {
  return explore(async (schedule) => {
    const machine = Machine.builder()
      .dialect("linux")
      .mount("/data", { disk: true })
      .build();
    using _ = intercept(machine.init, { under: "/data" });
    machine.init.fs.writeFile("/data/config.json", "{}");
    machine.init.fs.sync();

    machine.init.spawn("save", () => save("/data/config.json", `{"port":80}`, flush));
    await machine.run(schedule);
    JSON.parse(readFileSync("/data/config.json", "utf8"));
  }, { inject: ["power-cut"] });
}

console.log("1. A function saves config.json: it writes a copy, and renames that into place.");
console.log("   kernlet runs it unchanged, and cuts the power at every call.\n");
const { failure } = await crashTest(false);
console.log(`${failure?.timeline}\nSo after the restart, the file is not JSON.`);

const fixed = await crashTest(true);
const verdict = fixed.finished && !fixed.failure ? "pass" : "do not all pass";
console.log(
  `\n2. With { flush: true } the copy is synced first. All ${fixed.schedules} runs ${verdict}.`,
);

const machine = Machine.builder()
  .dialect("irix")
  .topology(origin2000({ cpus: 8 }))
  .mount("/dev")
  .process("solver", { uid: 1000, maps: { grid: { size: "128KiB" } } })
  .build();
const { fs, memory, numa, maps } = machine.process("solver");

console.log("\n3. Beneath is a whole kernel, which says why it refuses. Here it is IRIX:\n");
try {
  fs.mknod("/dev/sda", S_IFBLK | 0o660, makedev(8, 0));
} catch (error) {
  if (!(error instanceof SyscallError)) throw error;
  console.log(error.message);
}

console.log("\n4. Its pages live on NUMA nodes, and can move, unless they are pinned (*):\n");
const { start, length } = maps.grid;
memory.touch(start, length);
memory.mpin(start, 1);
const mld = numa.mldCreate();
const set = numa.mldsetCreate([mld]);
numa.mldsetPlace(set, { nodes: [3] });

console.log("before", memory.pageMap(start, length));
const report = numa.migrRangeMigrate(start, length, mld);
console.log("after ", memory.pageMap(start, length));
console.log(report);

console.log("\nThe tutorials in examples/ go on from here.");
