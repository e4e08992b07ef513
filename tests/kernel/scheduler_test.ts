import {
  assertEquals,
  assertGreater,
  assertMatch,
  assertNotEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import {
  type AsyncProcess,
  DeadlockError,
  explore,
  Machine,
  type MachineEvent,
  MAP_SHARED,
  type RunOptions,
  SyscallError,
} from "@kernlet/kernlet";
import { O_RDWR, O_WRONLY } from "@kernlet/kernlet/fs";
import { origin2000 } from "@kernlet/kernlet/numa";
import { PAGE_LOCK, SPACE_LOCK } from "../../kernel/sched/locks.ts";
import { procOf } from "../../machine/faces/process_face.ts";
import { decodeToken, encodeToken } from "../../machine/explore/token.ts";
import { mldOn } from "../support.ts";

function boot() {
  const machine = Machine.builder().topology(origin2000()).build(), p = machine.init;
  const at = p.memory.mmap(0, 32768), mld = mldOn(p, 1);
  p.memory.write(at + 16383, "ab");
  return { machine, p, at, mld };
}

async function busyRun(options: RunOptions) {
  const { machine, p, at, mld } = boot(), events: MachineEvent[] = [];
  for (const type of ["call", "fault", "lock", "migration"] as const) {
    machine.on(type, (event) => events.push(event));
  }
  p.spawn("mover", ({ libc }) => libc.migr_range_migrate(at, 32768, mld));
  p.spawn("forker", async (self) => (await self.fork()).pid);
  p.spawn("storer", ({ memory }) => memory.touch(at, 32768));
  const { token, timeline } = await machine.run(options);
  machine.audit();
  return { token, timeline, events: JSON.stringify(events) };
}

Deno.test("a seed decides a run, byte for byte, and its token repeats it", async () => {
  const first = await busyRun({ seed: 7 });
  assertEquals(await busyRun({ seed: 7 }), first);
  assertEquals(await busyRun({ token: first.token }), first);
  assertNotEquals((await busyRun({ seed: 8 })).events, first.events);
});

Deno.test("a token that does not fit is refused", async () => {
  for (const token of ["k1.a", "k1.z9", `${(await busyRun({})).token}a`]) {
    await assertRejects(() => busyRun({ token }), RangeError, "Cannot replay");
  }
  for (const token of ["", "k3.a", "k1.a0", "k1.3", "k1.a99999999"]) {
    await assertRejects(() => busyRun({ token }), RangeError, "the token is");
  }
});

Deno.test("tokens hold any number of tasks", () => {
  const choices = [0, 0, 0, 1, 25, 26, 26, 700];
  const script = decodeToken(" k2.a3bzBa2BAy\n");
  assertEquals([script.choices, encodeToken(script)], [choices, "k2.a3bzBa2BAy"]);
  const full = "k2.a3-4b-12c.EIO_Bc7.power-cut_2_98765432109876543210.short-write_a0._x7f2";
  assertEquals(encodeToken(decodeToken(full)), full);
});

Deno.test("an access to a page under migration waits, then sees the right bytes", async () => {
  const { machine, p, at, mld } = boot();
  const migration = p.pauseAt("migrate:copy", ({ numa }) => numa.migrRangeMigrate(at, 1, mld));
  const load = p.pauseAt("lock:wait", ({ memory }) => memory.load(at + 16383));
  assertThrows(() => load.resume(), DeadlockError, "holds for migration at migrate:copy");
  for (
    const call of [() => p.memory.store(at, 1), () => p.memory.munmap(at, 32768), () => p.fork()]
  ) {
    assertThrows(call, DeadlockError, "which the paused migr_range_migrate of pid 1 holds");
  }
  assertThrows(() => p.exit(), DeadlockError, "to leave the kernel");

  p.spawn("stuck", ({ memory }) => memory.load(at));
  await assertRejects(() => machine.run(), DeadlockError, "waits for the page lock of frame 1");
  migration.continueTo("migrate:remap");
  assertEquals([migration.step, migration.resume().moved, load.resume()], ["migrate:remap", 1, 97]);
  assertEquals([p.memory.pageNodes(at, 32768), p.memory.load(at + 16384)], [[1, 0], 98]);
  assertThrows(() => load.resume(), TypeError, "has returned already");
  machine.audit();
});

Deno.test("pausing is refused clearly when it cannot work", () => {
  const { p, at } = boot();
  assertThrows(
    () => p.pauseAt("migrate:copy", ({ memory }) => memory.munmap(at, 1)),
    RangeError,
    "it passed munmap:tables, unmap:page",
  );
  assertThrows(
    () => p.pauseAt("nowhere" as never, ({ fs }) => fs.getcwd()),
    RangeError,
    "one of fault:zero",
  );
  assertThrows(
    () => p.pauseAt("sleep", async (self) => await self.sleep(1)),
    TypeError,
    "without async or await",
  );
  assertThrows(() => p.pauseAt("write:copy", ({ fs }) => fs.write(9, "x")), SyscallError, "EBADF");
});

Deno.test("a deadlock says who holds what and who waits for what", async () => {
  const { machine, p, at, mld } = boot();
  p.fs.mkfifo("/a");
  p.fs.mkfifo("/b");
  const migration = p.pauseAt("migrate:copy", ({ numa }) => numa.migrRangeMigrate(at, 1, mld));
  p.spawn("left", ({ fs }) => fs.open("/a"));
  p.spawn("right", ({ fs }) => fs.open("/b", O_WRONLY));
  p.spawn("unmapper", ({ memory }) => memory.munmap(at, 1));
  const { message } = await assertRejects(() => machine.run(), DeadlockError);
  assertEquals(message.split("\n"), [
    "Deadlock: no task can go on",
    `  task "left", in open("/a", O_RDONLY, 0666), holds no lock and waits for a writer at the FIFO "/a"`,
    `  task "right", in open("/b", O_WRONLY, 0666), holds no lock and waits for a reader at the FIFO "/b"`,
    `  task "unmapper", in munmap(0x20000000, 1), holds the lock of address space 1 and waits for the reverse-map lock of frame 1, ` +
    "which the paused migr_range_migrate of pid 1 holds for migration at migrate:copy",
  ]);
  migration.resume();
  machine.audit();
});

Deno.test("the lock order is asserted", () => {
  const { locks } = procOf(boot().p).kernel;
  locks.tryLock(PAGE_LOCK, 20, "fault");
  assertThrows(() => locks.lock(SPACE_LOCK, 1, "fault").next(), Error, "Lock order broken");
  assertThrows(() => locks.lock(PAGE_LOCK, 10, "fault").next(), Error, "Lock order broken");
  assertThrows(() => locks.unlock(SPACE_LOCK, 1), Error, "without holding it");
  assertEquals(locks.lock(PAGE_LOCK, 30, "fault").next().done, true);
});

Deno.test("a forgotten await is an error, wherever it is", async () => {
  const helper = async ({ fs }: AsyncProcess) => await fs.mkdir("/a");
  const bodies: ((process: AsyncProcess) => Promise<unknown>)[] = [
    ({ fs }) => (fs.mkdir("/a"), fs.mkdir("/b")),
    async ({ fs }) => void (await fs.getcwd(), fs.mkdir("/a")),
    async (self) => void (await self.fs.getcwd(), helper(self)),
  ];
  for (const body of bodies) {
    const { machine, p } = boot();
    p.spawn("hasty", body);
    const error = await assertRejects(
      () => machine.run(),
      TypeError,
      `Missing await: task "hasty"`,
    );
    assertStringIncludes(error.message, `before mkdir("/a", 0777) had returned`);
  }
});

Deno.test("a task that awaits something else, or never ends, does not hang the run", async () => {
  const { machine, p } = boot();
  const task = p.spawn("dreamer", () => new Promise(() => {}));
  await assertRejects(() => machine.run(), TypeError, "awaits something other than its own calls");
  assertThrows(() => task.result, TypeError, "has not finished");
  p.spawn("spinner", async (self) => {
    while (true) await self.getuid();
  });
  await assertRejects(() => machine.run({ maxSteps: 50 }), RangeError, "50 steps");
});

Deno.test("a task's error ends the run and leaves the machine sound", async () => {
  const { machine, p, at, mld } = boot();
  p.spawn("mover", ({ numa }) => numa.migrRangeMigrate(at, 32768, mld));
  p.spawn("failer", ({ fs }) => fs.rmdir("/none"));
  await assertRejects(() => machine.run({ token: "k1.a4b" }), SyscallError, "ENOENT");
  machine.audit();
  assertEquals(p.memory.load(at + 16383), 97);
});

Deno.test("tasks sleep in simulated time, spawn others, and keep their own errno", async () => {
  const { machine, p } = boot(), order: string[] = [];
  p.spawn("slow", async (self) => {
    await self.libc.rmdir("/none");
    await self.sleep(5e9);
    order.push(`slow ${self.libc.errno}`);
  });
  p.spawn("parent", async (self) => {
    (await self.fork()).spawn("child", async (child) => {
      await child.sleep(1e9);
      await child.libc.mkdir("/", 0);
      order.push(`child ${child.pid} ${child.libc.errno}`);
    });
  });
  assertMatch((await machine.run()).timeline, /slow +sleep\(5000000000\) returns$/);
  assertEquals(order, ["child 2 17", "slow 2"]);
  assertGreater(machine.nowNs, 5e9);
});

Deno.test("a truncate that is abandoned part way leaves no page past the end", async () => {
  let abandoned = 0;
  for (let seed = 0; seed < 30; seed++) {
    const machine = Machine.builder().build(), p = machine.init, length = 4 * 16384;
    p.fs.writeFile("/f", new Uint8Array(length).fill(1));
    const at = p.memory.mmap(0, length, undefined, MAP_SHARED, p.fs.open("/f", O_RDWR));
    p.memory.touch(at, length);
    let returned = false;
    p.spawn("cutter", async ({ fs }) => {
      await fs.truncate("/f", 0);
      returned = true;
    });
    p.spawn("thrower", async ({ fs }) => {
      for (let i = 0; i < 3; i++) await fs.stat("/");
      throw new Error("stop");
    });
    await assertRejects(() => machine.run({ seed }), Error, "stop");
    machine.audit();
    const cut = p.fs.stat("/f").size === 0;
    assertEquals(machine.nodeStatistics()[0].usedPages, cut ? 0 : 4);
    if (cut && !returned) abandoned++;
  }
  assertGreater(abandoned, 0);
});

Deno.test("a call that cannot reach the step to pause at holds nothing afterwards", () => {
  const { machine, p, at, mld } = boot();
  const mover = p.pauseAt("migrate:copy", ({ numa }) => numa.migrRangeMigrate(at, 1, mld));
  assertThrows(
    () => p.pauseAt("unmap:page", ({ memory }) => memory.munmap(at, 1)),
    DeadlockError,
  );
  mover.resume();
  p.memory.munmap(at, 32768);
  machine.audit();
  assertEquals(machine.nodeStatistics().map((node) => node.usedPages), [0, 0, 0, 0]);
});

Deno.test("exec of a path in memory, against exit, leaks nothing in any schedule", async () => {
  const search = await explore(async (schedule) => {
    const machine = Machine.builder().build(), { init } = machine;
    init.fs.writeFile("/program", "", 0o755);
    const p = init.fork(), path = p.memory.mmap(0, 1);
    p.memory.write(path, "/program\0");
    p.memory.swapOut(path, 1);
    p.spawn("exec", ({ libc }) => libc.exec(path));
    p.spawn("exit", (self) => self.exit().catch(() => {}));
    await machine.run(schedule);
    machine.audit();
    return machine.nodeStatistics()[0].usedPages;
  });
  assertEquals([search.failure, search.outcomes.map(({ value }) => value)], [undefined, [0]]);
});
