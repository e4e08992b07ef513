/** `process.numa`: its methods, and the calls behind them. */
import { checkBoolean, checkInteger, checkObject, checkString } from "../../kernel/base/check.ts";
import {
  MEM_DATA,
  MPOL_MF_MOVE,
  RQMODE_ADVISORY,
  TOPOLOGY_FREE,
  TOPOLOGY_PHYSNODES,
} from "../../numa/constants.ts";
import { numaMaps, type ReferenceCounts, referenceCounts } from "../../numa/inspect.ts";
import * as mempolicy from "../../numa/linux/mempolicy.ts";
import type { MempolicyAnswer } from "../../numa/linux/mempolicy.ts";
import { type MigrationReport, migrRangeMigrate } from "../../numa/irix/migrate.ts";
import * as mld from "../../numa/irix/mld.ts";
import type { Affinity } from "../../numa/irix/mld_placement.ts";
import { migratePages, movePages, type PageStatus } from "../../numa/linux/move_pages.ts";
import * as pm from "../../numa/irix/pm.ts";
import type { PageInfo, PolicyStatus } from "../../numa/irix/pm.ts";
import type { PolicySet } from "../../numa/irix/policy_module.ts";
import { checkWord } from "../../numa/policy_word.ts";
import { call, type Table } from "./call.ts";
import {
  type Address,
  address,
  bits,
  choice,
  int,
  integer,
  length,
  list,
  optional,
  type Param,
  pid,
  plain,
} from "./params.ts";

/** How to place an MLDSET. With nothing given, it goes wherever the load is least. */
export interface PlaceOptions {
  /** For each member, in order: a node's id, or an affinity. */
  readonly nodes?: readonly (number | Affinity)[];
  /** A `TOPOLOGY_` value. The default is `PHYSNODES` if `nodes` are all ids, and otherwise `FREE`. */
  readonly topology?: number;
  /** An `RQMODE_` value. The default is advisory. */
  readonly mode?: number;
}

/**
 * Page placement and migration. The MLD and policy-module calls are IRIX's, and elsewhere fail
 * with ENOTSUP. The mempolicy calls are Linux's, and elsewhere fail with ENOSYS. A `pid` of 0 is
 * the caller, and a mask is a list of ids.
 */
export interface NumaCalls {
  /** Makes an unplaced memory locality domain, and returns its handle. `size` is only a hint. */
  mldCreate(radius?: number, size?: number): number;
  /** Frees an MLD's handle. */
  mldDestroy(mld: number): void;
  /** The id of the node that an MLD is placed on. */
  mldToNode(mld: number): number;
  /** Groups MLDs into a set, and returns its handle. */
  mldsetCreate(mlds: readonly number[]): number;
  /** Places every MLD of a set on a node. */
  mldsetPlace(set: number, options?: PlaceOptions): void;
  /** Frees a set's handle. */
  mldsetDestroy(set: number): void;
  /** Runs a process on an MLD's node. */
  processMldlink(pid: number, mld: number, mode?: number): void;
  /** Runs a process on one CPU of an MLD's node, counted from 0 within that node. */
  processCpulink(pid: number, mld: number, cpu: number, mode?: number): void;

  /**
   * Moves a range's resident pages to the node of an MLD or MLDSET. If it fails part of the way,
   * the error has the report.
   *
   * @example
   * ```ts
   * import { Machine } from "@kernlet/kernlet";
   * import { origin2000 } from "@kernlet/kernlet/numa";
   * import { assertEquals } from "@std/assert";
   *
   * const { memory, numa } = Machine.builder().topology(origin2000()).build().init;
   * const at = memory.mmap(0, 32768);
   * memory.store(at, 1);
   * const mld = numa.mldCreate();
   * numa.mldsetPlace(numa.mldsetCreate([mld]), { nodes: [3] });
   * assertEquals(numa.migrRangeMigrate(at, 32768, mld).moved, 1);
   * assertEquals(memory.pageNodes(at, 32768), [3, null]);
   * ```
   */
  migrRangeMigrate(address: Address, length: number, handle: number): MigrationReport;
  /** The machine's default policy word. One that cannot migrate by itself gives `word` back. */
  migrPolicyArgsInit(word?: bigint): bigint;

