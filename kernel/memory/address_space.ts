/** An address space: its regions, which say what may be mapped, and its table, which says what is. */
import type { Kernel } from "../kernel.ts";
import type { PageObject } from "./page_object.ts";
import { PageTable } from "./page_table.ts";
import { type Policy, samePolicy } from "./policy.ts";
import { RangeMap } from "../base/range_map.ts";

/** An open file, as far as a mapping needs to know it. */
export interface MappedFile {
  readonly path: string;
  readonly writable: boolean;
  readonly executable: boolean;
  retain(): void;
  release(): void;
}

/** A longest run of pages that are alike. Positions are page numbers. */
export interface Region {
  readonly first: number;
  end: number;
  protection: number;
  readonly shared: boolean;
  /** Where its pages come from; private anonymous memory has no object. */
  readonly object: PageObject | undefined;
  /** Add this to a page number to get the page's index in the object. */
  readonly bias: number;
  readonly file: MappedFile | undefined;
  policy: Policy | undefined;
  locked: boolean;
}

/** The kinds of memory that have a default policy each. */
export type MemoryKind = "stack" | "text" | "data";

/** Where mmap starts to look for room. Lower addresses are left to MAP_FIXED. */
const MMAP_BASE = 0x2000_0000;

export class AddressSpace extends PageTable {
  readonly id: number;
  /** Equal for the spaces of one sproc share group. */
  readonly group: number;
  readonly regions = new RangeMap<Region>();
  /** The processes that run in it. */
  users = 1;
  /** Raised by each change to the regions, so that a sleeper can tell. */
  version = 0;
  /** The policies that new regions get. */
  defaults: Readonly<Partial<Record<MemoryKind, Policy>>> = {};
  #nextFit = 0;

  constructor(readonly kernel: Kernel, group?: number) {
    super(kernel.entries);
    this.id = ++kernel.lastSpaceId;
    this.group = group ?? this.id;
    kernel.spaces.add(this);
  }

  /** Finds room for `pages`, with a free page on each side so that an overrun faults; -1 if none. */
  findRoom(pages: number): number {
    const base = this.kernel.pageOf(MMAP_BASE),
      top = this.kernel.pageOf(this.kernel.dialect.userTop);
    for (let first of [Math.max(this.#nextFit, base), base, 1]) {
      for (let next; (next = this.regions.from(first - 1)) && next.first <= first + pages;) {
        first = next.end + 1;
      }
      if (first + pages > top) continue;
      this.#nextFit = first + pages + 1;
      return first;
    }
    return -1;
  }

  add(region: Region): void {
    this.regions.insert(this.#retain(region));
    this.merge(region.first, region.end);
  }

  /** Removes the regions in a range. Its pages must be unmapped already. */
  remove(first: number, end: number): void {
    for (const region of this.isolate(first, end)) this.#drop(region);
  }

  /** Splits regions at the ends of a range, and returns those inside it. Change them, then `merge`. */
  isolate(first: number, end: number): Region[] {
    this.version++;
    for (const point of [first, end]) {
      this.regions.split(point, (region) => this.#retain({ ...region, first: point }));
    }
    return this.regions.within(first, end);
  }

  /** Joins the neighbours in and around a range that are alike. */
  merge(first: number, end: number): void {
    this.version++;
    let left: Region | undefined;
    for (const right of this.regions.within(first - 1, end + 1)) {
      if (left !== undefined && continues(left, right)) {
        this.#drop(right);
        left.end = right.end;
      } else left = right;
    }
  }

  #retain(region: Region): Region {
    region.object?.addMapper(region, this);
    region.file?.retain();
    return region;
  }

  #drop(region: Region): void {
    this.regions.remove(region);
    region.object?.removeMapper(region);
    region.file?.release();
  }
}

function continues(left: Region, right: Region): boolean {
  return left.end === right.first && left.protection === right.protection &&
    left.shared === right.shared &&
    left.object === right.object && left.bias === right.bias && left.file === right.file &&
    left.locked === right.locked && samePolicy(left.policy, right.policy);
}
