/**
 * IRIX's NUMA tunables. Its manuals give the defaults of only `threshold_reference` and
 * `bounce_control_interval`; the others are kernlet's.
 */
import type { Topology } from "../../kernel/hardware/topology.ts";
import type { TunablesOf } from "../../kernel/base/tunables.ts";
import type { PolicyFields } from "../policy_word.ts";

const MANY = 2 ** 31;

export const NUMA_TUNABLES = {
  numa_migr_default_mode: [2, 4],
  numa_migr_default_threshold: [20, 100],
  numa_migr_threshold_reference: [0, 1],
  numa_migr_min_maxradius: [0, MANY],
  numa_migr_min_distance: [0, MANY],
  numa_migr_memory_low_enabled: [1, 1],
  numa_migr_memory_low_threshold: [5, 100],
  numa_migr_freeze_enabled: [1, 1],
  numa_migr_freeze_threshold: [50, 100],
  numa_migr_melt_enabled: [1, 1],
  numa_migr_melt_threshold: [25, 100],
  numa_migr_dampening_enabled: [0, 1],
  numa_migr_dampening_factor: [66, 100],
  numa_migr_bounce_control_interval: [0, MANY],
  numa_migr_unpegging_control_enabled: [1, 1],
  numa_migr_unpegging_control_interval: [0, MANY],
  numa_migr_unpegging_control_threshold: [90, 100],
  numa_refcnt_default_mode: [2, 3],
  numa_refcnt_overflow_threshold: [88, 100],
  mem_tick_enabled: [1, 1],
  mem_tick_base_period: [1, MANY],
} as const;

export type NumaTunables = TunablesOf<typeof NUMA_TUNABLES>;

/** Modes 0 and 1 force a feature off and on; 2 and 3 make that only the default. */
function decide(mode: number, wish: boolean | undefined): boolean {
  return mode < 2 ? mode === 1 : wish ?? mode === 3;
}

function migrationMode(tunables: NumaTunables, topology: Topology): number {
  if (tunables.numa_migr_default_mode !== 4) return tunables.numa_migr_default_mode;
  const wide = topology.distances().some((row) =>
    row.some((distance) => distance >= tunables.numa_migr_min_maxradius)
  );
  return wide ? 3 : 2;
}

/** The tunables as a policy word's fields: what migr_policy_args_init gives. */
export function defaultFields(tunables: NumaTunables, topology: Topology): PolicyFields {
  return {
    baseEnabled: decide(migrationMode(tunables, topology), undefined),
    baseThreshold: tunables.numa_migr_default_threshold,
    freezeEnabled: tunables.numa_migr_freeze_enabled === 1,
    freezeThreshold: tunables.numa_migr_freeze_threshold,
    meltEnabled: tunables.numa_migr_melt_enabled === 1,
    meltThreshold: tunables.numa_migr_melt_threshold,
    enqonfailEnabled: false,
    dampeningEnabled: tunables.numa_migr_dampening_enabled === 1,
    dampeningFactor: tunables.numa_migr_dampening_factor,
    refcntEnabled: decide(tunables.numa_refcnt_default_mode, undefined),
    reservedBits: 0,
  };
}

/** What a policy module's wishes come to on this machine. */
export function effectiveFields(
  tunables: NumaTunables,
  topology: Topology,
  wishes: Partial<PolicyFields>,
): PolicyFields {
  const counting = topology.referenceCounters && tunables.numa_refcnt_default_mode !== 0;
  return {
    ...defaultFields(tunables, topology),
    ...wishes,
    baseEnabled: counting && tunables.mem_tick_enabled === 1 &&
      decide(migrationMode(tunables, topology), wishes.baseEnabled),
    refcntEnabled: counting && decide(tunables.numa_refcnt_default_mode, wishes.refcntEnabled),
  };
}
