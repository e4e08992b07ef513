/**
 * Reads hwloc's XML, versions 1 to 3. Nodes and CPUs go by `os_index`, the system's own numbers.
 * Version 1 has its matrix in document order, as multiples of a base; later ones list the order.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { quote } from "../../../kernel/base/text.ts";
import { CPUS_MAX } from "../../../kernel/hardware/topology.ts";
import { formatIds } from "../../../kernel/base/units.ts";
import { ascending, type Facts, type FoundNode, NodeSet } from "./facts.ts";
import { type Element, elementsOf } from "./xml.ts";

/** The bit of a matrix's `kind` that says that it holds latencies, not bandwidths. */
const MEANS_LATENCY = 4;

interface Matrix {
  readonly indexes: number[];
  readonly values: number[];
}

/** Where the XML starts, or -1 if this is not hwloc's. */
export function hwlocStart(text: string): number {
  return /<topology[\s>]|<!DOCTYPE topology/.test(text)
    ? text.search(/<\?xml|<!DOCTYPE|<!--|<topology[\s>]/)
    : -1;
}

function toNumber(text: string | undefined, what: string, line: number): number {
  if (/^\d+(\.\d+)?$/.test(text ?? "") && Number(text) <= Number.MAX_SAFE_INTEGER) {
    return Number(text);
  }
  const found = text === undefined ? "missing" : quote(text);
  throw new InputError(`${what} is ${found}, need a number`, line);
}

function numberOf({ attributes, line }: Element, name: string): number {
  return toNumber(attributes.get(name)?.replace(/\s/g, ""), name, line);
}

function integerOf(element: Element, name: string): number {
  const value = numberOf(element, name);
  if (Number.isInteger(value)) return value;
  throw new InputError(`${name} is ${value}, need a whole number`, element.line);
}

/** A mask is 32-bit words, the highest first. A word of zeros may be empty. */
function cpusOf({ attributes, line }: Element): number[] {
  const mask = attributes.get("cpuset")?.replace(/\s/g, "");
  if (mask === undefined) throw new InputError("the node has no cpuset", line);
  const words = mask.split(",", CPUS_MAX / 32 + 1).reverse(), cpus: number[] = [];
  if (words.length > CPUS_MAX / 32) {
    throw new InputError(`the cpuset goes past the limit of ${CPUS_MAX} CPUs`, line);
  }
  words.forEach((word, i) => {
    if (!/^((0x)?[0-9a-f]{1,8})?$/i.test(word)) {
      throw new InputError(`the cpuset has ${quote(word)}, need 32 bits in hex`, line);
    }
    const bits = parseInt(word || "0", 16);
    for (let bit = 0; bit < 32; bit++) if (bits >>> bit & 1) cpus.push(32 * i + bit);
  });
  return cpus;
}

function nodeOf(element: Element, id: number): FoundNode {
  const { attributes, line } = element;
  return {
    id,
    cpus: cpusOf(element),
    memoryBytes: attributes.has("local_memory") ? integerOf(element, "local_memory") : null,
    special: (attributes.get("subtype") ?? "DRAM") !== "DRAM",
    line,
  };
}

/** The ids of the nodes that a matrix covers, in its order; nothing if it measures something else. */
function orderOf(
  element: Element,
  { indexes }: Matrix,
  nodes: ReadonlyMap<Element, FoundNode>,
): number[] | undefined {
  const { name, attributes, depth } = element;
  if (name === "distances") {
    const level = depth - 1 + integerOf(element, "relative_depth");
    const ofNodes = [...nodes.keys()].some((node) => node.depth === level) &&
      integerOf(element, "nbobjs") === nodes.size;
    const inOrder = [...nodes.values()];
    return ofNodes ? inOrder.map((node) => node.id) : undefined;
  }
  if (attributes.get("type") !== "NUMANode") return undefined;
  if ((integerOf(element, "kind") & MEANS_LATENCY) === 0) return undefined;
  if (attributes.get("indexing") !== "gp") return indexes;
  const ids = new Map([...nodes].map(([node, { id }]) => [integerOf(node, "gp_index"), id]));
  return indexes.map((index) => ids.get(index) ?? -1);
}

function distancesOf(
  matrices: ReadonlyMap<Element, Matrix>,
  nodes: ReadonlyMap<Element, FoundNode>,
  warnings: string[],
): number[][] | null {
  const rank = ({ attributes }: Element): number =>
    attributes.get("name") === "NUMALatency" ? 0 : 1;
  for (const [element, matrix] of [...matrices].sort(([a], [b]) => rank(a) - rank(b))) {
    const order = orderOf(element, matrix, nodes), { values } = matrix, { line } = element;
    if (order === undefined) continue;
    if (values.length !== order.length ** 2) {
      const problem = `the matrix of ${order.length} nodes has ${values.length} distances`;
      throw new InputError(`${problem}, need ${order.length ** 2}`, line);
    }
    const places = [...nodes.values()].map(({ id }) => order.indexOf(id));
    if (places.includes(-1)) {
      warnings.push(`The distances on line ${line} leave some nodes out, and are not used.`);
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

export function readHwloc(text: string, start: number): Facts {
  const found = new NodeSet(), nodes = new Map<Element, FoundNode>();
  const matrices = new Map<Element, Matrix>(), usable = new Set<number>(), warnings: string[] = [];
  let machine: Element | undefined, version = 1;
  for (const element of elementsOf(text, start)) {
    const { name, attributes, parent, line } = element, type = attributes.get("type");
    if (name === "topology") version = parseInt(attributes.get("version") ?? "1");
    else if (name === "object") {
      if (element.depth === 2) machine = element;
      if (type === "PU") usable.add(integerOf(element, "os_index"));
      if (type !== "NUMANode") continue;
      nodes.set(element, found.add(nodeOf(element, integerOf(element, "os_index"))));
    } else if (parent?.name === "distances" || parent?.name === "distances2") {
      const matrix = matrices.get(parent) ?? { indexes: [], values: [] };
      matrices.set(parent, matrix);
      if (name === "latency") matrix.values.push(numberOf(element, "value"));
      if (name !== "indexes" && name !== "u64values") continue;
      for (const word of element.text.split(/\s+/).filter(Boolean)) {
        matrix[name === "indexes" ? "indexes" : "values"].push(toNumber(word, "an entry", line));
      }
    }
  }
  if (!(version >= 1 && version <= 3)) {
    throw new InputError(`it is hwloc XML version ${version}, need 1, 2 or 3`);
  }
  // Version 1 writes no node for a machine that has only one.
  if (version === 1 && nodes.size === 0 && machine) found.add(nodeOf(machine, 0));
  if (found.byId.size === 0) throw new InputError("the XML has no NUMANode object");

  const placed = new Set<number>();
  for (const node of found.all) {
    if (usable.size > 0) node.cpus = node.cpus.filter((cpu) => usable.has(cpu));
    for (const cpu of node.cpus) placed.add(cpu);
  }
  const strays = ascending(usable).filter((cpu) => !placed.has(cpu));
  if (strays.length > 0) {
    warnings.push(`No node has CPU ${formatIds(strays)}; no thread runs there.`);
  }
  const distances = distancesOf(matrices, nodes, warnings);
  return { format: `hwloc-v${version}`, nodes: found.all, distances, sharesCpus: true, warnings };
}
