/** A policy module: where a range's new pages go, and whether they then migrate by themselves. */
import type { Size } from "../../kernel/base/check.ts";
import { wrongValue } from "../../kernel/base/check.ts";
import type { Policy } from "../../kernel/memory/policy.ts";
import type { Process } from "../../kernel/process.ts";
import { type MachineNode, NO_NODE, type Topology } from "../../kernel/hardware/topology.ts";
import type { Mld } from "./mld.ts";
import { type PolicyFields, unpackPolicy } from "../policy_word.ts";
import type { Numa, NumaProcess } from "../state.ts";
import { effectiveFields } from "./tunables.ts";

/** A page that needs a node. */
export interface PlacementRequest {
  /** The start of the page. */
  readonly address: number;
  /** The page's number: its address over the page size. */
  readonly page: number;
  /** The process that touched it. */
  readonly pid: number;
  /** The CPU that touched it. */
  readonly cpu: number;
  /** That CPU's node. */
  readonly node: number;
  /** All the machine's nodes. */
  readonly nodes: readonly MachineNode[];
}

/** A scripted placement policy. It returns a node's id; if that node is full, the nearest is used. */
export type PlacementFunction = (request: PlacementRequest) => number;

/** A cache miss that went to another node's memory. Counts run from the page's last move. */
export interface RemoteMiss {
  /** The start of the page. */
  readonly address: number;
  /** The node that has the page. */
  readonly home: number;
  /** The node of the CPU that missed. */
  readonly node: number;
  /** The misses on this page from `node`, this one too. */
  readonly count: number;
  /** The misses on this page from `home`. */
  readonly homeCount: number;
  /** How many times the policy has moved the page. */
  readonly moves: number;
  /** The simulated time. */
  readonly timeNs: number;
}

/** A scripted migration policy. It returns the id of a node to move the page to, or nothing. */
export type MigrationFunction = (miss: RemoteMiss) => number | undefined | void;

/** What a policy module is made of. Whatever is left out is IRIX's default. */
export interface PolicySet {
  /** Where new pages go. The default, like first touch, is the node of the CPU that faults. */
  readonly placement?:
    | "PlacementDefault"
    | "PlacementFirstTouch"
    | "PlacementFixed"
    | "PlacementRoundRobin"
    | "PlacementThreadLocal"
    | "PlacementCacheColor"
    | PlacementFunction;
  /** An MLD for `PlacementFixed`; an MLDSET for `PlacementRoundRobin` and `PlacementThreadLocal`. */
  readonly placementArgs?: number;
  /** What happens when that node is full. With base pages, both search outwards by distance. */
  readonly fallback?: "FallbackDefault" | "FallbackLargepage";
  /** Both keep one copy. */
  readonly replication?: "ReplicationDefault" | "ReplicationOne";
  /** Whether pages migrate by themselves. The default follows the machine's tunables. */
  readonly migration?:
    | "MigrationDefault"
    | "MigrationControl"
    | "MigrationRefcnt"
    | MigrationFunction;
  /** The policy word, for `MigrationControl`. */
  readonly migrationArgs?: bigint;
  /** The only paging policy. */
  readonly paging?: "PagingDefault";
  /** Only the machine's base page size is accepted. */
  readonly pageSize?: Size;
  /** Only 0 is accepted. */
  readonly flags?: number;
}

/** The index of the node that a scripted policy named. */
export function scriptedNode(topology: Topology, policy: string, id: unknown): number {
  const node = topology.indexOf(id as number);
  if (node === NO_NODE) throw wrongValue(`the ${policy} policy's answer`, id, "the id of a node");
  return node;
}

export class PolicyModule implements Policy {
  static readonly title = "a policy module";
  /** The migration settings in force. */
  readonly fields: PolicyFields;
  readonly script: MigrationFunction | undefined;
  readonly needsCounters: boolean;
  /** For the counters, which know it by number. */
  watchIndex = 0;
  #cursor = 0;

  /** `domains` are the MLDs that `set.placementArgs` names. */
  constructor(readonly numa: Numa, readonly set: PolicySet, readonly domains: readonly Mld[] = []) {
    const { migration, migrationArgs = 0n } = set;
    const wishes = migration === "MigrationControl"
      ? unpackPolicy(migrationArgs)
      : migration === "MigrationRefcnt"
      ? { baseEnabled: false, refcntEnabled: true }
      : {};
    this.fields = effectiveFields(numa.tunables, numa.kernel.topology, wishes);
    this.script = typeof migration === "function" ? migration : undefined;
    this.needsCounters = this.script !== undefined || this.fields.baseEnabled ||
      this.fields.refcntEnabled;
  }

  place(caller: Process, page: number): number {
    const node = caller.kernel.frames.nearestWithRoom(this.#wanted(caller as NumaProcess, page));
    if (node !== NO_NODE) this.#cursor++;
    return node;
  }

  adopt(_caller: Process, frame: number): void {
    const { counters, kernel } = this.numa;
    if (this.needsCounters) counters.watch(frame, this);
    else if (kernel.frames.uses(frame) <= 1) counters.watch(frame, undefined);
  }

  equals(): boolean {
    return false;
  }

  counted(): void {}

  #wanted({ kernel: { topology, pageSize }, cpu, link, pid }: NumaProcess, page: number): number {
    const { domains, set: { placement } } = this;
    if (typeof placement === "function") {
      const { nodes } = topology;
      const request = {
        address: page * pageSize,
        page,
        pid,
        cpu: cpu.id,
        node: nodes[cpu.node].id,
        nodes,
      };
      return scriptedNode(topology, "placement", placement(request));
    }
    if (placement === "PlacementThreadLocal") {
      return link && domains.includes(link) ? link.node : cpu.node;
    }
    // Fixed placement is round-robin over one domain.
    return domains.length === 0 ? cpu.node : domains[this.#cursor % domains.length].node;
  }
}
