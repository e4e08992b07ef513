// What a search does besides choosing: shards, limits, shrinking, and power cuts by hand.
import { assert, assertEquals, assertGreater, assertMatch, assertThrows } from "@std/assert";
import { explore, Machine, type Schedule } from "@kernlet/kernlet";
import { O_RDWR } from "@kernlet/kernlet/fs";
import { everyOutcome, reasonOf, refuses } from "../support.ts";

const linux = Machine.builder().dialect("linux");

async function threeTasks(schedule: Schedule) {
  const machine = linux.mount("/", { disk: true }).build();
  let order = "";
  for (const name of "abc") {
    machine.init.spawn(name, async ({ fs }) => {
      for (const suffix of "12") await fs.mkdir(`/${name}${suffix}`).then(() => order += name);
    });
  }
  const { token } = await machine.run(schedule);
  return `${order} ${token}`;
}

Deno.test("shards have no schedule in common, and together are the whole search", async () => {
  for (
    const options of [{ preemptions: Infinity }, { preemptions: 0, inject: ["power-cut"] }] as const
  ) {
    const valuesOf = async (shard?: { index: number; count: number }) => {
      const found = await explore(threeTasks, { ...options, shard });
      assert(found.finished && found.schedules === found.outcomes.length);
      return found.outcomes.map(({ value }) => value);
    };
    const whole = await valuesOf();
    const parts = [];
    for (let index = 0; index < 3; index++) parts.push(await valuesOf({ index, count: 3 }));
    assertEquals(parts.flat().sort(), whole.sort());
    for (const part of parts) assertGreater(part.length, whole.length / 10);
  }
});

Deno.test("a search that runs out of time says so", async () => {
  const found = await explore(threeTasks, { timeLimitMs: 0 });
  assertEquals([found.schedules, found.finished, found.bound], [1, false, "time"]);
});

Deno.test("a failure is shrunk to the fewest switches, and names the user's lines", async () => {
  async function noisyLostUpdate(schedule: Schedule) {
    const machine = linux.build();
    const at = machine.init.memory.mmap(0, 1);
    machine.init.memory.store(at, 0);
    for (const name of "abc") {
      machine.init.spawn(name, async (self) => {
        for (let i = 0; i < 4; i++) await self.getuid();
        if (name !== "c") await self.memory.store(at, await self.memory.load(at) + 1);
        for (let i = 0; i < 4; i++) await self.getuid();
      });
    }
    await machine.run(schedule);
    assertEquals(machine.init.memory.load(at), 2);
  }
  for (let seed = 0; seed < 5; seed++) {
    const { failure } = await explore(noisyLostUpdate, {
      strategy: "random",
      preemptions: 20,
      seed,
    });
    const tasks = failure!.timeline.split("\n").slice(1).map((line) => line.trim().split(/ +/)[1]);
    assertEquals(tasks.filter((task, i) => task !== tasks[i - 1]).length, 4, failure!.timeline);
    assertMatch(failure!.timeline, /search_test\.ts:\d+ +load/);
  }
});

Deno.test("a task's own calls may be in flight together", async () => {
  const outcomes = await everyOutcome(linux, ({ init }) => {
    const task = init.spawn("task", async ({ fs }) => {
      const inner = fs.mkdir("/a/b");
      await Promise.race([fs.mkdir("/a"), fs.getcwd()]);
      return await inner.then(() => "made", reasonOf);
    });
    return () => task.result;
  });
  assertEquals(outcomes, ["made", "no-entry"]);
});

Deno.test("EINTR is injected where a call sleeps", async () => {
  const found = await explore(async (schedule) => {
    const machine = linux.build();
    const task = machine.init.spawn("task", async (self) => {
      await self.fs.mkdir("/a");
      return await self.sleep(1e9).then(() => "slept", reasonOf);
    });
    await machine.run(schedule);
    return task.result;
  }, { inject: ["EINTR"] });
  assertEquals(found.outcomes.map(({ value }) => value), ["slept", "signal"]);
});

Deno.test("a plain script can cut the power, and pick the state", () => {
  const boot = () => {
    const machine = linux.mount("/disk", { disk: true }).build();
    for (const path of ["/disk/f", "/f"]) machine.init.fs.writeFile(path, "text");
    machine.init.memory.mmap(0, 1, undefined, undefined, machine.init.fs.open("/disk/f", O_RDWR));
    return machine;
  };
  const machine = boot();
  const { states, lost } = machine.cutPower();
  machine.audit();
  assertGreater(lost.length, 0);
  assertEquals([machine.init.fs.readdir("/disk"), machine.init.fs.readTextFile("/f")], [
    [],
    "text",
  ]);
  refuses(() => machine.init.fs.close(0), "EBADF", "not-open");

  const lucky = boot();
  assertThrows(() => lucky.cutPower(states), RangeError, "the state");
  assertEquals([lucky.cutPower(0).lost, lucky.init.fs.readTextFile("/disk/f")], [[], "text"]);
});
