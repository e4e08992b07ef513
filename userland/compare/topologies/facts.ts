/** What every topology reader produces, and the pieces that they share. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { quote } from "../../../kernel/base/text.ts";
import { CPUS_MAX, NODES_MAX } from "../../../kernel/hardware/topology.ts";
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

/** What a file says, and no more. */
export interface Facts {
  readonly format: string;
  readonly nodes: readonly FoundNode[];
  /** In the order of `nodes`. */
  readonly distances: readonly (readonly number[])[] | null;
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
    const first = Number(match?.[1]), last = Number(match?.[2] ?? first);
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

export function ascending(ids: Iterable<number>): number[] {
  return [...ids].sort((a, b) => a - b);
}
