/**
 * Nodes, CPUs and distances. Users name a node by its id, and ids may be sparse. Inside the
 * kernel a node is its index in `Topology.nodes`; ids are translated at the edge.
 */
import {
  checkBoolean,
  checkInteger,
  checkList,
  checkObject,
  checkPowerOfTwo,
  checkSize,
  checkString,
  type Size,
  wrongType,
  wrongValue,
} from "../base/check.ts";
import { type CostOptions, type Costs, DEFAULT_COSTS, withCosts } from "./costs.ts";

/** One node of a machine. */
export interface NodeDescription {
  /** Defaults to the node's position in the list. */
  readonly id?: number;
  /** The ids of its CPUs. A node may have none. */
  readonly cpus: readonly number[];
  /** Its memory. A node may have none. */
  readonly memory: Size;
}

/** The hardware of a machine. */
export interface TopologyDescription {
  /** A label for reports. */
  readonly name?: string;
  /** Up to 4,096 nodes. */
  readonly nodes: readonly NodeDescription[];
  /** `distances[from][to]`, in the order of `nodes`. Default: 10 locally, 20 elsewhere. */
  readonly distances?: readonly (readonly number[])[];
  /** A power of two from 512 bytes to 16 MiB. Default: the dialect's. */
  readonly pageSize?: Size;
  /** What this hardware's memory costs. */
  readonly costs?: CostOptions;
  /** `false` for a bus-based machine, where IRIX has no locality domains. */
  readonly mlds?: boolean;
  /** `false` for hardware that counts no references and so cannot migrate pages by itself. */
  readonly referenceCounters?: boolean;
}

/** A node of a built machine. */
export interface MachineNode {
  /** The id that calls and reports use. */
  readonly id: number;
  /** The ids of its CPUs, ascending. */
  readonly cpus: readonly number[];
  /** Its memory. */
  readonly memoryBytes: number;
}

export const NODES_MAX = 4096;
export const CPUS_MAX = 65536;
export const NO_NODE = -1;

const KEYS = ["name", "nodes", "distances", "pageSize", "costs", "mlds", "referenceCounters"];

export class Topology {
  readonly name: string | undefined;
  /** Sorted by id. */
  readonly nodes: readonly MachineNode[];
  readonly pageSize: number | undefined;
  readonly costs: Costs;
  readonly mlds: boolean;
  readonly referenceCounters: boolean;
  readonly #distances: readonly (readonly number[])[] | undefined;
  readonly #indexById = new Map<number, number>();
  readonly #nodeByCpu = new Map<number, number>();
  readonly #fallbacks: number[][] = [];
  readonly #fallbackLoad: number[];

  /** Checks a description, which may come from anywhere. `field` names it in complaints. */
  constructor(description: unknown, field = "topology") {
    const given = checkObject(field, description, KEYS);
    if (Array.isArray(given.nodes) && given.nodes.length > NODES_MAX) {
      throw wrongValue(`${field}.nodes`, given.nodes, `at most ${NODES_MAX}`);
    }
    let position = 0;
    const listed = checkList(
      `${field}.nodes`,
      given.nodes,
      (at, node) => checkNode(at, node, position++),
    );
    const order = listed.map((_, i) => i).sort((a, b) => listed[a].id - listed[b].id);
    this.nodes = Object.freeze(order.map((i) => listed[i]));
    order.forEach((i, index) => this.#enter(`${field}.nodes[${i}]`, index));
    if (this.#nodeByCpu.size === 0) {
      throw new RangeError(`${field}.nodes has no CPU, need one or more`);
    }
    if (!this.nodes.some((node) => node.memoryBytes > 0)) {
      throw new RangeError(`${field}.nodes has no memory, need some on one node or more`);
    }

    this.#distances = given.distances === undefined
      ? undefined
      : checkDistances(`${field}.distances`, given.distances, order);
    this.#fallbackLoad = this.nodes.map(() => 0);
    this.name = given.name === undefined ? undefined : checkString(`${field}.name`, given.name);
    this.pageSize = given.pageSize === undefined
      ? undefined
      : checkPowerOfTwo(`${field}.pageSize`, given.pageSize, 512, 2 ** 24);
    this.costs = withCosts(DEFAULT_COSTS, `${field}.costs`, given.costs);
    this.mlds = checkBoolean(`${field}.mlds`, given.mlds ?? true);
    this.referenceCounters = checkBoolean(
      `${field}.referenceCounters`,
      given.referenceCounters ?? true,
    );
  }

  #enter(field: string, index: number): void {
    const { id, cpus } = this.nodes[index];
    if (this.#indexById.has(id)) {
      throw wrongValue(`${field}.id`, id, "an id that no other node has");
    }
    this.#indexById.set(id, index);
    for (const cpu of cpus) {
      if (this.#nodeByCpu.has(cpu)) {
        throw new RangeError(`${field}.cpus has CPU ${cpu}, which is listed twice`);
      }
      this.#nodeByCpu.set(cpu, index);
    }
  }

