/** Reads a trace once, and plays each batch of it on one machine for each policy. */
import { whileDoing } from "../../kernel/base/check.ts";
import { quote } from "../../kernel/base/text.ts";
import { withView } from "../../kernel/base/view.ts";
import type { Fabric } from "../../kernel/hardware/fabric.ts";
import { readTrace } from "./traces/read.ts";
import { summarize, type TraceSummary } from "./traces/summary.ts";
import { FAULT, LOAD, MODIFY, STORE, Tape, type Thread } from "./traces/tape.ts";
import { runWorkload } from "./traces/workloads.ts";
import { DRAM_ERROR, TIERED_ERROR } from "./accuracy.ts";
import { type Context, type Findings, recommend } from "./advice.ts";
import { caveats, unknownSpeeds } from "./caveats.ts";
import { commandOf } from "./command.ts";
import { type CompareOptions, makePlan, type Plan } from "./options.ts";
import { culpritOf, resultOf } from "./outcome.ts";
import { FIRST_TOUCH } from "./policies.ts";
import { Replay } from "./replay.ts";
import type { Comparison, PolicyResult, TraceThread } from "./result.ts";
import { describeComparison } from "./text.ts";
import { count } from "./words.ts";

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

function describeThreads(
  threads: readonly Thread[],
  { ledger, cpuOf, system }: Replay,
): TraceThread[] {
  const { topology } = system.kernel;
  const touches = ledger.byToucher();
  return threads.map((thread) => {
    const { id, instructions, accesses } = thread;
    const cpu = cpuOf(thread);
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

function errorOf(fabric: Fabric, policies: readonly PolicyResult[]): Findings["modelError"] {
  if (!fabric.costs.overlapsMisses) return null;
  const usesTier = ({ traffic, unknownNodes }: PolicyResult): boolean =>
    unknownNodes.length === 0 &&
    traffic.some((row) => row.some((misses, node) => misses > 0 && fabric.isTier(node)));
  return policies.some(usesTier) ? TIERED_ERROR : DRAM_ERROR;
}

function speedsOf(fabric: Fabric): Findings["machine"]["speeds"] {
  return fabric.topology.nodes.map((_, node) => {
    const { latencyNs, memoryNs } = fabric.route(fabric.sockets.hostOf(node), node);
    const given = fabric.hasLatency(node) && fabric.hasBandwidth(node);
    return { latencyNs, bytesPerNs: fabric.costs.lineSize / memoryNs, given };
  });
}

function contextOf(plan: Plan, replays: readonly Replay[], { trace }: Findings): Context {
  const { candidates, onLinux } = plan;
  const usual = replays.find((replay) => replay.candidate.name === FIRST_TOUCH);
  const pinned = onLinux ? trace.threads.map((thread) => thread.cpu) : [];
  return {
    culprit: usual && culpritOf(usual),
    onLinux,
    commandFor({ name }): string | null {
      const { setting } = candidates.find((candidate) => candidate.name === name)!;
      return setting ? commandOf(setting, pinned) : null;
    },
  };
}

/** Addresses change from run to run, so a map is of use only with its own run's trace. */
function strayMap({ mappings }: Plan, { ledger }: Replay): string[] {
  const outside = mappings.length === 0 ? 0 : ledger.pagesOutside(mappings);
  if (outside <= ledger.pages / 2) return [];
  return [
    `Warning: ${count(outside)} of the ${count(ledger.pages)} pages touched lie in no mapping. ` +
    "The map must come from the run that was traced, while its data is allocated.",
  ];
}

/**
 * Replays a program's memory trace on a machine under each placement policy, and recommends one.
 * The trace is streamed, and read once. Printing the result shows a table.
 *
 * @throws {InputError} If a file cannot be understood, or the trace has no data addresses.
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
    plan = await makePlan(options);
  } catch (error) {
    throw whileDoing("compare", error);
  }
  const { hardware, fabric, cpus } = plan;
  const cpuOf = ({ rank }: Thread): number => cpus[rank % cpus.length];
  const replays = plan.candidates.map((candidate) => new Replay(hardware, candidate, cpuOf));
  let references = 0;
  const tape = new Tape((batch) => {
    playAll(replays, batch);
    references += batch.count;
    plan.onProgress?.(references);
  });
  const { format, coverage, notes } = await record(plan, tape);

  const finished = replays.filter((replay) => replay.failure === undefined);
  const [first] = finished;
  const threads = tape.threads.toSorted((a, b) => a.rank - b.rank);
  const policies = finished.map((replay) => resultOf(replay, threads, plan.mappings));
  const { topology, pageSize, costs: { cacheSize } } = first.system.kernel;
  const { name = null, nodes } = topology;
  const distances = topology.distances();
  const { pages } = first.ledger;
  const findings: Findings = {
    policies,
    failures: replays.flatMap(({ candidate: { name }, failure: reason }) =>
      reason === undefined ? [] : [{ name, reason }]
    ),
    modelError: errorOf(fabric, policies),
    machine: { name, nodes, distances, speeds: speedsOf(fabric), pageSize, cacheSize },
    trace: { format, coverage, references, pages, threads: describeThreads(threads, first) },
  };
  const recommendation = recommend(findings, contextOf(plan, finished, findings));
  return viewed({
    ...findings,
    recommendation,
    notes: [
      ...notes,
      ...plan.notes,
      ...unknownSpeeds(fabric),
      ...strayMap(plan, first),
      ...finished.flatMap(({ candidate, system }) => candidate.notes?.(system.numa) ?? []),
      ...caveats(findings, recommendation),
    ],
  });
}
