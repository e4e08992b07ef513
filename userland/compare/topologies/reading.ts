/** From what a file says to a machine that can boot, with a note for each gap that is filled. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { plural } from "../../../kernel/base/text.ts";
import { Topology, type TopologyDescription } from "../../../kernel/hardware/topology.ts";
import { formatBytes, formatIds } from "../../../kernel/base/units.ts";
import { table, withView } from "../../../kernel/base/view.ts";
import type { TopologyReading } from "../../../numa/reading.ts";
import { ascending, type Facts, type FoundNode } from "./facts.ts";

const DEFAULT_MEMORY_BYTES = 64 * 2 ** 30;
/** A wider matrix fits no terminal. */
const SHOWN_NODES_MAX = 32;

const viewed = withView<TopologyReading>((reading) =>
  [describeReading(reading), ...reading.notes.map((note) => `Note: ${note}`)].join("\n")
);

/** The nodes and distances, as tables. */
export function describeReading(
  { format, nodes, distances, description }: TopologyReading,
): string {
  const cpus = new Set(nodes.flatMap((node) => node.cpus)).size;
  const parts = [
    `${description.name ?? format}: ${plural(nodes.length, "node")}, ${plural(cpus, "CPU")}`,
    table([
      ["node", "memory", "CPUs"],
      ...nodes.map(({ id, cpus, memoryBytes }) => [
        id,
        memoryBytes === null ? "not given" : formatBytes(memoryBytes),
        formatIds(cpus) || "none",
      ]),
    ]),
  ];
  if (distances && nodes.length > SHOWN_NODES_MAX) {
    const values = ascending(new Set(distances.flatMap((row) => [...new Set(row)])));
    parts.push(`Distances run from ${values[0]} to ${values.at(-1)}; the JSON has the matrix.`);
  } else if (distances) {
    const rows = distances.map((row, from) => [`from ${nodes[from].id}`, ...row]);
    parts.push(table([["distance to", ...nodes.map((node) => node.id)], ...rows]));
  }
  return parts.join("\n\n");
}

function nodesNamed(nodes: readonly { id: number }[]): string {
  return `node${nodes.length === 1 ? "" : "s"} ${formatIds(nodes.map((node) => node.id))}`;
}

/** Gives each CPU to one node: an ordinary one first, then the one that lists fewest. */
function ownCpus(nodes: readonly FoundNode[], sharesCpus: boolean): Map<FoundNode, number[]> {
  const owners = new Map<number, FoundNode>(), owned = new Map<FoundNode, number[]>();
  const byClaim = (a: FoundNode, b: FoundNode): number =>
    Number(a.special ?? false) - Number(b.special ?? false) || a.cpus.length - b.cpus.length;
  for (const node of sharesCpus ? nodes.toSorted(byClaim) : nodes) {
    const mine: number[] = [];
    for (const cpu of node.cpus) {
      const owner = owners.get(cpu);
      if (owner === undefined) {
        owners.set(cpu, node);
        mine.push(cpu);
      } else if (!sharesCpus || owner === node) {
        const where = owner === node ? "twice in" : `in both node ${owner.id} and`;
        throw new InputError(`CPU ${cpu} is listed ${where} node ${node.id}`, node.line);
      }
    }
    owned.set(node, mine);
  }
  if (owners.size === 0) throw new InputError("no node has a CPU");
  return owned;
}

export function readingOf(facts: Facts): TopologyReading {
  const order = facts.nodes.map((_, i) => i).sort((a, b) => facts.nodes[a].id - facts.nodes[b].id);
  const nodes = order.map((i) => facts.nodes[i]), notes = [...facts.warnings ?? []];
  const matrix = facts.distances;
  const distances = matrix && order.map((from) => order.map((to) => matrix[from][to]));
  const owned = ownCpus(nodes, facts.sharesCpus ?? false);
  if (nodes.every((node) => node.memoryBytes === 0)) throw new InputError("no node has memory");

  const sizeless = nodes.filter((node) => node.memoryBytes === null);
  if (sizeless.length > 0) {
    const size = formatBytes(DEFAULT_MEMORY_BYTES);
    notes.push(
      `The file gives no memory size for ${nodesNamed(sizeless)}: the default is ${size}.`,
    );
  }
  if (distances === null) {
    notes.push(
      "The file gives no distances: the default is 10 within a node and 20 between nodes.",
    );
  }
  const odd = nodes.filter((_, i) => distances && distances[i][i] !== 10);
  if (odd.length > 0) {
    notes.push(
      `Warning: the distance from a node to itself is not 10 for ${nodesNamed(odd)}. ` +
        "It is kept as given, though the firmware is probably wrong.",
    );
  }
  const yielding = nodes.filter((node) => owned.get(node)!.length < node.cpus.length);
  if (yielding.length > 0) {
    notes.push(
      `The CPUs listed for ${nodesNamed(yielding)} belong to other nodes, as on a machine with ` +
        "HBM or CXL memory. Those CPUs reach that memory as a remote node's.",
    );
  }
  return viewed({
    format: facts.format,
    nodes: nodes.map(({ id, cpus, memoryBytes }) => ({ id, cpus, memoryBytes })),
    distances,
    notes,
    description: {
      nodes: nodes.map((node) => ({
        id: node.id,
        cpus: owned.get(node)!,
        memory: node.memoryBytes ?? DEFAULT_MEMORY_BYTES,
      })),
      ...distances && { distances },
    },
  });
}

/** A preset in the form that a file's reading has. */
export function presetReading(description: TopologyDescription): TopologyReading {
  const topology = new Topology(description), { nodes } = topology;
  return viewed({
    format: "preset",
    nodes,
    distances: topology.distances(),
    notes: [],
    description,
  });
}
