/**
 * Choosing nodes for an MLDSET. IRIX's own algorithm is unpublished. This one takes the members
 * in turn, and gives each the best node by these tests, in order:
 *
 *   1. it meets the member's affinity and, for a cube, lies in the chosen block
 *   2. it has room for the member's size hint
 *   3. it has CPUs
 *   4. the set has used it least (in a CPU cluster: least for each of its CPUs)
 *   5. it carries the fewest other MLDs
 *   6. it is nearest to the members before, or for the first to the caller
 */
import { badArgument, cause, type Result } from "../../kernel/base/failure.ts";
import { plural } from "../../kernel/base/text.ts";
import { NO_NODE, type Topology } from "../../kernel/hardware/topology.ts";
import {
  TOPOLOGY_CPUCLUSTER,
  TOPOLOGY_CUBE,
  TOPOLOGY_CUBE_FIXED,
  TOPOLOGY_FREE,
  TOPOLOGY_PHYSNODES,
} from "../constants.ts";
import type { Mld } from "./mld.ts";
import type { NumaProcess } from "../state.ts";

/** A wish that an MLD be near a node, or far from it. */
export interface Affinity {
  /** The node's id. */
  readonly node: number;
  /** How many hops from it count as near. Default 0. */
  readonly radius?: number;
  /** Keep away from it instead. */
  readonly repel?: boolean;
}

export const noSuchNode = cause(
  "EINVAL",
  "no-such-node",
  (id: number) => `the machine has no node ${id}`,
);
const tooFew = cause(
  "EINVAL",
  "too-few-affinities",
  (given: number, members: number) =>
    `${plural(given, "node")} named for ${plural(members, "MLD")}; each MLD needs one`,
);
const unsatisfiable = cause(
  "EINVAL",
  "cannot-place",
  (member: number) =>
    `no node with memory meets the mandatory request for member ${member} of the set`,
);

/** By node: hops from `centre`, taking each greater distance as one more hop. */
function hopsFrom(topology: Topology, centre: number): number[] {
  const distances = topology.nodes.map((_, node) =>
    node === centre ? -1 : topology.distance(centre, node)
  );
  const levels = [...new Set(distances)].sort((a, b) => a - b);
  return distances.map((distance) => levels.indexOf(distance));
}

/** The least loaded aligned block of nodes that a cube of `members` fits in, if there is one. */
function chooseCube(
  { kernel: { topology }, numa }: NumaProcess,
  members: number,
): Set<number> | undefined {
  const side = 2 ** Math.ceil(Math.log2(members));
  let best: number[] | undefined, bestLoad = Infinity;
  for (let first = 0; first + side <= topology.nodes.length; first += side) {
    const block = Array.from({ length: side }, (_, i) => first + i);
    const load = block.reduce(
      (sum, node) => sum + (topology.nodes[node].memoryBytes > 0 ? numa.mldLoad[node] : Infinity),
      0,
    );
    if (load < bestLoad) [best, bestLoad] = [block, load];
  }
  return best && new Set(best);
}

function precedes(a: readonly number[], b: readonly number[]): boolean {
  const at = a.findIndex((value, i) => value !== b[i]);
  return at >= 0 && a[at] < b[at];
}

export function chooseNodes(
  caller: NumaProcess,
  members: readonly Mld[],
  shape: number,
  affinities: readonly Required<Affinity>[] | null,
  mandatory: boolean,
): Result<number[]> {
  const { topology, frames, pageSize } = caller.kernel;
  if (shape < TOPOLOGY_FREE || shape > TOPOLOGY_CPUCLUSTER) {
    return badArgument(`${shape} is not one of the TOPOLOGY_ values`);
  }
  if (
    (affinities !== null || shape === TOPOLOGY_PHYSNODES) &&
    (affinities?.length ?? 0) < members.length
  ) {
    return tooFew(affinities?.length ?? 0, members.length);
  }
  const stranger = affinities?.find(({ node }) => topology.indexOf(node) === NO_NODE);
  if (stranger) return noSuchNode(stranger.node);
  const cube = shape === TOPOLOGY_CUBE || shape === TOPOLOGY_CUBE_FIXED
    ? chooseCube(caller, members.length)
    : undefined;
  const cubeNeeded = shape === TOPOLOGY_CUBE_FIXED;

  const chosen: number[] = [];
  const taken = topology.nodes.map(() => 0), spread = topology.nodes.map(() => 0);
  for (const [i, { size }] of members.entries()) {
    const wish = affinities?.[i], hops = wish && hopsFrom(topology, topology.indexOf(wish.node));
    const radius = shape === TOPOLOGY_PHYSNODES ? 0 : wish?.radius ?? 0;
    let best = NO_NODE, bestScore = [Infinity];
    topology.nodes.forEach(({ cpus, memoryBytes }, node) => {
      if (memoryBytes === 0) return;
      const score = [
        hops === undefined
          ? 0
          : Math.max(0, wish?.repel ? radius + 1 - hops[node] : hops[node] - radius),
        Number(cube ? !cube.has(node) : cubeNeeded),
        Number((frames.capacity[node] - frames.used[node]) * pageSize < size),
        Number(cpus.length === 0 && !cube),
        shape === TOPOLOGY_CPUCLUSTER
          ? Math.floor(taken[node] / Math.max(cpus.length, 1))
          : taken[node],
        caller.numa.mldLoad[node],
        shape === TOPOLOGY_CPUCLUSTER ? -taken[node] : 0,
        i === 0 ? topology.distance(caller.cpu.node, node) : spread[node],
      ];
      if (precedes(score, bestScore)) [best, bestScore] = [node, score];
    });
    if (mandatory && (bestScore[0] > 0 || (cubeNeeded && bestScore[1] > 0))) {
      return unsatisfiable(i);
    }
    chosen.push(best);
    taken[best]++;
    spread.forEach((_, node) => spread[node] += topology.distance(best, node));
  }
  return chosen;
}
