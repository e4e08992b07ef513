/**
 * hwloc's distances between nodes. Version 1 has its matrix in document order, as multiples of a
 * base; later ones list the order.
 */
import { InputError } from "../../../../kernel/base/input_error.ts";
import type { FoundNode } from "../facts.ts";
import { integerOf, numberOf, toNumber } from "./values.ts";
import type { Element } from "./xml.ts";

/** The bit of a matrix's `kind` that says that it holds latencies, not bandwidths. */
const MEANS_LATENCY = 4;
const MATRICES_MAX = 1024;

type Nodes = ReadonlyMap<Element, FoundNode>;

interface Entries {
  readonly indexes: number[];
  readonly values: number[];
}

/** The ids of the nodes that a matrix covers, in its order; none if it measures something else. */
function orderOf(element: Element, { indexes }: Entries, nodes: Nodes): number[] | undefined {
  const { name, attributes, depth } = element;
  if (name === "distances") {
    const level = depth - 1 + integerOf(element, "relative_depth");
    // hwloc 2 can write version 1 too. Its base is then 1, and its level may be too deep.
    const converted = attributes.get("latency_base") === "1.000000";
    const ofNodes = integerOf(element, "nbobjs") === nodes.size &&
      [...nodes.keys()].some((node) => converted ? node.depth <= level : node.depth === level);
    return ofNodes ? [...nodes.values()].map((node) => node.id) : undefined;
  }
  if (attributes.get("type") !== "NUMANode") return undefined;
  if ((integerOf(element, "kind") & MEANS_LATENCY) === 0) return undefined;
  if (attributes.get("indexing") !== "gp") return indexes;
  const ids = new Map([...nodes].map(([node, { id }]) => [integerOf(node, "gp_index"), id]));
  return indexes.map((index) => ids.get(index) ?? -1);
}

/** A file's matrices, gathered piece by piece. */
export class Matrices {
  readonly #entries = new Map<Element, Entries>();

  /** Takes a child of a `distances` or `distances2` element. */
  add(matrix: Element, child: Element): void {
    const { name, line } = child;
    const entries = this.#entries.get(matrix) ?? { indexes: [], values: [] };
    if (this.#entries.set(matrix, entries).size > MATRICES_MAX) {
      throw new InputError(`there are more matrices than the limit of ${MATRICES_MAX}`, line);
    }
    if (name === "latency") entries.values.push(numberOf(child, "value"));
    if (name !== "indexes" && name !== "u64values") return;
    const list = name === "indexes" ? entries.indexes : entries.values;
    for (const word of child.text.split(/\s+/).filter(Boolean)) {
      list.push(toNumber(word, "an entry", line));
    }
  }

  /** The first matrix that covers all the nodes, in their order. The system's own comes first. */
  between(nodes: Nodes, warnings: string[]): number[][] | null {
    const rank = ({ attributes }: Element): number =>
      attributes.get("name") === "NUMALatency" ? 0 : 1;
    for (const [element, entries] of [...this.#entries].sort(([a], [b]) => rank(a) - rank(b))) {
      const order = orderOf(element, entries, nodes);
      if (order === undefined) continue;
      const { values } = entries;
      if (values.length !== order.length ** 2) {
        const problem = `the matrix of ${order.length} nodes has ${values.length} distances`;
        throw new InputError(`${problem}, need ${order.length ** 2}`, element.line);
      }
      const places = [...nodes.values()].map(({ id }) => order.indexOf(id));
      if (places.includes(-1)) {
        warnings.push(
          `The distances on line ${element.line} leave some nodes out, and are not used.`,
        );
        continue;
      }
      // Version 1 rounds its ratios to six places.
      const scale = element.name === "distances" ? numberOf(element, "latency_base") : 1;
      return places.map((from) =>
        places.map((to) => Math.round(values[from * order.length + to] * scale * 100) / 100)
      );
    }
    return null;
  }
}
