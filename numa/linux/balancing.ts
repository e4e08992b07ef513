/**
 * Linux's automatic NUMA balancing, after the kernel's documentation.
 *
 *   scan      now and then, take access away from the next stretch of a process's pages
 *   hint      the next touch of such a page faults, and so shows which node uses it
 *   filter    move the page only if the hint before came from the same node
 *   promote   in a slow tier, move it if the touch came soon after the scan, up to a rate limit
 *
 * Scans come more often while hints are remote, and less often once they are local. They are timed
 * by how long the process has run, as the cost model estimates it, so an idle one is left alone.
 *
 * Only pages under the default policy are balanced. A frame's watch holds its last hint.
 */
import type { Cpu } from "../../kernel/hardware/cpu.ts";
import { aloneNs } from "../../kernel/hardware/estimate.ts";
import { type Fabric, fabricOf } from "../../kernel/hardware/fabric.ts";
import type { AddressSpace } from "../../kernel/memory/address_space.ts";
import { NO_FRAME } from "../../kernel/memory/frames.ts";
import { PROT_WRITE } from "../../kernel/memory/mman.ts";
import { movePageAtOnce } from "../../kernel/memory/move.ts";
import { ACCESS, WIRED } from "../../kernel/memory/page_table.ts";
import { governingPolicy } from "../../kernel/memory/placement.ts";
import type { Watcher } from "../../kernel/memory/policy.ts";
import type { Process } from "../../kernel/process.ts";
import { Migration, type Numa } from "../state.ts";
import type { LinuxTunables } from "./tunables.ts";

/** The bits of `numa_balancing`. */
export const NORMAL = 1;
export const TIERING = 2;

/** The watch of a frame that has had no hint. After one, it is HINTED plus the node. */
const UNHINTED = 1;
const HINTED = 2;
/** The time is looked at once in so many misses. */
const TICK_MISSES = 64;
/** With this share of hints local, pages are well placed. */
const LOCAL_ENOUGH = 0.7;
/** A process runs this many times as long as a scan took, or more, before the next. */
const REST_FACTOR = 32;
const MIB = 2 ** 20;

/** One address space's run time, and its place in the round of scans. */
class Scanner {
  nowNs = 0;
  nextPage = 0;
  /** The pages whose next touch is a hint, and when each was scanned. */
  readonly armed = new Map<number, number>();
  // Since the last scan.
  hints = 0;
  localHints = 0;
  /** By CPU: what turns its busy time into this space's time. */
  readonly #offsetsNs = new Map<Cpu, number>();

  constructor(public dueNs: number, public periodNs: number) {}

