/**
 * Moving one page to another node, or to swap. Every migration, IRIX's or Linux's, asked for or
 * automatic, is this one operation:
 *
 *   look up   find the frame, and see whether it may move at all
 *   lock      try its page lock, and check that it is still the page that was looked up
 *   rmap      try its reverse-map lock, and check that the map accounts for every use
 *   tables    try the lock of each space that maps it, and take their access away
 *   copy      the time passes; an access meanwhile faults, and waits for the page lock
 *   remap     point the entries at the new frame
 *
 * It goes against the lock order, so it never waits. What it finds in its way is the reason
 * that it gives.
 */
import type { AddressSpace } from "./address_space.ts";
import { BAD, CHANGED, NO_FRAME, REPLACED, SLOT } from "./frames.ts";
import type { Kernel } from "./kernel.ts";
import { PAGE_LOCK, type Purpose, RMAP_LOCK, SPACE_LOCK } from "./locks.ts";
import { findHole, pagesOf } from "./mapping.ts";
import { PROT_WRITE } from "./mman.ts";
import type { Op } from "./op.ts";
import { ACCESS, CAN_READ, DMA, FETCHOP, NO_ENTRY, PIN } from "./page_table.ts";
import type { Process } from "./process.ts";
import type { Result } from "./failure.ts";

/** Why a page was passed over. A migration that only skips pages still succeeds. */
export type SkipReason = "not-faulted-in" | "dma" | "fetchop" | "pinned" | "shared" | "frozen";

/** The eleven causes of EBUSY in migration(3), in the manual's order. */
export type BusyReason =
  | "already-migrating"
  | "no-longer-owned"
  | "raw-io"
  | "swapping-in"
  | "bad-page"
  | "rmap-locked"
  | "page-table-locked"
  | "no-page-table-entry"
  | "use-count-mismatch"
  | "locked-by-sharer"
  | "vnode-page-changed";

export type MoveOutcome = "moved" | "already-there" | "node-full" | SkipReason | BusyReason;

/** Who else may map a page that is to move: nobody, the owner's share group, or anyone. */
export type Sharers = "none" | "group" | "any";

export interface MoveRequest {
  /** Who pays for the move. */
  readonly caller: Process;
  readonly space: AddressSpace;
  readonly sharers: Sharers;
  /** Told of each page that has moved. */
  moved?(page: number, from: number, to: number): void;
}

const LOCK_HOLDERS: Readonly<Partial<Record<Purpose, BusyReason>>> = {
  "migration": "already-migrating",
  "swap-in": "swapping-in",
  "swap-out": "no-page-table-entry",
  "fault": "locked-by-sharer",
};

function lockedReason({ locks }: Kernel, frame: number): BusyReason | undefined {
  const purpose = locks.purposeOf(PAGE_LOCK, frame);
  return purpose && LOCK_HOLDERS[purpose];
}

export function* movePage(request: MoveRequest, page: number, node: number): Op<MoveOutcome> {
  const { caller, space } = request, { kernel } = caller, { frames, locks, costs } = kernel;
  const toSwap = node === frames.swapNode, purpose = toSwap ? "swap-out" : "migration";
  const stepping = kernel.actor.stepping && !toSwap;

  const frame = space.frameAt(page);
  if (frame === NO_FRAME) return "not-faulted-in";
  if (frames.isSwapped(frame)) return lockedReason(kernel, frame) ?? "not-faulted-in";
  if (frames.nodeOf(frame) === node) {
    return lockedReason(kernel, frame) === "already-migrating"
      ? "already-migrating"
      : "already-there";
  }
  const skip = skipReason(request, page, frame);
  if (skip) return skip;

  const hadSlot = frames.hasSlot(frame);
  let locked = false, rmapLocked = false, target = NO_FRAME;
  frames.hold(frame);
  try {
    if (stepping) yield { step: "migrate:lock" };
    if (frames.has(frame, REPLACED)) return yield* movePage(request, page, node);
    if (!(locked = locks.tryLock(PAGE_LOCK, frame, purpose))) return lockedReason(kernel, frame)!;
    frames.unmark(frame, CHANGED);

    if (stepping) yield { step: "migrate:rmap" };
    if (!(rmapLocked = locks.tryLock(RMAP_LOCK, frame, purpose))) return "rmap-locked";

    if (stepping) yield { step: "migrate:tables" };
    const obstacle = busyReason(space, page, frame, hadSlot) ??
      (stepping ? skipReason(request, page, frame) : undefined);
    if (obstacle) return obstacle;
    if (!frames.hasRoom(node)) return "node-full";
    if (!revokeAccess(kernel, frame, purpose)) return "page-table-locked";
    target = frames.allocate(node);

    if (toSwap) yield { step: "swap-out:write", untilNs: kernel.nowNs + costs.diskNs };
    else caller.charge(costs.migrationNs + kernel.pageSize / costs.nodeBytesPerNs);
    if (stepping) yield { step: "migrate:copy" };
    if (stepping) yield { step: "migrate:remap" };

    if (frames.has(frame, CHANGED)) return "vnode-page-changed";
    if (frames.has(frame, BAD)) return "bad-page";
    kernel.replaceFrame(frame, target);
    if (!toSwap) restoreAccess(kernel, target);
    request.moved?.(page, frames.nodeOf(frame), node);
    return "moved";
  } finally {
    if (rmapLocked) locks.unlock(RMAP_LOCK, frame);
    if (locked) locks.unlock(PAGE_LOCK, frame);
    if (target !== NO_FRAME) frames.release(target);
    frames.release(frame);
  }
}

