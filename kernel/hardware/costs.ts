/** The parameters of the cost model. docs/numa.md says what is and is not modelled. */
import {
  checkAmount,
  checkInteger,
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
  /** The cache's associativity, raised if need be to make the number of sets a power of two. Default 8. */
  readonly cacheWays?: number;
  /** The size of a cache line. Default 64. */
  readonly lineSize?: Size;
  /** Any reference, hit or miss. Default 1. */
  readonly referenceNs?: number;
  /** A miss at distance 10. Other distances scale it. Default 90. */
  readonly localNs?: number;
  /** The cost of a miss at particular distances, in place of scaling `localNs`. */
  readonly latencyNsByDistance?: Readonly<Record<number, number>>;
  /** What one node's memory can deliver. Default 20, which is 20 GB/s. */
  readonly nodeBytesPerNs?: number;
  /** A page fault. Default 1,000. */
  readonly faultNs?: number;
  /** The fixed part of moving a page; the copy adds its size over `nodeBytesPerNs`. Default 5,000. */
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

export const DEFAULT_COSTS: Costs = {
  cacheSize: 2 ** 21,
  cacheWays: 8,
  lineSize: 64,
  referenceNs: 1,
  localNs: 90,
  latencyNsByDistance: {},
  nodeBytesPerNs: 20,
  faultNs: 1000,
  migrationNs: 5000,
  callNs: 200,
  diskNs: 100_000,
};

const KEYS = Object.keys(DEFAULT_COSTS);

const CHECKS: Readonly<Record<string, (field: string, value: unknown) => unknown>> = {
  cacheSize: (field, value) => checkInteger(field, checkSize(field, value), 0, 2 ** 32),
  cacheWays: (field, value) => checkInteger(field, value, 1, 64),
  lineSize: (field, value) => checkPowerOfTwo(field, value, 16, 512),
  latencyNsByDistance(field, value): Record<string, number> {
    const entries = Object.entries(checkObject(field, value));
    return Object.fromEntries(entries.map(([at, ns]) => [at, checkAmount(`${field}[${at}]`, ns)]));
  },
  nodeBytesPerNs(field, value): unknown {
    if (checkAmount(field, value) === 0) throw wrongValue(field, value, "a number above 0");
    return value;
  },
};

/** Checks `options` and lays them over `base`. */
export function withCosts(base: Costs, field: string, options: unknown): Costs {
  if (options === undefined) return base;
  const costs: Record<string, unknown> = { ...base };
  for (const [key, value] of Object.entries(checkObject(field, options, KEYS))) {
    if (value !== undefined) costs[key] = (CHECKS[key] ?? checkAmount)(`${field}.${key}`, value);
  }
  return costs as Costs;
}

export function latencyNs(costs: Costs, distance: number): number {
  return costs.latencyNsByDistance[distance] ?? costs.localNs * distance / 10;
}
