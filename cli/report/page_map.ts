/** Where pages live over time: a row for each page, by address, in the colour of its node. */
import { hex } from "../../kernel/base/text.ts";
import type { PolicyResult } from "../../userland/compare/result.ts";
import type { NodeColours } from "./colours.ts";
import { type Markup, markup } from "./markup.ts";

const WIDTH = 300, TOP = 22, PLOT_HEIGHT = 230;
const DIGIT_WIDTH = 6.1;
const ADDRESS_LABELS = 5;

/** A count in few characters, such as 1.2M. */
export function compact(value: number): string {
  return value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 2 });
}

/** Round numbers from 0 up to `most`, no more than five. */
function ticksTo(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(Math.max(most / 4, 1)));
  const step = [1, 2, 5, 10].map((times) => times * power).find((step) => most / step < 4.5)!;
  return Array.from({ length: Math.floor(most / step) + 1 }, (_, i) => i * step);
}

export function pageMap({ name, history }: PolicyResult, colours: NodeColours): Markup {
  const { references, pages } = history, total = references.at(-1)!;
  const left = 8 + DIGIT_WIDTH * hex(pages.at(-1)?.address ?? 0).length, right = WIDTH - 10;
  const bottom = TOP + PLOT_HEIGHT, height = PLOT_HEIGHT / pages.length;
  const x = (count: number): number => left + (right - left) * count / total;

  // One path for each node, in rows and references, which a transform fits to the plot.
  const paths = new Map<number, string>();
  pages.forEach(({ nodes }, row) => {
    for (let from = 0, to = 0; from < nodes.length; from = ++to) {
      while (nodes[to + 1] === nodes[from]) to++;
      const node = nodes[from], start = x(references[from - 1] ?? 0).toFixed(1);
      if (node === null) continue;
      const stay = `M${start} ${row}H${x(references[to]).toFixed(1)}v1H${start}z`;
      paths.set(node, (paths.get(node) ?? "") + stay);
    }
  });
  const labelledRows = new Set(Array.from(
    { length: pages.length && ADDRESS_LABELS },
    (_, i) => Math.round(i * (pages.length - 1) / (ADDRESS_LABELS - 1)),
  ));

  return markup`<svg role="img" aria-label="Where pages live over time under ${name}"
    viewBox="0 0 ${WIDTH} ${bottom + 38}">
    <text x="0" y="11">page address</text>
    <rect class="plot" x="${left}" y="${TOP}" width="${right - left}" height="${PLOT_HEIGHT}"/>
    <g shape-rendering="crispEdges" transform="translate(0 ${TOP}) scale(1 ${String(height)})">${
    [...paths].map(([node, d]) =>
      markup`<path fill="${colours.of(node)}" d="${d}"><title>node ${node}</title></path>`
    )
  }</g>${
    [...labelledRows].map((row) => {
      const y = TOP + (row + 0.5) * height;
      return markup`<path class="tick" d="M${left} ${y}h-3"/><text class="address" x="${left - 5}"
        y="${y + 3.5}" text-anchor="end">${hex(pages[row].address)}</text>`;
    })
  }${
    ticksTo(total).map((tick) =>
      markup`<path class="tick" d="M${x(tick)} ${bottom}v4"/><text x="${x(tick)}" y="${bottom + 16}"
        text-anchor="middle">${compact(tick)}</text>`
    )
  }<text x="${(left + right) / 2}" y="${
    bottom + 33
  }" text-anchor="middle">references replayed</text>
    </svg>`;
}