  get firstCpu(): number {
    return this.nodes.reduce((least, node) => Math.min(least, node.cpus[0] ?? least), CPUS_MAX);
  }

  /** Whether the distances were given, and are not the defaults. */
  get hasDistances(): boolean {
    return this.#distances !== undefined;
  }

  indexOf(id: number): number {
    return this.#indexById.get(id) ?? NO_NODE;
  }

  /** As `indexOf`, but a node without memory counts as no node. */
  memoryIndexOf(id: number): number {
    const index = this.indexOf(id);
    return index !== NO_NODE && this.nodes[index].memoryBytes > 0 ? index : NO_NODE;
  }

  nodeOfCpu(cpu: number): number {
    return this.#nodeByCpu.get(cpu) ?? NO_NODE;
  }

  distance(from: number, to: number): number {
    return this.#distances?.[from][to] ?? (from === to ? 10 : 20);
  }

  /** The whole matrix, in the order of `nodes`. */
  distances(): number[][] {
    return this.nodes.map((_, from) => this.nodes.map((_, to) => this.distance(from, to)));
  }

  /**
   * Every node, nearest to `node` first. Ties break as in Linux's build_zonelists: towards higher
   * nodes, then towards those that earlier nodes fall back on least. So the orders are built in
   * sequence, and only as far as they are needed.
   */
  fallbackOrder(node: number): readonly number[] {
    const load = this.#fallbackLoad;
    for (let from = this.#fallbacks.length; from <= node; from++) {
      const cost = this.nodes.map((_, to) => this.distance(from, to) + (to < from ? 1 : 0));
      const order = cost.map((_, to) => to).filter((to) => to !== from);
      order.sort((a, b) => cost[a] - cost[b] || load[a] - load[b] || a - b).unshift(from);
      for (let i = 1; i < order.length; i++) {
        if (this.distance(from, order[i]) !== this.distance(from, order[i - 1])) load[order[i]]++;
      }
      this.#fallbacks.push(order);
    }
    return this.#fallbacks[node];
  }
}

function checkNode(field: string, value: unknown, position: number): MachineNode {
  const node = checkObject(field, value, ["id", "cpus", "memory"]);
  const cpus = checkList(
    `${field}.cpus`,
    node.cpus,
    (at, cpu) => checkInteger(at, cpu, 0, CPUS_MAX - 1),
  );
  return Object.freeze({
    id: checkInteger(`${field}.id`, node.id ?? position, 0, 65535),
    cpus: Object.freeze(cpus.sort((a, b) => a - b)),
    memoryBytes: checkSize(`${field}.memory`, node.memory),
  });
}

/** Copies the matrix, with rows and columns rearranged into `order`. */
function checkDistances(field: string, rows: unknown, order: readonly number[]): number[][] {
  const sized = (at: string, list: unknown): unknown[] => {
    if (Array.isArray(list) && list.length === order.length) return list;
    throw (Array.isArray(list) ? wrongValue : wrongType)(
      at,
      list,
      `an array of ${order.length}, one for each node`,
    );
  };
  const matrix = sized(field, rows);
  return order.map((from) => {
    const row = sized(`${field}[${from}]`, matrix[from]);
    return order.map((to) => {
      const distance = row[to];
      if (typeof distance === "number" && distance >= 0 && distance < Infinity) return distance;
      throw wrongValue(`${field}[${from}][${to}]`, distance, "a number >= 0");
    });
  });
}
