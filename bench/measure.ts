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

const kept = new Map<string, unknown>();

/**
 * Keeps a round's subject alive until the next one of its name. If a forced collection found no
 * object of a class, V8 would drop the code compiled for it, and every round would start cold.
 */
export function keep<T>(name: string, subject: T): T {
  kept.set(name, subject);
  return subject;
}

/** The bytes that what `make` returns keeps alive, on the heap and in buffers. */
export function weigh(make: () => unknown): number {
  const used = (): number => {
    collect();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  };
  const before = used();
  keep("weighed", make());
  const after = used();
  kept.delete("weighed");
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

/** A row for the rates at one size and at ten times that. */
export function growthRow(what: string, count: number, small: number, large: number): Row {
  return {
    work: `time for each of 10 times ${count.toLocaleString("en")} ${what}`,
    kernlet: perSecond(large),
    baseline: perSecond(small),
    result: `${(small / large).toFixed(2)}x`,
    target: "<= 2.00x",
    met: small / large <= 2,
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
