/** From a policy's name, or a user's functions, to the kernel's own policy objects. */
import { checkFunction, checkObject, checkString, wrongValue } from "../../kernel/base/check.ts";
import type { Fabric } from "../../kernel/hardware/fabric.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import type { Policy } from "../../kernel/memory/policy.ts";
import { NO_NODE, type Topology } from "../../kernel/hardware/topology.ts";
import { formatIds } from "../../kernel/base/units.ts";
import {
  MPOL_BIND,
  MPOL_INTERLEAVE,
  MPOL_PREFERRED,
  MPOL_WEIGHTED_INTERLEAVE,
} from "../../numa/constants.ts";
import { maskOf, Mempolicy } from "../../numa/linux/mempolicy.ts";
import {
  type MigrationFunction,
  type PlacementFunction,
  PolicyModule,
} from "../../numa/irix/policy_module.ts";
import { packPolicy } from "../../numa/policy_word.ts";
import type { Numa } from "../../numa/state.ts";
import { defaultFields } from "../../numa/irix/tunables.ts";
import { WEIGHT_MAX, weightName } from "../../numa/linux/tunables.ts";
import { balancing, promoting } from "./balancing.ts";
import type { Setting } from "./command.ts";
import { parseIds } from "./topologies/facts.ts";
import { proposeWeights } from "./weights.ts";

/** A policy of your own, to compare with the built-in ones. It needs one function or both. */
export interface ScriptedPolicy {
  /** Its name in the results. */
  readonly name: string;
  /** Where each new page goes. Default: first touch. */
  readonly placement?: PlacementFunction;
  /** Asked at each remote miss whether to move the page. Default: never. */
  readonly migration?: MigrationFunction;
}

export interface Candidate {
  readonly name: string;
  /** Nothing if Linux cannot be set to it. */
  readonly setting?: Setting;
  /** Makes the policy for one machine. Nothing is the kernel's default. */
  make(numa: Numa): Policy | undefined;
  /** What to say of it, once it has run on that machine. */
  notes?(numa: Numa): string[];
}

/** The machine, and the CPUs that the threads take. */
export interface Stage {
  readonly fabric: Fabric;
  readonly cpus: readonly number[];
}

export const FIRST_TOUCH = "first-touch";
/** A lead of 60 misses: if none overlap, about what it takes for a move to pay for itself. */
const DEFAULT_THRESHOLD = 3;
const WEIGHTED = "weighted-interleave";
const NAMES = `first-touch, interleave[:NODES], ${WEIGHTED}[:NODE=WEIGHT,…], bind:NODES, ` +
  "preferred:NODE, balancing[:PERIOD], promote:NODE[:PERIOD] or migrate[:PERCENT]";

export function isMigrate(name: string): boolean {
  return /^migrate(:|$)/.test(name);
}

function memoryNodes({ nodes }: Topology): number[] {
  return nodes.filter((node) => node.memoryBytes > 0).map((node) => node.id);
}

export function defaultPolicies({ fabric, cpus }: Stage): string[] {
  const { topology } = fabric;
  const nearest = topology.fallbackOrder(topology.nodeOfCpu(cpus[0]))
    .map((node) => topology.nodes[node]).find((node) => node.memoryBytes > 0)!;
  const names = [FIRST_TOUCH, "interleave", `bind:${nearest.id}`];
  if (topology.referenceCounters) names.push("migrate");
  const all = memoryNodes(topology);
  const dram = all.filter((id) => !fabric.isTier(topology.indexOf(id)));
  if (dram.length > 1 && dram.length < all.length) names.push(`interleave:${formatIds(dram)}`);
  const fast = all.filter((id) => !dram.includes(id) && !fabric.isSlowTier(topology.indexOf(id)));
  if (fast.length > 0 && dram.includes(nearest.id)) names.push(`bind:${formatIds(fast)}`);
  const weights = proposeWeights(fabric, cpus, all.map((id) => topology.indexOf(id)));
  if (new Set(weights).size > 1) names.push(WEIGHTED);
  return names;
}

