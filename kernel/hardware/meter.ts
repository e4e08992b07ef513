/**
 * What a stretch of work cost. A script runs its processes one after another, but they stand for
 * CPUs running side by side, so the estimate is the time of the slowest CPU, with each node's
 * memory treated as a queue that the CPUs share.
 */
import type { Kernel } from "../kernel.ts";
import { plural } from "../base/text.ts";
import { formatNs } from "../base/units.ts";
import { withView } from "../base/view.ts";

/** The cost of some work. Times are estimates, good for comparing policies with each other. */
export interface Measurement {
  /** Memory references, whether they hit in the cache or not. */
  readonly references: number;
  /** References that reached memory. */
  readonly misses: number;
  /** The share of misses that another node served, from 0 to 1. */
  readonly remoteRatio: number;
  /** `traffic[from][to]`: misses by the CPUs of one node to the memory of another, in node order. */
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

/** One CPU's work: its time with memory to itself, and its misses by node. */
interface Load {
  readonly aloneNs: number;
  readonly misses: readonly number[];
}

/** Starts measuring. The function that it returns reports on all the work since. */
export function startMeter(kernel: Kernel): () => Measurement {
  const { faults, migrations } = kernel;
  const before = kernel.cpus.map(({ references, systemNs, misses }) => ({
    references,
    systemNs,
    misses: [...misses],
  }));
  return () => {
    const { nodes } = kernel.topology;
    const traffic = nodes.map(() => nodes.map(() => 0));
    let references = 0, total = 0, remote = 0;
    const loads = kernel.cpus.map((cpu, i): Load => {
      const made = cpu.references - (before[i]?.references ?? 0);
      const misses = cpu.misses.map((count, home) => count - (before[i]?.misses[home] ?? 0));
      let aloneNs = made * kernel.costs.referenceNs + cpu.systemNs - (before[i]?.systemNs ?? 0);
      references += made;
      misses.forEach((count, home) => {
        aloneNs += count * cpu.latenciesNs[home];
        traffic[cpu.node][home] += count;
        total += count;
        if (home !== cpu.node) remote += count;
      });
      return { aloneNs, misses };
    });
    return measurement({
      references,
      misses: total,
      remoteRatio: total && remote / total,
      traffic,
      faults: kernel.faults - faults,
      migrations: kernel.migrations - migrations,
      timeNs: Math.round(elapsedNs(loads, kernel.costs.lineSize / kernel.costs.nodeBytesPerNs)),
    });
  };
}

/**
 * The least time in which every CPU finishes. A miss queues behind other CPUs' misses for
 * `serviceNs * u / (2 * (1 - u))`, the M/D/1 mean at utilisation `u`. Utilisation falls as the
 * time grows, so the answer is found by bisection.
 */
function elapsedNs(loads: readonly Load[], serviceNs: number): number {
  if (loads.length === 0) return 0;
  const demandNs = loads[0].misses.map((_, home) =>
    loads.reduce((sum, load) => sum + load.misses[home] * serviceNs, 0)
  );
  const slowest = (timeNs: number): number =>
    loads.reduce((worst, { aloneNs, misses }) => {
      const queuedNs = misses.reduce((sum, count, home) => {
        const busy = (demandNs[home] - count * serviceNs) / timeNs;
        return count === 0 ? sum : sum + count * serviceNs * busy / (2 * (1 - busy));
      }, 0);
      return Math.max(worst, aloneNs + queuedNs);
    }, 0);

  let low = Math.max(...demandNs, loads.reduce((worst, load) => Math.max(worst, load.aloneNs), 0));
  let high = Math.max(low, slowest(low));
  for (let round = 0; round < 64 && high - low > 0.25; round++) {
    const middle = (low + high) / 2;
    if (slowest(middle) > middle) low = middle;
    else high = middle;
  }
  return high;
}
