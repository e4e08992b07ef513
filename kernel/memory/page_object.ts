/**
 * Pages that exist apart from any address: a file's data, or shared anonymous memory. This is
 * where the filesystem meets the page core, and why write() and a shared mapping see each other.
 */
import { Failure, type Result } from "../base/failure.ts";
import { type Range, RangeMap } from "../base/range_map.ts";
import type { Kernel } from "../kernel.ts";
import type { Process } from "../process.ts";
import type { Op } from "../sched/op.ts";
import type { AddressSpace, Region } from "./address_space.ts";
import { NO_FRAME } from "./frames.ts";
import { CAN_WRITE, PageTable } from "./page_table.ts";
import { allocatePage } from "./placement.ts";
import type { Policy } from "./policy.ts";
import { awaitReverseMaps, discardPages, unmapPages } from "./unmap.ts";

/** Supplies a file's bytes when they are wanted, so that they need not be in memory. */
export interface FileSource {
  /** The file's length in bytes. */
  readonly size: number;
  /** Fills `into` with the bytes from `offset`, which all lie within `size`. May throw. */
  read(offset: number, into: Uint8Array): void;
}

/** The file behind an object. */
export interface Backing {
  /** Asked before a fault reads or writes a byte range; a write may need disk blocks. */
  refusesFault(start: number, end: number, write: boolean): Failure | undefined;
  /** A fault has made a byte range writable. */
  dirtied(start: number, end: number): void;
  /** A truncation is about to take effect, with no further wait. */
  resizing(size: number): void;
}

/** A source of which some stretches read as zeros. */
class HoledSource implements FileSource {
  readonly size: number;
  readonly holes = new RangeMap<Range>();

  constructor(readonly whole: FileSource) {
    this.size = whole.size;
  }

  read(offset: number, into: Uint8Array): void {
    this.whole.read(offset, into);
    for (const { first, end } of this.holes.within(offset, offset + into.length)) {
      into.fill(0, Math.max(first - offset, 0), end - offset);
    }
  }
}

function withHole(source: FileSource, first: number, end: number): FileSource {
  const holed = source instanceof HoledSource ? source : new HoledSource(source);
  holed.holes.cut(first, end);
  holed.holes.insert({ first, end });
  return holed;
}

export class PageObject {
  readonly id: number;
  size = 0;
  /** Policies set on shared memory, by page index. */
  policies: RangeMap<Range & { readonly policy: Policy }> | undefined;
  mappers: Map<Region, AddressSpace> | undefined;
  /** Made with the first page, which a lazily backed file may never need. */
  slots: PageTable | undefined;
  #source: FileSource | undefined;
  /** How much of the source still counts; truncation lowers it. */
  #sourceEnd = 0;

  /** An object without a backing is anonymous, and goes with its last mapping. */
  constructor(readonly kernel: Kernel, readonly backing?: Backing) {
    this.id = ++kernel.lastObjectId;
  }

  addMapper(region: Region, space: AddressSpace): void {
    (this.mappers ??= new Map()).set(region, space);
  }

  removeMapper(region: Region): void {
    this.mappers?.delete(region);
    if (this.backing === undefined && this.mappers?.size === 0) this.dropPages(0);
  }

  /** Gives an empty object its bytes. */
  setSource(source: FileSource): void {
    this.#source = source;
    this.size = this.#sourceEnd = source.size;
  }

  frameAt(index: number): number {
    return this.slots?.frameAt(index) ?? NO_FRAME;
  }

