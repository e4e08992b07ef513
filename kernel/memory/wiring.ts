/** Tying pages to their frames: by mpin, for DMA or fetchop, or by a hardware fault. */
import { cause, type Failure } from "../base/failure.ts";
import type { Range } from "../base/range_map.ts";
import { hex } from "../base/text.ts";
import type { Process } from "../process.ts";
import { WIRING_LOCK } from "../sched/locks.ts";
import type { MayWait, Op } from "../sched/op.ts";
import { faultInAsOwn } from "./fault.ts";
import { pagesOf } from "./mapping.ts";
import { DMA, FETCHOP, PIN, WIRED } from "./page_table.ts";

/** What a page can be set up for, which keeps it from migrating. */
export type PageUse = "dma" | "fetchop";

const unmappedRange = cause(
  "EINVAL",
  "not-mapped",
  (address: number) => `nothing is mapped at ${hex(address)}`,
);
const notLockable = cause("EAGAIN", "cannot-fault-in", (why: string) => why);
const pinnedForIo = cause(
  "EBUSY",
  "raw-io",
  (address: number) => `the page at ${hex(address)} has raw I/O in progress`,
);
const notResident = cause(
  "EFAULT",
  "not-resident",
  (address: number) => `no frame holds the page at ${hex(address)}`,
);

function checkMapped({ kernel, space }: Process, { first, end }: Range): Failure | undefined {
  const page = space.regions.firstHole(first, end);
  return page < end ? unmappedRange(page * kernel.pageSize) : undefined;
}

type Change = (flags: number) => number;

/** Faults a range in and changes each entry's flags. If a page cannot be had, nothing stays wired. */
function wire(caller: Process, range: Range, change: Change): Op<Failure | void> {
  const { kernel, space } = caller;
  return kernel.locks.under(WIRING_LOCK, space.id, "wiring", wireEach(caller, range, change));
}

function* wireEach(caller: Process, range: Range, change: Change): Op<Failure | void> {
  const { space, kernel: { entries } } = caller;
  const refusal = checkMapped(caller, range);
  if (refusal) return refusal;
  let toUndo: number[] = [];
  try {
    for (let page = range.first; page < range.end; page++) {
      const failure = yield* faultInAsOwn(caller, page);
      if (failure) return notLockable(failure.explain());
      const flags = space.flagsAt(page);
      entries.setFlags(space.find(page), change(flags));
      toUndo.push(change(flags) - flags);
    }
    toUndo = [];
  } finally {
    for (const [i, added] of toUndo.entries()) {
      // A page that is not wired any more has been unmapped meanwhile.
      const flags = space.flagsAt(range.first + i);
      if (flags & WIRED) entries.setFlags(space.find(range.first + i), flags - added);
    }
  }
}

function unwire(caller: Process, range: Range, change: Change): MayWait<void> {
  const { space, kernel } = caller;
  return kernel.locks.whenFree(WIRING_LOCK, space.id, () => {
    const refusal = checkMapped(caller, range);
    if (refusal) return refusal;
    const pages = space.presentPages(range.first, range.end);
    const busy = pages.find((page) => kernel.frames.underIo(space.frameAt(page)));
    if (busy !== undefined) return pinnedForIo(busy * kernel.pageSize);
    for (const page of pages) {
      kernel.entries.setFlags(space.find(page), change(space.flagsAt(page)));
    }
  });
}

/** mpin(2). Pins nest: each needs its own munpin. */
export function mpin(caller: Process, address: number, length: number): Op<Failure | void> {
  return wire(caller, pagesOf(caller, address, length), (flags) => flags + PIN);
}

export function munpin(caller: Process, address: number, length: number): MayWait<void> {
  return unwire(
    caller,
    pagesOf(caller, address, length),
    (flags) => flags >= PIN ? flags - PIN : flags,
  );
}

const USE_FLAGS: Readonly<Record<PageUse, number>> = { dma: DMA, fetchop: FETCHOP };

export function dedicate(
  caller: Process,
  address: number,
  length: number,
  use: PageUse,
): Op<Failure | void> {
  return wire(caller, pagesOf(caller, address, length), (flags) => flags | USE_FLAGS[use]);
}

export function undedicate(
  caller: Process,
  address: number,
  length: number,
  use: PageUse,
): MayWait<void> {
  return unwire(caller, pagesOf(caller, address, length), (flags) => flags & ~USE_FLAGS[use]);
}

/** Injects a hardware error into the frame at `address`. It never moves, and is retired once free. */
export function markBad({ kernel, space }: Process, address: number): Failure | void {
  const frame = space.frameAt(kernel.pageOf(address));
  if (kernel.nodeIdOf(frame) === null) return notResident(address);
  kernel.frames.markBad(frame);
}