  /** Makes a policy module, and returns its handle. */
  pmCreate(policies?: PolicySet): number;
  /** Has a module govern the mapped parts of a range. Resident pages stay where they are. */
  pmAttach(pm: number, address: Address, length: number): void;
  /** Has a module govern later mappings of one `MEM_` type, by default data. */
  pmSetdefault(pm: number, type?: number): void;
  /** The handle of the module that later mappings of one `MEM_` type get. */
  pmGetdefault(type?: number): number;
  /** The handles of the modules that govern a range. */
  pmGetall(address: Address, length: number): number[];
  /** A module's settings. */
  pmGetstat(pm: number): PolicyStatus;
  /** Sets a module's page size. Only the base size is accepted. */
  pmSetpagesize(pm: number, size: number): void;
  /** Frees a module's handle. The ranges that it governs keep it. */
  pmDestroy(pm: number): void;
  /** Describes the first `most` resident pages of a range; by default, and at most, 1,024. */
  pmGetPageInfo(address: Address, length: number, most?: number): PageInfo[];
  /** The reference counters of a range, for the pages whose policy has them counted. */
  referenceCounts(address: Address, length: number): ReferenceCounts[];

  /** Sets the process's policy: an `MPOL_` mode and its nodes. */
  setMempolicy(mode: number, nodes?: readonly number[]): void;
  /** Asks about the process's policy or, as the `MPOL_F_` flags say, an address. */
  getMempolicy(address?: Address, flags?: number): MempolicyAnswer;
  /** Sets a range's policy and, as the `MPOL_MF_` flags say, checks or moves its pages. */
  mbind(
    address: Address,
    length: number,
    mode: number,
    nodes?: readonly number[],
    flags?: number,
  ): void;
  /** Moves each page to its node or, if `nodes` is `null`, only asks where each is. */
  movePages(
    pid: number,
    addresses: readonly Address[],
    nodes?: readonly number[] | null,
    flags?: number,
  ): PageStatus[];
  /** Moves a process's pages from some nodes to others. Returns how many could not move. */
  migratePages(pid: number, from: readonly number[], to: readonly number[]): number;
  /** Confines a process to some CPUs. */
  schedSetaffinity(pid: number, cpus: readonly number[]): void;
  /** The text of the process's `/proc/PID/numa_maps`. */
  numaMaps(): string;
}

export const word: Param<bigint> = {
  name: "word",
  accept: (value) => checkWord("word", value),
  fromLog: (json) =>
    /^(0x[\da-f]+|\d+)$/i.test(checkString("word", json)) ? BigInt(json as string) : json,
  toLog: (value) => `0x${value.toString(16).padStart(16, "0")}`,
};

const policySet: Param<PolicySet> = {
  ...plain("policies", pm.checkPolicySet),
  fromLog(json, readInteger): unknown {
    const { placementArgs, migrationArgs, ...rest } = checkObject("policies", json);
    return {
      ...rest,
      placementArgs: placementArgs === undefined
        ? undefined
        : readInteger("placementArgs", placementArgs),
      migrationArgs: migrationArgs === undefined
        ? undefined
        : word.fromLog(migrationArgs, readInteger),
    };
  },
  toLog: (set) => ({
    ...set,
    migrationArgs: set.migrationArgs === undefined ? undefined : word.toLog(set.migrationArgs),
  }),
};

const affinity: Param<Required<Affinity>> = {
  ...plain("nodes", (field, value): Required<Affinity> => {
    const { node, radius = 0, repel = false } = typeof value === "number"
      ? { node: value }
      : checkObject(field, value, ["node", "radius", "repel"]);
    return {
      node: checkInteger("node", node, -1),
      radius: checkInteger("radius", radius),
      repel: checkBoolean("repel", repel),
    };
  }),
  toLog: (wish) => wish.radius === 0 && !wish.repel ? wish.node : wish,
};

function placeArguments([set, options = {}]: unknown[]): unknown[] {
  const { nodes, topology, mode } = checkObject("mldset_place's options", options, [
    "nodes",
    "topology",
    "mode",
  ]);
  const exact = Array.isArray(nodes) && nodes.every((node) => typeof node === "number");
  return [set, topology ?? (exact ? TOPOLOGY_PHYSNODES : TOPOLOGY_FREE), nodes, mode];
}

