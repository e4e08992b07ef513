/** Which nodes are parts of one socket. Nodes are indexes here, and a socket is a list of them. */
import type { Costs } from "./costs.ts";
import type { Topology } from "./topology.ts";

export const LOCAL_DISTANCE = 10;
/** Firmware puts the parts of one socket closer than this, and other sockets at least this far. */
const SOCKET_DISTANCE = 20;
/** Between the parts of a socket, where the topology gives no distances. */
const PART_DISTANCE = 12;
/** A socket has lanes for no more direct neighbours than this. */
const NEIGHBOURS_MAX = 3;

/** What measurements show of two nodes, for a topology that does not say. */
export interface Evidence {
  /** Whether one reads the other's memory as fast as that node's own CPUs do. */
  atFullSpeed(from: number, to: number): boolean;
  latencyNs(from: number, to: number): number | undefined;
}

export class Sockets {
  /** The nodes with CPUs in each socket. */
  readonly parts: number[][] = [];
  readonly #topology: Topology;
  /** By node: its place in `parts`. */
  readonly #socketOf: number[] = [];
  readonly #hosts: number[] = [];
  /** By node: its place in the sockets that the costs state. */
  readonly #stated = new Map<number, number>();

  constructor(topology: Topology, { sockets }: Costs, readonly evidence: Evidence) {
    this.#topology = topology;
    sockets.forEach((ids, socket) => {
      for (const id of ids) this.#stated.set(topology.indexOf(id), socket);
    });
    topology.nodes.forEach(({ cpus }, node) => {
      if (cpus.length === 0) return;
      let socket = this.parts.findIndex(([first]) => this.#together(first, node));
      if (socket < 0) socket = this.parts.push([]) - 1;
      this.parts[socket].push(node);
      this.#socketOf[node] = socket;
      this.#hosts[node] = node;
    });
  }

  /** Memory with no CPUs hangs off the socket that is nearest to it. */
  of(node: number): number {
    return this.#socketOf[this.hostOf(node)];
  }

  /** A node itself if it has CPUs, and otherwise the nearest that has. */
  hostOf(node: number): number {
    return this.#hosts[node] ??= this.parts.flat()
      .reduce((host, other) => this.#isNearer(other, host, node) ? other : host);
  }

  /** The topology's distance or, where it gives none, the one that the stated sockets suggest. */
  distance(from: number, to: number): number {
    const guess = !this.#topology.hasDistances && from !== to && this.#statedTogether(from, to);
    return guess ? PART_DISTANCE : this.#topology.distance(from, to);
  }

  /** How many links a socket's lanes are divided among: one to each of its nearest sockets. */
  neighbours(socket: number): number {
    if (!this.#topology.hasDistances && this.#stated.size === 0) return 1;
    const [node] = this.parts[socket];
    const others = this.parts.filter((_, other) => other !== socket);
    const distances = others.map(([first]) => this.distance(node, first));
    const least = Math.min(...distances);
    return Math.min(distances.filter((distance) => distance === least).length, NEIGHBOURS_MAX);
  }

  /** Measured latencies settle what distances leave equal. */
  #isNearer(a: number, b: number, node: number): boolean {
    const lead = this.distance(b, node) - this.distance(a, node);
    if (lead !== 0) return lead > 0;
    const latencyNs = (from: number): number => this.evidence.latencyNs(from, node) ?? Infinity;
    return latencyNs(a) < latencyNs(b);
  }

  #together(a: number, b: number): boolean {
    const topology = this.#topology;
    const stated = this.#statedTogether(a, b);
    if (!topology.hasDistances) return stated ?? this.evidence.atFullSpeed(a, b);
    const distance = Math.max(topology.distance(a, b), topology.distance(b, a));
    return stated !== false && distance < SOCKET_DISTANCE;
  }

  #statedTogether(a: number, b: number): boolean | undefined {
    const stated = this.#stated;
    return stated.has(a) && stated.has(b) ? stated.get(a) === stated.get(b) : undefined;
  }
}
