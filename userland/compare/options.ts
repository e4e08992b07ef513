/** What a comparison is asked to do, and the checking of it. */
import {
  checkFunction,
  checkInteger,
  checkList,
  checkObject,
  checkOneOf,
  checkPowerOfTwo,
  checkSize,
  type Size,
  wrongType,
  wrongValue,
} from "../../kernel/base/check.ts";
import type { CostOptions } from "../../kernel/hardware/costs.ts";
import type { Input } from "../io/text.ts";
import {
  NO_NODE,
  type Topology,
  type TopologyDescription,
} from "../../kernel/hardware/topology.ts";
import type { TopologyReading } from "../../numa/reading.ts";
import { type WorkloadName, WORKLOADS } from "./traces/workloads.ts";
import { checkHardware, descriptionOf } from "../../machine/hardware.ts";
import type { Hardware } from "../../machine/system.ts";
import { type Candidate, checkPolicy, defaultPolicies, type ScriptedPolicy } from "./policies.ts";
import { REPLAY_DIALECT } from "./replay.ts";

/** What to compare. Give either `trace` or `workload`. */
export interface CompareOptions {
  /** The machine: what `readTopology` returned, a description, or a preset like `"origin2000:32"`. */
  readonly topology: TopologyReading | TopologyDescription | string;
  /** The contents of a lackey log, `perf script` or `perf mem report -D` output, or a CSV. */
  readonly trace?: Input;
  /** A built-in workload, in place of a trace. */
  readonly workload?: WorkloadName;
  /** The workload's threads, up to 256. Default: one for each node with CPUs, from 4 to 16. */
  readonly threads?: number;
  /**
   * Up to 32 of `first-touch`, `interleave[:NODES]`, `bind:NODES`, `preferred:NODE`,
   * `migrate[:PERCENT]` and your own. Default: first touch, interleave, bind and migrate.
   */
  readonly policies?: readonly (string | ScriptedPolicy)[];
  /** The CPUs that the threads take in turn. Default: one from each node, then a second from each. */
  readonly cpus?: readonly number[];
  /** A power of two from 512 bytes to 16 MiB. Default: the machine's, or else 4 KiB. */
  readonly pageSize?: Size;
  /** Each CPU's cache; 0 for none. Short for `costs.cacheSize`. Default: the machine's, or 2 MiB. */
  readonly cacheSize?: Size;
  /** Changes to the machine's latencies and other costs. */
  readonly costs?: CostOptions;
  /** Called now and then with the number of references replayed so far. */
  readonly onProgress?: (references: number) => void;
}

export interface Plan {
  readonly hardware: Hardware;
  readonly candidates: readonly Candidate[];
  readonly cpus: readonly number[];
  readonly source: { trace: Input } | { workload: WorkloadName; threads: number };
  readonly notes: readonly string[];
  readonly onProgress: ((references: number) => void) | undefined;
}

const POLICIES_MAX = 32;
const WORKLOAD_THREADS_MAX = 256;
// deno-fmt-ignore
const KEYS = [
  "topology", "trace", "workload", "threads", "policies", "cpus", "pageSize", "cacheSize", "costs",
  "onProgress",
];

/** Every CPU: the first of each node, then the second of each, and so on. */
function spread({ nodes }: Topology): number[] {
  return nodes.flatMap((node) => node.cpus.map((cpu, round) => ({ cpu, round })))
    .sort((a, b) => a.round - b.round).map(({ cpu }) => cpu);
}

function checkCpus(value: unknown, topology: Topology): number[] {
  const cpus = checkList("cpus", value, (field, cpu) => {
    if (topology.nodeOfCpu(checkInteger(field, cpu)) !== NO_NODE) return cpu as number;
    throw wrongValue(field, cpu, "a CPU that the machine has");
  });
  if (cpus.length === 0) throw wrongValue("cpus", value, "one CPU or more");
  return cpus;
}

function checkSource(
  { trace, workload, threads }: Partial<CompareOptions>,
  threadsByDefault: number,
): Plan["source"] {
  if ((trace === undefined) === (workload === undefined)) {
    throw new TypeError("need either a trace or a workload");
  }
  if (trace === undefined) {
    return {
      workload: checkOneOf("workload", workload, Object.keys(WORKLOADS) as WorkloadName[]),
      threads: checkInteger("threads", threads ?? threadsByDefault, 1, WORKLOAD_THREADS_MAX),
    };
  }
  if (threads !== undefined) throw new TypeError("threads is for a workload; a trace has its own");
  const readable = Symbol.iterator in Object(trace) || Symbol.asyncIterator in Object(trace);
  if (!readable) throw wrongType("trace", trace, "text, bytes or a stream of bytes");
  return { trace };
}

export function checkOptions(options: CompareOptions): Plan {
  const given: Partial<CompareOptions> = checkObject("options", options, KEYS);
  const description = descriptionOf("topology", given.topology);
  const { notes = [] } = given.topology as Partial<TopologyReading>;
  const { pageSize, cacheSize, costs = {}, onProgress } = given;
  if (cacheSize !== undefined && checkObject("costs", costs).cacheSize !== undefined) {
    throw new TypeError("need only one of cacheSize and costs.cacheSize");
  }
  const hardware = checkHardware({
    topology: pageSize === undefined
      ? description
      : { ...description, pageSize: checkPowerOfTwo("the page size", pageSize, 512, 2 ** 24) },
    costs: cacheSize === undefined ? costs : {
      ...costs,
      cacheSize: checkInteger("the cache size", checkSize("the cache size", cacheSize), 0, 2 ** 32),
    },
  });

  const { topology } = hardware;
  const cpus = given.cpus === undefined ? spread(topology) : checkCpus(given.cpus, topology);
  const policies = given.policies ?? defaultPolicies(topology, cpus[0]);
  const candidates = checkList("policies", policies, (at, item) => checkPolicy(at, item, topology));
  if (candidates.length === 0 || candidates.length > POLICIES_MAX) {
    throw wrongValue("policies", policies, `from 1 to ${POLICIES_MAX}`);
  }
  const names = candidates.map((candidate) => candidate.name);
  const twice = names.find((name, i) => names.indexOf(name) < i);
  if (twice !== undefined) throw wrongValue("the policy", twice, "each policy named only once");

  const busyNodes = topology.nodes.filter((node) => node.cpus.length > 0).length;
  const threads = given.cpus ? WORKLOAD_THREADS_MAX : Math.min(Math.max(busyNodes, 4), 16);
  return {
    hardware: { ...hardware, dialect: REPLAY_DIALECT },
    candidates,
    cpus,
    source: checkSource(given, Math.min(threads, cpus.length)),
    notes,
    onProgress: onProgress === undefined ? undefined : checkFunction("onProgress", onProgress),
  };
}
