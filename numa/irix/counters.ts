/**
 * Reference counters, and the automatic migration that they drive.
 *
 * A watched page has a set of counters for each 4 KiB, with one counter for each node. A cache
 * miss raises its node's counter. When that leads the home node's by the threshold, the set
 * restarts and a request goes through the filters: distance, memory pressure, bounce, dampening.
 *
 * The counters are the page's, but only a miss through a mapping whose policy migrates can move it.
 *
 * IRIX ages pages in a periodic loop. Here a page catches up on the periods that have passed
 * whenever it is looked at, which comes to the same and costs nothing in between.
 */
import { movePageAtOnce } from "../../kernel/memory/move.ts";
import { governingPolicy } from "../../kernel/memory/placement.ts";
import type { Policy, Watcher } from "../../kernel/memory/policy.ts";
import type { Process } from "../../kernel/process.ts";
import { Rows } from "../../kernel/base/rows.ts";
import { type MigrationFunction, PolicyModule, scriptedNode } from "./policy_module.ts";
import { Migration, type Numa } from "../state.ts";

const HARDWARE_PAGE = 4096;
/** Larger pages share this many sets, so that their counters stay small. */
const SETS_MAX = 4;
const MOVES_MAX = 7;
const REQUESTS_MAX = 3;
const TICK_NS = 10_000_000;

// The words of a watched page's row. The hardware counters follow, then the extended ones.
const HOME = 0;
const MOVES = 1;
const REQUESTS = 2;
const FROZEN = 3;
/** The periods of each loop that it has been aged up to. */
const BOUNCE_PERIOD = 4;
const UNPEG_PERIOD = 5;
/** Its policy module's place in `#modules`, from 1. */
const MODULE = 6;
const COUNTS = 7;

function policyOf(caller: Process, page: number): Policy {
  return governingPolicy(caller, caller.space.regions.at(page), page);
}

export class Counters implements Watcher {
  #rows: Rows | undefined;
  /** The modules that have ever watched a page. */
  readonly #modules: PolicyModule[] = [];

  /** Above 64 nodes, eight share a counter. */
  readonly #nodeShift: number;
  readonly #perSet: number;
  readonly sets: number;
  readonly #setShift: number;
  readonly #perPage: number;
  readonly #countMax: number;
  /** One percent of the reference value, truncated. */
  readonly #percent: number;
  /** No page can be due for ageing before this. */
  readonly #firstAgeingNs: number;

  constructor(readonly numa: Numa) {
    const { kernel: { topology: { nodes }, pageSize }, tunables } = numa;
    const premium = tunables.numa_migr_threshold_reference === 1;
    this.#nodeShift = nodes.length > 64 ? 3 : 0;
    this.#perSet = (nodes.length - 1 >> this.#nodeShift) + 1;
    this.sets = Math.max(1, Math.min(pageSize / HARDWARE_PAGE, SETS_MAX));
    this.#setShift = 31 - Math.clz32(pageSize / this.sets);
    this.#perPage = this.sets * this.#perSet;
    this.#countMax = premium || nodes.length > 16 ? 2 ** 19 - 1 : 2 ** 11 - 1;
    this.#percent = Math.floor((premium ? 2 ** 19 : 2 ** 11) / 100);
    this.#firstAgeingNs = tunables.mem_tick_enabled
      ? nodes.reduce(
        (least, _, node) => Math.min(least, this.#bounceNs(node), this.#unpegNs(node)),
        Infinity,
      )
      : Infinity;
  }

  /** Puts a frame under a module's migration policy, or under none. */
  watch(frame: number, module: PolicyModule | undefined): void {
    const { frames } = this.numa.kernel;
    let row = frames.watchOf(frame);
    if (module === undefined) {
      if (row !== 0) this.forget(row);
      return frames.setWatch(frame, 0);
    }
    const rows = this.#rows ??= new Rows(
      COUNTS + 2 * this.#perPage,
      16,
      "pages with reference counters",
    );
    if (row === 0) {
      frames.setWatch(frame, row = rows.take());
      this.#settle(row, frames.isSwapped(frame) ? 0 : frames.nodeOf(frame));
    }
    this.#assign(row, module);
  }

  forget(row: number): void {
    this.#rows!.give(row);
  }

