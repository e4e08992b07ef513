/**
 * Machines, the policy word, and the constants and types of the calls under `process.numa`.
 *
 * @module
 */
export type { CostOptions } from "../kernel/hardware/costs.ts";
export type { BusyReason, SkipReason } from "../kernel/memory/movable.ts";
export type {
  MachineNode,
  NodeDescription,
  TopologyDescription,
} from "../kernel/hardware/topology.ts";
export * from "./constants.ts";
export type { ReferenceCounts } from "./inspect.ts";
export type { MempolicyAnswer } from "./linux/mempolicy.ts";
export type { MigrationReport, PageRun } from "./irix/migrate.ts";
export type { Affinity } from "./irix/mld_placement.ts";
export type { PageStatus } from "./linux/move_pages.ts";
export type { PageInfo, PolicyStatus } from "./irix/pm.ts";
export type {
  MigrationFunction,
  PlacementFunction,
  PlacementRequest,
  PolicySet,
  RemoteMiss,
} from "./irix/policy_module.ts";
export {
  describePolicy,
  packPolicy,
  type PolicyFields,
  type PolicyLayout,
  unpackPolicy,
} from "./policy_word.ts";
export { challenge, origin200, origin2000, origin3000, type PresetOptions } from "./presets.ts";
export type { MigrationCounts, NodeStatistics } from "./state.ts";
export { readTopology } from "../userland/compare/topologies/read.ts";
export type { TopologyReading } from "./reading.ts";
export type { WorkloadName } from "../userland/compare/traces/workloads.ts";
