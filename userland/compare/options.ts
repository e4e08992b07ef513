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
  wrongValue,
} from "../../kernel/base/check.ts";
import type { CostOptions } from "../../kernel/hardware/costs.ts";
import { type Fabric, fabricOf } from "../../kernel/hardware/fabric.ts";
import type { Input } from "../io/text.ts";
import {
  NO_NODE,
  type Topology,
  type TopologyDescription,
} from "../../kernel/hardware/topology.ts";
import { isPreset } from "../../numa/presets.ts";
import type { TopologyReading } from "../../numa/reading.ts";
import { type WorkloadName, WORKLOADS } from "./traces/workloads.ts";
import { checkHardware, descriptionOf } from "../../machine/hardware.ts";
import type { Hardware } from "../../machine/system.ts";
import { type Mapping, readMaps } from "./mappings.ts";
import {
  type Candidate,
  checkPolicy,
  defaultPolicies,
  type ScriptedPolicy,
  type Stage,
} from "./policies.ts";
import { REPLAY_DIALECT } from "./replay.ts";
import { checkInput, readSideFile } from "./side_files.ts";
import { withSpeeds } from "./speeds.ts";

/** What to compare. Give either `trace` or `workload`. */
export interface CompareOptions {
  /** What `readTopology` returned, a description, or a preset like `"origin2000:32"`. */
  readonly topology: TopologyReading | TopologyDescription | string;
  /** The contents of a lackey log, `perf script` or `perf mem report -D` output, or a CSV. */
  readonly trace?: Input;
  /** A built-in workload, in place of a trace. */
  readonly workload?: WorkloadName;
  /** The workload's threads, up to 256. Default: one for each node with CPUs, from 4 to 16. */
  readonly threads?: number;
  /**
   * Up to 32 of `first-touch`, `interleave[:NODES]`, `weighted-interleave[:NODE=WEIGHT,…]`,
   * `bind:NODES`, `preferred:NODE`, `balancing[:PERIOD]`, `promote:NODE[:PERIOD]`,
   * `migrate[:PERCENT]` and your own. Default: first touch, interleave, bind and migrate, and the
   * policies that suit memory of different speeds, if the machine has such.
   */
  readonly policies?: readonly (string | ScriptedPolicy)[];
  /** The CPUs that the threads take in turn. Default: one from each node, then a second. */
  readonly cpus?: readonly number[];
  /** A power of two from 512 bytes to 16 MiB. Default: the machine's, or else 4 KiB. */
  readonly pageSize?: Size;
  /** Each CPU's cache, as in `costs`; 0 for none. Default: the machine's, or 2 MiB. */
  readonly cacheSize?: Size;
  /** Changes to the machine's latencies and other costs. */
  readonly costs?: CostOptions;
  /** The output of Intel's Memory Latency Checker on the machine, for its real speeds. */
  readonly calibration?: Input;
  /** The contents of `/proc/PID/maps` in the traced run, to name the ranges of addresses. */
  readonly maps?: Input;
  /** Called now and then with the number of references replayed so far. */
  readonly onProgress?: (references: number) => void;
}

export interface Plan {
  readonly hardware: Hardware;
  readonly fabric: Fabric;
  readonly onLinux: boolean;
  readonly mappings: readonly Mapping[];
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
  "calibration", "maps", "onProgress",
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
  return { trace: checkInput("trace", trace) };
}

function checkMachine(given: Partial<CompareOptions>): Hardware {
  const description = descriptionOf("topology", given.topology);
  const { pageSize, cacheSize, costs = {} } = given;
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
  return { ...hardware, dialect: REPLAY_DIALECT };
}

function checkCandidates(value: unknown, stage: Stage): Candidate[] {
  const policies = value ?? defaultPolicies(stage);
  const candidates = checkList(
    "policies",
    policies,
    (field, policy) => checkPolicy(field, policy, stage),
  );
  if (candidates.length === 0 || candidates.length > POLICIES_MAX) {
    throw wrongValue("policies", policies, `from 1 to ${POLICIES_MAX}`);
  }
  const names = candidates.map((candidate) => candidate.name);
  const twice = names.find((name, i) => names.indexOf(name) < i);
  if (twice !== undefined) throw wrongValue("the policy", twice, "each policy named only once");
  return candidates;
}

export async function makePlan(options: CompareOptions): Promise<Plan> {
  const given: Partial<CompareOptions> = checkObject("options", options, KEYS);
  const { maps, onProgress } = given;
  const [hardware, speedNotes] = await withSpeeds(checkMachine(given), given);
  const { notes = [] } = given.topology as Partial<TopologyReading>;
  const { topology, costs } = hardware;
  const fabric = fabricOf(topology, costs);
  const cpus = given.cpus === undefined ? spread(topology) : checkCpus(given.cpus, topology);
  const busyNodes = topology.nodes.filter((node) => node.cpus.length > 0).length;
  const threads = given.cpus ? WORKLOAD_THREADS_MAX : Math.min(Math.max(busyNodes, 4), 16);
  if (maps !== undefined && given.workload !== undefined) {
    throw new TypeError("maps is for a trace; a workload has no mappings");
  }
  return {
    hardware,
    fabric,
    onLinux: !isPreset(topology.name),
    candidates: checkCandidates(given.policies, { fabric, cpus }),
    cpus,
    source: checkSource(given, Math.min(threads, cpus.length)),
    mappings: maps === undefined ? [] : await readSideFile("maps", maps, readMaps),
    notes: [...notes, ...speedNotes],
    onProgress: onProgress === undefined ? undefined : checkFunction("onProgress", onProgress),
  };
}
