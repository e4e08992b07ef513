/** The calls that shape an address space: mmap, munmap and madvise. */
import { badArgument, cause, Failure, type Result } from "../base/failure.ts";
import type { Range } from "../base/range_map.ts";
import { hex } from "../base/text.ts";
import type { Process } from "../process.ts";
import { SPACE_LOCK, WIRING_LOCK } from "../sched/locks.ts";
import type { Op, Step } from "../sched/op.ts";
import type { AddressSpace, MappedFile } from "./address_space.ts";
import {
  MADV_DONTNEED,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  MAP_STACK,
  PROT_EXEC,
  PROT_READ,
  PROT_WRITE,
} from "./mman.ts";
import { PageObject } from "./page_object.ts";
import { WIRED } from "./page_table.ts";
import { awaitReverseMaps, unmapPages } from "./unmap.ts";

export const unaligned = cause(
  "EINVAL",
  "unaligned",
  (address: number) => `${hex(address)} is not on a page boundary`,
);
export const hole = cause(
  "ENOMEM",
  "not-mapped",
  (address: number) => `nothing is mapped at ${hex(address)}`,
);
export const notUserAddress = cause(
  "EINVAL",
  "not-user-address",
  (top: number) => `the range reaches past the user segment, which ends at ${hex(top)}`,
);
export const fileForbids = cause(
  "EACCES",
  "descriptor-mode",
  (need: string) => `the file is not open for ${need}`,
);
const noRoom = cause(
  "ENOMEM",
  "address-space-full",
  (length: number) => `the user segment has no room for ${length} bytes there`,
);
const lockedRange = cause(
  "EINVAL",
  "locked-range",
  (address: number) => `the memory at ${hex(address)} is locked or pinned`,
);

export const PROT_ALL = PROT_READ | PROT_WRITE | PROT_EXEC;

/** The pages that a range of bytes touches. An empty range touches none. */
export function pagesOf({ kernel }: Process, address: number, length: number): Range {
  const first = kernel.pageOf(address);
  return { first, end: length === 0 ? first : kernel.pageAfter(address + length) };
}

/** As `pagesOf`, for the calls that want an aligned address. */
export function alignedPages(caller: Process, address: number, length: number): Result<Range> {
  return address % caller.kernel.pageSize === 0
    ? pagesOf(caller, address, length)
    : unaligned(address);
}

/** Fails if part of a range is not mapped. */
export function findHole({ kernel, space }: Process, { first, end }: Range): Failure | undefined {
  const page = space.regions.firstHole(first, end);
  return page < end ? hole(page * kernel.pageSize) : undefined;
}

/** Runs `body`, which must not have started, under a space's lock; it may pause at `step` first. */
export function* withSpaceLock<T>(space: AddressSpace, body: Op<T>, step?: Step): Op<T> {
  const { locks, actor } = space.kernel;
  yield* locks.lock(SPACE_LOCK, space.id, "mapping");
  try {
    if (step && actor.stepping) yield { step };
    return yield* body;
  } finally {
    locks.unlock(SPACE_LOCK, space.id);
  }
}

// deno-lint-ignore require-yield
function* atOneStroke<T>(edit: () => T): Op<T> {
  return edit();
}

/** Changes a space's regions at one stroke, once nobody else is changing them. */
export function editRegions<T>(space: AddressSpace, edit: () => T, step?: Step): Op<T> {
  return withSpaceLock(space, atOneStroke(edit), step);
}

/** The part of a file that mmap is to map. */
export interface FileWindow {
  readonly file: MappedFile;
  readonly object: PageObject;
  readonly offset: number;
}

/** mmap(2), once any descriptor has been looked up. */
export function* map(
  caller: Process,
  address: number,
  length: number,
  protection: number,
  flags: number,
  window?: FileWindow,
): Op<Result<number>> {
  const { kernel, space } = caller, { pageSize } = kernel;
  const sharing = flags & (MAP_SHARED | MAP_PRIVATE), shared = sharing === MAP_SHARED;
  const pages = kernel.pageAfter(length), fixed = (flags & MAP_FIXED) !== 0;
  const fits = address + pages * pageSize <= kernel.dialect.userTop;
  if (length === 0) return badArgument("the length is 0");
  if (fixed && !fits) return noRoom(length);
  if (fixed && address % pageSize !== 0) return unaligned(address);
  if (!shared && sharing !== MAP_PRIVATE) {
    return badArgument("the flags need one of MAP_SHARED and MAP_PRIVATE");
  }
  if (shared && protection & PROT_WRITE && window?.file.writable === false) {
    return fileForbids("writing");
  }

  yield* kernel.locks.lock(SPACE_LOCK, space.id, "mapping");
  try {
    let first = kernel.pageOf(address);
    if (fixed) yield* unmapRange(space, first, first + pages);
    else if (first === 0 || !fits || space.regions.within(first, first + pages).length > 0) {
      first = space.findRoom(pages);
      if (first < 0) return noRoom(length);
    }
    let object = window?.object;
    if (object === undefined && shared) (object = new PageObject(kernel)).size = pages * pageSize;
    space.add({
      first,
      end: first + pages,
      protection: protection & PROT_ALL,
      shared,
      object,
      bias: object === undefined ? 0 : (window?.offset ?? 0) / pageSize - first,
      file: window?.file,
      policy:
        space.defaults[flags & MAP_STACK ? "stack" : protection & PROT_EXEC ? "text" : "data"],
      locked: false,
    });
    return first * pageSize;
  } finally {
    kernel.locks.unlock(SPACE_LOCK, space.id);
  }
}

/** Removes a range's pages and regions. Needs the SPACE_LOCK. */
export function* unmapRange(space: AddressSpace, first: number, end: number): Op<void> {
  yield* unmapPages(space, first, end);
  space.remove(first, end);
}

export function* munmap(caller: Process, address: number, length: number): Op<Failure | void> {
  const { kernel, space } = caller, range = alignedPages(caller, address, length);
  if (range instanceof Failure) return range;
  if (length === 0) return badArgument("the length is 0");
  if (address + length > kernel.dialect.userTop) return notUserAddress(kernel.dialect.userTop);
  yield* withSpaceLock(space, unmapRange(space, range.first, range.end), "munmap:tables");
}

export function* madvise(
  caller: Process,
  address: number,
  length: number,
  advice: number,
): Op<Failure | void> {
  const { space } = caller, range = alignedPages(caller, address, length);
  if (advice < 0 || advice > MADV_DONTNEED) {
    return badArgument(`${advice} is not an advice that kernlet knows`);
  }
  if (range instanceof Failure) return range;
  // The lower values are hints about read-ahead, which change nothing here.
  if (advice !== MADV_DONTNEED) return findHole(caller, range);
  // Nothing may be wired between the check that it is not, and its dropping.
  const dropping = withSpaceLock(space, dropPages(caller, range));
  return yield* caller.kernel.locks.under(WIRING_LOCK, space.id, "unmapping", dropping);
}

function* dropPages(caller: Process, range: Range): Op<Failure | void> {
  const { kernel, space } = caller;
  yield* awaitReverseMaps(space, range.first, range.end);
  for (const region of space.regions.within(range.first, range.end)) {
    const first = Math.max(region.first, range.first);
    if (region.locked) return lockedRange(first * kernel.pageSize);
    const end = Math.min(region.end, range.end);
    const wired = space.presentPages(first, end).find((page) => space.flagsAt(page) & WIRED);
    if (wired !== undefined) return lockedRange(wired * kernel.pageSize);
    yield* unmapPages(space, first, end);
  }
  return findHole(caller, range);
}
