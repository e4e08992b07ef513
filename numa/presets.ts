/** SGI machines as topologies. The latencies are model parameters, not published measurements. */
import {
  checkInteger,
  checkObject,
  checkOneOf,
  checkSize,
  type Size,
  wrongValue,
} from "../kernel/base/check.ts";
import type { CostOptions } from "../kernel/hardware/costs.ts";
import type { NodeDescription, TopologyDescription } from "../kernel/hardware/topology.ts";

/** The size of a preset machine. */
export interface PresetOptions {
  /** How many CPUs. */
  readonly cpus?: number;
  /** The memory on each node. */
  readonly memory?: Size;
}

interface Model {
  readonly name: string;
  readonly cpusPerNode: number;
  readonly cpus: readonly [initial: number, most: number];
  readonly memory: Size;
  readonly costs: CostOptions & { readonly localNs: number };
  /** What a miss from node `a` to another node `b` costs, among `count` nodes. */
  remoteNs(a: number, b: number, count: number): number;
}

function bitsSet(bits: number): number {
  let count = 0;
  for (; bits !== 0; bits &= bits - 1) count++;
  return count;
}

/** The routers between two nodes of an Origin2000, which has two nodes on each. */
function origin2000Routers(a: number, b: number, count: number): number {
  if (count === 2) return 0; // The two are cabled directly.
  const differing = (a >> 1) ^ (b >> 1);
  // Above 64 CPUs, cubes of eight routers are joined corner to corner by metarouters.
  if (count > 32 && differing >= 8) return 3 + bitsSet(differing & 7) + bitsSet(differing >> 5);
  // At 16 and 32 CPUs, express links join the opposite corners of the square or cube.
  const dimensions = count === 8 ? 2 : count === 16 ? 3 : Infinity;
  return 1 + Math.min(bitsSet(differing), dimensions + 1 - bitsSet(differing));
}

const R10000 = {
  cacheSize: "4MiB",
  cacheWays: 2,
  lineSize: 128,
  referenceNs: 5,
  localNs: 310,
  nodeBytesPerNs: 0.78,
  overlapsMisses: false,
  faultNs: 20_000,
  migrationNs: 30_000,
  callNs: 2000,
  diskNs: 10_000_000,
} as const;

const ORIGIN_2000: Model = {
  name: "origin2000",
  cpusPerNode: 2,
  cpus: [8, 1024],
  memory: "2GiB",
  costs: R10000,
  remoteNs: (a, b, count) => 540 + 100 * origin2000Routers(a, b, count),
};

const ORIGIN_3000: Model = {
  name: "origin3000",
  cpusPerNode: 4,
  cpus: [16, 1024],
  memory: "4GiB",
  costs: { ...R10000, cacheSize: "8MiB", referenceNs: 2.5, localNs: 180, nodeBytesPerNs: 3.2 },
  remoteNs: (a, b, count) => count === 2 ? 240 : 290 + 50 * bitsSet((a >> 2) ^ (b >> 2)),
};

function build(model: Model, options: PresetOptions): TopologyDescription {
  const given = checkObject(`${model.name}'s options`, options, ["cpus", "memory"]);
  const cpus = checkInteger(`${model.name}'s cpus`, given.cpus ?? model.cpus[0], 1, model.cpus[1]);
  const memory = checkSize(`${model.name}'s memory`, given.memory ?? model.memory);
  const nodes: NodeDescription[] = [];
  for (let first = 0; first < cpus; first += model.cpusPerNode) {
    nodes.push({
      cpus: Array.from({ length: Math.min(model.cpusPerNode, cpus - first) }, (_, i) => first + i),
      memory,
    });
  }
  const latencyNsByDistance: Record<number, number> = {};
  const distances = nodes.map((_, a) =>
    nodes.map((_, b) => {
      const ns = a === b ? model.costs.localNs : model.remoteNs(a, b, nodes.length);
      const distance = Math.round(10 * ns / model.costs.localNs);
      latencyNsByDistance[distance] = ns;
      return distance;
    })
  );
  return {
    name: `${model.name}:${cpus}`,
    nodes,
    distances,
    pageSize: 16384,
    costs: { ...model.costs, latencyNsByDistance },
  };
}

/**
 * An SGI Origin2000: up to 1,024 CPUs, two on a node, on a hypercube of routers. By default it has
 * 8 CPUs and 2 GiB on each node.
 *
 * @example
 * ```ts
 * import { origin2000 } from "@kernlet/kernlet/numa";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(origin2000({ cpus: 8 }).distances?.[0], [10, 21, 24, 24]);
 * ```
 */
export function origin2000(options: PresetOptions = {}): TopologyDescription {
  return build(ORIGIN_2000, options);
}

/** An SGI Origin200: up to 4 CPUs on one or two nodes. By default 4, with 1 GiB on each node. */
export function origin200(options: PresetOptions = {}): TopologyDescription {
  return build({ ...ORIGIN_2000, name: "origin200", cpus: [4, 4], memory: "1GiB" }, options);
}

/**
 * An SGI Origin 3000: up to 1,024 CPUs, four on a node. By default 16, with 4 GiB on each node. It
 * migrates pages when asked, but never by itself.
 */
export function origin3000(options: PresetOptions = {}): TopologyDescription {
  return { ...build(ORIGIN_3000, options), referenceCounters: false };
}

/** An SGI Challenge: up to 36 CPUs on one bus, and so no MLDs. By default 4, with 2 GiB. */
export function challenge(options: PresetOptions = {}): TopologyDescription {
  const costs = { ...R10000, localNs: 900, nodeBytesPerNs: 1.2 };
  const model: Model = { ...ORIGIN_2000, name: "challenge", cpusPerNode: 36, cpus: [4, 36], costs };
  return { ...build(model, options), mlds: false, referenceCounters: false };
}

export const PRESETS = { origin2000, origin200, origin3000, challenge };

/** Whether a topology's name is one that a preset gives. */
export function isPreset(name: string | undefined): boolean {
  return Object.hasOwn(PRESETS, name?.split(":")[0] ?? "");
}

/** The preset that text such as `origin2000` or `origin2000:32` names. */
export function preset(field: string, text: string): TopologyDescription {
  const [name, cpus, ...rest] = text.split(":");
  const make = PRESETS[checkOneOf(field, name, Object.keys(PRESETS)) as keyof typeof PRESETS];
  if (rest.length > 0 || !/^\d+$/.test(cpus ?? "0")) {
    throw wrongValue(field, text, `${name} or ${name}:CPUS`);
  }
  return make(cpus === undefined ? {} : { cpus: Number(cpus) });
}
