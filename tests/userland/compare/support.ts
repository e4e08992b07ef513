// Machines, traces and calibrations that the tests of compare share.
import { compare, type CompareOptions } from "@kernlet/kernlet";
import { Random } from "../../../kernel/base/random.ts";

export const PAGE = 4096;
export const BASE = 0x1000_0000;

export const range = (length: number, first = 0) => Array.from({ length }, (_, i) => first + i);

/** A node for each count of CPUs. */
export function server(cpuCounts: number[], distances?: number[][]) {
  let first = 0;
  const nodes = cpuCounts.map((count) => ({
    cpus: range(count, (first += count) - count),
    memory: "1GiB",
  }));
  return { nodes, distances };
}

export const TWO_SOCKETS = server([16, 16], [[10, 21], [21, 10]]);
/** Node 1 is memory with no CPUs. */
export const TIERED = server([16, 0], [[10, 24], [24, 10]]);

interface Shape {
  pages?: number;
  passes?: number;
  /** Thread 0 touches every page first. */
  serial?: boolean;
  /** The lines come in no order. */
  chase?: boolean;
}

/** Each thread's pages are touched, and then each thread reads its own, one access to a line. */
export function sweeps(threads: number, shape: Shape = {}) {
  const { pages = 8, passes = 4, serial = false, chase = false } = shape;
  const random = new Random(1);
  const offsets = range(pages * 64).map((line) => [chase ? random.below(2 ** 30) : line, line])
    .sort(([a], [b]) => a - b).map(([, line]) => line * 64);
  const start = (thread: number) => BASE + thread * pages * PAGE;
  const touches = range(threads).flatMap((thread) =>
    range(pages).map((page) => `${serial ? 0 : thread},w,${start(thread) + page * PAGE}\n`)
  );
  const pass = range(threads).flatMap((thread) =>
    offsets.map((offset) => `${thread},r,${start(thread) + offset}\n`)
  );
  return `thread,op,address\n${touches.join("")}${pass.join("").repeat(passes)}`;
}

/** A comparison in which every access misses and faults are free, as in a long run. */
export function steady(options: CompareOptions) {
  return compare({ cacheSize: "4KiB", ...options, costs: { faultNs: 0, ...options.costs } });
}

/** The first policy's time over the second's. */
export async function ratio(options: CompareOptions) {
  const { policies, trace } = await steady(options);
  const [a, b] = policies.map(({ timeNs, openingNs }) =>
    trace.threads.length > 1 ? timeNs - openingNs : timeNs
  );
  return a / b;
}

function matrix(heading: string, rows: number[][]) {
  return [
    heading,
    "\t\tNuma node",
    `Numa node\t${rows[0].map((_, to) => `     ${to}`).join("\t")}\t`,
    ...rows.map((row, from) => `       ${from}\t${row.map((n) => n.toFixed(1)).join("\t")}\t`),
    "\n",
  ].join("\n");
}

/** Output in the form of MLC's. */
export function mlc(latenciesNs?: number[][], megabytes?: number[][]) {
  const latencies = "Measuring idle latencies (in ns)...";
  const bandwidths = "Measuring Memory Bandwidths between nodes within system";
  return (latenciesNs ? matrix(latencies, latenciesNs) : "") +
    (megabytes ? matrix(bandwidths, megabytes) : "");
}