export const handle = int("handle");
const range = [address, length] as const;
const request = optional(choice("mode", /^RQMODE_/), RQMODE_ADVISORY),
  memoryType = optional(choice("type", /^MEM_/), MEM_DATA);
const mode = choice("mode", /^MPOL_(?!M?F_)/), moveFlags = bits("flags", /^MPOL_MF_/);
const nodes = list("nodes", int("a node")), mask = optional(nodes, []);
const irix = { family: "mlds" } as const,
  linux = { family: "mempolicy" } as const,
  look = { kind: "inspection" } as const;

export const NUMA_CALLS: Table<NumaCalls> = {
  mldCreate: call(
    "mld_create",
    [optional(integer("radius", 0), 0), optional(integer("size", 0), 0)],
    mld.mldCreate,
    irix,
  ),
  mldDestroy: call("mld_destroy", [handle], mld.mldDestroy, irix),
  mldToNode: call("mld_to_node", [handle], mld.mldToNode, irix),
  mldsetCreate: call("mldset_create", [list("mlds", handle)], mld.mldsetCreate, irix),
  mldsetPlace: call(
    "mldset_place",
    [handle, choice("topology", /^TOPOLOGY_/), optional(list("nodes", affinity), null), request],
    mld.mldsetPlace,
    { ...irix, fromTyped: placeArguments },
  ),
  mldsetDestroy: call("mldset_destroy", [handle], mld.mldsetDestroy, irix),
  processMldlink: call("process_mldlink", [pid, handle, request], mld.processMldlink, irix),
  processCpulink: call(
    "process_cpulink",
    [pid, handle, int("cpu"), request],
    mld.processCpulink,
    irix,
  ),

  migrRangeMigrate: call("migr_range_migrate", [...range, handle], migrRangeMigrate, {
    ...irix,
    answer: () => 0,
  }),
  migrPolicyArgsInit: call("migr_policy_args_init", [optional(word, 0n)], pm.migrPolicyArgsInit, {
    answer: word.toLog,
  }),

  pmCreate: call("pm_create", [optional(policySet, {})], pm.pmCreate, irix),
  pmAttach: call("pm_attach", [handle, ...range], pm.pmAttach, irix),
  pmSetdefault: call("pm_setdefault", [handle, memoryType], pm.pmSetdefault, irix),
  pmGetdefault: call("pm_getdefault", [memoryType], pm.pmGetdefault, irix),
  pmGetall: call("pm_getall", range, pm.pmGetall, irix),
  pmGetstat: call("pm_getstat", [handle], pm.pmGetstat, {
    ...irix,
    answer: (status) => ({ ...status, word: word.toLog(status.word) }),
  }),
  pmSetpagesize: call("pm_setpagesize", [handle, integer("size", 0)], pm.pmSetpagesize, irix),
  pmDestroy: call("pm_destroy", [handle], pm.pmDestroy, irix),
  pmGetPageInfo: call(
    "pm_get_page_info",
    [...range, optional(int("most"), 1024)],
    pm.pmGetPageInfo,
    irix,
  ),
  referenceCounts: call("reference_counts", range, referenceCounts, look),

  setMempolicy: call("set_mempolicy", [mode, mask], mempolicy.setMempolicy, linux),
  getMempolicy: call(
    "get_mempolicy",
    [optional(address, 0), optional(bits("flags", /^MPOL_F_/), 0)],
    mempolicy.getMempolicy,
    {
      ...linux,
      answer: (found) =>
        found.mode === undefined ? found : { ...found, mode: mode.toLog(found.mode) },
    },
  ),
  mbind: call("mbind", [...range, mode, mask, optional(moveFlags, 0)], mempolicy.mbind, linux),
  movePages: call(
    "move_pages",
    [pid, list("addresses", address), optional(nodes, null), optional(moveFlags, MPOL_MF_MOVE)],
    movePages,
    {
      ...linux,
      answer: (status) => ({ status }),
    },
  ),
  migratePages: call("migrate_pages", [pid, nodes, nodes], migratePages, linux),
  schedSetaffinity: call(
    "sched_setaffinity",
    [pid, list("cpus", int("a CPU"))],
    mempolicy.schedSetaffinity,
    linux,
  ),
  numaMaps: call("numa_maps", [], numaMaps, look),
};
