/** Checking what a machine boots with. The builder and a call log's header both come here. */
import { checkInteger, checkObject, checkOneOf, wrongValue } from "../kernel/base/check.ts";
import { type Costs, type Path, withCosts } from "../kernel/hardware/costs.ts";
import { type Dialect, type DialectName, DIALECTS } from "../kernel/base/dialect.ts";
import { type MachineNode, NO_NODE, Topology } from "../kernel/hardware/topology.ts";
import { defaultsOf } from "../kernel/base/tunables.ts";
import { checkMountOptions } from "../fs/mount.ts";
import { LINUX_TUNABLES, weighedNode, WEIGHT_MAX } from "../numa/linux/tunables.ts";
import { preset } from "../numa/presets.ts";
import type { TopologyReading } from "../numa/reading.ts";
import { type Hardware, TUNABLES } from "./system.ts";

export const DEFAULT_NODES = [{ cpus: [0, 1, 2, 3], memory: "64GiB" }];
const DEFAULT_TOPOLOGY = new Topology({ nodes: DEFAULT_NODES });
const TUNABLE_NAMES = Object.keys(TUNABLES);

/** Each part is as the user gave it, or missing. */
export interface HardwareDescription {
  readonly dialect?: unknown;
  readonly topology?: unknown;
  readonly costs?: unknown;
  readonly sysctl?: unknown;
  readonly root?: unknown;
}

/** The description in a preset's name, in what `readTopology` returned, or in itself. */
export function descriptionOf(field: string, topology: unknown): object {
  if (typeof topology === "string") return preset(field, topology);
  const given = checkObject(field, topology);
  if (given.description === undefined) return given;
  const description = checkObject(field, given.description);
  const reading = topology as TopologyReading;
  const paths = pathsOf(reading);
  const sockets = reading.sockets ?? guessSockets(reading);
  if (paths.length === 0 && sockets === undefined) return description;
  return { ...description, costs: { paths, sockets, ...reading.description.costs } };
}

/** The speeds that a topology's file gives. A figure of 0 is firmware's way to give none. */
function pathsOf({ nodes, latenciesNs, bandwidthsMiBps }: TopologyReading): Path[] {
  if (!latenciesNs && !bandwidthsMiBps) return [];
  const paths: Path[] = [];
  nodes.forEach(({ id: from }, row) => {
    nodes.forEach(({ id: to }, column) => {
      const latencyNs = latenciesNs?.[row][column] || undefined;
      const bytesPerNs = (bandwidthsMiBps?.[row][column] ?? 0) * 2 ** 20 / 1e9 || undefined;
      if (latencyNs || bytesPerNs) paths.push({ from, to, latencyNs, bytesPerNs });
    });
  });
  return paths;
}

/** For a file that counts the sockets and gives no distances: the nodes fill them in order. */
export function guessSockets(reading: Partial<TopologyReading>): number[][] | undefined {
  const { description, socketCount, sockets } = reading;
  if (!description || description.distances || !socketCount || sockets) return undefined;
  const ids = description.nodes.flatMap(({ id, cpus }, i) => cpus.length > 0 ? [id ?? i] : []);
  const each = ids.length / socketCount;
  if (!Number.isInteger(each)) return undefined;
  return Array.from({ length: socketCount }, (_, i) => ids.slice(i * each, (i + 1) * each));
}

/** The costs may name only nodes that the topology has. */
function checkNodesOf(costs: Costs, topology: Topology): Costs {
  const nodeOf = (field: string, id: number): MachineNode => {
    const node = topology.nodes[topology.indexOf(id)];
    if (node === undefined) throw wrongValue(field, id, "a node that the machine has");
    return node;
  };
  if (costs.paths.length > 0 && !costs.overlapsMisses) {
    throw wrongValue("costs.paths", costs.paths, "none, unless overlapsMisses is true");
  }
  for (const id of costs.sockets.flat()) nodeOf("a node in costs.sockets", id);
  costs.paths.forEach(({ from, to }, i) => {
    const field = `costs.paths[${i}]`;
    nodeOf(`${field}.to`, to);
    if (nodeOf(`${field}.from`, from).cpus.length > 0) return;
    throw wrongValue(`${field}.from`, from, "a node with CPUs");
  });
  return costs;
}

function checkSysctl(given: unknown, dialect: Dialect, topology: Topology): Record<string, number> {
  const names = Object.keys(checkObject("sysctl", given));
  const weights = names.filter((name) => weighedNode(name) !== undefined);
  const values = checkObject("sysctl", given, [...TUNABLE_NAMES, ...weights]);
  const sysctl: Record<string, number> = {};
  for (const name of names) {
    const field = `sysctl.${name}`;
    const id = weighedNode(name);
    sysctl[name] = id === undefined
      ? checkInteger(field, values[name], 0, TUNABLES[name as keyof typeof TUNABLES][1])
      : checkInteger(field, values[name], 1, WEIGHT_MAX);
    if (id !== undefined && topology.memoryIndexOf(id) === NO_NODE) {
      throw new RangeError(`${field} names node ${id}, need a node with memory`);
    }
    const isLinuxs = id !== undefined || name in LINUX_TUNABLES;
    if (isLinuxs && !dialect.families.includes("mempolicy")) {
      throw new RangeError(`${field} is Linux's, and the dialect is ${dialect.name}`);
    }
  }
  return sysctl;
}

export function checkHardware(given: HardwareDescription, topologyField = "topology"): Hardware {
  const dialect = DIALECTS[
    checkOneOf<DialectName>("dialect", given.dialect ?? "irix", ["irix", "reliant", "linux"])
  ];
  const topology = given.topology === undefined
    ? DEFAULT_TOPOLOGY
    : new Topology(descriptionOf(topologyField, given.topology), topologyField);
  const sysctl = checkSysctl(given.sysctl ?? {}, dialect, topology);
  return {
    dialect,
    topology,
    costs: checkNodesOf(withCosts(topology.costs, "costs", given.costs), topology),
    sysctl,
    tunables: {
      ...defaultsOf(TUNABLES),
      restricted_chown: Number(dialect.restrictedChown),
      ...sysctl,
    },
    root: checkMountOptions("root", given.root ?? {}),
  };
}
