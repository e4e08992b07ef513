/** The HTML report: one file, with no script and nothing to fetch. */
import { formatBytes, formatNs } from "../../kernel/base/units.ts";
import type { Comparison, PolicyResult } from "../../userland/compare/result.ts";
import {
  baselineOf,
  count,
  describePages,
  describeSetting,
  percent,
  RANGE_HEADINGS,
  rangeRow,
  relativeTime,
  someIds,
} from "../../userland/compare/text.ts";
import { ascending } from "../../userland/compare/topologies/facts.ts";
import { NodeColours } from "./colours.ts";
import { type Content, Markup, markup } from "./markup.ts";
import { heatMap } from "./matrix.ts";
import { compact, pageMap } from "./page_map.ts";
import { STYLE } from "./style.ts";

function headings(names: readonly string[]): Markup {
  return markup`<thead><tr>${
    names.map((name) => markup`<th scope="col">${name}</th>`)
  }</tr></thead>`;
}

function largest(rows: readonly (readonly number[])[]): number {
  return rows.reduce((most, row) => Math.max(most, ...row), 0);
}

function answer({ recommendation: { summary, command, reasons }, notes }: Comparison): Markup {
  const warnings = notes.filter((note) => note.startsWith("Warning"));
  return markup`<section class="card answer" id="recommendation"><h2>${summary}</h2>
    ${command && markup`<p><code>${command}</code></p>`}
    ${reasons.map((reason) => markup`<p>${reason}</p>`)}
    ${warnings.map((warning) => markup`<p class="warning">${warning}</p>`)}
    <p class="soft">These are a model's estimates. <a href="#notes">See what they leave out.</a></p></section>`;
}

function policyTable(comparison: Comparison, colours: NodeColours): Markup {
  const { policies, failures, recommendation, trace } = comparison;
  const baseline = baselineOf(comparison), slowestNs = Math.max(...policies.map((p) => p.timeNs));
  const bar = (share: number): Markup =>
    markup`<div class="track"><i style="width:${100 * share}%"></i></div>`;
  const names = ["policy", "estimated time", "remote misses", "migrations", "pages per node"];
  const rows = policies.map((policy) => {
    const chosen = policy.name === recommendation.policy;
    const shares = Object.entries(policy.pagesByNode).map(([id, pages]) =>
      pages > 0 &&
      markup`<i title="node ${id}: ${count(pages)} pages"
        style="flex:${pages};background:${colours.of(Number(id))}"></i>`
    );
    return markup`<tr class="${chosen && "chosen"}">
      <th scope="row">${policy.name} ${
      chosen && markup`<span class="badge">recommended</span>`
    }</th>
      <td data-label="${names[1]}"><div class="meter"><span class="time">${formatNs(policy.timeNs)}
        <span class="soft">${relativeTime(policy, baseline)}</span></span>
        ${bar(slowestNs && policy.timeNs / slowestNs)}</div></td>
      <td data-label="${names[2]}"><div class="meter"><span>${percent(policy.remoteRatio)}</span>
        ${bar(policy.remoteRatio)}</div></td>
      <td data-label="${names[3]}" class="migrations">${count(policy.migrations)}</td>
      <td data-label="${names[4]}"><div><div class="track">${shares}</div>
        <small>${describePages(policy)}</small></div></td></tr>`;
  });
  const failed = failures.map(({ name }) =>
    markup`<tr><th scope="row">${name}</th><td colspan="4">runs out of memory</td></tr>`
  );
  const scope = trace.coverage === "faults" && "These figures cover first touches only. ";
  return markup`<section id="policies"><h2>Policies</h2>
    <p class="soft">${scope}Shorter bars are better. Times are relative to ${baseline.name}. A miss is
      remote if another node's memory serves it.</p>
    <div class="card"><table class="policies stacked">${headings(names)}
      <tbody>${rows}${failed}</tbody></table></div></section>`;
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
    <p class="soft">One row for ${shown}, in order of address. A row starts at the page's first touch,
      and changes colour when the page moves.</p>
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

function ranges(comparison: Comparison): Markup {
  const baseline = baselineOf(comparison);
  const cells = (row: string[]): Markup[] =>
    row.map((cell, i) => markup`<td data-label="${RANGE_HEADINGS[i]}">${cell}</td>`);
  const lists = comparison.policies.map((policy) =>
    markup`<details ${policy === baseline && "open"}><summary>${policy.name}</summary>
      <div class="card">${
      policy.remoteRanges.length === 0
        ? "No miss is remote."
        : markup`<table class="ranges stacked">${headings(RANGE_HEADINGS)}<tbody>${
          policy.remoteRanges.map((range) => markup`<tr>${cells(rangeRow(range))}</tr>`)
        }</tbody></table>`
    }</div></details>`
  );
  return markup`<section id="ranges"><h2>Addresses with the most remote traffic</h2>
    <p class="soft">Look them up in the program's symbols (<code>nm -n</code>) or its memory map.</p>
    ${lists}</section>`;
}

function topology(
  { machine: { nodes, distances }, trace }: Comparison,
  colours: NodeColours,
): Markup {
  const ids = nodes.map((node) => node.id);
  const rows = nodes.map(({ id, cpus, memoryBytes }) => {
    const threads = trace.threads.filter(({ node }) => node === id).map((thread) => thread.id);
    return markup`<tr><td>${colours.swatch(id)}${id}</td><td>${formatBytes(memoryBytes)}</td>
      <td class="list">${someIds(cpus) || "none"}</td>
      <td class="list">${someIds(ascending(threads)) || "none"}</td></tr>`;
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
    <div class="machine"><div class="card scroll"><table class="nodes">
      ${headings(["node", "memory", "CPUs", "threads"])}<tbody>${rows}</tbody></table></div>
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
${ranges(comparison)}
${topology(comparison, colours)}
<section id="notes"><h2>What this can and cannot show</h2>
<ul>${comparison.notes.map((note) => markup`<li>${note}</li>`)}</ul></section>
</main></body></html>
`.text;
}
