// Reference counters, and what each field of the policy word does.
import { assertAlmostEquals, assertEquals, assertLess } from "@std/assert";
import { Machine, MAP_ANONYMOUS, MAP_SHARED } from "@kernlet/kernlet";
import {
  origin2000,
  origin3000,
  packPolicy,
  type PolicyFields,
  type PolicySet,
  RQMODE_MANDATORY,
  type TopologyDescription,
} from "@kernlet/kernlet/numa";
import { mldOn } from "../support.ts";

const PAGE = 16384;

/** One page on node 0 of a machine with no cache, so that every reference counts. */
function watched(
  policy: Partial<PolicyFields> | PolicySet["migration"],
  sysctl = {},
  topology: TopologyDescription = origin2000(),
) {
  const machine = Machine.builder().topology(topology).costs({ cacheSize: 0 }).sysctl(sysctl)
      .build(),
    p = machine.init;
  const at = p.memory.mmap(0, PAGE);
  const policies: PolicySet = typeof policy === "object"
    ? {
      migration: "MigrationControl",
      migrationArgs: packPolicy({ baseEnabled: true, baseThreshold: 1, ...policy }),
    }
    : { migration: policy };
  p.memory.store(at, 42);
  p.numa.pmAttach(p.numa.pmCreate(policies), at, PAGE);
  /** Makes references from a node, and returns where the page then is. */
  const from = (node: number, count = 20, offset = 0) => {
    p.runOn(machine.nodes[node].cpus[0]);
    p.memory.reference(Array(count).fill(at + offset));
    machine.audit();
    return p.memory.pageNodes(at, 1)[0];
  };
  return {
    machine,
    p,
    at,
    from,
    counts: () => p.numa.referenceCounts(at, 1)[0]?.counts,
    statistics: () => machine.nodeStatistics(),
  };
}

Deno.test("a page moves when a remote count leads the home's by the threshold", () => {
  const { from, statistics, machine, p, at } = watched({ baseThreshold: 10 }),
    moves: unknown[] = [];
  machine.on("migration", ({ from, to, automatic }) => moves.push([from, to, automatic]));
  assertEquals([from(0, 50), from(2, 249), from(2, 199, 4096), from(2, 1)], [0, 0, 0, 2]);
  const [home, , there] = statistics();
  assertEquals([
    moves,
    home.interrupts,
    home.automatic.out,
    there.automatic.in,
    there.usedPages,
    p.memory.load(at),
  ], [[[0, 2, true]], 1, 1, 1, 1, 42]);
});

Deno.test("the mode decides whether the word's baseEnabled counts", () => {
  const moves = (mode: number, policy: Parameters<typeof watched>[0]) =>
    watched(policy, { numa_migr_default_mode: mode }).from(1, 401);
  assertEquals(
    [0, 1, 2, 3].map((
      mode,
    ) => [moves(mode, {}), moves(mode, { baseEnabled: false }), moves(mode, "MigrationDefault")]),
    [[0, 0, 0], [1, 1, 1], [1, 0, 0], [1, 0, 1]],
  );
  const byRadius = (radius: number) =>
    watched("MigrationDefault", { numa_migr_default_mode: 4, numa_migr_min_maxradius: radius })
      .from(1, 401);
  assertEquals([byRadius(24), byRadius(25)], [1, 0]);
  assertEquals([
    watched({}, { numa_refcnt_default_mode: 0 }).from(1),
    watched({}, {}, origin3000()).from(1),
  ], [0, 0]);
});

Deno.test("with the mode on, memory migrates with no module at all", () => {
  const p = Machine.builder().topology(origin2000()).costs({ cacheSize: 0 }).sysctl({
      numa_migr_default_mode: 3,
    }).build().init,
    at = p.memory.mmap(0, 1);
  p.memory.store(at, 1);
  p.runOn(6);
  p.memory.reference(Array(401).fill(at));
  assertEquals(p.memory.pageNodes(at, 1), [3]);
});

Deno.test("the distance filter refuses a near node and freezes the page", () => {
  const far = watched({}, { numa_migr_min_distance: 22 }),
    near = watched({}, { numa_migr_min_distance: 22 });
  assertEquals([far.from(2), near.from(1), near.from(2), near.statistics()[0].frozen], [
    2,
    0,
    0,
    1,
  ]);
});

Deno.test("the memory-pressure filter spares a node that is low", () => {
  for (const enabled of [0, 1]) {
    const { p, from } = watched({}, {
      numa_migr_memory_low_enabled: enabled,
      numa_migr_memory_low_threshold: 50,
    }, origin2000({ memory: 4 * PAGE }));
    p.runOn(2);
    p.memory.touch(p.memory.mmap(0, 3 * PAGE), 3 * PAGE);
    assertEquals(from(1), enabled ? 0 : 1);
  }
});

