import { gzipSync } from "node:zlib";
import {
  assert,
  assertAlmostEquals,
  assertEquals,
  assertGreater,
  assertLess,
  assertMatch,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { join } from "@std/path";
import { compare, type CompareOptions, Machine } from "@kernlet/kernlet";
import { MPOL_INTERLEAVE, readTopology } from "@kernlet/kernlet/numa";
import { Random } from "../../../kernel/base/random.ts";
import { inScratch, kernlet, ROOT } from "../../support.ts";

const ASYM4_PATH = join(ROOT, "tests/samples/topology/qemu-asym4.numactl.txt");
const ASYM4 = await readTopology(Deno.readFileSync(ASYM4_PATH));
const tracePath = (name: string) => join(ROOT, "tests/samples/traces", name);
const PAGE = 4096;

/** Nodes 0 and 2 have CPUs and memory; node 5 has only memory, and little of it. */
const SPARSE = {
  nodes: [
    { id: 0, cpus: [0, 1], memory: "1GiB" },
    { id: 2, cpus: [2, 3], memory: "1GiB" },
    { id: 5, cpus: [], memory: 4 * PAGE },
  ],
};

type Row = [thread: number, op: string, address: number];
const csv = (rows: Row[]) => ["thread,op,address", ...rows.map((row) => row.join())].join("\n");
const sweep = (thread: number, op: string, first: number, pages: number, each = 1): Row[] =>
  Array.from({ length: pages * each }, (_, i) => [thread, op, (first + i % pages) * PAGE]);
/** Thread 0 fills eight pages, and thread 1 then reads each 500 times. */
const HANDED_OVER = csv([...sweep(0, "w", 16, 8), ...sweep(1, "r", 16, 8, 500)]);

const run = (options: Partial<CompareOptions>) =>
  compare({ topology: SPARSE, trace: HANDED_OVER, cacheSize: 0, ...options });

Deno.test("first touch on the triad traces: 226 pages on one node, or 81, 49, 48 and 48", async () => {
  const [serial, parallel] = await Promise.all(
    ["serial", "parallel"].map((kind) =>
      compare({
        topology: ASYM4,
        trace: Deno.readFileSync(tracePath(`lackey-triad-${kind}-init.log.gz`)),
      })
    ),
  );
  assertEquals(serial.policies[0].pagesByNode, { 0: 226, 1: 0, 2: 0, 3: 0 });
  assertEquals(parallel.policies[0].pagesByNode, { 0: 81, 1: 49, 2: 48, 3: 48 });
  assertEquals([serial.policies[0].references, parallel.policies[0].references], [
    404_224,
    404_764,
  ]);
  assertLess(parallel.policies[0].timeNs, serial.policies[0].timeNs);
  assertStringIncludes(serial.recommendation.reasons.join(), "Thread 1 first touched");
  assert(!parallel.recommendation.reasons.join().includes("first touched"));
  assertEquals(parallel.recommendation.policy, "first-touch");
  // The worst ranges are the three quarters of each array that the other threads work on.
  assertEquals(
    serial.policies[0].remoteRanges.slice(0, 3).map(({ start }) => start).sort(),
    [0x4f5000, 0x535000, 0x575000],
  );
});

Deno.test("each policy places pages as Linux does, by node id", async () => {
  const policies = ["first-touch", "interleave", "interleave:0,2", "bind:2", "preferred:5"];
  const result = await run({ policies, trace: csv(sweep(0, "r", 0, 6)) });
  assertEquals(result.policies.map(({ command, pagesByNode }) => [command, pagesByNode]), [
    ["numactl --localalloc PROGRAM", { 0: 6, 2: 0, 5: 0 }],
    ["numactl --interleave=all PROGRAM", { 0: 2, 2: 2, 5: 2 }],
    ["numactl --interleave=0,2 PROGRAM", { 0: 3, 2: 3, 5: 0 }],
    ["numactl --membind=2 PROGRAM", { 0: 0, 2: 6, 5: 0 }],
    ["numactl --preferred=5 PROGRAM", { 0: 2, 2: 0, 5: 4 }],
  ]);
});

Deno.test("a replay measures what the same accesses do in a script", async () => {
  const random = new Random(7), start = 0x1000_0000, costs = { cacheSize: 8192 };
  const addresses = Array.from({ length: 3000 }, () => start + random.below(40 * PAGE));
  const machine = Machine.builder().dialect("linux").topology({ ...ASYM4.description, costs })
    .build();
  const { memory, numa } = machine.init;
  memory.mmap(start, 40 * PAGE, 3, 0x32);
  numa.setMempolicy(MPOL_INTERLEAVE, [0, 1, 2, 3]);
  const script = machine.measure(() => memory.reference(addresses, { write: true }));
  const trace = csv(addresses.map((address) => [0, "w", address]));
  const [replay] =
    (await compare({ topology: ASYM4, costs, trace, policies: ["interleave"] })).policies;
  assertEquals(
    [replay.traffic, replay.faults, replay.timeNs],
    [script.traffic, script.faults, script.timeNs],
  );
});

Deno.test("time is the first thread's opening, then the slowest CPU", async () => {
  const [{ timeNs, remoteRatio, remoteRanges }] =
    (await run({ policies: ["first-touch"] })).policies;
  assertAlmostEquals(timeNs, 8 * (1000 + 1 + 90) + 4000 * (1 + 90 * 2 ** 0.8), 1);
  assertEquals(remoteRatio, 4000 / 4008);
  assertEquals(remoteRanges, [
    {
      start: 16 * PAGE,
      end: 24 * PAGE,
      remoteMisses: 4000,
      share: 1,
      nodes: [0],
      firstTouchedBy: [0],
    },
  ]);
});

Deno.test("migrate moves a page once a node leads by the threshold", async () => {
  const { policies, recommendation, notes } = await run({
    policies: ["first-touch", "migrate", "migrate:10", "migrate:50"],
  });
  assertEquals(policies.map(({ migrations, traffic }) => [migrations, traffic[1][0]]), [
    [0, 4000],
    [8, 8 * 61],
    [8, 8 * 201],
    [0, 4000],
  ]);
  assertStringIncludes(recommendation.reasons.join(), "migrate takes an estimated");
  assertStringIncludes(notes.join(), "migrate:50 moved nothing");
  const { references, pages } = policies[1].history;
  assertEquals([references.at(-1), pages.length], [4008, 8]);
  assertEquals([pages[0].nodes[0], pages[0].nodes.at(-1)], [0, 2]);
});

Deno.test("a policy of the user's own places and moves pages", async () => {
  const { policies } = await run({
    policies: [
      { name: "odd-even", placement: ({ page }) => page % 2 * 2 },
      { name: "eager", migration: ({ node }) => node },
    ],
  });
  assertEquals(policies[0].pagesByNode, { 0: 4, 2: 4, 5: 0 });
  assertEquals([policies[1].migrations, policies[1].traffic[1][0]], [8, 8]);
  await assertRejects(
    () => run({ policies: [{ name: "lost", placement: () => 9 }] }),
    RangeError,
    `Cannot replay under "lost": the placement policy's answer is 9`,
  );
});

Deno.test("threads go one node after another, or where the user says", async () => {
  const trace = csv([4, 3, 2, 1, 0].flatMap((thread) => sweep(thread, "w", thread, 1)));
  const cpusOf = async (cpus?: number[]) =>
    (await run({ trace, cpus })).trace.threads.map(({ cpu }) => cpu);
  assertEquals(await cpusOf(), [0, 2, 1, 3, 0]);
  assertEquals(await cpusOf([3, 1]), [3, 1, 3, 1, 3]);
});

Deno.test("page size and cache size change the replay", async () => {
  assertEquals((await run({ pageSize: "16KiB" })).trace.pages, 2);
  assertEquals((await run({ cacheSize: "1MiB" })).policies[0].misses, 16);
});

Deno.test("the recommendation claims no more than the figures show", async () => {
  const advice = async (options: Partial<CompareOptions>) => (await run(options)).recommendation;
  const bound = await advice({ policies: ["first-touch", "interleave:0,2", "bind:2"] });
  assertEquals(bound.policy, "bind:2");
  assertStringIncludes(bound.command!, "numactl --membind=2 --physcpubind=0,2 ");
  const together = { topology: ASYM4, cpus: [0], policies: ["first-touch", "bind:0"] };
  for (const options of [{ topology: "challenge" }, together]) {
    const { summary, policy } = await advice(options);
    assertEquals([summary, policy], ["placement makes no difference here", null]);
  }
  assertEquals((await advice({ policies: ["bind:0"] })).policy, null);
  for (
    const name of ["perf-script-triad-parallel-init.txt", "perf-mem-dump-triad-parallel-init.txt"]
  ) {
    const faults = await compare({ topology: ASYM4, trace: Deno.readFileSync(tracePath(name)) });
    assertEquals(faults.policies[0].pagesByNode, { 0: 80, 1: 48, 2: 48, 3: 48 });
    assertEquals(faults.recommendation.policy, null);
    assertStringIncludes(faults.notes[0], "only page faults");
  }
});

Deno.test("set-up that decides the ranking is pointed out, and so is data that all share", async () => {
  const setUp = csv([...sweep(0, "w", 16, 8, 500), ...sweep(1, "r", 16, 8, 50)]);
  const { policies, recommendation } = await run({
    trace: setUp,
    policies: ["first-touch", "bind:2"],
  });
  assertEquals(policies[0].openingNs, 8 * 1000 + 4000 * (1 + 90));
  assertEquals(recommendation.policy, "first-touch");
  assertStringIncludes(recommendation.reasons.join(), "After that, bind:2 takes 42.3% less time");

  const trace = csv([0, 1, 2, 3].flatMap((thread) => sweep(thread, "r", 16, 8)));
  const { reasons } = (await run({ topology: ASYM4, trace })).recommendation;
  assertStringIncludes(reasons.at(-1)!, "pages that several nodes use");
});

Deno.test("a policy that runs out of memory is reported, and the others go on", async () => {
  const { policies, failures } = await run({ policies: ["bind:5", "first-touch"] });
  assertEquals([policies.length, policies[0].references, failures[0].name], [1, 4008, "bind:5"]);
  await assertRejects(() => run({ policies: ["bind:5"] }), RangeError, "out of memory");
});

Deno.test("each built-in workload shows its own pattern", async () => {
  const shares: Record<string, number> = {};
  for (
    const workload of ["triad", "triad-parallel", "stencil", "producer-consumer", "random"] as const
  ) {
    const [result] =
      (await compare({ topology: SPARSE, workload, threads: 2, policies: ["first-touch"] }))
        .policies;
    shares[workload] = Math.round(result.remoteRatio * 10) / 10;
    assertLess(result.history.pages.length, 257);
    assertGreater(result.history.pages.length, 200);
    assertLess(result.history.references.length, 97);
  }
  assertEquals(shares, {
    triad: 0.4,
    "triad-parallel": 0,
    stencil: 0,
    "producer-consumer": 0.5,
    random: 0.4,
  });
});

Deno.test("the trace is read once, with progress, and the result prints as a table", async () => {
  const seen: number[] = [];
  const once = (function* () {
    yield new TextEncoder().encode(csv(sweep(0, "r", 0, 4, 10_000)));
  })();
  const result = await run({ trace: once, onProgress: (references) => seen.push(references) });
  assertEquals(new Set(result.policies.map((policy) => policy.references)), new Set([40_000]));
  assertEquals([seen.length > 1, seen.at(-1)], [true, 40_000]);
  assertMatch(Deno.inspect(result), /policy +remote +est. time/);
});

Deno.test("a wrong option is named", async () => {
  const cases: [Partial<CompareOptions>, string][] = [
    [{ policies: ["bind:1"] }, "nodes with memory: 0,2,5"],
    [{ policies: ["bind"] }, "bind:NODES"],
    [{ policies: ["preferred:0,2"] }, "preferred:NODE with one"],
    [{ policies: ["migrate:0"] }, "from 1 to 100"],
    [{ policies: ["best"] }, "need first-touch, interleave"],
    [{ policies: ["migrate", "migrate"] }, "only once"],
    [{ policies: [] }, "from 1 to 32"],
    [{ policies: [{ name: "empty" }] }, "policies[0].placement"],
    [{ policies: ["migrate"], topology: "origin3000" }, "no reference counters"],
    [{ cpus: [9] }, "cpus[0] is 9"],
    [{ pageSize: 5000 }, "the page size is 5000"],
    [{ cacheSize: "big" }, `the cache size is "big"`],
    [{ workload: "triad" }, "either a trace or a workload"],
    [{ threads: 2 }, "a trace has its own"],
  ];
  for (const [options, message] of cases) await assertRejects(() => run(options), Error, message);
});

Deno.test("kernlet compare takes a policy module, and writes JSON and a page", () =>
  inScratch(async (folder) => {
    const module = join(folder, "last.ts"), html = join(folder, "out.html");
    await Deno.writeTextFile(module, "export const placement = (): number => 3;");
    const { code, stdout, stderr } = await kernlet([
      ...["compare", "--topology", ASYM4_PATH, "--trace", "-", "--json", "--html", html],
      ...["--policy", "first-touch", "--policy", module, "--cpus", "2,1", "--page-size", "8K"],
    ], { stdin: HANDED_OVER });
    assertEquals(code, 0, stderr);
    const [usual, own] = JSON.parse(stdout).policies;
    assertEquals([usual.pagesByNode[2], own.name, own.pagesByNode[3]], [4, module, 4]);
    assertStringIncludes(await Deno.readTextFile(html), "<title>standard input on qemu-asym4");
  }));

Deno.test("kernlet compare reads gzip files that were joined, and refuses one cut short", async () => {
  const packed = gzipSync(`${HANDED_OVER}\n`);
  const args = ["compare", "--topology", "origin2000", "--trace", "-", "--json"];
  const [joined, cut] = await Promise.all([
    kernlet(args, { stdin: Uint8Array.of(...packed, ...packed) }),
    kernlet(args, { stdin: packed.subarray(0, -20) }),
  ]);
  assertEquals(JSON.parse(joined.stdout).trace.references, 2 * 4008);
  assertEquals([cut.code, cut.stdout], [2, ""]);
  assertStringIncludes(cut.stderr, "cut short, in the gzip data");
});

Deno.test("kernlet compare refuses in one message, and spares its inputs", () =>
  inScratch(async (folder) => {
    const files = {
      "t.csv": HANDED_OVER,
      "bad.csv": "thread,op,address\n0,r,zz\n",
      "throws.js": "export function placement() { throw new Error('no idea'); }",
      "lost.js": "export default { placement: () => 'left' };",
      "broken.js": "export const = ;",
      "idle.js": "export const other = 1;",
    };
    for (const [name, text] of Object.entries(files)) {
      Deno.writeTextFileSync(join(folder, name), text);
    }
    const cases = {
      "--trace bad.csv": "bad.csv: line 2: address",
      "--trace gone.csv": "gone.csv: no such file",
      "--trace t.csv --html ./t.csv": "is an input",
      "--trace t.csv --html no/where.html": "no such file or directory",
      "--trace t.csv --policy throws.js": "throws.js: placement threw: no idea",
      "--trace t.csv --policy lost.js": `answer is "left"`,
      "--trace t.csv --policy broken.js": "broken.js: it cannot be loaded",
      "--trace t.csv --policy idle.js": "exports no function",
      "--trace t.csv --cpus 0-x": `--cpus has "0-x"`,
      "--workload sort": `workload is "sort"`,
    };
    await Promise.all(
      Object.entries(cases).map(async ([args, message]) => {
        const { code, stdout, stderr } = await kernlet([
          "compare",
          "--topology",
          "origin2000",
          ...args.split(" "),
        ], { cwd: folder });
        assertEquals([code, stdout], [2, ""], stderr);
        assertStringIncludes(stderr, message);
        assert(!/\n\s+at /.test(stderr), stderr);
      }),
    );
    assertEquals(Deno.readTextFileSync(join(folder, "t.csv")), HANDED_OVER);
  }));
