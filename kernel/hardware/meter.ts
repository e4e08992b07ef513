/**
 * What a stretch of work cost. A script runs its processes one after another, but they stand for
 * CPUs running side by side, so the time is estimated from each CPU's counts, not from the clock.
 */
import type { Kernel } from "../kernel.ts";
import { plural } from "../base/text.ts";
import { formatNs } from "../base/units.ts";
import { withView } from "../base/view.ts";
import { estimate, type Load } from "./estimate.ts";
import { fabricOf } from "./fabric.ts";

/** The cost of some work. Times are estimates, good for comparing policies with each other. */
export interface Measurement {
  /** Memory references, whether they hit in the cache or not. */
  readonly references: number;
  /** References that reached memory. */
  readonly misses: number;
  /** The share of misses that another node served, from 0 to 1. */
  readonly remoteRatio: number;
  /** `traffic[from][to]`: misses by one node's CPUs to another's memory, in node order. */
  readonly traffic: readonly (readonly number[])[];
  /** Page faults served. */
  readonly faults: number;
  /** Pages moved between nodes. */
  readonly migrations: number;
  /** The elapsed time if all CPUs worked at once. */
  readonly timeNs: number;
}

const measurement = withView<Measurement>((cost) =>
  `${formatNs(cost.timeNs)}: ${plural(cost.references, "reference")}, ${cost.misses} missed ` +
  `(${Math.round(cost.remoteRatio * 100)}% remote), ${plural(cost.faults, "fault")}, ` +
  plural(cost.migrations, "migration")
);

function less(now: readonly number[], before: readonly number[] = []): number[] {
  return now.map((count, home) => count - (before[home] ?? 0));
}

/** Each CPU's work since an earlier call's answer, or else since boot. */
export function loadsSince(kernel: Kernel, before: readonly Load[] = []): Load[] {
  return kernel.cpus.map((cpu, i) => ({
    cpu,
    references: cpu.references - (before[i]?.references ?? 0),
    systemNs: cpu.systemNs - (before[i]?.systemNs ?? 0),
    misses: less(cpu.misses, before[i]?.misses),
    streamed: less(cpu.streamed, before[i]?.streamed),
  }));
}

/** Starts measuring. The function that it returns reports on all the work since. */
export function startMeter(kernel: Kernel): () => Measurement {
  const { faults, migrations, topology, costs } = kernel;
  const before = loadsSince(kernel);
  return () => {
    const loads = loadsSince(kernel, before);
    const traffic = topology.nodes.map(() => topology.nodes.map(() => 0));
    let references = 0;
    let misses = 0;
    let remote = 0;
    for (const load of loads) {
      references += load.references;
      load.misses.forEach((count, home) => {
        traffic[load.cpu.node][home] += count;
        misses += count;
        if (home !== load.cpu.node) remote += count;
      });
    }
    return measurement({
      references,
      misses,
      remoteRatio: misses && remote / misses,
      traffic,
      faults: kernel.faults - faults,
      migrations: kernel.migrations - migrations,
      timeNs: Math.round(estimate(fabricOf(topology, costs), loads).timeNs),
    });
  };
}
