/** The parameters of the cost model. docs/numa.md says what is and is not modelled. */
import {
  checkAmount,
  checkBoolean,
  checkInteger,
  checkList,
  checkObject,
  checkPowerOfTwo,
  checkSize,
  type Size,
  wrongValue,
} from "../base/check.ts";

/** What things cost in simulated time. The defaults suggest a two-socket server of today. */
export interface CostOptions {
  /** Each CPU's last-level cache; 0 for none. Default 2 MiB. */
  readonly cacheSize?: Size;
  /** The cache's associativity, raised if need be to give a power of two sets. Default 8. */
  readonly cacheWays?: number;
  /** The size of a cache line. Default 64. */
  readonly lineSize?: Size;
  /** Any reference, hit or miss. Default 1. */
  readonly referenceNs?: number;
  /** A miss at distance 10. Other distances scale it. Default 90. */
  readonly localNs?: number;
  /** The cost of a miss at particular distances, in place of scaling `localNs`. */
  readonly latencyNsByDistance?: Readonly<Record<number, number>>;
  /**
   * What a node with no CPUs can deliver. Default 20, which is 20 GB/s. If you give this and not
   * `bytesPerNsPerCpu`, it holds for every node.
   */
  readonly nodeBytesPerNs?: number;
  /** A socket's bandwidth for each of its CPUs, or 0 for no such rule. Default 2.5. */
  readonly bytesPerNsPerCpu?: number;
  /** What a socket's links can carry out of it, as a share of its bandwidth. Default 0.45. */
  readonly linkShare?: number;
  /** How fast one thread's misses to consecutive lines arrive, at `localNs`. Default 24. */
  readonly streamBytesPerNs?: number;
  /** `false` for CPUs that wait for every miss, and are too slow to fill a link. Default `true`. */
  readonly overlapsMisses?: boolean;
  /** The ids of the nodes in each socket. Default: nodes closer than 20 share one. */
  readonly sockets?: readonly (readonly number[])[];
  /** Measured speeds, which the estimate uses in place of its own. */
  readonly paths?: readonly {
    /** The id of the node whose CPUs read. */
    readonly from: number;
    /** The id of the node whose memory they read. */
    readonly to: number;
    /** One miss, on an idle machine. */
    readonly latencyNs?: number;
    /** What all those CPUs read together. */
    readonly bytesPerNs?: number;
  }[];
  /** A page fault. Default 1,000. */
  readonly faultNs?: number;
  /** Moving a page, less the copy, which takes its size over `nodeBytesPerNs`. Default 5,000. */
  readonly migrationNs?: number;
  /** Entering and leaving the kernel. Default 200. */
  readonly callNs?: number;
  /** One disk transfer, for swap and raw I/O. Default 100,000. */
  readonly diskNs?: number;
}

export type Costs = Required<CostOptions> & {
  readonly cacheSize: number;
  readonly lineSize: number;
};

export type Path = Costs["paths"][number];

export const DEFAULT_COSTS: Costs = {
  cacheSize: 2 ** 21,
  cacheWays: 8,
  lineSize: 64,
  referenceNs: 1,
  localNs: 90,
  latencyNsByDistance: {},
  nodeBytesPerNs: 20,
  bytesPerNsPerCpu: 2.5,
  linkShare: 0.45,
  streamBytesPerNs: 24,
  overlapsMisses: true,
  sockets: [],
  paths: [],
  faultNs: 1000,
  migrationNs: 5000,
  callNs: 200,
  diskNs: 100_000,
};

const KEYS = Object.keys(DEFAULT_COSTS);

function checkPositive(field: string, value: unknown): number {
  const amount = checkAmount(field, value);
  if (amount === 0) throw wrongValue(field, value, "a number above 0");
  return amount;
}

function checkPath(field: string, value: unknown): Path {
  const given = checkObject(field, value, ["from", "to", "latencyNs", "bytesPerNs"]);
  const figure = (key: string): number | undefined =>
    given[key] === undefined ? undefined : checkPositive(`${field}.${key}`, given[key]);
  return {
    from: checkInteger(`${field}.from`, given.from),
    to: checkInteger(`${field}.to`, given.to),
    latencyNs: figure("latencyNs"),
    bytesPerNs: figure("bytesPerNs"),
  };
}

const CHECKS: Readonly<Record<string, (field: string, value: unknown) => unknown>> = {
  cacheSize: (field, value) => checkInteger(field, checkSize(field, value), 0, 2 ** 32),
  cacheWays: (field, value) => checkInteger(field, value, 1, 64),
  lineSize: (field, value) => checkPowerOfTwo(field, value, 16, 512),
  latencyNsByDistance(field, value): Record<string, number> {
    const entries = Object.entries(checkObject(field, value));
    return Object.fromEntries(entries.map(([at, ns]) => [at, checkAmount(`${field}[${at}]`, ns)]));
  },
  nodeBytesPerNs: checkPositive,
  linkShare: checkPositive,
  streamBytesPerNs: checkPositive,
  overlapsMisses: checkBoolean,
  sockets: (field, value) => checkList(field, value, (at, ids) => checkList(at, ids, checkInteger)),
  paths: (field, value) => checkList(field, value, checkPath),
};

/** Checks `options` and lays them over `base`. */
export function withCosts(base: Costs, field: string, options: unknown): Costs {
  if (options === undefined) return base;
  const costs: Record<string, unknown> = { ...base };
  const given = checkObject(field, options, KEYS);
  if (given.nodeBytesPerNs !== undefined) costs.bytesPerNsPerCpu = 0;
  for (const [key, value] of Object.entries(given)) {
    if (value !== undefined) costs[key] = (CHECKS[key] ?? checkAmount)(`${field}.${key}`, value);
  }
  return costs as Costs;
}

/** What a miss adds to the clock. Schedule tokens depend on it, so it knows only distance. */
export function latencyNs(costs: Costs, distance: number): number {
  return costs.latencyNsByDistance[distance] ?? costs.localNs * distance / 10;
}
