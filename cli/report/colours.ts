/** A colour for each node, from palettes that people with colour-blindness can tell apart. */
import type { Comparison } from "../../userland/compare/result.ts";
import { type Markup, markup } from "./markup.ts";

/** Okabe and Ito's, with grey for their black so that it shows on a dark page. */
// deno-fmt-ignore
const DISTINCT = [
  "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#8c8c8c",
];
/** For more nodes than that: blue to yellow, ever lighter. */
const RAMP = [[46, 74, 158], [128, 138, 150], [245, 214, 66]];

function onRamp(position: number): string {
  const low = Math.min(Math.floor(position * 2), 1), part = position * 2 - low;
  const mixed = RAMP[low].map((from, i) => Math.round(from + (RAMP[low + 1][i] - from) * part));
  return `rgb(${mixed.join()})`;
}

export class NodeColours {
  readonly #byId: ReadonlyMap<number, string>;

  /** Only nodes with memory need one. */
  constructor({ machine }: Comparison) {
    const ids = machine.nodes.filter((node) => node.memoryBytes > 0).map((node) => node.id);
    this.#byId = new Map(ids.map((id, i) => [
      id,
      ids.length <= DISTINCT.length ? DISTINCT[i] : onRamp(i / (ids.length - 1)),
    ]));
  }

  of(id: number): string {
    return this.#byId.get(id) ?? "transparent";
  }

  swatch(id: number): Markup {
    return markup`<i class="swatch" style="background:${this.of(id)}"></i>`;
  }

  legend(): Markup {
    const ids = [...this.#byId.keys()], ramp = [0, 0.5, 1].map(onRamp).join();
    const keys = ids.length <= DISTINCT.length
      ? ids.map((id) => markup`<span>${this.swatch(id)}node ${id}</span>`)
      : markup`<span>node ${ids[0]} <i class="swatch ramp"
          style="background:linear-gradient(90deg,${ramp})"></i>node ${ids.at(-1)}</span>`;
    return markup`<p class="legend">${keys}</p>`;
  }
}
