// What the recommendation says, and what it holds back.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { compare } from "@kernlet/kernlet";
import { commandOf } from "../../../userland/compare/command.ts";
import { mlc, range, server, steady, sweeps, TIERED, TWO_SOCKETS } from "./support.ts";

const SERIAL = { topology: TWO_SOCKETS, trace: sweeps(8, { serial: true }) };

Deno.test("serial initialisation is named first, with a command for the meantime", async () => {
  const { recommendation, policies } = await steady({
    ...SERIAL,
    cpus: [0, 16, 17, 18, 19, 1, 2, 3],
  });
  assertEquals(
    recommendation.summary,
    "initialise the data in parallel; until then, use interleave",
  );
  assertEquals(
    recommendation.command,
    "numactl --interleave=all --physcpubind=0-3,16-19 " +
      "env OMP_PLACES='{0},{16}:4:1,{1}:3:1' OMP_PROC_BIND=close PROGRAM",
  );
  assertMatch(recommendation.reasons[0], /^Thread 0 first touched the pages behind 100.0%/);
  const remote = policies[0].threads.filter(({ remoteMisses }) => remoteMisses > 0);
  assertEquals(remote.map(({ id }) => id), [1, 2, 3, 4]);
});

Deno.test("data that both sockets read is not taken for serial initialisation", async () => {
  const { recommendation: { summary, reasons } } = await compare({
    topology: TWO_SOCKETS,
    trace: sweeps(1) + sweeps(1).replace(/^thread.*\n/, "").replace(/^0(,r.*\n)/gm, "1$1$&"),
    cacheSize: 0,
  });
  assert(!summary.includes("initialise"), summary);
  assertStringIncludes(reasons.at(-1)!, "pages that several nodes use");
});

Deno.test("only what Linux can set heads the answer, except on an SGI machine", async () => {
  const options = {
    trace: sweeps(2, { serial: true, chase: true, pages: 128, passes: 8 }),
    policies: ["bind:0", "interleave", "migrate"],
  };
  const linux = (await steady({ ...options, topology: TWO_SOCKETS })).recommendation;
  assertEquals(linux.policy, "interleave");
  assertStringIncludes(linux.reasons.join(), "Linux has no setting for it");
  const alone = await steady({
    ...options,
    topology: TWO_SOCKETS,
    policies: ["bind:1", "migrate"],
  });
  assertEquals(alone.recommendation.summary, "compare two policies that Linux can set");

  const sgi = await steady({ ...options, topology: "origin2000" });
  assertEquals([sgi.recommendation.summary, sgi.modelError], ["use migrate", null]);
});

Deno.test("nothing is recommended that depends on memory of unknown speed", async () => {
  const options = { topology: TIERED, trace: sweeps(16), policies: ["first-touch", "bind:1"] };
  const cases = [[undefined, "speed"], [mlc([[90, 250]]), "bandwidth"]];
  for (const [calibration, unknown] of cases) {
    const result = await steady({ ...options, calibration });
    const { policy, command, summary } = result.recommendation;
    assertEquals([policy, command, summary], [
      null,
      null,
      "measure node 1 before choosing a policy",
    ]);
    assertEquals(result.policies.map(({ unknownNodes }) => unknownNodes), [[], [1]]);
    assertStringIncludes(result.notes.join(), `Warning: the ${unknown} of node 1 is unknown`);
    assertMatch(String(result), /bind:1 .*× guess/);
  }
  for (const [megabytes, best] of [[20_000, "first-touch"], [200_000, "bind:1"]] as const) {
    const calibration = mlc([[90, 130]], [[50_000, megabytes]]);
    const { recommendation, notes } = await steady({ ...options, calibration });
    assertEquals([recommendation.policy, notes.join().includes("unknown")], [best, false]);
  }
});

Deno.test("a choice among DRAM nodes stands, though other memory is unknown", async () => {
  const { recommendation } = await steady({ ...SERIAL, topology: server([16, 16, 0]) });
  assertEquals(recommendation.policy, "interleave:0-1");
  assertStringIncludes(recommendation.reasons.join(), "interleave cannot be ranked");
});

Deno.test("a difference within the model's error is a tie, which first touch wins", async () => {
  const advise = (localNs: number) =>
    steady({
      topology: TWO_SOCKETS,
      calibration: mlc([[localNs, 100], [100, localNs]]),
      trace: sweeps(1, { chase: true, pages: 128 }),
      policies: ["first-touch", "bind:1"],
    });
  const near = await advise(107);
  assertEquals(near.recommendation.policy, "first-touch");
  assertStringIncludes(near.recommendation.summary, "tie");
  assertMatch(String(near), /0\.9\d× tie/);
  assertStringIncludes(String(near), `out by ${near.modelError!.median}× at the median`);
  assertEquals((await advise(120)).recommendation.policy, "bind:1");
});

Deno.test("a few accesses get no recommendation, nor do first touches alone", async () => {
  const firsts = range(3000).map((page) => `${page % 2},r,${page * 4096}\n`).join("");
  for (const rows of ["0,w,4096\n1,r,4096\n", firsts]) {
    const { recommendation: { policy, summary } } = await compare({
      topology: TWO_SOCKETS,
      trace: `thread,op,address\n${rows}`,
    });
    assertEquals([policy, summary], [null, "record more before choosing a policy"]);
  }
});

Deno.test("a command pins each thread, in order", () => {
  const pinned = (cpus: number[]) => commandOf({ flag: "-l" }, cpus).slice("numactl -l ".length);
  assertEquals(pinned([5]), "--physcpubind=5 PROGRAM");
  assertStringIncludes(pinned([0, 8, 16, 24, 3, 2, 1]), "OMP_PLACES='{0}:4:8,{3},{2},{1}'");
  assertStringIncludes(pinned([0, 1, 0]), "=0-1 env OMP_NUM_THREADS=3 OMP_PLACES='{0},{1},{0}'");
});
