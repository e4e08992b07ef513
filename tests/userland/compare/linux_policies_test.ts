// Weighted interleaving and automatic balancing, as policies to compare.
import { assertAlmostEquals, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { smallRatio } from "../../../userland/compare/weights.ts";
import { mlc, steady, sweeps, TIERED, TWO_SOCKETS } from "./support.ts";

const CXL = { topology: TIERED, calibration: mlc([[100, 250]], [[60_000, 20_000]]) };

Deno.test("weights are proposed from bandwidths, and then the two nodes' add up", async () => {
  const { policies, recommendation, notes } = await steady({ ...CXL, trace: sweeps(16) });
  const weighted = policies.at(-1)!;
  const laterNs = ({ timeNs, openingNs }: typeof weighted) => timeNs - openingNs;
  assertEquals(weighted.pagesByNode, { 0: 96, 1: 32 });
  assertAlmostEquals(laterNs(weighted) / laterNs(policies[0]), 60 / 80, 0.02);
  assertEquals(
    recommendation.command,
    "echo 3 | sudo tee /sys/kernel/mm/mempolicy/weighted_interleave/node0 && " +
      "echo 1 | sudo tee /sys/kernel/mm/mempolicy/weighted_interleave/node1 && " +
      "numactl --weighted-interleave=0-1 --physcpubind=0-15 " +
      "env OMP_PLACES='{0}:16:1' OMP_PROC_BIND=close PROGRAM",
  );
  assertStringIncludes(notes.join(), "has the weights 0=3,1=1");
});

Deno.test("memory that is known to be faster than DRAM is tried by default", async () => {
  const names = async (megabytes: number) => {
    const calibration = mlc([[100, 130]], [[60_000, megabytes]]);
    const { policies } = await steady({ topology: TIERED, calibration, trace: sweeps(1) });
    return policies.slice(4).map(({ name }) => name);
  };
  assertEquals(await names(180_000), ["bind:1", "weighted-interleave"]);
  assertEquals(await names(20_000), ["weighted-interleave"]);
});

Deno.test("weights are the smallest that come near the ratio", () => {
  assertEquals(smallRatio([99.8, 17.6]), [11, 2]);
  assertEquals(smallRatio([113, 112, 114]), [1, 1, 1]);
  assertEquals(smallRatio([1000, 1]), [255, 1]);
});

Deno.test("weights may be given, with no calibration", async () => {
  const policies = ["weighted-interleave:1=3,0=1"];
  const result = await steady({ topology: TWO_SOCKETS, trace: sweeps(1), policies });
  assertEquals(result.policies[0].pagesByNode, { 0: 2, 1: 6 });
});

Deno.test("balancing is too slow for a short trace, unless its period is shortened", async () => {
  const { policies: [usual, real, quick], notes } = await steady({
    topology: TWO_SOCKETS,
    trace: sweeps(2, { serial: true, passes: 40 }),
    policies: ["first-touch", "balancing", "balancing:10us"],
  });
  assertEquals([real.timeNs, real.migrations], [usual.timeNs, 0]);
  assertEquals(real.command, "sudo sysctl kernel.numa_balancing=1 && PROGRAM");
  assertEquals([quick.pagesByNode, quick.command], [{ 0: 8, 1: 8 }, null]);
  assertStringIncludes(notes.join(), "balancing made 0 scans");
  assertEquals(notes.filter((note) => note.includes("no measurement checks its timing")).length, 2);
});

Deno.test("promotion brings the pages in use out of a slow tier, and leaves the rest", async () => {
  const idle = "0,w,0x1000\n0,w,0x2000\n";
  const trace = sweeps(1, { passes: 20 }).replace("\n", `\n${idle}`);
  const { policies } = await steady({ ...CXL, trace, policies: ["promote:1:10us"] });
  assertEquals([policies[0].pagesByNode, policies[0].migrations], [{ 0: 8, 1: 2 }, 8]);
});

Deno.test("a policy that is written wrongly is named", async () => {
  const cases = {
    "weighted-interleave": "or a calibration with every bandwidth",
    "weighted-interleave:0=0": "weights from 1 to 255",
    "weighted-interleave:0=256": "weights from 1 to 255",
    "weighted-interleave:0=1,0=2": "each for another",
    "weighted-interleave:0=1,1": "NODE=WEIGHT",
    "weighted-interleave:7=1": "nodes with memory: 0-1",
    "balancing:5": "with its unit",
    "balancing:0ms": "1us or more",
    "promote": "promote:NODE",
    "promote:0": "slow memory and no CPUs",
  };
  for (const [policy, message] of Object.entries(cases)) {
    const run = () => steady({ topology: TIERED, trace: sweeps(1), policies: [policy] });
    await assertRejects(run, RangeError, message);
  }
});
