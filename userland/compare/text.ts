/** A comparison as text, for the terminal and for `console.log`. */
import { hex, plural } from "../../kernel/base/text.ts";
import { formatBytes, formatIds, formatNs } from "../../kernel/base/units.ts";
import { table } from "../../kernel/base/view.ts";
import type { Comparison, PolicyResult, RemoteRange } from "./result.ts";

const WIDTH = 96;
const LISTED_MAX = 8;
const RANGES_SHOWN = 5;

export function percent(share: number): string {
  return `${(share * 100).toFixed(1)}%`;
}

export function count(value: number): string {
  return value.toLocaleString("en-US");
}

/** The policy that the others are measured against: first touch, or else the first. */
export function baselineOf({ policies }: Comparison): PolicyResult {
  return policies.find((policy) => policy.name === "first-touch") ?? policies[0];
}

export function relativeTime(policy: PolicyResult, baseline: PolicyResult): string {
  return `${(baseline.timeNs ? policy.timeNs / baseline.timeNs : 1).toFixed(2)}×`;
}

/** Ascending ids, with the end of a long list left out. */
export function someIds(ids: readonly number[]): string {
  const runs = formatIds(ids).split(",");
  return runs.length > LISTED_MAX ? `${runs.slice(0, LISTED_MAX).join()},…` : runs.join();
}

function counted(amount: number, noun: string): string {
  return amount === 1 ? `1 ${noun}` : `${count(amount)} ${noun}s`;
}

export function describeSetting({ machine, trace }: Comparison): string {
  const cpus = machine.nodes.reduce((sum, node) => sum + node.cpus.length, 0);
  return `${counted(trace.references, "reference")} by ${
    plural(trace.threads.length, "thread")
  } to ` +
    `${counted(trace.pages, "page")} of ${formatBytes(machine.pageSize)}, on ` +
    `${plural(machine.nodes.length, "node")} with ${plural(cpus, "CPU")} and ` +
    `${formatBytes(machine.cacheSize)} of cache for each CPU.`;
}

export function describePages({ pagesByNode }: PolicyResult): string {
  const all = Object.entries(pagesByNode);
  const shown = all.length <= LISTED_MAX ? all : all.filter(([, pages]) => pages > 0);
  if (shown.length <= LISTED_MAX) return shown.map(([id, pages]) => `N${id}=${pages}`).join(" ");
  const counts = shown.map(([, pages]) => pages), least = Math.min(...counts);
  const most = Math.max(...counts);
  return `${least === most ? least : `${least} to ${most}`} on each of ${shown.length} nodes`;
}

export const RANGE_HEADINGS = [
  "addresses",
  "size",
  "remote misses",
  "share",
  "on node",
  "first touch",
];

export function rangeRow(range: RemoteRange): string[] {
  return [
    `${hex(range.start)}-${hex(range.end)}`,
    formatBytes(range.end - range.start),
    count(range.remoteMisses),
    percent(range.share),
    someIds(range.nodes),
    `thread${range.firstTouchedBy.length > 1 ? "s" : ""} ${someIds(range.firstTouchedBy)}`,
  ];
}

/** Breaks a sentence into lines, of which the first starts with `lead`. */
function wrapped(text: string, lead: string): string {
  const lines = [lead];
  for (const word of text.split(" ")) {
    const line = lines.pop()!;
    if (line.length === lead.length) lines.push(line + word);
    else if (line.length + word.length < WIDTH) lines.push(`${line} ${word}`);
    else lines.push(line, " ".repeat(lead.length) + word);
  }
  return lines.join("\n");
}

export function describeComparison(comparison: Comparison): string {
  const { policies, recommendation, notes, trace: { threads } } = comparison;
  const baseline = baselineOf(comparison);
  const places = threads.slice(0, LISTED_MAX)
    .map(({ id, cpu, node }) => `${id} on CPU ${cpu} (N${node})`);
  if (threads.length > LISTED_MAX) places.push(`and ${threads.length - LISTED_MAX} more`);
  const ranges = baseline.remoteRanges.slice(0, RANGES_SHOWN);
  return [
    `${wrapped(describeSetting(comparison), "")}\n${wrapped(places.join(", "), "Threads: ")}`,
    table([
      ["policy", "remote", "est. time", "relative", "migrations", "pages per node"],
      ...policies.map((policy) => [
        policy.name,
        percent(policy.remoteRatio),
        formatNs(policy.timeNs),
        relativeTime(policy, baseline),
        count(policy.migrations),
        describePages(policy),
      ]),
    ]),
    ranges.length === 0
      ? `No miss is remote under ${baseline.name}.`
      : `Most remote traffic under ${baseline.name}:\n` +
        table([RANGE_HEADINGS, ...ranges.map(rangeRow)]),
    [
      `Recommendation: ${recommendation.summary}.`,
      ...recommendation.command ? [`    ${recommendation.command}`] : [],
      ...recommendation.reasons.map((reason) => wrapped(reason, "  ")),
    ].join("\n"),
    ["Notes:", ...notes.map((note) => wrapped(note, "- "))].join("\n"),
  ].join("\n\n");
}