function skipReason(
  { space, sharers }: MoveRequest,
  page: number,
  frame: number,
): SkipReason | undefined {
  const { entries, dialect } = space.kernel;
  let flags = 0, shared = false;
  for (
    let entry = entries.firstMapping(frame);
    entry !== NO_ENTRY;
    entry = entries.nextMapping(entry)
  ) {
    const mapper = entries.tableOf(entry) as AddressSpace;
    flags |= entries.flagsOf(entry);
    if (mapper === space) continue;
    shared ||= sharers === "none" || (sharers === "group" && mapper.group !== space.group);
    if (dialect.lockedPagesStay && mapper.regions.at(entries.pageOf(entry))?.locked) flags |= PIN;
  }
  if (flags & DMA) return "dma";
  if (flags & FETCHOP) return "fetchop";
  if (flags >= PIN || (dialect.lockedPagesStay && space.regions.at(page)?.locked)) return "pinned";
  return shared ? "shared" : undefined;
}

/** What has happened to a page since it was looked up. Needs both its locks. */
function busyReason(
  space: AddressSpace,
  page: number,
  frame: number,
  hadSlot: boolean,
): BusyReason | undefined {
  const { frames, entries, objects } = space.kernel;
  if (frames.has(frame, BAD)) return "bad-page";
  if (frames.underIo(frame)) return "raw-io";
  if (hadSlot && !frames.hasSlot(frame)) return "vnode-page-changed";
  let mappings = 0;
  for (
    let entry = entries.firstMapping(frame);
    entry !== NO_ENTRY;
    entry = entries.nextMapping(entry)
  ) mappings++;
  if (mappings === 0) return "no-page-table-entry";
  if (space.frameAt(page) !== frame) {
    const ofFile = hadSlot && objects.get(entries.tableOf(frames.words[frame + SLOT]))?.backing;
    return ofFile ? "no-page-table-entry" : "no-longer-owned";
  }
  return mappings === frames.uses(frame) ? undefined : "use-count-mismatch";
}

/** The TLB shootdown. Fails if the tables of some space that maps the frame are in use. */
function revokeAccess({ entries, locks }: Kernel, frame: number, purpose: Purpose): boolean {
  for (
    let entry = entries.firstMapping(frame);
    entry !== NO_ENTRY;
    entry = entries.nextMapping(entry)
  ) {
    const { id } = entries.tableOf(entry) as AddressSpace;
    if (!locks.tryLock(SPACE_LOCK, id, purpose)) return false;
    entries.revoke(entry, ACCESS);
    locks.unlock(SPACE_LOCK, id);
  }
  return true;
}

/** Gives a moved page's mappings what their regions allow now, to spare them a fault. */
function restoreAccess({ entries, frames }: Kernel, frame: number): void {
  const exclusive = frames.uses(frame) === 1 && !frames.hasSlot(frame);
  for (
    let entry = entries.firstMapping(frame);
    entry !== NO_ENTRY;
    entry = entries.nextMapping(entry)
  ) {
    const region = (entries.tableOf(entry) as AddressSpace).regions.at(entries.pageOf(entry));
    if (!region?.protection) continue;
    const writable = exclusive && (region.protection & PROT_WRITE) !== 0;
    entries.setFlags(entry, entries.flagsOf(entry) | (writable ? ACCESS : CAN_READ));
  }
}

/** Writes a range's anonymous pages to swap, as the pageout daemon would. Returns how many went. */
export function* swapOut(caller: Process, address: number, length: number): Op<Result<number>> {
  const { space, kernel } = caller, range = pagesOf(caller, address, length);
  const refusal = findHole(caller, range);
  if (refusal) return refusal;
  let swapped = 0;
  for (const page of space.presentPages(range.first, range.end)) {
    const region = space.regions.at(page);
    if (region === undefined || region.locked) continue;
    if (region.file !== undefined && kernel.frames.hasSlot(space.frameAt(page))) continue;
    const outcome = yield* movePage(
      { caller, space, sharers: "any" },
      page,
      kernel.frames.swapNode,
    );
    if (outcome === "moved") swapped++;
  }
  return swapped;
}
