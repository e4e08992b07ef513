/** What every topology reader produces, and the pieces that they share. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { quote } from "../../../kernel/base/text.ts";
import { CPUS_MAX, NODES_MAX } from "../../../kernel/hardware/topology.ts";
import { formatIds } from "../../../kernel/base/units.ts";
import { isElided } from "../../io/pasted.ts";

const NODE_ID_MAX = 65535;
/** hwloc lists a CPU under each node near it, so the lists may add up to several times CPUS_MAX. */
const LISTED_CPUS_MAX = 16 * CPUS_MAX;

export interface FoundNode {
  readonly id: number;
  /** Ascending. */
  cpus: number[];
  memoryBytes: number | null;
  /** The line that gives its CPUs. */
  line?: number;
  /** HBM or the like, which yields its CPUs to an ordinary node that lists them too. */
  special?: boolean;
}

/** A value for each pair of nodes, as `[from][to]`. */
export type Matrix<Value = number> = readonly (readonly Value[])[];

/** What a file says, and no more. Its matrices are in the order of `nodes`. */
export interface Facts {
  readonly format: string;
  readonly nodes: readonly FoundNode[];
  readonly distances: Matrix | null;
  readonly latenciesNs?: Matrix<number | null>;
  readonly bandwidthsMiBps?: Matrix<number | null>;
  readonly sockets?: readonly (readonly number[])[];
  readonly socketCount?: number;
  /** Whether the format lists a CPU under every node near it. */
  readonly sharesCpus?: boolean;
  readonly warnings?: readonly string[];
}

export interface Line {
  readonly text: string;
  readonly number: number;
}

/** The nodes found so far, kept within the limits. */
export class NodeSet {
  readonly byId = new Map<number, FoundNode>();
  #listedCpus = 0;

  add(node: FoundNode): FoundNode {
    const { id, line } = node;
    if (id > NODE_ID_MAX) {
      throw new InputError(`node ${id} is above the limit of ${NODE_ID_MAX} for an id`, line);
    }
    if (this.byId.has(id)) {
      throw new InputError(`node ${id} is listed twice; keep one machine in the file`, line);
    }
    if (this.byId.size === NODES_MAX) {
      throw new InputError(`there are more nodes than the limit of ${NODES_MAX}`, line);
    }
    if ((this.#listedCpus += node.cpus.length) > LISTED_CPUS_MAX) {
      throw new InputError(`the nodes list more CPUs than the limit of ${LISTED_CPUS_MAX}`, line);
    }
    this.byId.set(id, node);
    return node;
  }

  get all(): FoundNode[] {
    return [...this.byId.values()];
  }
}

export function refuseElision(text: string, what: string, line?: number): void {
  if (!isElided(text)) return;
  throw new InputError(`part of ${what} is left out with "..."; give the whole output`, line);
}

/** Reads ids such as `0-3,8`, `0 1 2` or `0-62:2`, in the order given. */
export function parseIds(text: string, what: string, line?: number): number[] {
  refuseElision(text, what, line);
  if (/[,-]$/.test(text.trimEnd())) throw new InputError(`${what} is cut off`, line);
  const ids: number[] = [];
  for (const item of text.split(/[\s,]+/).filter(Boolean)) {
    const match = /^(\d+)(?:[-–](\d+)(?::(\d+))?)?$/.exec(item);
    const first = Number(match?.[1]);
    const last = Number(match?.[2] ?? first);
    const step = Number(match?.[3] ?? 1);
    if (!(first <= last && step > 0)) {
      throw new InputError(`${what} has ${quote(item)}, need a number or a range like 0-7`, line);
    }
    if (last >= CPUS_MAX || ids.length + (last - first) / step >= CPUS_MAX) {
      throw new InputError(`${what} goes past the limit of ${CPUS_MAX} ids, from 0`, line);
    }
    for (let id = first; id <= last; id += step) ids.push(id);
  }
  return ids;
}

/** Reads a mask in hex, the highest digit first, into the numbers of its set bits, ascending. */
export function parseMask(digits: string, what: string, line?: number): number[] {
  refuseElision(digits, what, line);
  if (!/^[0-9a-f]+$/i.test(digits)) {
    throw new InputError(`${what} is ${quote(digits)}, need a mask in hex`, line);
  }
  const significant = digits.replace(/^0+/, "");
  if (significant.length > CPUS_MAX / 4) {
    throw new InputError(`${what} goes past the limit of ${CPUS_MAX} CPUs`, line);
  }
  const ids: number[] = [];
  for (let place = 0; place < significant.length; place++) {
    const digit = parseInt(significant[significant.length - 1 - place], 16);
    for (let bit = 0; bit < 4; bit++) {
      if (digit >> bit & 1) ids.push(4 * place + bit);
    }
  }
  return ids;
}

/** Such as "node 3" or "CPUs 0-3,8". */
export function named(noun: string, ids: readonly number[]): string {
  return `${noun}${ids.length === 1 ? "" : "s"} ${formatIds(ids)}`;
}

export function ascending(ids: Iterable<number>): number[] {
  return [...ids].sort((a, b) => a - b);
}
