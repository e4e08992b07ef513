/** A comparison as text, for the terminal and for `console.log`. The web page shares its cells. */
import { hex, plural } from "../../kernel/base/text.ts";
import { formatBytes, formatNs } from "../../kernel/base/units.ts";
import { table } from "../../kernel/base/view.ts";
import { describeError, isTie } from "./accuracy.ts";
import { FIRST_TOUCH } from "./policies.ts";
import type { Comparison, PolicyResult } from "./result.ts";
import { count, counted, LISTED_MAX, percent, someIds, threadsNamed } from "./words.ts";

const WIDTH = 96;
const RANGES_SHOWN = 5;

/** The policy that the others are measured against: first touch, or else the first. */
export function baselineOf({ policies }: Comparison): PolicyResult {
  return policies.find((policy) => policy.name === FIRST_TOUCH) ?? policies[0];
}

export function relativeTime(policy: PolicyResult, baseline: PolicyResult): string {
  return `${(baseline.timeNs ? policy.timeNs / baseline.timeNs : 1).toFixed(2)}×`;
}

/** A word for a time that is not to be read as a difference from the baseline's. */
export function doubtOf(comparison: Comparison, policy: PolicyResult): "guess" | "tie" | "" {
  const baseline = baselineOf(comparison);
  if (policy.unknownNodes.length > 0) return "guess";
  if (policy === baseline || baseline.unknownNodes.length > 0) return "";
  return isTie(comparison.modelError, policy.timeNs, baseline.timeNs) ? "tie" : "";
}

export function describeSetting({ machine, trace }: Comparison): string {
  const cpus = machine.nodes.reduce((sum, node) => sum + node.cpus.length, 0);
  const threads = plural(trace.threads.length, "thread");
  return `${counted(trace.references, "reference")} by ${threads} to ` +
    `${counted(trace.pages, "page")} of ${formatBytes(machine.pageSize)}, on ` +
    `${plural(machine.nodes.length, "node")} with ${plural(cpus, "CPU")} and ` +
    `${formatBytes(machine.cacheSize)} of cache for each CPU.`;
}

export function describePages({ pagesByNode }: PolicyResult): string {
  const all = Object.entries(pagesByNode);
  const shown = all.length <= LISTED_MAX ? all : all.filter(([, pages]) => pages > 0);
  if (shown.length <= LISTED_MAX) return shown.map(([id, pages]) => `N${id}=${pages}`).join(" ");
  const counts = shown.map(([, pages]) => pages);
  const least = Math.min(...counts);
  const most = Math.max(...counts);
  return `${least === most ? least : `${least} to ${most}`} on each of ${shown.length} nodes`;
}

/** A policy's worst ranges, under a row of headings. */
export function rangeTable({ remoteRanges }: PolicyResult): string[][] {
  const named = remoteRanges.some((range) => range.mapping !== undefined);
  const headings = ["addresses", "size", "remote misses", "share", "on node", "first touch"];
  const rows = remoteRanges.map((range) => [
    `${hex(range.start)}-${hex(range.end)}`,
    formatBytes(range.end - range.start),
    count(range.remoteMisses),
    percent(range.share),
    someIds(range.nodes),
    threadsNamed(range.firstTouchedBy),
    ...named ? [range.mapping ?? "none"] : [],
  ]);
  return [named ? [...headings, "mapping"] : headings, ...rows];
}

/** Under a row of headings, up to `most` threads: all in order, or else the slowest. */
export function threadTable({ trace }: Comparison, policy: PolicyResult, most: number): string[][] {
  const threads = trace.threads.map((thread, i) => ({ ...thread, ...policy.threads[i] }));
  if (threads.length > most) threads.sort((a, b) => b.aloneNs - a.aloneNs);
  const rows = threads.slice(0, most).map((thread) => [
    `thread ${thread.id}`,
    `CPU ${thread.cpu}, node ${thread.node}`,
    count(thread.firstTouches),
    count(thread.misses),
    percent(thread.misses && thread.remoteMisses / thread.misses),
    formatNs(thread.aloneNs),
  ]);
  return [["thread", "runs on", "first touches", "misses", "remote", "time alone"], ...rows];
}

/** Breaks a sentence into lines, of which the first starts with `lead`. */
function wrapped(text: string, lead = ""): string {
  const lines = [lead];
  for (const word of text.split(" ")) {
    const line = lines.pop()!;
    if (line.length === lead.length) lines.push(line + word);
    else if (line.length + word.length < WIDTH) lines.push(`${line} ${word}`);
    else lines.push(line, " ".repeat(lead.length) + word);
  }
  return lines.join("\n");
}

function describePolicies(comparison: Comparison): string {
  const { policies, modelError } = comparison;
  const baseline = baselineOf(comparison);
  const doubts = policies.map((policy) => doubtOf(comparison, policy));
  const doubtWidth = Math.max(...doubts.map((doubt) => doubt.length));
  const rows = policies.map((policy, i) => [
    policy.name,
    percent(policy.remoteRatio),
    formatNs(policy.timeNs),
    relativeTime(policy, baseline) + (doubtWidth > 0 ? ` ${doubts[i].padEnd(doubtWidth)}` : ""),
    policy.limit.name,
    count(policy.migrations),
    describePages(policy),
  ]);
  const headings = ["policy", "remote", "est. time", "relative", "limited by", "migrations"];
  return `${table([[...headings, "pages per node"], ...rows])}\n${
    wrapped(describeError(modelError))
  }`;
}

function describeThreads(comparison: Comparison): string {
  const baseline = baselineOf(comparison);
  const { length } = baseline.threads;
  const which = length > LISTED_MAX ? `The slowest ${LISTED_MAX} of ${length} threads` : "Threads";
  return `${which} under ${baseline.name}:\n${
    table(threadTable(comparison, baseline, LISTED_MAX))
  }`;
}

function describeRanges(policy: PolicyResult): string {
  if (policy.remoteRanges.length === 0) return `No miss is remote under ${policy.name}.`;
  const rows = rangeTable(policy).slice(0, 1 + RANGES_SHOWN);
  return `Most remote traffic under ${policy.name}:\n${table(rows)}`;
}

export function describeComparison(comparison: Comparison): string {
  const { recommendation: { summary, command, reasons }, notes } = comparison;
  return [
    wrapped(describeSetting(comparison)),
    describePolicies(comparison),
    describeThreads(comparison),
    describeRanges(baselineOf(comparison)),
    [
      `Recommendation: ${summary}.`,
      ...command ? [`    ${command}`] : [],
      ...reasons.map((reason) => wrapped(reason, "  ")),
    ].join("\n"),
    ["Notes:", ...notes.map((note) => wrapped(note, "- "))].join("\n"),
  ].join("\n\n");
}