  /** Threads run side by side, so the time is that of the one furthest on. */
  advance(fabric: Fabric, cpu: Cpu): void {
    const { references, systemNs, misses, streamed } = cpu;
    const busyNs = aloneNs(fabric, { cpu, references, systemNs, misses, streamed });
    if (!this.#offsetsNs.has(cpu)) this.#offsetsNs.set(cpu, this.nowNs - busyNs);
    this.nowNs = Math.max(this.nowNs, busyNs + this.#offsetsNs.get(cpu)!);
  }
}

export class Balancer implements Watcher {
  scans = 0;
  readonly #fabric: Fabric;
  readonly #scanners = new WeakMap<AddressSpace, Scanner>();
  /** By node: the latest second in which pages were promoted to it, and their bytes. */
  readonly #promoted: { second: number; bytes: number }[] = [];
  /** By a CPU's ordinal. */
  readonly #ticks: number[] = [];

  /** `millisecondNs` is how long the tunables' milliseconds last. */
  constructor(
    readonly numa: Numa,
    readonly tunables: LinuxTunables,
    readonly millisecondNs = 1e6,
  ) {
    this.#fabric = fabricOf(numa.kernel.topology, numa.kernel.costs);
  }

  /** Has a frame's misses reported, since they are what shows that its process runs. */
  watch(frame: number): void {
    const { frames } = this.numa.kernel;
    if (frames.watchOf(frame) === 0) frames.setWatch(frame, UNHINTED);
  }

  missed(caller: Process): void {
    const { ordinal } = caller.cpu;
    const ticks = this.#ticks[ordinal] ?? 0;
    this.#ticks[ordinal] = (ticks + 1) % TICK_MISSES;
    if (ticks > 0) return;
    const scanner = this.#scannerOf(caller);
    // A scan never waits: while anyone holds a lock, it is put off.
    if (scanner.nowNs >= scanner.dueNs && caller.kernel.locks.count === 0) {
      this.#scan(caller, scanner);
    }
  }

  refaulted(caller: Process, page: number): void {
    const { kernel: { frames }, space, cpu: { node } } = caller;
    const scanner = this.#scannerOf(caller);
    const scannedNs = scanner.armed.get(page);
    if (scannedNs === undefined) return;
    scanner.armed.delete(page);
    if (!this.#governs(caller, page)) return;

    const frame = space.frameAt(page);
    const home = frames.nodeOf(frame);
    const repeated = frames.watchOf(frame) === HINTED + node;
    frames.setWatch(frame, HINTED + node);
    scanner.hints++;
    if (home === node) scanner.localHints++;
    else if (this.#promotesFrom(home)) this.#promote(caller, page, scanner.nowNs, scannedNs);
    else if (repeated) this.#move(caller, page);
  }

  // A watch is a plain number that goes with its page, so there is nothing to load, move or free.
  warm(): void {}
  moved(): void {}
  forget(): void {}

  #scannerOf({ space, cpu }: Process): Scanner {
    let scanner = this.#scanners.get(space);
    if (scanner === undefined) {
      const delayNs = this.tunables.numa_balancing_scan_delay_ms * this.millisecondNs;
      scanner = new Scanner(delayNs, 0);
      this.#scanners.set(space, scanner);
    }
    scanner.advance(this.#fabric, cpu);
    return scanner;
  }

  #scan(caller: Process, scanner: Scanner): void {
    const { kernel: { costs, entries, pageSize }, space } = caller;
    const most = Math.ceil(this.tunables.numa_balancing_scan_size_mb * MIB / pageSize);
    const ahead = space.presentPages(scanner.nextPage);
    const pages = ahead.slice(0, most);
    scanner.nextPage = ahead[most] ?? 0;
    for (const page of pages) {
      if (!this.#isWorthAHint(caller, page)) continue;
      entries.revoke(space.find(page), ACCESS);
      scanner.armed.set(page, scanner.nowNs);
    }
    const costNs = costs.callNs + pages.length * costs.referenceNs;
    caller.charge(costNs);
    this.scans++;
    this.#adaptPeriod(scanner);
    scanner.dueNs = scanner.nowNs + Math.max(scanner.periodNs, REST_FACTOR * costNs);
  }

  #adaptPeriod(scanner: Scanner): void {
    const leastNs = this.tunables.numa_balancing_scan_period_min_ms * this.millisecondNs;
    const mostNs = this.tunables.numa_balancing_scan_period_max_ms * this.millisecondNs;
    const wellPlaced = scanner.localHints >= LOCAL_ENOUGH * scanner.hints;
    const periodNs = scanner.periodNs * (wellPlaced ? 2 : 1 / 2);
    scanner.periodNs = Math.max(Math.min(periodNs, mostNs), leastNs);
    scanner.hints = 0;
    scanner.localHints = 0;
  }

  #governs(caller: Process, page: number): boolean {
    const region = caller.space.regions.at(page);
    return governingPolicy(caller, region, page) === caller.kernel.defaultPolicy;
  }

  #isWorthAHint(caller: Process, page: number): boolean {
    const { kernel: { frames }, space } = caller;
    const flags = space.flagsAt(page);
    const frame = space.frameAt(page);
    if ((flags & ACCESS) === 0 || (flags & WIRED) !== 0 || frame === NO_FRAME) return false;
    if (frames.uses(frame) > 1 || !this.#governs(caller, page)) return false;
    // Code and constants are taken to be in every node's caches.
    const { file, protection } = space.regions.at(page)!;
    if (file !== undefined && (protection & PROT_WRITE) === 0) return false;
    return (this.tunables.numa_balancing & NORMAL) !== 0 ||
      this.#promotesFrom(frames.nodeOf(frame));
  }

  #promotesFrom(node: number): boolean {
    return (this.tunables.numa_balancing & TIERING) !== 0 && this.#fabric.isSlowTier(node);
  }

  #promote(caller: Process, page: number, nowNs: number, scannedNs: number): void {
    const { tunables, millisecondNs } = this;
    const { kernel: { pageSize }, cpu: { node } } = caller;
    if (nowNs - scannedNs >= tunables.numa_balancing_hot_threshold_ms * millisecondNs) return;
    const second = Math.floor(nowNs / (1000 * millisecondNs));
    if (!(this.#promoted[node]?.second >= second)) this.#promoted[node] = { second, bytes: 0 };
    const promoted = this.#promoted[node];
    if (promoted.bytes + pageSize > tunables.numa_balancing_promote_rate_limit_MBps * MIB) return;
    if (this.#move(caller, page)) promoted.bytes += pageSize;
  }

  /** Moves a page to the caller's node, now or not at all. */
  #move(caller: Process, page: number): boolean {
    const migration = new Migration(this.numa, caller, caller, "none", "automatic");
    const moved = movePageAtOnce(migration, page, caller.cpu.node) === "moved";
    if (!moved) migration.skipped(page);
    return moved;
  }
}
