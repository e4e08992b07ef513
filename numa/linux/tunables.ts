/** Linux's NUMA settings, with its names and defaults. Balancing alone is off unless asked for. */
import type { TunablesOf } from "../../kernel/base/tunables.ts";

const MANY = 2 ** 31;

export const LINUX_TUNABLES = {
  numa_balancing: [0, 3],
  numa_balancing_scan_delay_ms: [1000, MANY],
  numa_balancing_scan_period_min_ms: [1000, MANY],
  numa_balancing_scan_period_max_ms: [60_000, MANY],
  numa_balancing_scan_size_mb: [256, MANY],
  numa_balancing_hot_threshold_ms: [1000, MANY],
  numa_balancing_promote_rate_limit_MBps: [65_536, MANY],
} as const;

/** Linux keeps a weight in a byte. */
export const WEIGHT_MAX = 255;

type WeightName = `weighted_interleave/node${number}`;

export type LinuxTunables =
  & TunablesOf<typeof LINUX_TUNABLES>
  & { readonly [name: WeightName]: number | undefined };

/** The name of a node's weight, which is its path under /sys/kernel/mm/mempolicy. */
export function weightName(id: number): WeightName {
  return `weighted_interleave/node${id}`;
}

/** The node whose weight a name is, if it is one. */
export function weighedNode(name: string): number | undefined {
  const id = Number(/\d+$/.exec(name)?.[0]);
  return name === weightName(id) ? id : undefined;
}
