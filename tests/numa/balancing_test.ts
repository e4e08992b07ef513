// Linux's automatic NUMA balancing, and its promotion from a slow tier.
import { assertEquals, assertGreater, assertThrows } from "@std/assert";
import fc from "fast-check";
import { Machine, type Process } from "@kernlet/kernlet";
import { MPOL_DEFAULT, MPOL_LOCAL, MPOL_PREFERRED } from "@kernlet/kernlet/numa";

const PAGE = 4096;
const NODES = [
  { cpus: [0], memory: "64MiB" },
  { cpus: [1], memory: "64MiB" },
  { cpus: [], memory: "64MiB" },
];

/** Scans come every 100 ms. A reference takes 10 µs, and all else next to nothing. */
function boot(sysctl: Record<string, number> = {}, pages = 4) {
  const machine = Machine.builder()
    .dialect("linux")
    .topology({ nodes: NODES })
    .costs({ cacheSize: 0, referenceNs: 10_000, localNs: 0, faultNs: 0, migrationNs: 0 })
    .sysctl({
      numa_balancing: 1,
      numa_balancing_scan_delay_ms: 100,
      numa_balancing_scan_period_min_ms: 100,
      numa_balancing_scan_period_max_ms: 100,
      ...sysctl,
    })
    .build();
  const p = machine.init;
  const length = pages * PAGE;
  const at = p.memory.mmap(0, length);
  const spare = p.memory.mmap(0, PAGE);
  return {
    machine,
    p,
    at,
    length,
    homes: () => p.memory.pageNodes(at, length),
    /** Runs for a while, on a page of no interest. */
    work: (ms: number) => p.memory.reference(Array(ms * 100).fill(spare), { write: true }),
    /** Touches each page from a CPU, and returns how many faults that took. */
    touchFrom(cpu: number) {
      p.runOn(cpu);
      return machine.measure(() => p.memory.touch(at, length)).faults;
    },
  };
}

Deno.test("a page moves at the second hinting fault in a row from another node", () => {
  const { machine, p, at, homes, work, touchFrom } = boot();
  touchFrom(0);
  p.memory.store(at + 9, 77);
  p.runOn(1);
  work(90);
  assertEquals(touchFrom(1), 0);
  work(20);
  assertEquals([touchFrom(1), touchFrom(1), homes()], [4, 0, [0, 0, 0, 0]]);
  work(100);
  assertEquals([touchFrom(1), homes(), p.memory.load(at + 9)], [4, [1, 1, 1, 1], 77]);
  assertEquals(machine.nodeStatistics()[1].automatic.in, 4);
  assertEquals(p.numa.referenceCounts(at, PAGE), []);
});

Deno.test("a page that two nodes use in turn stays where it is", () => {
  const { p, homes, work, touchFrom } = boot();
  touchFrom(0);
  for (const cpu of [1, 0, 1, 0, 1]) {
    p.runOn(0);
    work(105);
    assertEquals(touchFrom(cpu), 4);
  }
  assertEquals(homes(), [0, 0, 0, 0]);
});

Deno.test("pages with a policy, or that a child maps too, are not scanned", () => {
  const setUps: Record<string, (p: Process, at: number) => unknown> = {
    "a policy on the process": (p) => p.numa.setMempolicy(MPOL_LOCAL),
    "a policy on the range": (p, at) => p.numa.mbind(at, 4 * PAGE, MPOL_PREFERRED, [0]),
    "a child": (p) => p.fork(),
  };
  for (const [name, setUp] of Object.entries(setUps)) {
    const { machine, p, at, length, work, touchFrom } = boot();
    touchFrom(0);
    setUp(p, at);
    work(300);
    assertEquals(machine.measure(() => p.memory.sweep(at, length)).faults, 0, name);
  }
});

Deno.test("a scan takes the next stretch of pages, and then starts again", () => {
  const { work, touchFrom } = boot({ numa_balancing_scan_size_mb: 1 }, 300);
  touchFrom(0);
  const faults = [1, 2, 3].map(() => {
    work(100);
    return touchFrom(0);
  });
  assertEquals(faults, [256, 44, 256]);
});

