/** Timing and weighing, and the rows that the benchmarks print. */
import process from "node:process";

export interface Row {
  readonly work: string;
  readonly kernlet: string;
  readonly baseline: string;
  readonly result: string;
  readonly target: string;
  readonly met: boolean;
}

const ROUNDS = 5;

function collect(): void {
  const { gc } = globalThis as unknown as { gc(): void };
  // The second pass frees the buffers that the first one found dead.
  gc();
  gc();
}

/** Times some work, and gives operations a second. */
export function rate(operations: number, work: () => unknown): number {
  const start = performance.now();
  work();
  return operations / (performance.now() - start) * 1000;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Runs trials in turn, round after round, and gives the median of each rate of each trial. */
export async function race<Name extends string>(
  trials: readonly (() => Record<Name, number> | Promise<Record<Name, number>>)[],
  rounds = ROUNDS,
): Promise<Record<Name, number>[]> {
  const results: Record<Name, number>[][] = trials.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [i, trial] of trials.entries()) {
      collect();
      results[i].push(await trial());
    }
  }
  return results.map((runs) => {
    const medians = Object.keys(runs[0]).map((
      name,
    ) => [name, median(runs.map((run) => run[name as Name]))]);
    return Object.fromEntries(medians);
  });
}

const kept: unknown[] = [];

/** The bytes that what `make` returns keeps alive, on the heap and in buffers. */
export function weigh(make: () => unknown): number {
  const used = (): number => {
    collect();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  };
  const before = used();
  kept.push(make());
  const after = used();
  kept.pop();
  return after - before;
}

export function perSecond(value: number): string {
  const [scale, unit] = value >= 1e6 ? [1e6, "M"] : value >= 1e3 ? [1e3, "k"] : [1, ""];
  return `${Number((value / scale).toPrecision(3))}${unit}/s`;
}

/** A row for two rates, of which ours should be at least `least` times the baseline. */
export function ratioRow(work: string, ours: number, theirs: number, least: number): Row {
  const times = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 2 : 1)}x`;
  return {
    work,
    kernlet: perSecond(ours),
    baseline: perSecond(theirs),
    result: times(ours / theirs),
    target: `>= ${times(least)}`,
    met: ours / theirs >= least,
  };
}

/** A row for an amount that should stay under a limit. */
export function limitRow(work: string, amount: number, limit: number, unit: string): Row {
  return {
    work,
    kernlet: "-",
    baseline: "-",
    result: `${amount.toFixed(1)} ${unit}`,
    target: `< ${limit} ${unit}`,
    met: amount < limit,
  };
}

/** Stops a benchmark that did not do the work that it claims. */
export function expect(actual: unknown, wanted: unknown): void {
  if (actual !== wanted) {
    throw new Error(`The benchmark got ${actual}, and should have got ${wanted}`);
  }
}
