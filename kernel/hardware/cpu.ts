/**
 * CPUs and their caches. Each CPU has one set-associative, physically indexed cache with LRU
 * replacement. Only tags are kept: the bytes are always those in the frame.
 *
 * A tag is a line's number with EXCLUSIVE in the low bit, and each set is kept in order of use.
 * A write needs the line exclusively, so it invalidates the copies elsewhere. To find those, each
 * frame carries a coarse directory: one bit for every group of CPUs that has fetched from it.
 */
import { newWords } from "../base/slab.ts";
import { latencyNs } from "./costs.ts";
import type { Kernel } from "../kernel.ts";
import { Streams } from "./streams.ts";

const EXCLUSIVE = 1;
const GROUPS = 32;
const FEW_SETS = 16;

export class Cpu {
  references = 0;
  /** Time in the kernel: calls, faults and migrations. */
  systemNs = 0;
  /** By node: the misses that its memory served. */
  readonly misses: number[];
  /** By node: those of the misses that were part of a stream. */
  readonly streamed: number[];
  /** By node: what one miss adds to the clock. */
  readonly latenciesNs: readonly number[];

  /** Grows as sets come into use, so a short run never pays for a whole cache. */
  #tags: Int32Array;
  /** While few sets are in use: which, in the order that they have in `#tags`. */
  #few: number[] | undefined = [];
  /** The sets that start below this are in `#tags` at their own index. */
  #directEnd = 0;
  readonly #ways: number;
  readonly #setMask: number;
  readonly #lineShift: number;
  readonly #pageLinesShift: number;
  readonly #groupBit: number;
  #streams: Streams | undefined;

  constructor(
    readonly kernel: Kernel,
    readonly id: number,
    readonly node: number,
    readonly ordinal: number,
  ) {
    const { costs, topology, pageSize } = kernel;
    const lines = Math.floor(costs.cacheSize / costs.lineSize);
    const sets = 2 ** Math.floor(Math.log2(Math.max(1, lines / costs.cacheWays)));
    this.#ways = Math.floor(lines / sets);
    this.#setMask = sets - 1;
    this.#tags = newWords(FEW_SETS * this.#ways);
    this.#lineShift = 31 - Math.clz32(costs.lineSize);
    this.#pageLinesShift = 31 - Math.clz32(pageSize / costs.lineSize);
    this.#groupBit = 1 << ordinal % GROUPS;
    this.misses = topology.nodes.map(() => 0);
    this.streamed = topology.nodes.map(() => 0);
    this.latenciesNs = topology.nodes.map((_, home) =>
      latencyNs(costs, topology.distance(node, home))
    );
  }

  /** Passes one reference through the cache, and charges a miss. Returns whether it missed. */
  reference(frame: number, offset: number, write: boolean): boolean {
    const line = (this.kernel.frames.serialOf(frame) << this.#pageLinesShift) |
      (offset >> this.#lineShift);
    const set = (line & this.#setMask) * this.#ways, tags = this.#tags;
    const exclusive = line << 1 | EXCLUSIVE;
    if (set < this.#directEnd && (write ? tags[set] : tags[set] | EXCLUSIVE) === exclusive) {
      return false;
    }
    return this.#search(frame, set, exclusive, write);
  }

  #search(frame: number, set: number, exclusive: number, write: boolean): boolean {
    const start = set < this.#directEnd ? set : this.#makeRoom(set);
    const end = start + this.#ways;
    const tags = this.#tags;

    // Shift the set down by one, as far as the line, or right off the end.
    let found = 0;
    for (let way = start, carried = 0; way < end; way++) {
      const tag = tags[way];
      tags[way] = carried;
      if ((tag | EXCLUSIVE) === exclusive) {
        found = tag;
        break;
      }
      if (tag === 0) break;
      carried = tag;
    }

    let tag = found;
    if (found === 0 || (write && found !== exclusive)) {
      const shared = this.#snoop(frame, set, exclusive, write);
      tag = shared && !write ? exclusive & ~EXCLUSIVE : exclusive;
    }
    if (end > start) tags[start] = tag;
    if (found !== 0) return false;

    this.#fetch(this.kernel.frames.nodeOf(frame), exclusive >> 1);
    return true;
  }

  #fetch(home: number, line: number): void {
    const { kernel } = this;
    this.misses[home]++;
    kernel.nowNs += this.latenciesNs[home];
    if (!kernel.costs.overlapsMisses) return;
    this.#streams ??= new Streams(kernel.pageSize, kernel.costs.lineSize);
    if (this.#streams.continues(line)) this.streamed[home]++;
  }

  /** Takes the line from other caches (a write) or shares it. Returns whether any had it. */
  #snoop(frame: number, set: number, exclusive: number, write: boolean): boolean {
    const { frames, cpus } = this.kernel;
    let groups = frames.addCachers(frame, this.#groupBit);
    if (cpus.length <= GROUPS) groups &= ~this.#groupBit;
    let shared = false;
    for (; groups !== 0; groups &= groups - 1) {
      for (let i = 31 - Math.clz32(groups & -groups); i < cpus.length; i += GROUPS) {
        if (i !== this.ordinal && cpus[i].#yieldLine(set, exclusive, write)) shared = true;
      }
    }
    return shared;
  }

  #yieldLine(set: number, exclusive: number, invalidate: boolean): boolean {
    const tags = this.#tags;
    const start = this.#few ? this.#few.indexOf(set) * this.#ways : set;
    if (start < 0) return false;
    const end = Math.min(start + this.#ways, tags.length);
    for (let way = start; way < end; way++) {
      if ((tags[way] | EXCLUSIVE) !== exclusive) continue;
      if (invalidate) {
        for (; way + 1 < end; way++) tags[way] = tags[way + 1];
        tags[way] = 0;
      } else tags[way] &= ~EXCLUSIVE;
      return true;
    }
    return false;
  }

  /** Where a set that is not at its own index is in `#tags`, or is to be from now on. */
  #makeRoom(set: number): number {
    const few = this.#few;
    const ways = this.#ways;
    if (few?.includes(set)) return few.indexOf(set) * ways;
    if (few && few.length < FEW_SETS) return (few.push(set) - 1) * ways;

    const former = this.#tags;
    const needed = Math.max(set, ...few ?? []) + ways;
    this.#directEnd = Math.min(needed * 4, (this.#setMask + 1) * ways);
    this.#tags = new Int32Array(this.#directEnd);
    this.#few = undefined;
    if (few === undefined) this.#tags.set(former);
    for (const [i, start] of (few ?? []).entries()) {
      this.#tags.set(former.subarray(i * ways, (i + 1) * ways), start);
    }
    return set;
  }
}
