/** From MLC's matrices to a machine's measured paths, once they are seen to be that machine's. */
import { InputError } from "../../kernel/base/input_error.ts";
import type { Path } from "../../kernel/hardware/costs.ts";
import { NO_NODE, type Topology } from "../../kernel/hardware/topology.ts";
import type { Matrix, MlcOutput, Quantity } from "./mlc.ts";
import { nodesNamed } from "./words.ts";

/** No memory answers this fast: such a run measured the prefetcher or a cache. */
const LATENCY_MIN_NS = 40;
/** A bandwidth under this share of the one in the opposite direction is likely a disturbed run. */
const STRAY_SHARE = 0.6;

export interface Calibration {
  readonly paths: readonly Path[];
  readonly hasBandwidths: boolean;
  readonly notes: readonly string[];
}

/** Why a matrix cannot be of this machine, if it cannot. */
function mismatch({ quantity, columns, rows }: Matrix, topology: Topology): string | undefined {
  const { nodes } = topology;
  const strangers = [...new Set([...columns, ...rows.keys()])]
    .filter((id) => topology.indexOf(id) === NO_NODE);
  if (strangers.length > 0) {
    return `the ${quantity} have ${nodesNamed(strangers)}, which the topology lacks`;
  }
  const unread = nodes.filter(({ id, cpus, memoryBytes }) =>
    cpus.length > 0 && memoryBytes > 0 && !columns.includes(id)
  );
  if (unread.length > 0) {
    return `the ${quantity} have no column for ${nodesNamed(unread.map(({ id }) => id))}`;
  }
  const idle = nodes.filter(({ id, cpus }) => cpus.length === 0 && rows.get(id)?.some(Boolean));
  if (idle.length > 0) {
    const named = nodesNamed(idle.map(({ id }) => id));
    return `the ${quantity} have a row for ${named}, where the topology has no CPUs`;
  }
  const missing = nodes.filter(({ id, cpus }) => cpus.length > 0 && !rows.has(id));
  if (missing.length === 0) return undefined;
  return `the ${quantity} are cut off, or have no row for ${
    nodesNamed(missing.map(({ id }) => id))
  }`;
}

/** Of one quantity's matrices, the last that fits the machine, and one of reads alone if any is. */
function choose(matrices: readonly Matrix[], topology: Topology): Matrix | undefined {
  if (matrices.length === 0) return undefined;
  const fitting = matrices.filter((matrix) => mismatch(matrix, topology) === undefined);
  const chosen = fitting.findLast((matrix) => !matrix.writes) ?? fitting.at(-1);
  if (chosen) return chosen;
  throw new InputError(
    `${
      mismatch(matrices[0], topology)
    }; need a whole run on the machine that the topology describes`,
    matrices[0].line,
  );
}

function* cellsOf(matrix: Matrix | undefined): Generator<[from: number, to: number, number]> {
  for (const [from, cells] of matrix?.rows ?? []) {
    for (const [i, cell] of cells.entries()) {
      if (cell !== null) yield [from, matrix!.columns[i], cell];
    }
  }
}

function oddLatencies(matrix: Matrix | undefined): string[] {
  const least = [...cellsOf(matrix)].reduce((least, [, , ns]) => Math.min(least, ns), Infinity);
  if (least >= LATENCY_MIN_NS) return [];
  return [
    `Warning: the calibration has a latency of ${least} ns, which is too low for memory. Run mlc ` +
    "as root, so that it can turn the prefetchers off, or with -r.",
  ];
}

function oddBandwidths(matrix: Matrix | undefined): string[] {
  if (matrix === undefined) return [];
  const notes = matrix.writes
    ? ["The calibration's bandwidths mix reads and writes (-W), and are used as if all were reads."]
    : [];
  const columnOf = new Map(matrix.columns.map((id, i) => [id, i]));
  const cell = (from: number, to: number): number =>
    matrix.rows.get(from)?.[columnOf.get(to) ?? -1] ?? 0;
  const strays = [...cellsOf(matrix)].filter(([from, to, value]) =>
    value < STRAY_SHARE * Math.min(cell(to, from), cell(to, to))
  );
  if (strays.length === 0) return notes;
  const [from, to, value] = strays[0];
  const more = strays.length > 1 ? `, and ${strays.length - 1} more are as lopsided` : "";
  return [
    ...notes,
    `Warning: in the calibration, node ${from} reads node ${to} at ${value} MB/s, against ` +
    `${cell(to, from)} the other way${more}. The figures are used as given; if the machine was ` +
    "busy, measure again.",
  ];
}

function sourceNote(quantity: Quantity, { matrices, empty }: MlcOutput, used?: Matrix): string[] {
  const count = matrices.filter((matrix) => matrix.quantity === quantity).length;
  if (count > 1) {
    return [
      `The calibration has ${count} sets of ${quantity}; that of line ${used!.line} is used.`,
    ];
  }
  if (count === 1) return [];
  const heading = empty.find((heading) => heading.quantity === quantity);
  return heading
    ? [`Warning: the calibration's ${quantity} are cut off after line ${heading.line}, and unused.`]
    : [`The calibration has no ${quantity}, so those come from the topology.`];
}

/** `known` are the paths that the topology gave. A quantity that MLC measured replaces theirs. */
export function calibrate(
  output: MlcOutput,
  topology: Topology,
  known: readonly Path[],
): Calibration {
  const chosen = (quantity: Quantity): Matrix | undefined =>
    choose(output.matrices.filter((matrix) => matrix.quantity === quantity), topology);
  const latencies = chosen("latencies");
  const bandwidths = chosen("bandwidths");
  const paths: Path[] = known.map(({ from, to, latencyNs, bytesPerNs }) => ({
    from,
    to,
    latencyNs: latencies ? undefined : latencyNs,
    bytesPerNs: bandwidths ? undefined : bytesPerNs,
  }));
  for (const [from, to, latencyNs] of cellsOf(latencies)) paths.push({ from, to, latencyNs });
  for (const [from, to, megabytes] of cellsOf(bandwidths)) {
    paths.push({ from, to, bytesPerNs: megabytes / 1000 });
  }
  if (paths.length === known.length) throw new InputError("its matrices have no figure but 0");
  return {
    paths,
    hasBandwidths: bandwidths !== undefined,
    notes: [
      ...sourceNote("latencies", output, latencies),
      ...sourceNote("bandwidths", output, bandwidths),
      ...oddLatencies(latencies),
      ...oddBandwidths(bandwidths),
    ],
  };
}
