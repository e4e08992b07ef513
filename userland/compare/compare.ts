/** Reads a trace once, and plays each batch of it on one machine for each policy. */
import { whileDoing } from "../../kernel/base/check.ts";
import { quote } from "../../kernel/base/text.ts";
import { withView } from "../../kernel/base/view.ts";
import { readTrace } from "./traces/read.ts";
import { summarize, type TraceSummary } from "./traces/summary.ts";
import { FAULT, LOAD, MODIFY, STORE, Tape, type Thread } from "./traces/tape.ts";
import { runWorkload } from "./traces/workloads.ts";
import { caveats, type Culprit, type Findings, recommend } from "./advice.ts";
import { checkOptions, type CompareOptions, type Plan } from "./options.ts";
import { FIRST_TOUCH } from "./policies.ts";
import { Replay } from "./replay.ts";
import type { Comparison, TraceThread } from "./result.ts";
import { describeComparison } from "./text.ts";

const viewed = withView(describeComparison);

function playAll(replays: readonly Replay[], tape: Tape): void {
  for (const replay of replays) {
    try {
      replay.play(tape);
    } catch (error) {
      throw whileDoing(`replay under ${quote(replay.candidate.name)}`, error);
    }
  }
  if (replays.every((replay) => replay.failure !== undefined)) {
    const { candidate, failure } = replays[0];
    throw new RangeError(`Cannot replay under ${quote(candidate.name)}: ${failure}`);
  }
}

async function record({ source }: Plan, tape: Tape): Promise<TraceSummary> {
  if ("trace" in source) return await readTrace(source.trace, tape);
  runWorkload(source.workload, source.threads, tape);
  return summarize(tape, "workload", false);
}

function threadsOf(tape: Tape, { ledger, cpuOf, system }: Replay): TraceThread[] {
  const { topology } = system.kernel, touches = ledger.byToucher();
  return tape.threads.toSorted((a, b) => a.rank - b.rank).map((thread) => {
    const { id, instructions, accesses } = thread, cpu = cpuOf(thread);
    return {
      id,
      cpu,
      node: topology.nodes[topology.nodeOfCpu(cpu)].id,
      firstTouches: touches.get(id)?.pages ?? 0,
      instructions,
      loads: accesses[LOAD],
      stores: accesses[STORE],
      modifies: accesses[MODIFY],
      faults: accesses[FAULT],
    };
  });
}

function culpritOf(replays: readonly Replay[]): Culprit | undefined {
  const usual = replays.find((replay) => replay.candidate.name === FIRST_TOUCH);
  const touchers = [...usual?.ledger.byToucher() ?? []];
  const total = touchers.reduce((sum, [, { remoteMisses }]) => sum + remoteMisses, 0);
  if (total === 0) return undefined;
  const [[thread, worst]] = touchers.sort(([, a], [, b]) => b.remoteMisses - a.remoteMisses);
  const { remoteMisses, sharedMisses } = worst;
  return { thread, share: remoteMisses / total, shared: sharedMisses > remoteMisses / 2 };
}

/**
 * Replays a program's memory trace on a machine under each placement policy, and recommends one.
 * The trace is streamed, and read once. Printing the result shows a table.
 *
 * @throws {InputError} If the trace cannot be understood, or has no data addresses.
 * @throws {RangeError} If an option is out of range, or no policy finds the program enough memory.
 *
 * @example One thread writes a page, and another reads it
 * ```ts
 * import { compare } from "@kernlet/kernlet";
 * import { assertEquals } from "@std/assert";
 *
 * const { policies } = await compare({
 *   topology: "origin2000:4",
 *   trace: "thread,op,address\n0,w,0x10000\n1,r,0x10000\n",
 *   policies: ["first-touch", "bind:1"],
 * });
 * assertEquals(policies[0].pagesByNode, { 0: 1, 1: 0 });
 * assertEquals(policies[1].pagesByNode, { 0: 0, 1: 1 });
 * assertEquals(policies[0].remoteRatio, 0.5);
 * ```
 */
export async function compare(options: CompareOptions): Promise<Comparison> {
  let plan: Plan;
  try {
    plan = checkOptions(options);
  } catch (error) {
    throw whileDoing("compare", error);
  }
  const { hardware, cpus } = plan, cpuOf = ({ rank }: Thread): number => cpus[rank % cpus.length];
  const replays = plan.candidates.map((candidate) => new Replay(hardware, candidate, cpuOf));
  let references = 0;
  const tape = new Tape((batch) => {
    playAll(replays, batch);
    references += batch.count;
    plan.onProgress?.(references);
  });
  const { format, coverage, notes } = await record(plan, tape);

  const finished = replays.filter((replay) => replay.failure === undefined), [first] = finished;
  const { topology, pageSize, costs: { cacheSize } } = first.system.kernel;
  const { name = null, nodes } = topology, { pages } = first.ledger;
  const findings: Findings = {
    policies: finished.map((replay) => replay.result()),
    failures: replays.flatMap(({ candidate: { name }, failure: reason }) =>
      reason === undefined ? [] : [{ name, reason }]
    ),
    machine: { name, nodes, distances: topology.distances(), pageSize, cacheSize },
    trace: { format, coverage, references, pages, threads: threadsOf(tape, first) },
  };
  return viewed({
    ...findings,
    recommendation: recommend(findings, culpritOf(finished)),
    notes: [...notes, ...plan.notes, ...caveats(findings)],
  });
}