Deno.test("scans grow rare while pages are well placed", () => {
  const { work, touchFrom } = boot({ numa_balancing_scan_period_max_ms: 400 });
  touchFrom(0);
  work(10);
  const tenths = Array.from({ length: 13 }, (_, i) => i + 1).filter(() => {
    work(100);
    return touchFrom(0) > 0;
  });
  assertEquals(tenths, [1, 2, 4, 8, 12]);
});

/** With its pages in the slow tier. */
function demoted(sysctl: Record<string, number>, pages?: number) {
  const booted = boot({ numa_balancing: 2, ...sysctl }, pages);
  booted.p.numa.setMempolicy(MPOL_PREFERRED, [2]);
  booted.touchFrom(0);
  booted.p.numa.setMempolicy(MPOL_DEFAULT);
  return booted;
}

Deno.test("a page is promoted if it is touched soon after the scan", () => {
  const { p, at, homes, work, touchFrom } = demoted({ numa_balancing_hot_threshold_ms: 30 });
  work(110);
  p.memory.touch(at, 2 * PAGE);
  work(50);
  assertEquals([touchFrom(0), homes()], [2, [0, 0, 2, 2]]);
  // Tiering alone does not scan the fast tier.
  work(50);
  assertEquals([touchFrom(1), homes()], [2, [0, 0, 1, 1]]);
});

Deno.test("promotion keeps to its rate limit", () => {
  const { homes, work, touchFrom } = demoted({ numa_balancing_promote_rate_limit_MBps: 1 }, 300);
  const promotedAfter = (ms: number) => {
    work(ms);
    touchFrom(0);
    return homes().filter((node) => node === 0).length;
  };
  assertEquals([promotedAfter(110), promotedAfter(300), promotedAfter(700)], [256, 256, 300]);
});

Deno.test("Linux's settings are refused in another dialect", () => {
  const build = () => Machine.builder().sysctl({ numa_balancing: 1 }).build();
  assertThrows(build, RangeError, "numa_balancing is Linux's, and the dialect is irix");
});

Deno.test("whatever tasks do, balancing loses no byte and breaks no invariant", async () => {
  const kinds = ["store", "load", "hop", "fork", "protect", "move", "swap"] as const;
  const step = fc.tuple(fc.constantFrom(...kinds, "store", "load"), fc.nat(3));
  const steps = fc.array(step, { minLength: 30, maxLength: 60 });
  let moves = 0;
  const property = fc.asyncProperty(steps, steps, fc.nat(), async (first, second, seed) => {
    const { machine, p, at } = boot({
      numa_balancing: 3,
      numa_balancing_scan_delay_ms: 0,
      numa_balancing_scan_period_min_ms: 0,
      numa_balancing_scan_period_max_ms: 0,
    });
    const tasks = [first, second].map((script, me) =>
      p.spawn(`task ${me}`, async (task) => {
        const { memory, numa } = task;
        const stored = [0, 0, 0, 0];
        for (const [kind, page] of script) {
          const address = at + page * PAGE;
          await memory.sweep(address, PAGE);
          if (kind === "store") await memory.store(address + me, ++stored[page]);
          if (kind === "load") assertEquals(await memory.load(address + me), stored[page]);
          if (kind === "hop") await task.runOn(page % 2);
          if (kind === "fork") await (await task.fork()).exit();
          if (kind === "protect") await memory.mprotect(address, PAGE, 3);
          if (kind === "move") await numa.movePages(0, [address], [2]);
          if (kind === "swap") await memory.swapOut(address, PAGE);
          machine.audit();
        }
        return "done";
      })
    );
    await machine.run({ seed });
    assertEquals(tasks.map(({ result }) => result), ["done", "done"]);
    machine.audit();
    moves += machine.nodeStatistics().reduce((sum, { automatic }) => sum + automatic.in, 0);
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
  assertGreater(moves, 25);
});
