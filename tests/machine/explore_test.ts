import {
  assert,
  assertEquals,
  assertGreater,
  assertLess,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import {
  type AsyncProcess,
  explore,
  Machine,
  MAP_SHARED,
  type Process,
  PROT_READ,
  PROT_WRITE,
  type Schedule,
} from "@kernlet/kernlet";
import { O_CREAT, O_RDWR, S_IFIFO } from "@kernlet/kernlet/fs";
import { origin2000 } from "@kernlet/kernlet/numa";
import { mldOn, reasonOf } from "../support.ts";

const PAGE = 16384, LENGTH = 2 * PAGE;
const origin = Machine.builder().topology(origin2000());

/** Sets up a race against the migration of two pages, each starting with a 1. */
interface Rival {
  prepare?(p: Process, at: number): Process | number | void;
  act(self: AsyncProcess, at: number, mld: number): Promise<unknown>;
  /** The first byte of each page afterwards; null where it is gone. */
  bytes: (number | null)[];
  outcomes: string[];
}

const RIVALS: Record<string, Rival> = {
  "migrate": {
    act: ({ libc }, at, mld) => libc.migr_range_migrate(at, LENGTH, mld),
    bytes: [1, 1],
    outcomes: ["already-migrating", "moved"],
  },
  "store": {
    prepare: (p) => void p.sproc(0),
    act: async ({ memory }, at) => [await memory.store(at, 7), await memory.store(at + PAGE, 8)],
    bytes: [7, 8],
    outcomes: ["moved", "no-longer-owned"],
  },
  "a sharer's store": {
    prepare: (p) => p.sproc(0),
    act: ({ memory }, at) => memory.store(at, 7),
    bytes: [1, 1],
    outcomes: ["locked-by-sharer", "moved"],
  },
  "munmap": {
    act: ({ memory }, at) => memory.munmap(at, PAGE),
    bytes: [null, 1],
    outcomes: ["moved", "no-page-table-entry", "not-mapped", "rmap-locked"],
  },
  "fork": {
    act: (self) => self.fork(),
    bytes: [1, 1],
    outcomes: ["moved", "use-count-mismatch"],
  },
  "exit": {
    prepare: (p) => p.sproc(0),
    act: (self) => self.exit(),
    bytes: [1, 1],
    outcomes: ["moved", "page-table-locked", "rmap-locked"],
  },
  "exit of its own process": {
    act: (self) => self.exit(),
    bytes: [null, null],
    outcomes: ["moved", "no-such-process"],
  },
  "truncate": {
    prepare(p) {
      const fd = p.fs.open("/f", O_RDWR | O_CREAT);
      p.fs.ftruncate(fd, LENGTH);
      const at = p.memory.mmap(0, LENGTH, PROT_READ | PROT_WRITE, MAP_SHARED, fd);
      p.memory.touch(at, LENGTH);
      return at;
    },
    act: async ({ fs }) => [await fs.pwrite(0, "\x05", 0), await fs.ftruncate(0, 1)],
    bytes: [5, null],
    outcomes: ["moved", "rmap-locked", "vnode-page-changed"],
  },
  "swap-in": {
    prepare: (p, at) => void p.memory.swapOut(at, PAGE),
    act: ({ memory }, at) => memory.store(at, 6),
    bytes: [6, 1],
    outcomes: ["moved", "swapping-in"],
  },
  "swap-out": {
    act: ({ memory }, at) => memory.swapOut(at, LENGTH),
    bytes: [1, 1],
    outcomes: ["moved", "no-page-table-entry"],
  },
  "raw I/O": {
    act: ({ memory }, at) => memory.rawIn(at + PAGE - 1, "\x03\x04"),
    bytes: [1, 4],
    outcomes: ["moved", "raw-io"],
  },
};

function firstBytes({ memory }: Process, at: number) {
  return [at, at + PAGE].map((page) => {
    try {
      return memory.load(page);
    } catch (error) {
      return reasonOf(error) && null;
    }
  });
}

for (const [name, rival] of Object.entries(RIVALS)) {
  Deno.test(`migrate against ${name}: every schedule keeps the data and leaks nothing`, async () => {
    const found = await explore(async (schedule) => {
      const machine = origin.build(), p = machine.init, mld = mldOn(p, 1), elsewhere = mldOn(p, 2);
      let at = p.memory.mmap(0, LENGTH);
      p.memory.touch(at, LENGTH);
      const prepared = rival.prepare?.(p, at),
        rivalProcess = typeof prepared === "object" ? prepared : p;
      if (typeof prepared === "number") at = prepared;

      const mover = p.spawn(
        "mover",
        ({ numa }) => numa.migrRangeMigrate(at, LENGTH, mld).then(() => "moved", reasonOf),
      );
      const other = rivalProcess.spawn(name, (self) => rival.act(self, at, elsewhere));
      await machine.run(schedule);

      assertEquals(firstBytes(p, at), rival.bytes);
      if (name === "fork") assertEquals(firstBytes(other.result as Process, at), [1, 1]);
      if (name === "store") assertEquals(firstBytes(machine.process(2), at), [1, 1]);
      if (name === "truncate") p.fs.unlink("/f");
      for (const pid of [1, 2]) if (p.alive || pid === 2) tryExit(machine, pid);
      machine.audit();
      assertEquals(machine.nodeStatistics().map((node) => node.usedPages), [0, 0, 0, 0]);
      return mover.result;
    }, { preemptions: name === "migrate" ? 3 : Infinity });

    if (found.failure) throw new Error(Deno.inspect(found));
    assertEquals([found.finished, found.outcomes.map(({ value }) => value).sort()], [
      true,
      rival.outcomes,
    ]);
  });
}

function tryExit(machine: Machine, pid: number) {
  try {
    machine.process(pid).exit();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}

async function lostUpdate(schedule: Schedule) {
  const machine = Machine.builder().build(), { init } = machine, at = init.memory.mmap(0, 1);
  init.memory.store(at, 0);
  for (const name of ["a", "b"]) {
    init.spawn(name, async ({ memory }) => memory.store(at, await memory.load(at) + 1));
  }
  await machine.run(schedule);
  assertEquals(init.memory.load(at), 2);
}

async function statThenMknod(schedule: Schedule) {
  const machine = Machine.builder().process("a").process("b").build();
  for (const name of ["a", "b"] as const) {
    machine.process(name).spawn(name, async ({ libc, fs }) => {
      if (await libc.stat("/lock") < 0) await fs.mknod("/lock", S_IFIFO | 0o600);
    });
  }
  await machine.run(schedule);
}

Deno.test("planted bugs are found by both strategies, and their tokens replay them", async () => {
  for (
    const [scenario, line] of [[lostUpdate, "store(0x20000000, 1) returns"], [
      statThenMknod,
      "EEXIST",
    ]] as const
  ) {
    for (const strategy of ["exhaustive", "random"] as const) {
      const { failure, finished } = await explore(scenario, { strategy });
      assert(failure && !finished);
      assertLess(failure.token.length, 10);
      assertStringIncludes(failure.timeline, line);
      const again = await explore(scenario, { token: failure.token });
      assertEquals([again.schedules, again.failure?.timeline, String(again.failure?.error)], [
        1,
        failure.timeline,
        String(failure.error),
      ]);
    }
  }
});

Deno.test("tokens from version 1 still lead where they led", async () => {
  assertStringIncludes(
    Deno.inspect(await explore(statThenMknod, { token: "k1.aba" })),
    `mknod "/lock": EEXIST`,
  );
  const outcome = async (token: string) => {
    const machine = origin.build(),
      p = machine.init,
      mld = mldOn(p, 1),
      at = p.memory.mmap(0, PAGE);
    p.memory.store(at, 1);
    const mover = p.spawn(
      "mover",
      ({ numa }) => numa.migrRangeMigrate(at, PAGE, mld).then(() => "moved", reasonOf),
    );
    p.spawn("unmapper", ({ memory }) => memory.munmap(at, PAGE));
    await machine.run({ token });
    return mover.result;
  };
  assertEquals(await outcome("k1.a6"), "moved");
  assertEquals(await outcome("k1.ab2a2"), "rmap-locked");
  assertEquals(await outcome("k1.a3ba"), "page-table-locked");
});

Deno.test("a search counts every interleaving, and says which bound it met", async () => {
  const threeCallsEach = async (schedule: Schedule) => {
    const machine = Machine.builder().build();
    let order = "";
    for (const name of "ab") {
      machine.init.spawn(name, async (self) => {
        for (let i = 0; i < 3; i++) order = await self.getuid().then(() => order + name);
      });
    }
    await machine.run(schedule);
    return order;
  };
  const summary = async (options: object) => {
    const { schedules, outcomes, finished, bound } = await explore(threeCallsEach, options);
    return [schedules, outcomes.length, finished, bound];
  };
  assertEquals(await summary({ preemptions: Infinity }), [20, 20, true, null]);
  assertEquals(await summary({ preemptions: 0 }), [2, 2, true, "preemptions"]);
  assertEquals(await summary({ schedules: 5 }), [5, 5, false, "schedules"]);
  assertEquals(await summary({ maxSteps: 5 }), [1, 0, false, "steps"]);
  assertGreater(
    (await summary({ strategy: "random", schedules: 200, preemptions: 4 }))[1] as number,
    12,
  );
  assertEquals((await explore(lostUpdate, { preemptions: 0 })).failure, undefined);
});

Deno.test("a scenario that cannot be searched is refused", async () => {
  await assertRejects(
    () => explore(() => Promise.resolve()),
    TypeError,
    "must await machine.run(schedule)",
  );
  await assertRejects(
    () => explore(lostUpdate, { preemption: 1 } as never),
    TypeError,
    "unknown key",
  );
  let tasks = 3;
  await assertRejects(
    () =>
      explore(async (schedule) => {
        const machine = Machine.builder().build();
        for (let i = 0; i < Math.max(tasks, 2); i++) {
          machine.init.spawn("t", (self) => self.getuid());
        }
        tasks--;
        await machine.run(schedule);
      }),
    RangeError,
    "did something else on the same schedule",
  );
});

Deno.test("a run that never ends comes with its token, and a seed needs the random search", async () => {
  const spin = async (schedule: Schedule) => {
    const machine = origin.build();
    machine.init.spawn("spinner", async ({ libc }) => {
      while (await libc.stat("/never") < 0);
    });
    await machine.run(schedule);
  };
  const { bound, unfinished } = await explore(spin, { maxSteps: 20 });
  assertEquals(bound, "steps");
  assertStringIncludes(unfinished!.timeline, `stat("/never")`);
  await assertRejects(() => explore(spin, { seed: 1 }), TypeError, `"random"`);
});
