/** What a finished replay shows: its figures, and what holds it back. */
import { aloneNs, type Bottleneck, estimate, type Load } from "../../kernel/hardware/estimate.ts";
import { type Fabric, fabricOf } from "../../kernel/hardware/fabric.ts";
import { loadsSince } from "../../kernel/hardware/meter.ts";
import type { Thread } from "./traces/tape.ts";
import type { Culprit } from "./advice.ts";
import { commandOf } from "./command.ts";
import type { Mapping } from "./mappings.ts";
import type { Replay } from "./replay.ts";
import type { PolicyResult } from "./result.ts";
import { nodesNamed, threadsNamed } from "./words.ts";

function fabricIn({ system: { kernel } }: Replay): Fabric {
  return fabricOf(kernel.topology, kernel.costs);
}

function limitOf(
  bottleneck: Bottleneck,
  replay: Replay,
  threads: readonly Thread[],
): PolicyResult["limit"] {
  const { sockets, topology: { nodes } } = fabricIn(replay);
  const { kind } = bottleneck;
  if (kind === "node") return { kind, name: `node ${nodes[bottleneck.node].id}` };
  if (kind === "thread") {
    const there = threads.filter((thread) => replay.cpuOf(thread) === bottleneck.cpu);
    return { kind, name: threadsNamed(there.map((thread) => thread.id)) };
  }
  const end = (socket: number): string =>
    nodesNamed(sockets.parts[socket].map((part) => nodes[part].id));
  return { kind, name: `link, ${end(bottleneck.home)} to ${end(bottleneck.reader)}` };
}

/** A tier's latency does not matter to a run that is bound by bandwidth. */
function unknownNodesOf(fabric: Fabric, loads: readonly Load[], { kind }: Bottleneck): number[] {
  const isKnown = (node: number): boolean =>
    fabric.hasBandwidth(node) && (fabric.hasLatency(node) || kind !== "thread");
  return fabric.topology.nodes.flatMap(({ id }, node) => {
    const used = loads.some((load) => load.misses[node] > 0);
    return used && fabric.isTier(node) && !isKnown(node) ? [id] : [];
  });
}

/** `threads` are in the order in which the results list them. */
export function resultOf(
  replay: Replay,
  threads: readonly Thread[],
  mappings: readonly Mapping[],
): PolicyResult {
  const { candidate: { name, setting }, opening, system: { kernel } } = replay;
  const fabric = fabricIn(replay);
  const whole = replay.whole();
  const loads = loadsSince(kernel);
  const rest = estimate(fabric, loadsSince(kernel, opening));
  const openingNs = opening ? Math.round(estimate(fabric, opening).timeNs) : whole.timeNs;
  const aloneByCpu = new Map(loads.map((load) => [load.cpu.id, aloneNs(fabric, load)]));
  const { nodes } = kernel.topology;
  return {
    name,
    command: setting ? commandOf(setting) : null,
    ...whole,
    timeNs: opening ? openingNs + Math.round(rest.timeNs) : whole.timeNs,
    openingNs,
    limit: limitOf(rest.bottleneck, replay, threads),
    unknownNodes: unknownNodesOf(fabric, loads, rest.bottleneck),
    threads: threads.map((thread) => ({
      id: thread.id,
      misses: replay.misses[thread.index] ?? 0,
      remoteMisses: replay.remoteMisses[thread.index] ?? 0,
      aloneNs: Math.round(aloneByCpu.get(replay.cpuOf(thread)) ?? 0),
    })),
    pagesByNode: Object.fromEntries(nodes.map(({ id }, node) => [id, kernel.frames.used[node]])),
    remoteRanges: replay.ledger.worstRanges(mappings, (page) => replay.nodeOf(page)),
    history: replay.history.finish(whole.references, kernel.pageSize),
  };
}

/** The same work, with every miss served by the nearest memory to its CPU. */
function madeLocal({ topology }: Fabric, load: Load): Load {
  const hasMemory = (node: number): boolean => topology.nodes[node].memoryBytes > 0;
  const own = load.cpu.node;
  const nearest = hasMemory(own) ? own : topology.fallbackOrder(own).find(hasMemory);
  const gathered = (counts: readonly number[]): number[] => {
    const total = counts.reduce((sum, count) => sum + count, 0);
    return counts.map((_, node) => node === nearest ? total : 0);
  };
  return { ...load, misses: gathered(load.misses), streamed: gathered(load.streamed) };
}

/** For the replay under first touch. */
export function culpritOf(replay: Replay): Culprit | undefined {
  const touchers = [...replay.ledger.byToucher()];
  const total = touchers.reduce((sum, [, { remoteMisses }]) => sum + remoteMisses, 0);
  if (total === 0 || replay.opening === undefined) return undefined;
  const [[thread, worst]] = touchers.sort(([, a], [, b]) => b.remoteMisses - a.remoteMisses);
  const fabric = fabricIn(replay);
  const later = loadsSince(replay.system.kernel, replay.opening);
  return {
    thread,
    share: worst.remoteMisses / total,
    shared: worst.sharedMisses > worst.remoteMisses / 2,
    allLocalNs: estimate(fabric, later.map((load) => madeLocal(fabric, load))).timeNs,
  };
}
