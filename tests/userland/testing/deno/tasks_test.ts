// Code that uses Deno's own functions, searched by the explorer.
import { assertEquals } from "@std/assert";
import { explore, Machine, type Schedule } from "@kernlet/kernlet";
import { intercept, writeTree } from "@kernlet/kernlet/testing";

const builder = Machine.builder()
  .dialect("linux")
  .mount("/data", { disk: true })
  .process("a")
  .process("b");

/** Every text that the counter can end with, when each process runs one of `bodies`. */
async function endings(bodies: (() => Promise<unknown>)[], inject: ("kill" | "power-cut")[] = []) {
  const found = await explore(async (schedule: Schedule) => {
    const machine = builder.build();
    using _ = intercept(machine.init, { under: "/data" });
    writeTree(machine.init, "/data", { count: "0" });
    machine.init.fs.sync();
    bodies.forEach((body, i) => machine.process(i === 0 ? "a" : "b").spawn(`task ${i}`, body));
    await machine.run(schedule);
    return Deno.readTextFileSync("/data/count");
  }, { inject, preemptions: 1 });
  assertEquals(found.failure, undefined);
  return found.outcomes.map(({ value }) => value).sort();
}

async function increment() {
  const count = Number(await Deno.readTextFile("/data/count"));
  await Deno.writeTextFile("/data/count", `${count + 1}`);
}

Deno.test("two increments can lose one, unless they lock", async () => {
  async function locked() {
    using file = await Deno.open("/data/count");
    await file.lock(true);
    await increment();
  }
  assertEquals(await endings([increment, increment]), ["1", "2"]);
  assertEquals(await endings([locked, locked]), ["2"]);
});

Deno.test("a crash can empty a file, unless it is synced and renamed into place", async () => {
  async function safely() {
    const path = await Deno.makeTempFile({ dir: "/data" });
    using file = await Deno.open(path, { write: true });
    await file.write(new TextEncoder().encode("1"));
    await file.sync();
    await Deno.rename(path, "/data/count");
  }
  assertEquals(await endings([increment], ["kill"]), ["", "0", "1"]);
  assertEquals(await endings([safely], ["kill", "power-cut"]), ["0", "1"]);
});

Deno.test("a watcher wakes its task", async () => {
  async function follow() {
    using watcher = Deno.watchFs("/data");
    if ([...Deno.readDirSync("/data")].some(({ name }) => name === "go")) return await increment();
    for await (const { kind } of watcher) if (kind === "create") break;
    await increment();
  }
  assertEquals(await endings([follow, () => Deno.mkdir("/data/go")]), ["1"]);
});
