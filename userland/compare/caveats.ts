/** What the reader must know before acting on the figures. */
import { plural } from "../../kernel/base/text.ts";
import { formatBytes } from "../../kernel/base/units.ts";
import type { Fabric } from "../../kernel/hardware/fabric.ts";
import { type Findings, NOTABLE_REMOTE } from "./advice.ts";
import { isMigrate } from "./policies.ts";
import type { Recommendation } from "./result.ts";
import { nodesNamed } from "./words.ts";

/** Warns of memory with no CPUs whose speed nothing gives. */
export function unknownSpeeds(fabric: Fabric): string[] {
  const lacking: Record<string, number[]> = {};
  fabric.topology.nodes.forEach(({ id }, node) => {
    if (!fabric.isTier(node)) return;
    const latency = fabric.hasLatency(node);
    const bandwidth = fabric.hasBandwidth(node);
    if (!latency) (lacking[bandwidth ? "latency" : "speed"] ??= []).push(id);
    else if (!bandwidth) (lacking.bandwidth ??= []).push(id);
  });
  return Object.entries(lacking).map(([what, ids]) =>
    `Warning: the ${what} of ${nodesNamed(ids)} is unknown. Memory with no CPUs may be HBM or ` +
    "CXL, several times faster or slower than DRAM, and its distance does not tell which. A time " +
    "that depends on it is a guess, and is not ranked. Run Intel's mlc on the server, and give " +
    "its whole output as --calibration."
  );
}

function aboutTheTrace({ machine, trace }: Findings): string[] {
  const notes: string[] = [];
  const { threads } = trace;
  const cpus = new Set(threads.map((thread) => thread.cpu)).size;
  if (cpus < threads.length) {
    notes.push(`${plural(threads.length, "thread")} share ${plural(cpus, "CPU")}, and take turns.`);
  }
  const bytes = trace.pages * machine.pageSize;
  if (trace.coverage === "all" && bytes <= machine.cacheSize * cpus) {
    notes.push(
      `The pages touched (${formatBytes(bytes)}) fit in the threads' caches ` +
        `(${formatBytes(machine.cacheSize)} for each CPU), which hides placement. If this run is ` +
        "a scaled-down one, scale the cache down with it.",
    );
  }
  if (trace.coverage === "samples") {
    notes.push(
      "Samples do not show streams, so each is taken to wait for its miss. A program that is " +
        "bound by bandwidth will not seem so.",
    );
  }
  if (trace.format === "lackey" && threads.length > 1) {
    notes.push(
      "Valgrind runs one thread at a time, in long turns. Lines and pages that threads share " +
        "change hands less often here than in a parallel run.",
    );
  }
  return notes;
}

export function caveats(findings: Findings, { command }: Recommendation): string[] {
  const { policies, failures } = findings;
  const notes = failures.map(({ name, reason }) => `${name} cannot run this program: ${reason}.`);
  notes.push(...aboutTheTrace(findings));
  for (const { name, migrations, remoteRatio } of policies) {
    if (isMigrate(name) && migrations === 0 && remoteRatio >= NOTABLE_REMOTE) {
      notes.push(`${name} moved nothing: no node's lead in misses on a page met the threshold.`);
    }
  }
  if (command?.includes("OMP_PLACES")) {
    notes.push(
      "The command pins an OpenMP program's threads as they were modelled. Any other program " +
        "must pin its own, with pthread_setaffinity_np.",
    );
  }
  notes.push(
    "Times are estimates for ranking policies, not predictions. They count memory accesses by " +
      "pinned threads, and leave out computation, locks, barriers and the TLB. Confirm the " +
      "choice on the real machine.",
  );
  return notes;
}
