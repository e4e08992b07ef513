/**
 * What a miss costs on its way from a node's CPUs to a node's memory. It takes time from three
 * things: the thread that waits, the memory that serves it, and the link between their sockets.
 * Measured figures are used where the costs have them, and the rest follows from the topology.
 * docs/numa.md gives the grounds for each constant.
 */
import { type Costs, latencyNs } from "./costs.ts";
import { LOCAL_DISTANCE, Sockets } from "./sockets.ts";
import type { Topology } from "./topology.ts";

/** Latency grows as this power of distance. */
const DISTANCE_POWER = 0.8;
/** A streamed miss slows as this power of latency, since the prefetcher runs further ahead. */
const STREAM_POWER = 0.8;
/** A miss holds its memory's queue as this power of latency. */
const HOLDING_POWER = 0.2;
/** The order of the norm that blends limits. Higher is nearer to taking the largest. */
const SHARPNESS = 5;
/** A socket has the memory channels for at least this many CPUs, however few are listed. */
const SOCKET_CPUS_MIN = 16;
/** A measured bandwidth shows that the CPUs alone take no more than this share of its time. */
const CPU_SHARE_MAX = 0.8;
/** Within this share of a node's own bandwidth, another node reads it at full speed. */
const FULL_SPEED = 0.95;

/** How long work takes that each of these limits alone would hold to the time given. */
export function blend(...limitsNs: number[]): number {
  const most = Math.max(...limitsNs);
  if (most === 0) return 0;
  const sum = limitsNs.reduce((sum, ns) => sum + (ns / most) ** SHARPNESS, 0);
  return most * sum ** (1 / SHARPNESS);
}

/** The limit that blends with `partNs` to give `wholeNs`. */
function remainder(wholeNs: number, partNs: number): number {
  return wholeNs * Math.max(1 - (partNs / wholeNs) ** SHARPNESS, 0) ** (1 / SHARPNESS);
}

/** The times of one miss. */
export interface Route {
  /** The thread's, if it waits for the miss. */
  readonly latencyNs: number;
  /** The thread's, if the miss is part of a stream. */
  readonly streamNs: number;
  readonly memoryNs: number;
  /** 0 within a socket. */
  readonly linkNs: number;
}

type Measured = Map<number, Map<number, number>>;

const fabrics = new WeakMap<Topology, Fabric>();

/** The machines of one comparison share their hardware, and so one fabric. */
export function fabricOf(topology: Topology, costs: Costs): Fabric {
  if (fabrics.get(topology)?.costs !== costs) fabrics.set(topology, new Fabric(topology, costs));
  return fabrics.get(topology)!;
}

export class Fabric {
  readonly sockets: Sockets;
  // By memory node, then by the node that reads it.
  readonly #latenciesNs: Measured = new Map();
  readonly #bandwidths: Measured = new Map();
  // Worked out when first needed, since a machine may have thousands of nodes.
  readonly #routes: Route[][] = [];
  readonly #serviceNs: number[] = [];
  readonly #linkNs: number[] = [];

