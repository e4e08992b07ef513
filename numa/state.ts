/** NUMA's share of a machine, and of a process. */
import type { Kernel } from "../kernel/kernel.ts";
import type { AddressSpace } from "../kernel/memory/address_space.ts";
import type { Sharers } from "../kernel/memory/movable.ts";
import type { MoveRequest } from "../kernel/memory/move.ts";
import type { Policy } from "../kernel/memory/policy.ts";
import type { Process } from "../kernel/process.ts";
import { Counters } from "./irix/counters.ts";
import type { Handles } from "./irix/handles.ts";
import type { Mld } from "./irix/mld.ts";
import { PolicyModule } from "./irix/policy_module.ts";
import type { NumaTunables } from "./irix/tunables.ts";
import { Balancer } from "./linux/balancing.ts";
import type { LinuxTunables } from "./linux/tunables.ts";

/** Pages moved, or passed over, by one kind of migration. */
export interface MigrationCounts {
  /** Pages that came to the node. */
  in: number;
  /** Pages that left it. */
  out: number;
  /** Pages that were to leave it, but were frozen or could not be moved. */
  skipped: number;
}

/** One node's memory and migration history, as IRIX's nstats gives them. */
export interface NodeStatistics {
  /** The node's id. */
  node: number;
  /** Frames in use. */
  usedPages: number;
  /** Frames free. */
  freePages: number;
  /** The system's migration threshold, in percent. */
  threshold: number;
  /** How often a counter on this node asked for a migration. */
  interrupts: number;
  /** Migrations by policy. */
  automatic: MigrationCounts;
  /** Migrations by call. */
  user: MigrationCounts;
  /** How many times a page froze here. */
  frozen: number;
  /** How many times a page thawed here. */
  melted: number;
}

type Tally = Pick<NodeStatistics, "interrupts" | "automatic" | "user" | "frozen" | "melted">;

export class Numa {
  readonly counters: Counters;
  /** While there is one, it and not `counters` owns the frames' watches. */
  balancer: Balancer | undefined;
  /** By node: how many live MLDs are placed there. */
  readonly mldLoad: number[];
  readonly #tallies: Tally[] = [];
  #defaultModule: PolicyModule | undefined;

  constructor(readonly kernel: Kernel, readonly tunables: NumaTunables & LinuxTunables) {
    this.mldLoad = kernel.topology.nodes.map(() => 0);
    kernel.watcher = this.counters = new Counters(this);
    const onByDefault = [tunables.numa_migr_default_mode, tunables.numa_refcnt_default_mode].some((
      mode,
    ) => mode !== 0 && mode !== 2);
    if (this.hasMlds && onByDefault) kernel.defaultPolicy = this.defaultModule;
    if (tunables.numa_balancing !== 0) this.startBalancing(new Balancer(this, tunables));
  }

  /** Hands the default policy's pages to a balancer. The machine must have no pages yet. */
  startBalancing(
    balancer: Balancer,
    place: Policy["place"] = this.kernel.defaultPolicy.place,
  ): void {
    this.balancer = balancer;
    this.kernel.watcher = balancer;
    this.kernel.defaultPolicy = {
      place,
      adopt: (_, frame) => balancer.watch(frame),
      equals: () => false,
    };
  }

  get hasMlds(): boolean {
    return this.kernel.dialect.families.includes("mlds") && this.kernel.topology.mlds;
  }

  /** The module that governs memory until a process says otherwise. */
  get defaultModule(): PolicyModule {
    return this.#defaultModule ??= new PolicyModule(this, {});
  }

  tally(node: number): Tally {
    return this.#tallies[node] ??= {
      interrupts: 0,
      automatic: { in: 0, out: 0, skipped: 0 },
      user: { in: 0, out: 0, skipped: 0 },
      frozen: 0,
      melted: 0,
    };
  }

  statistics(): NodeStatistics[] {
    const { topology, frames } = this.kernel;
    this.counters.ageAll();
    return topology.nodes.map(({ id }, node) => ({
      node: id,
      usedPages: frames.used[node],
      freePages: frames.capacity[node] - frames.used[node],
      threshold: this.tunables.numa_migr_default_threshold,
      ...structuredClone(this.tally(node)),
    }));
  }
}

export interface NumaProcess extends Process {
  readonly numa: Numa;
  readonly handles: Handles;
  /** The MLD that process_mldlink tied it to. */
  link: Mld | undefined;
}

/** A request to move pages of `owner`, which keeps the statistics and posts the events. */
export class Migration implements MoveRequest {
  readonly space: AddressSpace;

  constructor(
    readonly numa: Numa,
    readonly caller: Process,
    readonly owner: Process,
    readonly sharers: Sharers,
    readonly kind: "automatic" | "user",
  ) {
    this.space = owner.space;
  }

  moved(page: number, from: number, frame: number): void {
    const { kernel } = this.numa;
    const { nodes } = kernel.topology;
    const to = kernel.frames.nodeOf(frame);
    kernel.migrations++;
    this.#counts(from).out++;
    this.#counts(to).in++;
    kernel.watcher?.moved(frame);
    if (!kernel.events.migration) return;
    kernel.events.post({
      type: "migration",
      timeNs: kernel.nowNs,
      pid: this.owner.pid,
      address: page * kernel.pageSize,
      from: nodes[from].id,
      to: nodes[to].id,
      automatic: this.kind === "automatic",
    });
  }

  /** Counts a page that stays where it is. */
  skipped(page: number): void {
    const { kernel } = this.numa, frame = this.space.frameAt(page);
    if (kernel.nodeIdOf(frame) !== null) this.#counts(kernel.frames.nodeOf(frame)).skipped++;
  }

  #counts(node: number): MigrationCounts {
    const tally = this.numa.tally(node);
    return this.kind === "user" ? tally.user : tally.automatic;
  }
}