Deno.test("freezing stops a page that two nodes fight over from bouncing", () => {
  const bounces = (policy: Partial<PolicyFields>) => {
    const { machine, from } = watched(policy);
    return machine.measure(() => Array.from({ length: 30 }, (_, round) => from(1 + round % 2)))
      .migrations;
  };
  assertEquals([
    bounces({ freezeThreshold: 50 }),
    ...[0, 50, 99, 100].map((freezeThreshold) => bounces({ freezeEnabled: true, freezeThreshold })),
  ], [30, 1, 4, 7, 30]);
});

Deno.test("ageing melts a frozen page, if the word lets it", () => {
  const periodsToMelt = (policy: Partial<PolicyFields>) => {
    const { p, at, from, statistics } = watched({
      freezeEnabled: true,
      freezeThreshold: 50,
      ...policy,
    }, { numa_migr_bounce_control_interval: 100 });
    for (const node of [1, 2, 1, 2]) from(node);
    assertEquals(p.numa.migrRangeMigrate(at, 1, mldOn(p, 3)).skipped[0].reason, "frozen");
    for (let period = 1; period < 9; period++) {
      p.sleep(1e9);
      if (statistics()[2].melted > 0) return from(3) === 3 && period;
    }
    return "never";
  };
  assertEquals(
    [{ meltThreshold: 50 }, { meltEnabled: true, meltThreshold: 50 }, {
      meltEnabled: true,
      meltThreshold: 10,
    }].map(periodsToMelt),
    ["never", 1, 4],
  );
});

Deno.test("with no interval, ageing takes a node's pages four to a tick", () => {
  const { p, from, statistics } = watched(
    { freezeEnabled: true, meltEnabled: true, meltThreshold: 1 },
    {},
    origin2000({ memory: "256MiB" }),
  );
  from(1);
  assertEquals([40e9, 1e9].map((ns) => (p.sleep(ns), statistics()[1].melted)), [0, 1]);
});

Deno.test("dampening asks for more requests", () => {
  const requests = (policy: Partial<PolicyFields>) => {
    const { from } = watched(policy);
    return [1, 2, 3, 4].find(() => from(1) === 1);
  };
  assertEquals([
    requests({ dampeningFactor: 100 }),
    ...[33, 66, 100, 101].map((dampeningFactor) =>
      requests({ dampeningEnabled: true, dampeningFactor })
    ),
  ], [1, 1, 2, 3, undefined]);
});

Deno.test("a move that cannot be made is dropped, whatever enqonfail and the reserved bits say", () => {
  const { p, at, from, statistics } = watched({ enqonfailEnabled: true, reservedBits: 15 });
  p.memory.mpin(at, 1);
  from(1);
  p.memory.munpin(at, 1);
  p.sleep(1e12);
  assertEquals([from(1, 19), statistics()[0].automatic.skipped, from(1, 1)], [0, 1, 1]);
});

Deno.test("hardware counters peg and are unpegged; extended ones keep the total", () => {
  const plain = watched({}, { numa_migr_unpegging_control_interval: 100 }),
    extended = watched({ refcntEnabled: true }),
    only = watched("MigrationRefcnt");
  for (const { from } of [plain, extended, only]) from(0, 5000);
  assertEquals([plain.counts(), extended.from(1, 2000), only.from(1, 3000)], [
    [2047, 0, 0, 0],
    1,
    0,
  ]);
  plain.p.sleep(1e9);
  assertEquals([plain.counts(), extended.counts(), only.counts()], [[0, 0, 0, 0], [
    5000,
    2000,
    0,
    0,
  ], [5000, 3000, 0, 0]]);
  assertEquals(watched("MigrationDefault").counts(), undefined);
});

Deno.test("a scripted migration policy runs and is measured like a built-in one", () => {
  const { machine, from, statistics } = watched(({ count, homeCount, node, moves }) =>
    moves === 0 && count > 2 * homeCount ? node : undefined
  );
  const cost = machine.measure(() =>
    assertEquals([from(0, 3), from(3, 6), from(3, 1), from(1, 99)], [0, 0, 3, 3])
  );
  assertEquals([cost.migrations, cost.misses, statistics()[3].automatic.in], [1, 109, 1]);
});

