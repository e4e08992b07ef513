/** From a policy's name, or a user's functions, to the kernel's own policy objects. */
import { checkFunction, checkObject, checkString, wrongValue } from "../../kernel/base/check.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import type { Policy } from "../../kernel/memory/policy.ts";
import { NO_NODE, type Topology } from "../../kernel/hardware/topology.ts";
import { formatIds } from "../../kernel/base/units.ts";
import { MPOL_BIND, MPOL_INTERLEAVE, MPOL_PREFERRED } from "../../numa/constants.ts";
import { maskOf, Mempolicy } from "../../numa/linux/mempolicy.ts";
import {
  type MigrationFunction,
  type PlacementFunction,
  PolicyModule,
} from "../../numa/irix/policy_module.ts";
import { packPolicy } from "../../numa/policy_word.ts";
import type { Numa } from "../../numa/state.ts";
import { defaultFields } from "../../numa/irix/tunables.ts";
import { parseIds } from "./topologies/facts.ts";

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
  readonly command: string | null;
  /** Makes the policy for one machine. Nothing is the kernel's default. */
  make(numa: Numa): Policy | undefined;
}

export const FIRST_TOUCH = "first-touch";
/** A lead of 60 misses: at the default costs, about what it takes for a move to pay for itself. */
const DEFAULT_THRESHOLD = 3;
const NAMES = "first-touch, interleave[:NODES], bind:NODES, preferred:NODE or migrate[:PERCENT]";

function memoryNodes({ nodes }: Topology): number[] {
  return nodes.filter((node) => node.memoryBytes > 0).map((node) => node.id);
}

/** `cpu` is the first thread's, whose nearest memory is the one to try binding to. */
export function defaultPolicies(topology: Topology, cpu: number): string[] {
  const nearest = topology.fallbackOrder(topology.nodeOfCpu(cpu))
    .map((node) => topology.nodes[node]).find((node) => node.memoryBytes > 0)!;
  const migrate = topology.referenceCounters ? ["migrate"] : [];
  return [FIRST_TOUCH, "interleave", `bind:${nearest.id}`, ...migrate];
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
    command: null,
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

const MEMPOLICIES: ReadonlyMap<string, [mode: number, flag: string]> = new Map([
  ["interleave", [MPOL_INTERLEAVE, "--interleave"]],
  ["bind", [MPOL_BIND, "--membind"]],
  ["preferred", [MPOL_PREFERRED, "--preferred"]],
]);

function named(name: string, topology: Topology): Candidate {
  if (name === FIRST_TOUCH) {
    return { name, command: "numactl --localalloc PROGRAM", make: () => undefined };
  }
  const [, kind, argument] = /^([a-z]+)(?::(.*))?$/.exec(name) ?? [];
  if (kind === "migrate") return migrating(name, argument ?? `${DEFAULT_THRESHOLD}`, topology);
  const [mode, flag] = MEMPOLICIES.get(kind) ?? [];
  if (mode === undefined) throw wrongValue("the policy", name, NAMES);

  const list = argument ?? (mode === MPOL_INTERLEAVE ? "all" : ""), ids = nodesIn(list, topology);
  if (ids === undefined || (mode === MPOL_PREFERRED && (ids.length > 1 || list === "all"))) {
    const wanted = mode === MPOL_PREFERRED ? "NODE with one" : "NODES with some";
    const usable = formatIds(memoryNodes(topology));
    throw wrongValue("the policy", name, `${kind}:${wanted} of the nodes with memory: ${usable}`);
  }
  return {
    name,
    command: `numactl ${flag}=${list === "all" ? list : formatIds(ids)} PROGRAM`,
    make: () => new Mempolicy(mode, ids.map((id) => topology.indexOf(id))),
  };
}

export function checkPolicy(field: string, value: unknown, topology: Topology): Candidate {
  if (typeof value === "string") return named(value, topology);
  const given = checkObject(field, value, ["name", "placement", "migration"]);
  const { placement, migration } = given as Partial<ScriptedPolicy>;
  if (placement !== undefined || migration === undefined) {
    checkFunction(`${field}.placement`, placement);
  }
  if (migration !== undefined) checkFunction(`${field}.migration`, migration);
  return {
    name: checkString(`${field}.name`, given.name),
    command: null,
    make: (numa) => new PolicyModule(numa, { placement, migration }),
  };
}
