/** The calls that change what may happen to mapped memory: mprotect and mlock. */
import { badArgument, cause, Failure, type Result } from "../base/failure.ts";
import type { Range } from "../base/range_map.ts";
import type { Process } from "../process.ts";
import type { Op } from "../sched/op.ts";
import type { AddressSpace, Region } from "./address_space.ts";
import { faultIn } from "./fault.ts";
import { alignedPages, editRegions, fileForbids, hole, PROT_ALL } from "./mapping.ts";
import { PROT_EXEC, PROT_NONE, PROT_WRITE } from "./mman.ts";
import { ACCESS, CAN_WRITE } from "./page_table.ts";

const cannotFault = cause("ENOMEM", "cannot-fault-in", (why: string) => why);
const notExecutable = cause("EACCES", "noexec", () => "the file's filesystem is mounted noexec");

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
  const { kernel, space } = caller;
  const range = alignedPages(caller, address, length);
  if (range instanceof Failure) return range;
  if (length === 0) return;
  if (protection & ~PROT_ALL) return badArgument("the protection has unknown bits");
  const write = (protection & PROT_WRITE) !== 0;
  const toPopulate: Range[] = [];

  const stop = yield* editRegions(space, (): Result<number> => {
    const regions = space.regions.within(range.first, range.end);
    if (write && regions.some(({ shared, file }) => shared && file?.writable === false)) {
      return fileForbids("writing");
    }
    if (protection & PROT_EXEC && regions.some(({ file }) => file?.executable === false)) {
      return notExecutable();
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
  }, "mprotect:tables");
  if (stop instanceof Failure) return stop;
  for (const part of toPopulate) yield* populate(caller, part);
  if (stop < range.end) return hole(stop * kernel.pageSize);
}

/** Faults a range in, as far as the first page that cannot be. */
export function* populate(caller: Process, { first, end }: Range): Op<Failure | void> {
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
