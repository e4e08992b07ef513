/** Tying pages to their frames: by mpin, for DMA or fetchop, or by a hardware fault. */
import { cause, type Failure } from "../base/failure.ts";
import { pagesOf } from "./mapping.ts";
import type { Op } from "../sched/op.ts";
import { DMA, FETCHOP, PIN, PRESENT } from "./page_table.ts";
import type { Process } from "../process.ts";
import { faultIn } from "./protection.ts";
import type { Range } from "../base/range_map.ts";
import { hex } from "../base/text.ts";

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

/** Faults a range in and changes each entry's flags. If a page cannot be had, nothing stays wired. */
function* wire(
  caller: Process,
  range: Range,
  change: (flags: number) => number,
): Op<Failure | void> {
  const { space, kernel: { entries } } = caller;
  const refusal = checkMapped(caller, range);
  if (refusal) return refusal;
  let added: number[] = [];
  try {
    for (let page = range.first; page < range.end; page++) {
      const failure = yield* faultIn(caller, page);
      if (failure) return notLockable(failure.explain());
      const entry = space.find(page), flags = entries.flagsOf(entry);
      entries.setFlags(entry, change(flags));
      added.push(change(flags) - flags);
    }
    added = [];
  } finally {
    added.forEach((amount, i) => {
      const entry = space.find(range.first + i), rest = entries.flagsOf(entry) - amount;
      if (rest > 0 && rest & PRESENT) entries.setFlags(entry, rest);
    });
  }
}

function unwire(caller: Process, range: Range, change: (flags: number) => number): Failure | void {
  const { space, kernel } = caller, { entries } = kernel;
  const pages = space.presentPages(range.first, range.end);
  const busy = pages.find((page) => kernel.frames.underIo(space.frameAt(page)));
  const refusal = checkMapped(caller, range) ??
    (busy === undefined ? busy : pinnedForIo(busy * kernel.pageSize));
  if (refusal) return refusal;
  for (const page of pages) entries.setFlags(space.find(page), change(space.flagsAt(page)));
}

/** mpin(2). Pins nest: each needs its own munpin. */
export function mpin(caller: Process, address: number, length: number): Op<Failure | void> {
  return wire(caller, pagesOf(caller, address, length), (flags) => flags + PIN);
}

export function munpin(caller: Process, address: number, length: number): Failure | void {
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
): Failure | void {
  return unwire(caller, pagesOf(caller, address, length), (flags) => flags & ~USE_FLAGS[use]);
}

/** Injects a hardware error into the frame at `address`. It never moves, and is retired once free. */
export function markBad({ kernel, space }: Process, address: number): Failure | void {
  const frame = space.frameAt(kernel.pageOf(address));
  if (kernel.nodeIdOf(frame) === null) return notResident(address);
  kernel.frames.markBad(frame);
}
