/** The HTML report: one file, with no script and nothing to fetch. */
import { formatBytes, formatNs } from "../../kernel/base/units.ts";
import type { Comparison, PolicyResult } from "../../userland/compare/result.ts";
import {
  baselineOf,
  describeSetting,
  rangeTable,
  threadTable,
} from "../../userland/compare/text.ts";
import { ascending } from "../../userland/compare/topologies/facts.ts";
import { count, someIds, threadsNamed } from "../../userland/compare/words.ts";
import { NodeColours } from "./colours.ts";
import { type Content, Markup, markup } from "./markup.ts";
import { heatMap } from "./matrix.ts";
import { compact, pageMap } from "./page_map.ts";
import { figures, textTable, unbroken } from "./parts.ts";
import { policyTable } from "./policy_table.ts";
import { STYLE } from "./style.ts";

const THREADS_SHOWN = 64;

function largest(rows: readonly (readonly number[])[]): number {
  return rows.reduce((most, row) => Math.max(most, ...row), 0);
}

function answer({ recommendation: { summary, command, reasons }, notes }: Comparison): Markup {
  const warnings = notes.filter((note) => note.startsWith("Warning"));
  return markup`<section class="card answer" id="recommendation"><h2>${summary}</h2>
    ${command && markup`<p><code>${unbroken(command)}</code></p>`}
    ${reasons.map((reason) => markup`<p>${unbroken(reason)}</p>`)}
    ${warnings.map((warning) => markup`<p class="warning">${unbroken(warning)}</p>`)}
    <p class="soft">These are a model's estimates.
      <a href="#notes">See what they leave out.</a></p></section>`;
}

function panels({ policies }: Comparison, draw: (policy: PolicyResult) => Content): Markup {
  return markup`<div class="panels">${
    policies.map((policy) =>
      markup`<figure class="card"><h3>${policy.name}</h3>${draw(policy)}</figure>`
    )
  }</div>`;
}

function placement(comparison: Comparison, colours: NodeColours): Markup {
  const { policies: [{ history }], trace: { pages } } = comparison;
  const shown = history.pages.length < pages
    ? `each of ${history.pages.length} pages, sampled evenly from ${count(pages)}`
    : "each page";
  return markup`<section id="placement"><h2>Where pages live over time</h2>
    <p class="soft">One row for ${shown}, in order of address. A row starts at the page's
      first touch, and changes colour when the page moves.</p>
    ${colours.legend()}${panels(comparison, (policy) => pageMap(policy, colours))}</section>`;
}

function traffic(comparison: Comparison): Markup {
  const { machine: { nodes }, policies, trace: { threads } } = comparison;
  const busy = new Set(threads.map((thread) => thread.node));
  const most = Math.max(...policies.map((policy) => largest(policy.traffic)));
  const draw = ({ name, traffic }: PolicyResult): Markup =>
    heatMap({
      title: `Cache misses between nodes under ${name}`,
      rowIds: ascending(busy),
      columnIds: nodes.filter((node) => node.memoryBytes > 0).map((node) => node.id),
      values: traffic.filter((_, from) => busy.has(nodes[from].id))
        .map((row) => row.filter((_, to) => nodes[to].memoryBytes > 0)),
      most,
      format: compact,
      unit: "cache misses",
    });
  return markup`<section id="traffic"><h2>Traffic between nodes</h2>
    <p class="soft">Cache misses by each node's threads, and the memory that served them, on one
      colour scale. Outlined cells are local.</p>${panels(comparison, draw)}</section>`;
}

/** A card for each policy, of which only the baseline's is open. */
function folded(comparison: Comparison, draw: (policy: PolicyResult) => Content): Markup[] {
  const baseline = baselineOf(comparison);
  return comparison.policies.map((policy) =>
    markup`<details ${policy === baseline && "open"}><summary>${policy.name}</summary>
      <div class="card scroll">${draw(policy)}</div></details>`
  );
}

function threads(comparison: Comparison): Markup {
  const { length } = comparison.trace.threads;
  const which = length > THREADS_SHOWN && `The slowest ${THREADS_SHOWN} of ${count(length)}. `;
  const draw = (policy: PolicyResult): Markup =>
    textTable(threadTable(comparison, policy, THREADS_SHOWN));
  return markup`<section id="threads"><h2>Threads</h2>
    <p class="soft">${which}The time alone is what a thread's CPU would take with the memory and the
      links to itself.</p>${folded(comparison, draw)}</section>`;
}

function ranges(comparison: Comparison): Markup {
  const named = comparison.policies.some(({ remoteRanges }) =>
    remoteRanges.some((range) => range.mapping)
  );
  const draw = (policy: PolicyResult): Content =>
    policy.remoteRanges.length === 0 ? "No miss is remote." : textTable(rangeTable(policy));
  const naming = !named && markup`, or name them with <code class="word">--maps</code>`;
  return markup`<section id="ranges"><h2>Addresses with the most remote traffic</h2>
    <p class="soft">Look them up in the program's symbols (<code>nm -n</code>)${naming}.</p>
    ${folded(comparison, draw)}</section>`;
}

function describeSpeed({ machine: { nodes, speeds } }: Comparison, node: number): string {
  const { latencyNs, bytesPerNs, given } = speeds[node];
  if (nodes[node].memoryBytes === 0) return "";
  const speed = `${formatNs(latencyNs)}, ${Number(bytesPerNs.toPrecision(3))} GB/s`;
  return given ? speed : `${speed} (assumed)`;
}

function topology(comparison: Comparison, colours: NodeColours): Markup {
  const { machine: { nodes, distances }, trace } = comparison;
  const ids = nodes.map((node) => node.id);
  const rows = nodes.map(({ id, cpus, memoryBytes }, index) => {
    const threads = trace.threads.filter(({ node }) => node === id).map((thread) => thread.id);
    return [
      markup`${colours.swatch(id)}node ${id}`,
      formatBytes(memoryBytes),
      describeSpeed(comparison, index),
      someIds(cpus) || "none",
      threads.length > 0 ? threadsNamed(threads) : "nothing",
    ];
  });
  const matrix = heatMap({
    title: "Distances between nodes",
    rowIds: ids,
    columnIds: ids,
    values: distances,
    format: String,
    unit: "distance",
  });
  return markup`<section id="machine"><h2>The machine</h2>
    <p class="soft">A distance is a relative latency, where 10 is a node's own memory.</p>
    <div class="machine"><div class="card scroll">
      ${figures(["node", "memory", "speed", "CPU ids", "runs"], rows)}</div>
      <figure class="card">${matrix}</figure></div></section>`;
}

/** `program` and `machine` name the two inputs in the title. */
export function reportPage(comparison: Comparison, program: string, machine: string): string {
  const colours = new NodeColours(comparison);
  return markup`<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${program} on ${machine}: kernlet</title>
<style>${new Markup(STYLE)}</style></head>
<body><main>
<h1>${program} <span>on</span> ${machine}</h1>
<p class="soft">${describeSetting(comparison)}</p>
${answer(comparison)}
${policyTable(comparison, colours)}
${placement(comparison, colours)}
${traffic(comparison)}
${threads(comparison)}
${ranges(comparison)}
${topology(comparison, colours)}
<section id="notes"><h2>What this can and cannot show</h2>
<ul>${comparison.notes.map((note) => markup`<li>${unbroken(note)}</li>`)}</ul></section>
</main></body></html>
`.text;
}
