/** A file may list a CPU under several nodes. In a machine, it belongs to one. */
import { InputError } from "../../../kernel/base/input_error.ts";
import type { Facts, FoundNode, Matrix } from "./facts.ts";

/** An ordinary node has the first claim, then the one that lists fewest, then the lowest id. */
function byClaim(a: FoundNode, b: FoundNode): number {
  const special = Number(a.special ?? false) - Number(b.special ?? false);
  return special || a.cpus.length - b.cpus.length || a.id - b.id;
}

/** From each CPU to the position of its node in `nodes`. */
export function ownersOf(nodes: readonly FoundNode[]): Map<number, number> {
  const owners = new Map<number, number>();
  const claims = [...nodes.keys()].sort((a, b) => byClaim(nodes[a], nodes[b]));
  for (const at of claims) {
    const { id, cpus, line } = nodes[at];
    cpus.forEach((cpu, i) => {
      if (cpu === cpus[i - 1]) {
        throw new InputError(`CPU ${cpu} is listed twice in node ${id}`, line);
      }
      if (!owners.has(cpu)) owners.set(cpu, at);
    });
  }
  if (owners.size === 0) throw new InputError("no node has a CPU");
  return owners;
}

/** Whether two nodes are equally far from each of the others. */
function areAlike(distances: Matrix | null, a: number, b: number): boolean {
  if (distances === null) return true;
  return distances[a].every((distance, to) =>
    to === a || to === b || distance === distances[b][to]
  );
}

/**
 * For each node, the position of the first one that was cut from the same real node. Linux lists a
 * CPU under several nodes only with `numa=fake`, and then they have just the same CPUs.
 */
export function originsOf(
  { nodes, distances, sharesCpus }: Facts,
  owners: ReadonlyMap<number, number>,
): number[] {
  return nodes.map(({ id, cpus, line }, at) => {
    const shared = cpus.find((cpu) => owners.get(cpu) !== at);
    if (shared === undefined || sharesCpus) return at;
    const origin = owners.get(shared)!;
    const sameCpus = cpus.join() === nodes[origin].cpus.join();
    if (sameCpus && areAlike(distances, origin, at)) return origin;
    throw new InputError(
      `CPU ${shared} is listed in both node ${nodes[origin].id} and node ${id}, which differ in ` +
        `their ${sameCpus ? "distances" : "other CPUs"}, so numa=fake is not the cause`,
      line,
    );
  });
}