Deno.test("the reference-count experiment of refcnt(5) comes within 2% of its 3168", () => {
  const machine = Machine.builder().topology(origin2000({ cpus: 16 })).costs({ cacheSize: "1MiB" })
    .process("p", { maps: { buffer: { size: "128KiB" }, other: { size: "4MiB" } } }).build();
  const { memory, numa, maps: { buffer, other } } = machine.process("p"), mld = mldOn({ numa }, 2);
  numa.pmAttach(
    numa.pmCreate({
      placement: "PlacementFixed",
      placementArgs: mld,
      migration: "MigrationRefcnt",
    }),
    buffer.start,
    buffer.length,
  );
  memory.sweep(buffer.start, buffer.length, { write: true });
  numa.processMldlink(0, mld, RQMODE_MANDATORY);
  for (let pass = 0; pass < 100; pass++) {
    memory.sweep(buffer.start, buffer.length, { write: true, stride: 8 });
    memory.sweep(other.start, other.length, { write: true });
  }
  const sets = numa.referenceCounts(buffer.start, buffer.length);
  assertEquals(sets.length, 32);
  for (const { counts } of sets) {
    assertAlmostEquals(counts[2], 3168, 3168 * 0.02);
    assertEquals(counts.toSpliced(2, 1), [32, 0, 0, 0, 0, 0, 0]);
  }
});

Deno.test("first touch beats round-robin beats one node, and migration closes most of the gap", () => {
  const PART = 8 * PAGE;
  const timeNs = (policies: (set: number) => PolicySet, serialStart: boolean) => {
    const machine = Machine.builder().topology(origin2000()).costs({ cacheSize: "32KiB" }).build(),
      p = machine.init;
    const at = p.memory.mmap(0, 8 * PART), workers = Array.from({ length: 8 }, () => p.sproc());
    const set = p.numa.mldsetCreate([0, 1, 2, 3].map((node) => mldOn(p, node)));
    p.numa.pmAttach(p.numa.pmCreate(policies(set)), at, 8 * PART);
    workers.forEach((worker, cpu) => {
      worker.runOn(cpu);
      (serialStart ? p : worker).memory.touch(at + cpu * PART, PART);
    });
    return machine.measure(() => {
      for (let pass = 0; pass < 50; pass++) {
        workers.forEach(({ memory }, cpu) => memory.sweep(at + cpu * PART, PART));
      }
    }).timeNs;
  };
  const firstTouch = timeNs(() => ({}), false), oneNode = timeNs(() => ({}), true);
  const roundRobin = timeNs(
    (set) => ({ placement: "PlacementRoundRobin", placementArgs: set }),
    true,
  );
  const migrated = timeNs(
    () => ({
      migration: "MigrationControl",
      migrationArgs: packPolicy({ baseEnabled: true, baseThreshold: 5 }),
    }),
    true,
  );
  assertLess(firstTouch, roundRobin);
  assertLess(roundRobin, oneNode);
  assertLess(migrated - firstTouch, (oneNode - firstTouch) / 5);
});

Deno.test("a shared page moves only for a mapper whose own policy migrates", () => {
  const machine = Machine.builder().topology(origin2000()).costs({ cacheSize: 0 }).build();
  const p = machine.init, at = p.memory.mmap(0, PAGE, undefined, MAP_SHARED | MAP_ANONYMOUS);
  p.memory.store(at, 1);
  const [eager, idle, scripted] = [p.sproc(0), p.sproc(0), p.sproc(0)];
  const migrationArgs = packPolicy({ baseEnabled: true, baseThreshold: 1 });
  eager.numa.pmAttach(eager.numa.pmCreate({ migration: "MigrationControl", migrationArgs }), at, 1);
  idle.numa.pmAttach(idle.numa.pmCreate({}), at, 1);
  const asked: number[] = [];
  scripted.numa.pmAttach(
    scripted.numa.pmCreate({ migration: ({ node }) => void asked.push(node) }),
    at,
    1,
  );
  const from = (who: typeof p, node: number) => {
    who.runOn(machine.nodes[node].cpus[0]);
    who.memory.reference(Array(50).fill(at));
    machine.audit();
    return who.memory.pageNodes(at, 1)[0];
  };
  assertEquals([from(scripted, 3), asked.length], [0, 50]);
  assertEquals([from(idle, 1), asked.length], [0, 50]);
  assertEquals([from(eager, 0), from(eager, 2), from(eager, 2), asked.length], [0, 0, 2, 50]);
});

Deno.test("a page that comes back from swap on another node counts from its new home", () => {
  const { p, at, from, statistics } = watched({});
  p.memory.swapOut(at, PAGE);
  assertEquals([from(2, 100), statistics().map((node) => node.interrupts)], [2, [0, 0, 0, 0]]);
  assertEquals([from(0, 119), from(0, 1)], [2, 0]);
});