  warm(watches: Int32Array, count: number): void {
    if (this.#rows === undefined) return;
    const { words } = this.#rows;
    for (let i = 0; i < count; i++) watches[i] = words[watches[i]] ^ words[watches[i] + COUNTS];
  }

  missed(caller: Process, frame: number, page: number, offset: number): void {
    const { kernel } = caller,
      { words } = this.#rows!,
      row = kernel.frames.watchOf(frame);
    if (this.#modules.length > 1) this.#takeOver(caller, page, row);
    const { fields, script } = this.#moduleOf(row), home = words[row + HOME], { node } = caller.cpu;
    if (script) return this.#consult(script, caller, row, page);
    if (kernel.nowNs >= this.#firstAgeingNs) this.#age(row);

    const set = row + COUNTS + (offset >> this.#setShift) * this.#perSet;
    const mine = set + (node >> this.#nodeShift), homes = set + (home >> this.#nodeShift);
    const count = words[mine] < this.#countMax ? ++words[mine] : words[mine];
    if (
      fields.baseEnabled && mine !== homes &&
      count - words[homes] >= this.#percent * fields.baseThreshold &&
      this.#governs(caller, page, row)
    ) {
      this.#restart(row, set, this.#perSet);
      this.#request(caller, row, page);
    } else if (
      fields.refcntEnabled &&
      count >= this.#percent * this.numa.tunables.numa_refcnt_overflow_threshold
    ) {
      this.#restart(row, set, this.#perSet);
    }
  }

  moved(frame: number): void {
    const { frames } = this.numa.kernel, row = frames.watchOf(frame);
    if (row === 0) return;
    this.#age(row);
    this.#restart(row, row + COUNTS, this.#perPage);
    this.#settle(row, frames.nodeOf(frame));
  }

  isFrozen(frame: number): boolean {
    const row = this.numa.kernel.frames.watchOf(frame);
    if (row === 0) return false;
    this.#age(row);
    return this.#rows!.words[row + FROZEN] !== 0;
  }

  /** One set's counts by node, hardware and extended together. Nothing if the frame is not watched. */
  read(frame: number, set: number): number[] | undefined {
    const { frames, topology } = this.numa.kernel, row = frames.watchOf(frame);
    if (row === 0 || this.numa.balancer) return undefined;
    this.#age(row);
    const { words } = this.#rows!;
    return topology.nodes.map((_, node) => {
      const at = row + COUNTS + set * this.#perSet + (node >> this.#nodeShift);
      return words[at] + (words[at + this.#perPage] >>> 0);
    });
  }

  ageAll(): void {
    const rows = this.#rows;
    for (let row = 0; rows && row < rows.end; row += rows.width) {
      if (rows.words[row + MODULE] !== 0) this.#age(row);
    }
  }

  /** Puts a page under the policy of the mapping that it was missed through, if that one counts. */
  #takeOver(caller: Process, page: number, row: number): void {
    const policy = policyOf(caller, page);
    if (policy instanceof PolicyModule && policy.needsCounters) this.#assign(row, policy);
  }

  #governs(caller: Process, page: number, row: number): boolean {
    return policyOf(caller, page) === this.#moduleOf(row);
  }

  #assign(row: number, module: PolicyModule): void {
    this.#rows!.words[row + MODULE] = module.watchIndex ||= this.#modules.push(module);
  }

  /** Zeroes hardware counters, first adding them to the extended ones if those are kept. */
  #restart(row: number, first: number, count: number): void {
    const { words } = this.#rows!, { refcntEnabled } = this.#moduleOf(row).fields;
    for (let at = first; at < first + count; at++) {
      if (refcntEnabled) words[at + this.#perPage] += words[at];
      words[at] = 0;
    }
  }

  #request(caller: Process, row: number, page: number): void {
    const { numa } = this,
      { kernel: { topology, frames }, tunables } = numa,
      { words } = this.#rows!;
    const { fields } = this.#moduleOf(row), home = words[row + HOME], { node } = caller.cpu;
    const tally = numa.tally(home);
    tally.interrupts++;
    if (topology.distance(home, node) < tunables.numa_migr_min_distance) this.#freeze(row);
    const pressed = tunables.numa_migr_memory_low_enabled === 1 &&
      (frames.capacity[node] - frames.used[node]) * 100 <
        frames.capacity[node] * tunables.numa_migr_memory_low_threshold;
    if (pressed || words[row + FROZEN]) return void tally.automatic.skipped++;

    words[row + REQUESTS] = Math.min(words[row + REQUESTS] + 1, REQUESTS_MAX);
    if (
      fields.dampeningEnabled && words[row + REQUESTS] * 100 < fields.dampeningFactor * REQUESTS_MAX
    ) return;
    if (!this.#move(caller, page, node)) return;
    words[row + REQUESTS] = 0;
    words[row + MOVES] = Math.min(words[row + MOVES] + 1, MOVES_MAX);
    if (fields.freezeEnabled && words[row + MOVES] * 100 > fields.freezeThreshold * MOVES_MAX) {
      this.#freeze(row);
    }
  }

  /** A scripted policy sees one set of counters for the whole page, and no filter but its own. */
  #consult(
    script: MigrationFunction,
    caller: Process,
    row: number,
    page: number,
  ): void {
    const { topology, pageSize, nowNs } = caller.kernel, { words } = this.#rows!;
    const home = words[row + HOME], { node } = caller.cpu;
    const count = ++words[row + COUNTS + (node >> this.#nodeShift)];
    if (node === home || !this.#governs(caller, page, row)) return;
    const answer = script({
      address: page * pageSize,
      home: topology.nodes[home].id,
      node: topology.nodes[node].id,
      count,
      homeCount: words[row + COUNTS + (home >> this.#nodeShift)],
      moves: words[row + MOVES],
      timeNs: nowNs,
    });
    const target = answer === undefined ? home : scriptedNode(topology, "migration", answer);
    if (target === home) return;
    this.numa.tally(home).interrupts++;
    if (this.#move(caller, page, target)) words[row + MOVES]++;
  }

  /** Moves a page now or not at all: there is no queue for a second try. */
  #move(caller: Process, page: number, node: number): boolean {
    const migration = new Migration(this.numa, caller, caller, "group", "automatic");
    const moved = movePageAtOnce(migration, page, node) === "moved";
    if (!moved) migration.skipped(page);
    return moved;
  }

  #freeze(row: number): void {
    const { words } = this.#rows!;
    if (words[row + FROZEN] === 0) this.numa.tally(words[row + HOME]).frozen++;
    words[row + FROZEN] = 1;
  }

  /** Enters a page in the periodic loops of `node`. */
  #settle(row: number, node: number): void {
    const { words } = this.#rows!, { nowNs } = this.numa.kernel;
    words[row + HOME] = node;
    words[row + BOUNCE_PERIOD] = nowNs / this.#bounceNs(node);
    words[row + UNPEG_PERIOD] = nowNs / this.#unpegNs(node);
  }

  #age(row: number): void {
    const { kernel, tunables } = this.numa, { words } = this.#rows!;
    const { fields, script } = this.#moduleOf(row), home = words[row + HOME];
    if (kernel.nowNs < this.#firstAgeingNs || script) return;
    const bounced = words[row + BOUNCE_PERIOD], unpegged = words[row + UNPEG_PERIOD];
    this.#settle(row, home);

    const periods = words[row + BOUNCE_PERIOD] - bounced >>> 0;
    if (periods > 0) {
      words[row + MOVES] = Math.max(words[row + MOVES] - periods, 0);
      words[row + REQUESTS] = Math.max(words[row + REQUESTS] - periods, 0);
      if (
        words[row + FROZEN] && fields.meltEnabled &&
        words[row + MOVES] * 100 < fields.meltThreshold * MOVES_MAX
      ) {
        words[row + FROZEN] = 0;
        this.numa.tally(home).melted++;
      }
    }
    if (words[row + UNPEG_PERIOD] !== unpegged && tunables.numa_migr_unpegging_control_enabled) {
      const pegged = this.#percent * tunables.numa_migr_unpegging_control_threshold;
      const counts = words.subarray(row + COUNTS, row + COUNTS + this.#perPage);
      if (counts.some((count) => count >= pegged)) this.#restart(row, row + COUNTS, this.#perPage);
    }
  }

  #bounceNs(node: number): number {
    return this.#periodNs(node, this.numa.tunables.numa_migr_bounce_control_interval, 4);
  }

  #unpegNs(node: number): number {
    return this.#periodNs(node, this.numa.tunables.numa_migr_unpegging_control_interval, 8);
  }

  /** With no interval set, a loop takes as long as it needs for all the node's pages. */
  #periodNs(node: number, interval: number, pagesPerTick: number): number {
    const { kernel: { topology, pageSize }, tunables } = this.numa;
    const ticks = interval ||
      Math.ceil(topology.nodes[node].memoryBytes / pageSize / pagesPerTick) || Infinity;
    return ticks * Math.max(tunables.mem_tick_base_period, 1) * TICK_NS;
  }

  #moduleOf(row: number): PolicyModule {
    return this.#modules[this.#rows!.words[row + MODULE] - 1];
  }
}
