/** munmap and madvise, and what all the calls that shape an address space share. */
import { badArgument, cause, Failure, type Result } from "../base/failure.ts";
import type { Range } from "../base/range_map.ts";
import { hex } from "../base/text.ts";
import type { Process } from "../process.ts";
import { SPACE_LOCK, WIRING_LOCK } from "../sched/locks.ts";
import type { Op, Step } from "../sched/op.ts";
import type { AddressSpace } from "./address_space.ts";
import { MADV_DONTNEED, PROT_EXEC, PROT_READ, PROT_WRITE } from "./mman.ts";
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

/** Removes a range's pages and regions. Needs the SPACE_LOCK. */
export function* unmapRange(space: AddressSpace, first: number, end: number): Op<void> {
  yield* unmapPages(space, first, end);
  space.remove(first, end);
}

export function* munmap(caller: Process, address: number, length: number): Op<Failure | void> {
  const { kernel, space } = caller;
  const range = alignedPages(caller, address, length);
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
  const { space } = caller;
  const range = alignedPages(caller, address, length);
  if (advice < 0 || advice > MADV_DONTNEED) {
    return badArgument(`${advice} is not an advice that kernlet knows`);
  }
  if (range instanceof Failure) return range;
  if (address + length >= 2 ** 64) return badArgument("the range wraps around");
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
