/** From what a file says to a machine that can boot, with a note for each gap that is filled. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { plural } from "../../../kernel/base/text.ts";
import { Topology, type TopologyDescription } from "../../../kernel/hardware/topology.ts";
import { formatBytes, formatIds } from "../../../kernel/base/units.ts";
import { table, withView } from "../../../kernel/base/view.ts";
import type { TopologyReading } from "../../../numa/reading.ts";
import { type Facts, type FoundNode, type Matrix, named } from "./facts.ts";
import { originsOf, ownersOf } from "./owners.ts";
import { distancesFrom, LOCAL_DISTANCE, REMOTE_DISTANCE, spanOf, speedNotes } from "./speeds.ts";

const DEFAULT_MEMORY_BYTES = 64 * 2 ** 30;
/** A wider matrix fits no terminal. */
const SHOWN_NODES_MAX = 32;

const viewed = withView<TopologyReading>((reading) =>
  [describeReading(reading), ...reading.notes.map((note) => `Note: ${note}`)].join("\n")
);

function describeMatrix(
  corner: string,
  subject: string,
  ids: readonly number[],
  matrix: Matrix<number | null> | null | undefined,
): string[] {
  if (!matrix) return [];
  if (ids.length > SHOWN_NODES_MAX) {
    return [`${subject} run from ${spanOf(matrix)!.join(" to ")}; the JSON has the matrix.`];
  }
  const rows = matrix.flatMap((row, from) =>
    spanOf([row]) ? [[`from ${ids[from]}`, ...row.map((value) => value ?? "-")]] : []
  );
  return [table([[corner, ...ids], ...rows])];
}

/** The nodes and what lies between them, as tables. */
export function describeReading(reading: TopologyReading): string {
  const { format, nodes, socketCount, description } = reading;
  const ids = nodes.map((node) => node.id);
  const counts = [
    ...socketCount === undefined ? [] : [plural(socketCount, "socket")],
    plural(nodes.length, "node"),
    plural(new Set(nodes.flatMap((node) => node.cpus)).size, "CPU"),
  ];
  return [
    `${description.name ?? format}: ${counts.join(", ")}`,
    table([
      ["node", "memory", "CPUs"],
      ...nodes.map(({ id, cpus, memoryBytes }) => [
        id,
        memoryBytes === null ? "not given" : formatBytes(memoryBytes),
        formatIds(cpus) || "none",
      ]),
    ]),
    ...describeMatrix("distance to", "Distances", ids, reading.distances),
    ...describeMatrix("ns to", "Latencies in ns", ids, reading.latenciesNs),
    ...describeMatrix("MiB/s to", "Bandwidths in MiB/s", ids, reading.bandwidthsMiBps),
  ].join("\n\n");
}

function nodesNamed(nodes: readonly FoundNode[]): string {
  return named("node", nodes.map((node) => node.id));
}

function sortedById(facts: Facts): Facts {
  const order = [...facts.nodes.keys()].sort((a, b) => facts.nodes[a].id - facts.nodes[b].id);
  const sorted = <Value>(matrix: Matrix<Value>): Matrix<Value> =>
    order.map((from) => order.map((to) => matrix[from][to]));
  return {
    ...facts,
    nodes: order.map((at) => facts.nodes[at]),
    distances: facts.distances && sorted(facts.distances),
    latenciesNs: facts.latenciesNs && sorted(facts.latenciesNs),
    bandwidthsMiBps: facts.bandwidthsMiBps && sorted(facts.bandwidthsMiBps),
  };
}

/** The machine's distances; none where the defaults will do. */
function distancesOf(
  { nodes, distances, latenciesNs }: Facts,
  origins: readonly number[],
  notes: string[],
): Matrix | undefined {
  if (distances) {
    const odd = nodes.filter((_, at) => distances[at][at] !== LOCAL_DISTANCE);
    if (odd.length > 0) {
      notes.push(
        `Warning: the distance from a node to itself is not 10 for ${nodesNamed(odd)}. ` +
          "It is kept as given, though the firmware is probably wrong.",
      );
    }
    return distances;
  }
  if (latenciesNs) {
    notes.push("The file gives no distances: they are taken in proportion to its latencies.");
    return distancesFrom(latenciesNs);
  }
  notes.push("The file gives no distances: the default is 10 within a node and 20 between nodes.");
  if (origins.every((origin, at) => origin === at)) return undefined;
  return origins.map((from) => origins.map((to) => from === to ? LOCAL_DISTANCE : REMOTE_DISTANCE));
}

function sharingNote(yielding: readonly FoundNode[], { sharesCpus }: Facts): string {
  const start = `The CPUs listed for ${nodesNamed(yielding)} belong to other nodes, as `;
  return sharesCpus
    ? `${start}on a machine with HBM or CXL memory. ` +
      "Those CPUs reach that memory as a remote node's."
    : `${start}when numa=fake cuts a real node into several. ` +
      "As in Linux, the first of those has the CPUs, and the rest are no further from them.";
}

export function readingOf(given: Facts): TopologyReading {
  const facts = sortedById(given);
  const { format, nodes, distances, latenciesNs, bandwidthsMiBps, sockets, socketCount } = facts;
  const owners = ownersOf(nodes);
  const origins = originsOf(facts, owners);
  const owned = nodes.map((node, at) => node.cpus.filter((cpu) => owners.get(cpu) === at));
  if (nodes.every((node) => node.memoryBytes === 0)) throw new InputError("no node has memory");

  const notes = [...facts.warnings ?? [], ...speedNotes(facts)];
  const sizeless = nodes.filter((node) => node.memoryBytes === null);
  if (sizeless.length > 0) {
    const size = formatBytes(DEFAULT_MEMORY_BYTES);
    notes.push(
      `The file gives no memory size for ${nodesNamed(sizeless)}: the default is ${size}.`,
    );
  }
  const filled = distancesOf(facts, origins, notes);
  const yielding = nodes.filter((node, at) => owned[at].length < node.cpus.length);
  if (yielding.length > 0) notes.push(sharingNote(yielding, facts));
  return viewed({
    format,
    nodes: nodes.map(({ id, cpus, memoryBytes }) => ({ id, cpus, memoryBytes })),
    distances,
    ...latenciesNs && { latenciesNs },
    ...bandwidthsMiBps && { bandwidthsMiBps },
    ...sockets && { sockets },
    ...socketCount && { socketCount },
    notes,
    description: {
      nodes: nodes.map((node, at) => ({
        id: node.id,
        cpus: owned[at],
        memory: node.memoryBytes ?? DEFAULT_MEMORY_BYTES,
      })),
      ...filled && { distances: filled },
    },
  });
}

/** A preset in the form that a file's reading has. */
export function presetReading(description: TopologyDescription): TopologyReading {
  const topology = new Topology(description);
  return viewed({
    format: "preset",
    nodes: topology.nodes,
    distances: topology.distances(),
    notes: [],
    description,
  });
}
