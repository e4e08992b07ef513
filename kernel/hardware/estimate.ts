/**
 * How long CPUs take over their work, side by side: about as long as the slowest of them, the
 * busiest node's memory or the busiest link needs, and a little longer where those are close.
 */
import type { Cpu } from "./cpu.ts";
import { blend, type Fabric } from "./fabric.ts";

/** Some work of one CPU. */
export interface Load {
  readonly cpu: Pick<Cpu, "id" | "node">;
  readonly references: number;
  readonly systemNs: number;
  /** By node. */
  readonly misses: readonly number[];
  /** By node: those of the misses that were part of a stream. */
  readonly streamed: readonly number[];
}

/** What holds the work back most. A link's ends are sockets, as `Sockets` numbers them. */
export type Bottleneck =
  | { readonly kind: "thread"; readonly cpu: number }
  | { readonly kind: "node"; readonly node: number }
  | { readonly kind: "link"; readonly reader: number; readonly home: number };

export interface Estimate {
  readonly timeNs: number;
  readonly bottleneck: Bottleneck;
}

/** A CPU's time with the memory and the links to itself. */
export function aloneNs(fabric: Fabric, load: Load): number {
  let ns = load.references * fabric.costs.referenceNs + load.systemNs;
  load.misses.forEach((count, home) => {
    if (count === 0) return;
    const { latencyNs, streamNs } = fabric.route(load.cpu.node, home);
    ns += (count - load.streamed[home]) * latencyNs + load.streamed[home] * streamNs;
  });
  return ns;
}

/** The time that is asked of each of some numbered things. */
class Demand {
  readonly ns = new Map<number, number>();
  busiest = 0;
  mostNs = 0;

  add(key: number, ns: number): void {
    const totalNs = (this.ns.get(key) ?? 0) + ns;
    this.ns.set(key, totalNs);
    if (totalNs <= this.mostNs) return;
    this.busiest = key;
    this.mostNs = totalNs;
  }
}

export function estimate(fabric: Fabric, loads: readonly Load[]): Estimate {
  const { sockets, costs } = fabric;
  const socketCount = sockets.parts.length;
  const cpus = new Demand();
  const nodes = new Demand();
  const links = new Demand();
  for (const load of loads) {
    const { id, node } = load.cpu;
    cpus.add(id, aloneNs(fabric, load));
    load.misses.forEach((count, home) => {
      if (count === 0) return;
      const { memoryNs, linkNs } = fabric.route(node, home);
      nodes.add(fabric.bankOf(home), count * memoryNs);
      links.add(sockets.of(node) * socketCount + sockets.of(home), count * linkNs);
    });
  }

  const timeNs = costs.overlapsMisses
    ? blend(cpus.mostNs, nodes.mostNs, links.mostNs)
    : queuedNs(fabric, loads, cpus, nodes);
  if (cpus.mostNs >= Math.max(nodes.mostNs, links.mostNs)) {
    return { timeNs, bottleneck: { kind: "thread", cpu: cpus.busiest } };
  }
  if (nodes.mostNs >= links.mostNs) {
    return { timeNs, bottleneck: { kind: "node", node: nodes.busiest } };
  }
  const reader = Math.floor(links.busiest / socketCount);
  return { timeNs, bottleneck: { kind: "link", reader, home: links.busiest % socketCount } };
}

/**
 * For CPUs that wait for every miss: the least time in which each finishes. A miss queues behind
 * other CPUs' misses for `serviceNs * u / (2 * (1 - u))`, the M/D/1 mean at utilisation `u`.
 * Utilisation falls as the time grows, so the answer is found by bisection.
 */
function queuedNs(fabric: Fabric, loads: readonly Load[], cpus: Demand, nodes: Demand): number {
  const serviceNs = fabric.costs.lineSize / fabric.costs.nodeBytesPerNs;
  const demandNs = fabric.topology.nodes.map((_, home) => nodes.ns.get(fabric.bankOf(home)) ?? 0);
  const finishNs = ({ cpu, misses }: Load, timeNs: number): number =>
    misses.reduce((sum, count, home) => {
      if (count === 0) return sum;
      const busy = (demandNs[home] - count * serviceNs) / timeNs;
      return sum + count * serviceNs * busy / (2 * (1 - busy));
    }, cpus.ns.get(cpu.id)!);
  const slowestNs = (timeNs: number): number =>
    loads.reduce((most, load) => Math.max(most, finishNs(load, timeNs)), 0);

  let low = Math.max(cpus.mostNs, nodes.mostNs);
  let high = Math.max(low, slowestNs(low));
  for (let round = 0; round < 64 && high - low > 0.25; round++) {
    const middle = (low + high) / 2;
    if (slowestNs(middle) > middle) low = middle;
    else high = middle;
  }
  return high;
}