  /** Makes the page at `index`, which must be absent. `page` is its address, if it has one. */
  populate(caller: Process, index: number, region?: Region, page = index): Result<number> {
    const { kernel } = this;
    const start = index * kernel.pageSize;
    let bytes: Uint8Array | undefined;
    if (start < this.#sourceEnd) {
      bytes = new Uint8Array(Math.min(kernel.pageSize, this.#sourceEnd - start));
      this.#source?.read(start, bytes);
    }
    const frame = allocatePage(caller, region, page);
    if (frame instanceof Failure) return frame;
    if (bytes) kernel.contents.write(frame, 0, bytes);
    if (this.slots === undefined) {
      kernel.objects.set(this.slots = new PageTable(kernel.entries), this);
    }
    kernel.entries.fillSlot(this.slots.ensure(index), frame);
    kernel.frames.release(frame);
    return frame;
  }

  /** Fills `into` with the bytes from `position`. Reading makes no pages. */
  read(position: number, into: Uint8Array): void {
    const { pageSize, contents } = this.kernel;
    // Without resident pages there is no need to go a page at a time.
    const stride = this.slots === undefined ? Infinity : pageSize;
    for (let done = 0; done < into.length;) {
      const at = position + done;
      const index = this.kernel.pageOf(at);
      const offset = at - index * pageSize;
      const length = Math.min(stride - offset, into.length - done);
      const frame = this.frameAt(index);
      const part = length === into.length ? into : into.subarray(done, done + length);
      if (frame !== NO_FRAME) contents.read(frame, offset, part);
      else {
        const sourced = Math.max(0, Math.min(length, this.#sourceEnd - at));
        part.fill(0);
        if (sourced > 0) this.#source?.read(at, part.subarray(0, sourced));
      }
      done += length;
    }
  }

  /** Writes within one page. It waits for no migration: that sees the change, and gives up. */
  write(caller: Process, position: number, bytes: Uint8Array): Failure | undefined {
    const { kernel } = this;
    const index = kernel.pageOf(position);
    const frame = this.frameAt(index) || this.populate(caller, index);
    if (frame instanceof Failure) return frame;
    if (position > this.size) this.#zeroTail();
    kernel.contents.write(frame, position % kernel.pageSize, bytes);
    kernel.frames.markChanged(frame);
    this.size = Math.max(this.size, position + bytes.length);
    return undefined;
  }

  /** Sets the size. Pages past it leave every mapping, private copies too. Needs the FILE_LOCK. */
  *truncate(size: number): Op<void> {
    const { kernel } = this;
    const kept = kernel.pageAfter(size);
    for (const [space, first, end] of this.#mappingsFrom(kept)) {
      yield* awaitReverseMaps(space, first, end);
    }
    this.backing?.resizing(size);
    if (size > this.size) this.#zeroTail();
    this.size = size;
    this.#sourceEnd = Math.min(this.#sourceEnd, size);
    this.#zeroTail();
    try {
      // No fault can map these pages again, but a fork may copy mappings while this sleeps.
      for (let mapped; (mapped = this.#mappingsFrom(kept)).length > 0;) {
        if (kernel.actor.stepping) yield { step: "truncate:unmap" };
        for (const [space, first, end] of mapped) {
          yield* unmapPages(space, first, end, (page) => this.#indexAt(space, page) >= kept);
        }
      }
    } finally {
      // The size has changed, so even a call that is abandoned must see the rest through.
      for (const [space, first, end] of this.#mappingsFrom(kept)) discardPages(space, first, end);
      this.dropPages(kept);
    }
  }

  /** Makes the bytes `start..end` zero. Their whole pages are freed, unless it is mapped. */
  zero(start: number, end: number): void {
    const { kernel } = this;
    const { pageSize } = kernel;
    if (this.#source && start < this.#sourceEnd) this.#source = withHole(this.#source, start, end);
    if (!this.mappers?.size) this.dropPages(kernel.pageAfter(start), kernel.pageOf(end));
    for (const index of this.#presentIn(start, end)) {
      const frame = this.frameAt(index);
      const from = Math.max(start - index * pageSize, 0);
      const to = Math.min(end - index * pageSize, pageSize);
      kernel.contents.write(frame, from, new Uint8Array(to - from));
      kernel.frames.markChanged(frame);
    }
    this.writeProtect(start, end);
  }

  /** Makes the next store to the bytes `start..end` fault, so that the backing hears of it. */
  writeProtect(start: number, end: number): void {
    for (const index of this.#presentIn(start, end)) {
      this.kernel.entries.revokeAll(this.frameAt(index), CAN_WRITE);
    }
  }

  /** Frees the pages `first..end`, which no entry may still map. */
  dropPages(first: number, end = Infinity): void {
    const { slots, kernel } = this;
    if (slots === undefined || first >= end) return;
    for (const index of slots.presentPages(first, end)) kernel.entries.emptySlot(slots.find(index));
    slots.prune(first, end);
    if (slots.leafCount > 0) return;
    kernel.objects.delete(slots);
    this.slots = undefined;
  }

  #presentIn(start: number, end: number): number[] {
    return this.slots?.presentPages(this.kernel.pageOf(start), this.kernel.pageAfter(end)) ?? [];
  }

  /** Which of its pages an address maps now, or -1. */
  #indexAt(space: AddressSpace, page: number): number {
    const region = space.regions.at(page);
    return region?.object === this ? page + region.bias : -1;
  }

  /** The address ranges where pages from `index` on are present. */
  #mappingsFrom(index: number): [AddressSpace, number, number][] {
    const found: [AddressSpace, number, number][] = [];
    for (const [region, space] of this.mappers ?? []) {
      const first = Math.max(region.first, index - region.bias);
      if (space.presentPages(first, region.end).length > 0) found.push([space, first, region.end]);
    }
    return found;
  }

  /**
   * Zeroes the last page past the end, where a mapping may have scribbled. The next store to it
   * will fault, since a page that the file has grown into needs more blocks.
   */
  #zeroTail(): void {
    const { kernel } = this;
    const offset = this.size % kernel.pageSize;
    const frame = offset === 0 ? NO_FRAME : this.frameAt(kernel.pageOf(this.size));
    if (frame === NO_FRAME) return;
    kernel.contents.zeroFrom(frame, offset);
    kernel.entries.revokeAll(frame, CAN_WRITE);
    kernel.frames.markChanged(frame);
  }
}
