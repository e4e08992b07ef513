/** The policies side by side, with the model's error drawn around the baseline's time. */
import { formatNs } from "../../kernel/base/units.ts";
import { describeError, tieFactor } from "../../userland/compare/accuracy.ts";
import type { Comparison, PolicyResult } from "../../userland/compare/result.ts";
import { baselineOf, describePages, doubtOf, relativeTime } from "../../userland/compare/text.ts";
import { count, percent } from "../../userland/compare/words.ts";
import type { NodeColours } from "./colours.ts";
import { type Markup, markup } from "./markup.ts";
import { headings, unbroken } from "./parts.ts";

const TIME = "estimated time";
const LIMIT = "limited by";
const REMOTE = "remote misses";
const MIGRATIONS = "migrations";
const PAGES = "pages per node";

/** The times that tie with the baseline's, and the time that fills a bar's track. */
interface Scale {
  readonly lowNs: number;
  readonly highNs: number;
  readonly fullNs: number;
}

function scaleOf(comparison: Comparison): Scale {
  const { timeNs } = baselineOf(comparison);
  const factor = tieFactor(comparison.modelError);
  const times = comparison.policies.map((policy) => policy.timeNs);
  const highNs = timeNs * factor;
  return { lowNs: timeNs / factor, highNs, fullNs: Math.max(...times, highNs, 1) };
}

function timeCell(comparison: Comparison, policy: PolicyResult): Markup {
  const { lowNs, highNs, fullNs } = scaleOf(comparison);
  const width = (ns: number): number => 100 * ns / fullNs;
  const doubt = doubtOf(comparison, policy);
  const relative = relativeTime(policy, baselineOf(comparison));
  return markup`<div class="meter ${doubt}">
    <span class="time">${formatNs(policy.timeNs)} <span class="soft">${relative}</span>
      <span class="doubt">${doubt}</span></span>
    <div class="track"><i style="width:${width(policy.timeNs)}%"></i>
      <i class="band" style="left:${width(lowNs)}%;width:${width(highNs - lowNs)}%"></i></div>
    </div>`;
}

function pagesCell(policy: PolicyResult, colours: NodeColours): Markup {
  const shares = Object.entries(policy.pagesByNode).map(([id, pages]) =>
    pages > 0 &&
    markup`<i title="node ${id}: ${count(pages)} pages"
      style="flex:${pages};background:${colours.of(Number(id))}"></i>`
  );
  return markup`<div><div class="track">${shares}</div>
    <small>${describePages(policy)}</small></div>`;
}

function policyRow(comparison: Comparison, policy: PolicyResult, colours: NodeColours): Markup {
  const chosen = policy.name === comparison.recommendation.policy;
  const badge = chosen && markup`<span class="badge">recommended</span>`;
  return markup`<tr class="${chosen && "chosen"}">
    <th scope="row">${unbroken(policy.name)} ${badge}</th>
    <td data-label="${TIME}" class="times">${timeCell(comparison, policy)}</td>
    <td data-label="${LIMIT}" class="limit">${policy.limit.name}</td>
    <td data-label="${REMOTE}"><div class="meter"><span>${percent(policy.remoteRatio)}</span>
      <div class="track"><i style="width:${100 * policy.remoteRatio}%"></i></div></div></td>
    <td data-label="${MIGRATIONS}" class="migrations">${count(policy.migrations)}</td>
    <td data-label="${PAGES}">${pagesCell(policy, colours)}</td></tr>`;
}

export function policyTable(comparison: Comparison, colours: NodeColours): Markup {
  const { policies, failures, modelError, trace } = comparison;
  const rows = policies.map((policy) => policyRow(comparison, policy, colours));
  const failed = failures.map(({ name }) =>
    markup`<tr><th scope="row">${name}</th><td colspan="5">runs out of memory</td></tr>`
  );
  const scope = trace.coverage === "faults" && "These figures cover first touches only. ";
  return markup`<section id="policies"><h2>Policies</h2>
    <p class="soft">${scope}Shorter bars are better. Times are relative to
      ${baselineOf(comparison).name}, and a bar that ends in the outlined band ties with it.
      ${describeError(modelError)}</p>
    <div class="card"><table class="policies stacked">
      ${headings(["policy", TIME, LIMIT, REMOTE, MIGRATIONS, PAGES])}
      <tbody>${rows}${failed}</tbody></table></div></section>`;
}
