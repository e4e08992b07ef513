/** Turns the figures into a recommendation, and says how far they can be trusted. */
import { plural } from "../../kernel/base/text.ts";
import { formatBytes } from "../../kernel/base/units.ts";
import { RECORD_WITH_VALGRIND } from "./traces/reader.ts";
import { FIRST_TOUCH } from "./policies.ts";
import type { Comparison, PolicyResult, Recommendation } from "./result.ts";
import { percent } from "./text.ts";

/** The model cannot vouch for a difference in time smaller than this share. */
const MARGIN = 0.03;
/** A remote share worth telling the user how to lower. */
const NOTABLE_REMOTE = 0.2;
const MIGRATE = /^migrate(:|$)/;
const NO_DIFFERENCE = "placement makes no difference here";

export type Findings = Pick<Comparison, "policies" | "failures" | "machine" | "trace">;

/** Under first touch: the thread whose pages drew most remote misses, and their share of them. */
export interface Culprit {
  readonly thread: number;
  readonly share: number;
  /** Whether most of those were on pages that several other nodes use. */
  readonly shared: boolean;
}

function undecided(summary: string, ...reasons: string[]): Recommendation {
  return { policy: null, command: null, summary, reasons };
}

function saving(faster: PolicyResult, slower: PolicyResult): number {
  return slower.timeNs && 1 - faster.timeNs / slower.timeNs;
}

function against(faster: PolicyResult, slower: PolicyResult): string {
  return `${faster.name} takes an estimated ${percent(saving(faster, slower))} less time than ` +
    `${slower.name}, with ${percent(faster.remoteRatio)} of misses remote against ` +
    `${percent(slower.remoteRatio)}.`;
}

function changeTheProgram(usual: PolicyResult | undefined, culprit: Culprit | undefined): string[] {
  if (!usual || !culprit || usual.remoteRatio < NOTABLE_REMOTE || culprit.share < 0.8) return [];
  if (culprit.shared) {
    return [
      "Most remote misses are on pages that several nodes use, so no placement makes them " +
      "local. If that data is only read, a copy on each node would.",
    ];
  }
  return [
    `Thread ${culprit.thread} first touched the pages behind ${percent(culprit.share)} of ` +
    "first-touch's remote misses. If it only fills them for threads that each use their own part, " +
    "let each thread fill its own: first touch then keeps them local.",
  ];
}

/** A short recording gives set-up more weight than a real run does. Says so if that decides it. */
function afterTheOpening(policies: readonly PolicyResult[], best: PolicyResult): string[] {
  const later = (policy: PolicyResult): PolicyResult => ({
    ...policy,
    timeNs: policy.timeNs - policy.openingNs,
  });
  const [fastest] = policies.map(later).sort((a, b) => a.timeNs - b.timeNs);
  const saved = saving(fastest, later(best));
  if (saved < MARGIN) return [];
  return [
    `One thread runs alone for the first ${percent(best.openingNs / best.timeNs)} of the time. ` +
    `After that, ${fastest.name} takes ${percent(saved)} less time than ${best.name}, so it may ` +
    `win in a longer run${fastest.command ? `: ${fastest.command}` : "."}`,
  ];
}

export function recommend(findings: Findings, culprit: Culprit | undefined): Recommendation {
  const { policies, failures, machine, trace } = findings;
  if (machine.nodes.filter((node) => node.memoryBytes > 0).length === 1) {
    return undecided(NO_DIFFERENCE, "Only one node has memory, so every policy uses that one.");
  }
  if (trace.coverage === "faults") {
    return undecided(
      "record every access before choosing a policy",
      "Page faults show who touches a page first, not who uses it afterwards, so this trace " +
        `cannot rank the policies. This records every access: ${RECORD_WITH_VALGRIND}`,
    );
  }
  const ranked = policies.toSorted((a, b) => a.timeNs - b.timeNs);
  const fastest = ranked[0], slowest = ranked.at(-1)!;
  const usual = policies.find((policy) => policy.name === FIRST_TOUCH);
  const hint = changeTheProgram(usual, culprit);
  if (saving(fastest, slowest) < MARGIN && failures.length === 0) {
    return ranked.length === 1 ? undecided("compare two policies or more", ...hint) : undecided(
      NO_DIFFERENCE,
      `The ${ranked.length} policies compared are within ${100 * MARGIN}% of each other in ` +
        "estimated time, which is less than the model can tell apart.",
      ...afterTheOpening(policies, usual ?? fastest),
      ...hint,
    );
  }

  // Among those that tie, the best is the one that takes least to adopt.
  const tied = ranked.filter((policy) => saving(fastest, policy) < MARGIN);
  const best = tied.find((policy) => policy === usual) ?? tied.find((policy) => policy.command) ??
    fastest;
  const rival = usual && usual !== best ? usual : ranked.find((policy) => !tied.includes(policy));
  const reasons = [
    rival ? against(best, rival) : `No policy that fits in memory is faster than ${best.name}.`,
  ];
  if (best === usual) reasons.unshift(`No policy compared beats it by ${100 * MARGIN}% or more.`);
  if (best.command === null && MIGRATE.test(best.name)) {
    reasons.push(
      "No numactl line sets this. Linux's nearest match is automatic NUMA balancing (sysctl " +
        "kernel.numa_balancing=1), which samples page faults and so reacts more slowly.",
    );
  }
  const keep = `keep first-touch, ${
    hint.length > 0 && !culprit?.shared ? "and look at which thread fills the data" : "the default"
  }`;
  const settable = ranked.find((policy) => policy.command);
  if (best.command === null && settable && usual && saving(settable, usual) >= MARGIN) {
    reasons.push(
      `Of those that numactl can set, ${against(settable, usual)} Its line is: ${settable.command}`,
    );
  }
  return {
    policy: best.name,
    command: best.command,
    summary: best === usual ? keep : `use ${best.name}`,
    reasons: [...reasons, ...afterTheOpening(policies, best), ...hint],
  };
}

/** What the reader must know before acting on the figures. */
export function caveats({ policies, failures, machine, trace }: Findings): string[] {
  const notes = failures.map(({ name, reason }) => `${name} cannot run this program: ${reason}.`);
  const { threads } = trace, cpus = new Set(threads.map((thread) => thread.cpu)).size;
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
  for (const { name, migrations, remoteRatio } of policies) {
    if (MIGRATE.test(name) && migrations === 0 && remoteRatio >= NOTABLE_REMOTE) {
      notes.push(`${name} moved nothing: no node's lead in misses on a page met the threshold.`);
    }
  }
  if (trace.format === "lackey" && threads.length > 1) {
    notes.push(
      "Valgrind runs one thread at a time, in long turns. Lines and pages that threads share " +
        "change hands less often here than in a parallel run.",
    );
  }
  notes.push(
    "Times are estimates for ranking policies, not predictions. They count memory accesses by " +
      "pinned threads, and leave out computation, locks, barriers, prefetching and the TLB. " +
      "Confirm the choice on the real machine.",
  );
  return notes;
}
