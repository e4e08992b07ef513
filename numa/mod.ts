/**
 * Machines, the policy word, and the constants and types of the calls under `process.numa`.
 *
 * @module
 */
export type { CostOptions } from "../kernel/costs.ts";
export type { BusyReason, SkipReason } from "../kernel/move.ts";
export type { MachineNode, NodeDescription, TopologyDescription } from "../kernel/topology.ts";
export * from "./constants.ts";
export type { ReferenceCounts } from "./inspect.ts";
export type { MempolicyAnswer } from "./mempolicy.ts";
export type { MigrationReport, PageRun } from "./migrate.ts";
export type { Affinity } from "./mld_placement.ts";
export type { PageStatus } from "./move_pages.ts";
export type { PageInfo, PolicyStatus } from "./pm.ts";
export type {
  MigrationFunction,
  PlacementFunction,
  PlacementRequest,
  PolicySet,
  RemoteMiss,
} from "./policy_module.ts";
export {
  describePolicy,
  packPolicy,
  type PolicyFields,
  type PolicyLayout,
  unpackPolicy,
} from "./policy_word.ts";
export { challenge, origin200, origin2000, origin3000, type PresetOptions } from "./presets.ts";
export type { MigrationCounts, NodeStatistics } from "./state.ts";
export { readTopology } from "./topologies/read.ts";
export type { TopologyReading } from "./topologies/reading.ts";
export type { WorkloadName } from "./traces/workloads.ts";
