// The cache, and the estimate of time.
import { assertAlmostEquals, assertEquals, assertGreater, assertThrows } from "@std/assert";
import fc from "fast-check";
import { Machine } from "@kernlet/kernlet";
import type { CostOptions } from "@kernlet/kernlet/numa";
import { mldOn } from "../support.ts";

/** 64 KiB on node 0, and a thread on each CPU. */
function boot(costs: CostOptions, cpusPerNode = 2) {
  const nodes = [0, 1].map((node) => ({
    cpus: Array.from({ length: cpusPerNode }, (_, i) => node * cpusPerNode + i),
    memory: "1MiB",
  }));
  const machine = Machine.builder().topology({
    nodes,
    distances: [[10, 30], [25, 10]],
    pageSize: 4096,
  }).costs(costs).build();
  const at = machine.init.memory.mmap(0, 65536);
  machine.init.memory.mpin(at, 65536);
  machine.init.memory.munpin(at, 65536);
  const threads = nodes.flatMap(({ cpus }) => cpus).map((cpu) => {
    const thread = machine.init.sproc();
    thread.runOn(cpu);
    return thread;
  });
  return { machine, at, threads };
}

Deno.test("the caches match a plain model of LRU sets with invalidation", () => {
  const access = fc.record({
    cpu: fc.constantFrom(0, 1, 32, 33, 39),
    line: fc.nat(15).map((n) => n * 33),
    write: fc.boolean(),
  });
  fc.assert(
    fc.property(
      fc.array(access, { maxLength: 200, size: "max" }),
      fc.constantFrom(1, 2, 4),
      (accesses, cacheWays) => {
        const { machine, at, threads } = boot({ cacheSize: 64 * 2 * cacheWays, cacheWays }, 20);
        const model = threads.map((): number[][] => [[], []]);
        for (const { cpu, line, write } of accesses) {
          const set = model[cpu][line % 2], misses = Number(!set.includes(line));
          if (write) {
            for (const sets of model) {
              sets[line % 2] = sets[line % 2].filter((other) => other !== line);
            }
          }
          model[cpu][line % 2] = [line, ...set.filter((other) => other !== line)].slice(
            0,
            cacheWays,
          );
          assertEquals(
            machine.measure(() => threads[cpu].memory.reference([at + 64 * line + 7], { write }))
              .misses,
            misses,
          );
        }
      },
    ),
    { seed: 1, numRuns: 40 },
  );
});

Deno.test("a miss that is waited for costs its distance, and a hit only the reference", () => {
  const { machine, at, threads } = boot({ localNs: 100, referenceNs: 2, overlapsMisses: false });
  const before = machine.nowNs;
  const { references, misses, remoteRatio, traffic, timeNs } = machine.measure(() =>
    threads[2].memory.sweep(at, 640, { stride: 8 })
  );
  assertEquals([references, misses, remoteRatio, traffic, timeNs], [
    80,
    10,
    1,
    [[0, 0], [10, 0]],
    80 * 2 + 10 * 250,
  ]);
  assertEquals(machine.nowNs - before, timeNs);
});

Deno.test("the clock takes each miss at its distance, whatever the estimate knows", () => {
  const paths = [{ from: 1, to: 0, latencyNs: 999, bytesPerNs: 1 }];
  const { machine, at, threads } = boot({ localNs: 100, referenceNs: 2, paths });
  const before = machine.nowNs;
  threads[2].memory.sweep(at, 640, { stride: 8 });
  assertEquals(machine.nowNs - before, 80 * 2 + 10 * 250);
});

Deno.test("misses overlap in a stream: up, down, in several arrays, and from page to page", () => {
  const waits = (lines: number[]) => {
    const free = { referenceNs: 0, streamBytesPerNs: 1e9, nodeBytesPerNs: 1e9 };
    const { machine, at, threads: [{ memory }] } = boot({ ...free, localNs: 1, cacheSize: 0 });
    return machine.measure(() => memory.reference(lines.map((line) => at + 64 * line))).timeNs;
  };
  const upTo = (length: number) => Array.from({ length }, (_, i) => i);
  assertEquals(waits(upTo(1024)), 1);
  assertEquals(waits(upTo(1024).reverse()), 1);
  assertEquals(waits(upTo(512).map((i) => 2 * i)), 1);
  assertEquals(waits(upTo(128).flatMap((i) => upTo(8).map((array) => 128 * array + i))), 8);
  assertEquals(waits(upTo(128).map((i) => 8 * i)), 128);
  assertEquals(waits(upTo(100).map(() => 5)), 100);
});

Deno.test("streams fill a node gradually, and then take as long as its bandwidth says", () => {
  const timeNs = (count: number) => {
    const costs = { referenceNs: 0, localNs: 8, streamBytesPerNs: 8, nodeBytesPerNs: 16 };
    const { machine, at, threads } = boot(costs, 8);
    return machine.measure(() =>
      threads.slice(0, count).forEach(({ memory }) => memory.sweep(at, 64_000))
    ).timeNs;
  };
  assertAlmostEquals(timeNs(1), 8000, 80);
  assertAlmostEquals(timeNs(2), 8000 * 2 ** (1 / 5), 1);
  assertAlmostEquals(timeNs(8), 8 * 4000, 80);
});

Deno.test("costs that name nodes must name the machine's", () => {
  const cases: [CostOptions, string][] = [
    [{ sockets: [[0, 2]] }, "a node in costs.sockets is 2"],
    [{ paths: [{ from: 0, to: 7 }] }, "costs.paths[0].to is 7"],
    [{ paths: [{ from: 0, to: 1, bytesPerNs: 0 }] }, "need a number above 0"],
    [{ paths: [{ from: 0, to: 1, latencyNs: 5 }], overlapsMisses: false }, "overlapsMisses"],
  ];
  for (const [costs, message] of cases) assertThrows(() => boot(costs), RangeError, message);
});

Deno.test("CPUs that wait for each miss run side by side until they crowd a node", () => {
  const timeNs = (nodeBytesPerNs: number, count: number) => {
    const costs = { localNs: 100, referenceNs: 0, nodeBytesPerNs, overlapsMisses: false };
    const { machine, at, threads } = boot(costs, 8);
    return machine.measure(() =>
      threads.slice(0, count).forEach(({ memory }) => memory.sweep(at, 6400))
    ).timeNs;
  };
  assertEquals([timeNs(1, 1), timeNs(1e9, 8)], [10_000, 10_000]);
  assertGreater(timeNs(1, 2), 2 * 6400);
  assertAlmostEquals(timeNs(1, 8), 8 * 6400, 8 * 6400 * 0.05);
});

Deno.test("a moved page costs its copy, and is fetched afresh", async () => {
  const { machine, at, threads: [p] } = boot({ migrationNs: 1000, nodeBytesPerNs: 4, callNs: 0 }),
    mld = mldOn(p, 1);
  p.memory.load(at);
  p.spawn("mover", ({ numa }) => numa.migrRangeMigrate(at, 8192, mld));
  const { timeNs, migrations } = await machine.measure(() => machine.run());
  assertEquals([timeNs, migrations, machine.measure(() => p.memory.load(at)).traffic[0]], [
    2 * (1000 + 1024),
    2,
    [0, 1],
  ]);
});