  constructor(readonly topology: Topology, readonly costs: Costs) {
    for (const path of costs.paths) {
      const enter = (measured: Measured, value: number | undefined): void => {
        if (value === undefined) return;
        const to = topology.indexOf(path.to);
        measured.set(to, (measured.get(to) ?? new Map()).set(topology.indexOf(path.from), value));
      };
      enter(this.#latenciesNs, path.latencyNs);
      enter(this.#bandwidths, path.bytesPerNs);
    }
    this.sockets = new Sockets(topology, costs, {
      atFullSpeed: (from, to) => {
        const column = this.#bandwidths.get(to);
        return (column?.get(from) ?? 0) >= FULL_SPEED * (column?.get(to) ?? Infinity);
      },
      latencyNs: (from, to) => this.#latenciesNs.get(to)?.get(from),
    });
  }

  route(from: number, to: number): Route {
    return (this.#routes[from] ??= [])[to] ??= this.#trace(from, to);
  }

  /** What all the CPUs of one node can read from a node together. */
  bytesPerNs(from: number, to: number): number {
    const { streamNs, memoryNs, linkNs } = this.route(from, to);
    return this.costs.lineSize / blend(this.#togetherNs(from, streamNs), memoryNs, linkNs);
  }

  hasLatency(node: number): boolean {
    return this.#latenciesNs.has(this.bankOf(node));
  }

  hasBandwidth(node: number): boolean {
    return this.#bandwidths.has(this.bankOf(node));
  }

  /** Whether a node is memory of its own with no CPUs: CXL, HBM or the like. */
  isTier(node: number): boolean {
    const { cpus, memoryBytes } = this.topology.nodes[this.bankOf(node)];
    return cpus.length === 0 && memoryBytes > 0;
  }

  /** A tier counts as slower than DRAM unless its bandwidth is known to be higher. */
  isSlowTier(node: number): boolean {
    if (!this.isTier(node)) return false;
    const host = this.sockets.hostOf(node);
    return !this.hasBandwidth(node) || this.#memoryNs(node) >= this.#memoryNs(host);
  }

  /** The node whose memory channels serve a node: itself, unless numa=fake cut it from another. */
  bankOf(node: number): number {
    if (this.topology.nodes[node].cpus.length > 0 || this.#bandwidths.has(node)) return node;
    const host = this.sockets.hostOf(node);
    return this.topology.distance(host, node) === LOCAL_DISTANCE ? host : node;
  }

  #trace(from: number, to: number): Route {
    const { costs, sockets } = this;
    const latencyNs = this.#latencyNs(from, to);
    if (!costs.overlapsMisses) {
      const memoryNs = costs.lineSize / costs.nodeBytesPerNs;
      return { latencyNs, streamNs: latencyNs, memoryNs, linkNs: 0 };
    }
    const streamNs = this.#streamNs(from, to);
    const serviceNs = this.#memoryNs(this.bankOf(to));
    const crosses = sockets.of(from) !== sockets.of(to);
    const usualLinkNs = crosses ? this.#usualLinkNs(sockets.of(to)) : 0;
    const sharedNs = this.#measuredSharedNs(from, to);
    if (sharedNs === undefined) {
      const nearestNs = this.#latencyNs(sockets.hostOf(to), to);
      const farther = nearestNs > 0 ? Math.max(latencyNs / nearestNs, 1) : 1;
      const memoryNs = serviceNs * farther ** HOLDING_POWER;
      return { latencyNs, streamNs, memoryNs, linkNs: usualLinkNs };
    }
    // A whole socket that reads another's DRAM measures their link. A part may not fill it.
    const excessNs = remainder(sharedNs, serviceNs);
    const fillsLink = crosses && sockets.parts[sockets.of(from)].length === 1 && !this.isTier(to);
    const linkNs = fillsLink ? excessNs : Math.min(excessNs, usualLinkNs);
    return { latencyNs, streamNs, memoryNs: remainder(sharedNs, linkNs), linkNs };
  }

  #latencyNs(from: number, to: number): number {
    const column = this.#latenciesNs.get(to);
    const measured = column?.get(from);
    if (measured !== undefined) return measured;
    if (column === undefined || !this.isTier(to)) return this.#latencyByDistanceNs(from, to);
    // Firmware gives a tier's latency from the nearest CPUs alone. Others first have to get there.
    const [[host, fromHostNs]] = column;
    if (this.sockets.of(from) === this.sockets.of(host)) return fromHostNs;
    return fromHostNs + Math.max(this.#latencyNs(from, host) - this.#latencyNs(host, host), 0);
  }

  #latencyByDistanceNs(from: number, to: number): number {
    const { costs } = this;
    const distance = this.sockets.distance(from, to);
    if (!costs.overlapsMisses) return latencyNs(costs, distance);
    const localNs = this.#latenciesNs.get(from)?.get(from) ?? this.#latenciesNs.get(to)?.get(to) ??
      costs.localNs;
    return costs.latencyNsByDistance[distance] ??
      localNs * (distance / LOCAL_DISTANCE) ** DISTANCE_POWER;
  }

  #streamNs(from: number, to: number): number {
    const { lineSize, localNs, referenceNs, streamBytesPerNs } = this.costs;
    const latencyNs = this.#latencyNs(from, to);
    const slowing = localNs === 0 ? 1 : (latencyNs / localNs) ** STREAM_POWER;
    const usualNs = Math.min(lineSize / streamBytesPerNs * slowing, latencyNs);
    const measured = this.#bandwidths.get(to)?.get(from);
    if (measured === undefined) return usualNs;
    const eachNs = lineSize / measured * this.topology.nodes[from].cpus.length;
    return Math.min(usualNs, Math.max(CPU_SHARE_MAX * eachNs - referenceNs, 0));
  }

  /** The time for each line when all of a node's CPUs stream, if nothing else held them back. */
  #togetherNs(from: number, streamNs: number): number {
    return (this.costs.referenceNs + streamNs) / this.topology.nodes[from].cpus.length;
  }

  /** The part of a measured bandwidth's time for each line that is not the CPUs'. */
  #measuredSharedNs(from: number, to: number): number | undefined {
    const measured = this.#bandwidths.get(to)?.get(from);
    if (measured === undefined) return undefined;
    const lineNs = this.costs.lineSize / measured;
    const cpusNs = this.#togetherNs(from, this.#streamNs(from, to));
    return remainder(lineNs, Math.min(cpusNs, CPU_SHARE_MAX * lineNs));
  }

  /** A node's time for each line, at its best. */
  #memoryNs(node: number): number {
    if (this.#serviceNs[node] === undefined) {
      const readers = [...this.#bandwidths.get(node)?.keys() ?? []];
      this.#serviceNs[node] = readers.length === 0
        ? this.costs.lineSize / this.#usualBytesPerNs(node)
        : Math.min(...readers.map((from) => this.#measuredSharedNs(from, node)!));
    }
    return this.#serviceNs[node];
  }

  /** The parts of a socket that have memory divide its bandwidth. */
  #usualBytesPerNs(node: number): number {
    const { costs, sockets, topology: { nodes } } = this;
    if (costs.bytesPerNsPerCpu === 0 || this.isTier(node)) return costs.nodeBytesPerNs;
    const parts = sockets.parts[sockets.of(node)].map((part) => nodes[part]);
    const cpus = parts.reduce((sum, part) => sum + part.cpus.length, 0);
    const banks = parts.filter((part) => part.memoryBytes > 0).length;
    return Math.max(cpus, SOCKET_CPUS_MIN) * costs.bytesPerNsPerCpu / Math.max(banks, 1);
  }

  /** The time for each line of a link out of a socket. Each direction has its own lanes. */
  #usualLinkNs(socket: number): number {
    if (this.#linkNs[socket] === undefined) {
      const { costs, sockets, topology: { nodes } } = this;
      const parts = sockets.parts[socket];
      const banks = parts.filter((part) => nodes[part].memoryBytes > 0);
      const linesPerNs = (banks.length > 0 ? banks : [parts[0]])
        .reduce((sum, bank) => sum + 1 / this.#memoryNs(bank), 0);
      this.#linkNs[socket] = sockets.neighbours(socket) / (costs.linkShare * linesPerNs);
    }
    return this.#linkNs[socket];
  }
}
