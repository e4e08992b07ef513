// What limits a run on a server of today, and how near that comes to published measurements.
import { assert, assertAlmostEquals, assertEquals, assertLess } from "@std/assert";
import { join } from "@std/path";
import type { CompareOptions } from "@kernlet/kernlet";
import { readTopology } from "@kernlet/kernlet/numa";
import { DRAM_ERROR, TIERED_ERROR } from "../../../userland/compare/accuracy.ts";
import { thirdPartyTest } from "../../support.ts";
import { range, ratio, server, steady, sweeps, TWO_SOCKETS } from "./support.ts";

const HALVES = [[10, 11, 21, 21], [11, 10, 21, 21], [21, 21, 10, 11], [21, 21, 11, 10]];

/** How much slower node 0's CPUs read another node than their own. */
function remote(topology: CompareOptions["topology"], threads: number, node: number, shape = {}) {
  const policies = [`bind:${node}`, "bind:0"];
  return ratio({ topology, trace: sweeps(threads, shape), cpus: range(threads), policies });
}

Deno.test("distance slows a chase most, and a stream less", async () => {
  assertAlmostEquals(await remote(TWO_SOCKETS, 1, 1, { chase: true, pages: 128 }), 1.8, 0.02);
  assertAlmostEquals(await remote(TWO_SOCKETS, 1, 1), 1.47, 0.03);
});

Deno.test("a whole socket fills its link, and half of one hardly does", async () => {
  assertAlmostEquals(await remote(TWO_SOCKETS, 16, 1), 1 / 0.45, 0.03);
  const split = server([8, 8, 8, 8], HALVES);
  assertAlmostEquals(await remote(split, 8, 1), 1, 0.03);
  assertAlmostEquals(await remote(split, 8, 2), 1.28, 0.03);
});

Deno.test("the halves of a socket share its link", async () => {
  const slowing = await ratio({
    topology: server([8, 8, 8, 8], HALVES),
    trace: sweeps(16),
    cpus: range(16),
    policies: ["interleave:2-3", "first-touch"],
  });
  assertAlmostEquals(slowing, 1 / 0.45, 0.03);
});

Deno.test("four sockets divide their lanes among three links each", async () => {
  const mesh = range(4).map((from) => range(4).map((to) => from === to ? 10 : 21));
  assertAlmostEquals(await remote(server([16, 16, 16, 16], mesh), 16, 1), 3 / 0.45, 0.05);
});

Deno.test("the limit is a thread, then a node as threads are added, or else the link", async () => {
  const limits = async (threads: number) => {
    const { policies } = await steady({
      topology: TWO_SOCKETS,
      trace: sweeps(threads),
      cpus: range(threads),
      policies: ["bind:0", "bind:1"],
    });
    return policies.map(({ limit }) => `${limit.kind}: ${limit.name}`);
  };
  assertEquals(await limits(1), ["thread: thread 0", "thread: thread 0"]);
  assertEquals(await limits(8), ["node: node 0", "link: link, node 1 to node 0"]);
});

Deno.test("a file's sockets stand in for the distances that it lacks", async () => {
  const nodes = range(4).map((id) => `NUMA node${id} CPU(s): ${8 * id}-${8 * id + 7}`).join("\n");
  const topology = await readTopology(`Socket(s): 2\n${nodes}\n`);
  assertAlmostEquals(await remote(topology, 8, 1), 1, 0.04);
  assertAlmostEquals(await remote(topology, 8, 2), 1.28, 0.03);
  const { notes } = await steady({ topology, trace: sweeps(1) });
  assert(notes.includes("The nodes are taken to fill the sockets in order: 0-1 and 2-3."));
});

Deno.test("nodes that numa=fake cut from one share its bandwidth, and are no mystery", async () => {
  const topology = server([16, 0], [[10, 10], [10, 10]]);
  const { policies, notes } = await steady({ topology, trace: sweeps(16) });
  assertEquals(policies[1].timeNs, policies[0].timeNs);
  assertEquals(notes.filter((note) => note.startsWith("Warning")), []);
});

thirdPartyTest("the errors that the report states are the model's", "measured", async (folder) => {
  const read = (path: string) => Deno.readTextFileSync(join(folder, path));
  const cases = read("cases.jsonl").trim().split("\n").map((line) => JSON.parse(line));
  const groups = [
    [DRAM_ERROR, cases.filter((c) => c.memory === "dram"), false],
    [TIERED_ERROR, cases.filter((c) => c.mlc && c.basis === "benchmark"), true],
  ] as const;
  for (const [stated, group, calibrated] of groups) {
    const errors: number[] = [];
    for (const { topology, mlc, workload: { kind, cpus }, a, b, measured } of group) {
      const shape = kind === "chase" ? { chase: true, pages: 256, passes: 1 } : { pages: 4 };
      const predicted = await ratio({
        topology: await readTopology(read(topology)),
        calibration: calibrated ? read(mlc) : undefined,
        trace: sweeps(cpus.length, shape),
        cpus,
        policies: [a, b],
      });
      errors.push(Math.max(predicted / measured, measured / predicted));
    }
    errors.sort((a, b) => a - b);
    const median = (errors[errors.length >> 1] + errors[errors.length - 1 >> 1]) / 2;
    assertEquals(errors.length, stated.ratios);
    // These traces are shorter than those behind the stated figures, and take no faults.
    assertAlmostEquals(median, stated.median, 0.04);
    assertLess(errors.at(-1)!, stated.worst * 1.05);
  }
});
