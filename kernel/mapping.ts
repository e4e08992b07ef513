/** The calls that shape an address space: mmap, munmap, mprotect, madvise and mlock. */
import type { AddressSpace, MappedFile, Region } from "./address_space.ts";
import { badArgument, cause, Failure, type Result } from "./failure.ts";
import { fault } from "./fault.ts";
import { SPACE_LOCK } from "./locks.ts";
import {
  MADV_DONTNEED,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  MAP_STACK,
  PROT_EXEC,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
} from "./mman.ts";
import type { Op } from "./op.ts";
import { PageObject } from "./page_object.ts";
import { ACCESS, CAN_WRITE } from "./page_table.ts";
import type { Process } from "./process.ts";
import type { Range } from "./range_map.ts";
import { hex } from "./text.ts";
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
  (address: number) => `the memory at ${hex(address)} is locked`,
);
const cannotFault = cause("ENOMEM", "cannot-fault-in", (why: string) => why);

const PROT_ALL = PROT_READ | PROT_WRITE | PROT_EXEC;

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

/** Runs `body`, which may be an operation, under a space's lock. */
export function* withSpaceLock<T>(space: AddressSpace, body: () => Op<T>): Op<T> {
  const { locks } = space.kernel;
  yield* locks.lock(SPACE_LOCK, space.id, "mapping");
  try {
    return yield* body();
  } finally {
    locks.unlock(SPACE_LOCK, space.id);
  }
}

/** Changes the regions in a range at one stroke, once nobody else is changing them. */
export function* editRegions<T>(space: AddressSpace, edit: () => T): Op<T> {
  const { locks } = space.kernel;
  yield* locks.lock(SPACE_LOCK, space.id, "mapping");
  try {
    return edit();
  } finally {
    locks.unlock(SPACE_LOCK, space.id);
  }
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

  return yield* withSpaceLock(space, function* (): Op<Result<number>> {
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
  });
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
  yield* withSpaceLock(space, function* (): Op<void> {
    if (kernel.actor.stepping) yield { step: "munmap:tables" };
    yield* unmapRange(space, range.first, range.end);
  });
}

/** Edits the regions up to the first hole in a range, and returns where it stopped. */
function editUpToHole(
  space: AddressSpace,
  { first, end }: Range,
  edit: (region: Region) => void,
): number {
  const stop = space.regions.firstHole(first, end);
  for (const region of space.isolate(first, stop)) edit(region);
  space.merge(first, stop);
  return stop;
}

/** mprotect(2). As on Linux, the pages before a hole are changed even though the call fails. */
export function* mprotect(
  caller: Process,
  address: number,
  length: number,
  protection: number,
): Op<Failure | void> {
  const { kernel, space } = caller, range = alignedPages(caller, address, length);
  if (range instanceof Failure) return range;
  if (length === 0) return;
  if (protection & ~PROT_ALL) return badArgument("the protection has unknown bits");
  const write = (protection & PROT_WRITE) !== 0, toPopulate: Range[] = [];

  const stop = yield* withSpaceLock(space, function* (): Op<Result<number>> {
    if (kernel.actor.stepping) yield { step: "mprotect:tables" };
    const regions = space.regions.within(range.first, range.end);
    if (write && regions.some(({ shared, file }) => shared && file?.writable === false)) {
      return fileForbids("writing");
    }
    return editUpToHole(space, range, (region) => {
      const { first, end, locked, shared } = region;
      if (write && locked && !shared && !(region.protection & PROT_WRITE)) {
        toPopulate.push({ first, end });
      }
      region.protection = protection;
      if (write) return;
      for (const page of space.presentPages(first, end)) {
        kernel.entries.revoke(space.find(page), protection === PROT_NONE ? ACCESS : CAN_WRITE);
      }
    });
  });
  if (stop instanceof Failure) return stop;
  for (const part of toPopulate) yield* populate(caller, part);
  if (stop < range.end) return hole(stop * kernel.pageSize);
}

export function* madvise(
  caller: Process,
  address: number,
  length: number,
  advice: number,
): Op<Failure | void> {
  const { kernel, space } = caller, range = alignedPages(caller, address, length);
  if (advice < 0 || advice > MADV_DONTNEED) {
    return badArgument(`${advice} is not an advice that kernlet knows`);
  }
  if (range instanceof Failure) return range;
  // The lower values are hints about read-ahead, which change nothing here.
  if (advice !== MADV_DONTNEED) return findHole(caller, range);
  return yield* withSpaceLock(space, function* (): Op<Failure | void> {
    yield* awaitReverseMaps(space, range.first, range.end);
    for (const region of space.regions.within(range.first, range.end)) {
      const first = Math.max(region.first, range.first);
      if (region.locked) return lockedRange(first * kernel.pageSize);
      yield* unmapPages(space, first, Math.min(region.end, range.end));
    }
    return findHole(caller, range);
  });
}

/** Faults a page in as a store would where that is private and allowed, else as a load would. */
export function faultIn(caller: Process, page: number): Op<Failure | undefined> {
  const region = caller.space.regions.at(page);
  return fault(
    caller,
    page,
    region !== undefined && !region.shared && (region.protection & PROT_WRITE) !== 0,
  );
}

function* populate(caller: Process, { first, end }: Range): Op<Failure | void> {
  for (let page = first; page < end; page++) {
    const failure = yield* faultIn(caller, page);
    if (failure) return cannotFault(failure.explain());
  }
}

function* setLocked(
  caller: Process,
  address: number,
  length: number,
  locked: boolean,
): Op<Failure | void> {
  const { kernel, space } = caller;
  // Unlike the other calls, these widen even an empty range if it starts inside a page.
  const range = { first: kernel.pageOf(address), end: kernel.pageAfter(address + length) };
  const stop = yield* editRegions(
    space,
    () => editUpToHole(space, range, (region) => region.locked = locked),
  );
  if (stop < range.end) return hole(stop * kernel.pageSize);
  if (locked) return yield* populate(caller, range);
}

export function mlock(caller: Process, address: number, length: number): Op<Failure | void> {
  return setLocked(caller, address, length, true);
}

export function munlock(caller: Process, address: number, length: number): Op<Failure | void> {
  return setLocked(caller, address, length, false);
}
