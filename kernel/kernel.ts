/** The state that all of a machine shares: memory, CPUs, processes, locks and the clock. */
import { DEFAULT_BOOT_TIME_NS } from "./base/clock.ts";
import type { Dialect } from "./base/dialect.ts";
import { Events } from "./base/events.ts";
import type { Costs } from "./hardware/costs.ts";
import { Cpu } from "./hardware/cpu.ts";
import type { Topology } from "./hardware/topology.ts";
import type { AddressSpace } from "./memory/address_space.ts";
import { Contents } from "./memory/contents.ts";
import { Frames, NO_FRAME } from "./memory/frames.ts";
import type { PageObject } from "./memory/page_object.ts";
import { Entries, type PageTable } from "./memory/page_table.ts";
import type { Policy, Watcher } from "./memory/policy.ts";
import type { Process } from "./process.ts";
import { Locks } from "./sched/locks.ts";
import type { Mishaps } from "./sched/mishaps.ts";
import { Actor } from "./sched/op.ts";

export class Kernel {
  /** The simulated clock. All work adds to it, on whichever CPU. */
  nowNs = 0;
  /** The time of day when the clock read 0, since 1970. */
  bootTimeNs: bigint = DEFAULT_BOOT_TIME_NS;
  faults = 0;
  migrations = 0;

  readonly pageSize: number;
  /** Exact, since the size is a power of two. Multiplying by it is quicker than dividing. */
  readonly #pagesPerByte: number;
  readonly frames: Frames;
  readonly contents: Contents;
  readonly entries: Entries;
  readonly locks: Locks = new Locks(this);
  readonly events: Events = new Events();

  /** The CPUs that have been used, in the order of first use. */
  readonly cpus: Cpu[] = [];
  readonly #cpusById = new Map<number, Cpu>();
  readonly processes = new Map<number, Process>();
  readonly spaces = new Set<AddressSpace>();
  readonly objects = new Map<PageTable, PageObject>();
  lastPid = 0;
  lastSpaceId = 0;
  lastObjectId = 0;
  lastOpenFileId = 0;

  /** Runs the calls of a plain script. */
  readonly script: Actor = new Actor("the script", false);
  /** Whoever is on the CPU. */
  actor: Actor = this.script;
  /** Operations begun and not yet ended. The audit is stricter when there are none. */
  opsInFlight = 0;
  /** A `k1` token is being replayed, so calls must yield just where that version's did. */
  replaysK1 = false;
  /** Set while a search may make the running call fail. */
  mishaps: Mishaps | undefined;

  /** Places the pages that no other policy governs. */
  defaultPolicy: Policy = {
    place: (caller) => this.frames.nearestWithRoom(caller.cpu.node),
    equals: () => false,
  };
  watcher: Watcher | undefined;

  constructor(readonly dialect: Dialect, readonly topology: Topology, readonly costs: Costs) {
    this.pageSize = topology.pageSize ?? dialect.pageSize;
    this.#pagesPerByte = 1 / this.pageSize;
    this.frames = new Frames(topology, this.pageSize, (frame) => {
      this.contents.discard(frame);
      const watch = this.frames.watchOf(frame);
      if (watch !== 0) this.watcher?.forget(watch);
    });
    this.contents = new Contents(this.frames);
    this.entries = new Entries(this.frames);
  }

  /** The CPU with this id, which the topology must have. */
  cpu(id: number): Cpu {
    let cpu = this.#cpusById.get(id);
    if (cpu === undefined) {
      cpu = new Cpu(this, id, this.topology.nodeOfCpu(id), this.cpus.length);
      this.#cpusById.set(id, cpu);
      this.cpus.push(cpu);
    }
    return cpu;
  }

  /** Makes room in the tables for pages that are about to come, to save growing by stages. */
  expectPages(count: number): void {
    const { frames } = this;
    if (count < 1024) return;
    const free = this.topology.nodes.reduce(
      (sum, _, node) => sum + frames.capacity[node] - frames.used[node],
      0,
    );
    frames.reserve(Math.min(count, free));
    this.entries.reservePages(Math.min(count, free));
  }

  pageOf(address: number): number {
    return Math.floor(address * this.#pagesPerByte);
  }

  /** The first page that starts at or after `address`. */
  pageAfter(address: number): number {
    return Math.ceil(address / this.pageSize);
  }

  /** The id of a frame's node; `null` for the page of zeros and for swap. */
  nodeIdOf(frame: number): number | null {
    if (frame === NO_FRAME || this.frames.isSwapped(frame)) return null;
    return this.topology.nodes[this.frames.nodeOf(frame)].id;
  }
}
