/** The latencies and bandwidths that firmware states, from some CPUs to the memory of a node. */
import type { Facts, FoundNode, Matrix } from "./facts.ts";
import { ownersOf } from "./owners.ts";

export const LOCAL_DISTANCE = 10;
export const REMOTE_DISTANCE = 20;

export interface Claim {
  /** Claims from the same CPUs should share one array. */
  readonly cpus: readonly number[];
  /** The position of the node. */
  readonly to: number;
  readonly value: number;
}

/** A claim holds for each node whose CPUs are all among its own. A later claim wins. */
export function speedMatrix(
  nodes: readonly FoundNode[],
  claims: readonly Claim[],
): Matrix<number | null> | undefined {
  if (claims.length === 0) return undefined;
  const owners = ownersOf(nodes);
  const countByNode = (cpus: Iterable<number>): Map<number, number> => {
    const counts = new Map<number, number>();
    for (const cpu of cpus) {
      const at = owners.get(cpu);
      if (at !== undefined) counts.set(at, (counts.get(at) ?? 0) + 1);
    }
    return counts;
  };
  const owned = countByNode(owners.keys());
  const covered = new Map<readonly number[], number[]>();
  const matrix = nodes.map(() => nodes.map((): number | null => null));
  for (const { cpus, to, value } of claims) {
    if (!covered.has(cpus)) {
      const whole = [...countByNode(cpus)].filter(([at, count]) => count === owned.get(at));
      covered.set(cpus, whole.map(([at]) => at));
    }
    for (const from of covered.get(cpus)!) matrix[from][to] = value;
  }
  return spanOf(matrix) && matrix;
}

/** The least and the greatest value, if there is any. */
export function spanOf(matrix: Matrix<number | null> = []): [number, number] | undefined {
  let least = Infinity;
  let most = -Infinity;
  for (const row of matrix) {
    for (const value of row) {
      least = Math.min(least, value ?? least);
      most = Math.max(most, value ?? most);
    }
  }
  return least <= most ? [least, most] : undefined;
}

/** Says what a file's speeds are, if it has any. */
export function speedNotes({ latenciesNs, bandwidthsMiBps }: Facts): string[] {
  const phrase = (what: string, matrix: Facts["latenciesNs"], unit: string): string[] => {
    const span = spanOf(matrix);
    return span ? [`${what} of ${[...new Set(span)].join(" to ")} ${unit}`] : [];
  };
  const phrases = [
    ...phrase("latencies", latenciesNs, "ns"),
    ...phrase("bandwidths", bandwidthsMiBps, "MiB/s"),
  ];
  if (phrases.length === 0) return [];
  return [
    `The file's memory attributes give ${phrases.join(" and ")}. ` +
    "Unless someone has measured them, these are the firmware's claims.",
  ];
}

/**
 * Distances in proportion to latencies, as ACPI defines them. Linux gives a latency only from a
 * memory's nearest CPUs; the others are taken to be one socket further away.
 */
export function distancesFrom(latenciesNs: Matrix<number | null>): number[][] {
  const fastestNs = spanOf(latenciesNs)![0];
  const given = latenciesNs.map((row, from) => {
    const localNs = row[from] ?? fastestNs;
    return row.map((ns) =>
      ns && Math.max(LOCAL_DISTANCE, Math.round(LOCAL_DISTANCE * ns / localNs))
    );
  });
  const further = given.map((_, to) => {
    const nearest = spanOf([given.map((row) => row[to])])?.[0] ?? LOCAL_DISTANCE;
    return nearest + REMOTE_DISTANCE - LOCAL_DISTANCE;
  });
  return given.map((row, from) =>
    row.map((distance, to) => {
      if (from === to) return LOCAL_DISTANCE;
      return distance ?? given[to][from] ?? further[to];
    })
  );
}