/** The ids in `list`, if it is a list of nodes that have memory. */
function nodesIn(list: string, topology: Topology): number[] | undefined {
  try {
    const ids = list === "all" ? memoryNodes(topology) : maskOf(parseIds(list, "the list"));
    const usable = ids.length > 0 && ids.every((id) => topology.memoryIndexOf(id) !== NO_NODE);
    return usable ? ids : undefined;
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function migrating(name: string, percent: string, topology: Topology): Candidate {
  const baseThreshold = /^\d+%?$/.test(percent) ? parseInt(percent) : 0;
  if (baseThreshold < 1 || baseThreshold > 100) {
    throw wrongValue("the policy", name, "a threshold from 1 to 100, as in migrate:5");
  }
  if (!topology.referenceCounters) {
    throw wrongValue("the policy", name, "another: this machine has no reference counters");
  }
  return {
    name,
    make: (numa) =>
      new PolicyModule(numa, {
        migration: "MigrationControl",
        migrationArgs: packPolicy({
          ...defaultFields(numa.tunables, topology),
          baseEnabled: true,
          baseThreshold,
        }),
      }),
  };
}

/** Reads `0=3,2=1` into ids, ascending, and their weights. */
function givenWeights(name: string, list: string, topology: Topology): [number[], number[]] {
  const pairs = list.split(",").map((pair) => /^(\d+)=(\d+)$/.exec(pair)?.slice(1).map(Number));
  const weights = new Map(pairs.map((pair) => [pair?.[0] ?? NO_NODE, pair?.[1] ?? 0]));
  const sound = [...weights].every(([id, weight]) =>
    topology.memoryIndexOf(id) !== NO_NODE && weight >= 1 && weight <= WEIGHT_MAX
  );
  if (!sound || weights.size < pairs.length) {
    const wanted = `${WEIGHTED}:NODE=WEIGHT,… with weights from 1 to ${WEIGHT_MAX}, each for ` +
      `another of the nodes with memory: ${formatIds(memoryNodes(topology))}`;
    throw wrongValue("the policy", name, wanted);
  }
  const ids = maskOf([...weights.keys()]);
  return [ids, ids.map((id) => weights.get(id)!)];
}

/** With a plain list of nodes, or none, the weights follow from the bandwidths. */
function weighted(name: string, list: string, { fabric, cpus }: Stage): Candidate {
  const { topology } = fabric;
  const listed = nodesIn(list, topology);
  const indexes = (ids: number[]): number[] => ids.map((id) => topology.indexOf(id));
  const [ids, weights] = listed
    ? [listed, proposeWeights(fabric, cpus, indexes(listed))]
    : givenWeights(name, list, topology);
  if (weights === undefined) {
    const wanted = `weights, as in ${WEIGHTED}:0=3,1=1, or a calibration with every bandwidth`;
    throw wrongValue("the policy", name, wanted);
  }
  const before = ids.map((id, i) =>
    `echo ${weights[i]} | sudo tee /sys/kernel/mm/mempolicy/${weightName(id)}`
  );
  const pairs = ids.map((id, i) => `${id}=${weights[i]}`).join();
  const proposal = listed ? `has the weights ${pairs}, in proportion to bandwidth. It ` : "";
  return {
    name,
    setting: { before, flag: `--${WEIGHTED}=${formatIds(ids)}` },
    make: () => new Mempolicy(MPOL_WEIGHTED_INTERLEAVE, indexes(ids), weights),
    notes: () => [`${name} ${proposal}needs Linux 6.9, and a numactl that has --${WEIGHTED}.`],
  };
}

const MEMPOLICIES: ReadonlyMap<string, [mode: number, flag: string]> = new Map([
  ["interleave", [MPOL_INTERLEAVE, "--interleave"]],
  ["bind", [MPOL_BIND, "--membind"]],
  ["preferred", [MPOL_PREFERRED, "--preferred"]],
]);

function named(name: string, stage: Stage): Candidate {
  const { topology } = stage.fabric;
  if (name === FIRST_TOUCH) {
    return { name, setting: { flag: "--localalloc" }, make: () => undefined };
  }
  const [, kind, argument] = /^([a-z-]+)(?::(.*))?$/.exec(name) ?? [];
  if (kind === "migrate") return migrating(name, argument ?? `${DEFAULT_THRESHOLD}`, topology);
  if (kind === WEIGHTED) return weighted(name, argument ?? "all", stage);
  if (kind === "balancing") return balancing(name, argument, stage.fabric);
  if (kind === "promote") return promoting(name, argument, stage.fabric);
  const [mode, flag] = MEMPOLICIES.get(kind) ?? [];
  if (mode === undefined) throw wrongValue("the policy", name, NAMES);

  const list = argument ?? (mode === MPOL_INTERLEAVE ? "all" : "");
  const ids = nodesIn(list, topology);
  if (ids === undefined || (mode === MPOL_PREFERRED && (ids.length > 1 || list === "all"))) {
    const wanted = mode === MPOL_PREFERRED ? "NODE with one" : "NODES with some";
    const usable = formatIds(memoryNodes(topology));
    throw wrongValue("the policy", name, `${kind}:${wanted} of the nodes with memory: ${usable}`);
  }
  return {
    name,
    setting: { flag: `${flag}=${list === "all" ? list : formatIds(ids)}` },
    make: () => new Mempolicy(mode, ids.map((id) => topology.indexOf(id))),
  };
}

export function checkPolicy(field: string, value: unknown, stage: Stage): Candidate {
  if (typeof value === "string") return named(value, stage);
  const given = checkObject(field, value, ["name", "placement", "migration"]);
  const { placement, migration } = given as Partial<ScriptedPolicy>;
  if (placement !== undefined || migration === undefined) {
    checkFunction(`${field}.placement`, placement);
  }
  if (migration !== undefined) checkFunction(`${field}.migration`, migration);
  return {
    name: checkString(`${field}.name`, given.name),
    make: (numa) => new PolicyModule(numa, { placement, migration }),
  };
}
