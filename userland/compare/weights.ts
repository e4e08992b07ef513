/** Weights for weighted interleaving, in proportion to what the threads can read from each node. */
import type { Fabric } from "../../kernel/hardware/fabric.ts";
import { WEIGHT_MAX } from "../../numa/linux/tunables.ts";

/** Small weights mix the nodes finely, so they are preferred if they come this close. */
const TOLERANCE = 0.05;

/** What the CPUs of `readers` can draw from a node together. All are indexes. */
function supply(fabric: Fabric, readers: readonly number[], node: number): number {
  const paths = readers.map((from) => fabric.bytesPerNs(from, node));
  const most = fabric.bytesPerNs(fabric.sockets.hostOf(node), node);
  return Math.min(paths.reduce((sum, path) => sum + path, 0), Math.max(most, ...paths));
}

/** The smallest whole numbers that are nearly in the ratio of `amounts`. */
export function smallRatio(amounts: readonly number[]): number[] {
  const most = Math.max(...amounts);
  for (let top = 1;; top++) {
    const exact = amounts.map((amount) => amount / most * top);
    const weights = exact.map((weight) => Math.max(Math.round(weight), 1));
    const close = weights.every((weight, i) => Math.abs(weight / exact[i] - 1) <= TOLERANCE);
    if (close || top === WEIGHT_MAX) return weights;
  }
}

/** A weight for each of `nodes`, or nothing if the bandwidth of one has not been given. */
export function proposeWeights(
  fabric: Fabric,
  cpus: readonly number[],
  nodes: readonly number[],
): number[] | undefined {
  if (!nodes.every((node) => fabric.hasBandwidth(node))) return undefined;
  const readers = [...new Set(cpus.map((cpu) => fabric.topology.nodeOfCpu(cpu)))];
  return smallRatio(nodes.map((node) => supply(fabric, readers, node)));
}
