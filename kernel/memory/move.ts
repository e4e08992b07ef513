/**
 * Moving one page to another node, or to swap. Every migration, IRIX's or Linux's, asked for or
 * automatic, takes the same steps:
 *
 *   look up   find the frame, and see whether it may move at all
 *   lock      try its page lock, and check that it is still the page that was looked up
 *   rmap      try its reverse-map lock, and check that the map accounts for every use
 *   tables    check that no space that maps it is locked, and take their access away
 *   copy      the time passes; an access meanwhile faults, and waits for the page lock
 *   remap     point the entries at the new frame
 *
 * It goes against the lock order, so it never waits. What it finds in its way is the reason
 * that it gives.
 */
import type { AddressSpace } from "./address_space.ts";
import { NO_FRAME } from "./frames.ts";
import type { Kernel } from "../kernel.ts";
import { PAGE_LOCK, type Purpose, RMAP_LOCK, SPACE_LOCK } from "../sched/locks.ts";
import { findHole, pagesOf } from "./mapping.ts";
import { PROT_WRITE } from "./mman.ts";
import type { Op } from "../sched/op.ts";
import { ACCESS, CAN_READ, DMA, FETCHOP, NO_ENTRY, PIN, PRESENT } from "./page_table.ts";
import type { Process } from "../process.ts";
import type { Result } from "../base/failure.ts";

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
  /** Told of each page that has moved, with the node that it left and the frame that it is in. */
  moved?(page: number, from: number, frame: number): void;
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

/** One page on its way. Each step returns the outcome if that ends the move. */
class Move {
  readonly #kernel: Kernel;
  readonly #purpose: Purpose;
  readonly #hadSlot: boolean;
  #locks = 0;
  #target = NO_FRAME;

  constructor(
    readonly request: MoveRequest,
    readonly page: number,
    readonly frame: number,
    readonly node: number,
  ) {
    const { frames } = this.#kernel = request.space.kernel;
    this.#purpose = node === frames.swapNode ? "swap-out" : "migration";
    this.#hadSlot = frames.hasSlot(frame);
    frames.hold(frame);
  }

  lock(): MoveOutcome | undefined {
    const kernel = this.#kernel;
    if (!kernel.locks.tryLock(PAGE_LOCK, this.frame, this.#purpose)) {
      return lockedReason(kernel, this.frame);
    }
    this.#locks++;
    kernel.frames.clearChanged(this.frame);
    return undefined;
  }

  lockReverseMap(): MoveOutcome | undefined {
    if (!this.#kernel.locks.tryLock(RMAP_LOCK, this.frame, this.#purpose)) return "rmap-locked";
    this.#locks++;
    return undefined;
  }

  /** What has happened to the page since it was looked up. */
  check(): MoveOutcome | undefined {
    return busyReason(this.request.space, this.page, this.frame, this.#hadSlot);
  }

  /** The TLB shootdown, after which the page's bytes hold still. */
  revoke(): MoveOutcome | undefined {
    const { frames, entries, locks } = this.#kernel, { frame, node } = this;
    if (!frames.hasRoom(node)) return "node-full";
    for (
      let entry = frames.firstMapping(frame);
      entry !== NO_ENTRY;
      entry = entries.nextMapping(entry)
    ) {
      if (locks.isHeld(SPACE_LOCK, (entries.tableOf(entry) as AddressSpace).id)) {
        return "page-table-locked";
      }
      entries.revoke(entry, ACCESS);
    }
    this.#target = frames.allocate(node);
    if (node !== frames.swapNode) {
      chargeForCopy(this.request.caller);
    }
    return undefined;
  }

  remap(): MoveOutcome {
    const { frames, entries } = this.#kernel, { frame } = this, target = this.#target;
    if (frames.isChanged(frame)) return "vnode-page-changed";
    if (frames.isBad(frame)) return "bad-page";
    entries.retarget(frame, target);
    if (this.node !== frames.swapNode) restoreAccess(this.#kernel, target);
    this.request.moved?.(this.page, frames.nodeOf(frame), target);
    return "moved";
  }

  /** Gives back whatever the steps took. */
  end(): void {
    const { frames, locks } = this.#kernel, { frame } = this;
    if (this.#locks > 1) locks.unlock(RMAP_LOCK, frame);
    if (this.#locks > 0) locks.unlock(PAGE_LOCK, frame);
    if (this.#target !== NO_FRAME) frames.release(this.#target);
    frames.release(frame);
  }
}

function lookUp(request: MoveRequest, page: number, node: number): MoveOutcome | Move {
  const { space } = request, { kernel } = space, { frames } = kernel, frame = space.frameAt(page);
  if (frame === NO_FRAME) return "not-faulted-in";
  if (frames.isSwapped(frame)) return lockedReason(kernel, frame) ?? "not-faulted-in";
  if (frames.nodeOf(frame) !== node) {
    return skipReason(request, page, frame, node) ?? new Move(request, page, frame, node);
  }
  return lockedReason(kernel, frame) === "already-migrating"
    ? "already-migrating"
    : "already-there";
}

function chargeForCopy(caller: Process): void {
  const { costs, pageSize } = caller.kernel;
  caller.charge(costs.migrationNs + pageSize / costs.nodeBytesPerNs);
}

/**
 * Moves the commonest page, one that is private, writable and in nobody's hands, while no lock is
 * held or listened for. No step could then fail or be seen, so the frame's row simply changes
 * nodes. Returns false, having done nothing, for any other page.
 */
function moveUncontended(request: MoveRequest, page: number, node: number): boolean {
  const { space } = request, { entries, frames, locks, events } = space.kernel;
  const entry = space.find(page), frame = entries.frameOf(entry), from = frames.nodeOf(frame);
  const uncontended = locks.count === 0 && !events.lock &&
    entries.flagsOf(entry) === (PRESENT | ACCESS) && frames.isSolelyMapped(frame) &&
    from !== node && frames.hasRoom(node) && !space.regions.at(page)!.locked;
  if (!uncontended) return false;
  frames.relocate(frame, node);
  chargeForCopy(request.caller);
  request.moved?.(page, from, frame);
  return true;
}

/** Takes the steps with nobody running in between. */
export function movePageAtOnce(request: MoveRequest, page: number, node: number): MoveOutcome {
  if (moveUncontended(request, page, node)) return "moved";
  const move = lookUp(request, page, node);
  if (typeof move === "string") return move;
  const outcome = move.lock() ?? move.lockReverseMap() ?? move.check() ?? move.revoke() ??
    move.remap();
  move.end();
  return outcome;
}

/** Takes the steps with a yield before each. */
function* movePageInSteps(request: MoveRequest, page: number, node: number): Op<MoveOutcome> {
  const move = lookUp(request, page, node);
  if (typeof move === "string") return move;
  try {
    yield { step: "migrate:lock" };
    if (request.space.kernel.frames.isReplaced(move.frame)) {
      return yield* movePageInSteps(request, page, node);
    }
    let outcome = move.lock();
    if (outcome) return outcome;
    yield { step: "migrate:rmap" };
    if ((outcome = move.lockReverseMap())) return outcome;
    yield { step: "migrate:tables" };
    if ((outcome = move.check() ?? skipReason(request, page, move.frame, node) ?? move.revoke())) {
      return outcome;
    }
    yield { step: "migrate:copy" };
    yield { step: "migrate:remap" };
    return move.remap();
  } finally {
    move.end();
  }
}

export function movePage(
  request: MoveRequest,
  page: number,
  node: number,
): MoveOutcome | Op<MoveOutcome> {
  return request.space.kernel.actor.stepping
    ? movePageInSteps(request, page, node)
    : movePageAtOnce(request, page, node);
}

function skipReason(
  { space, sharers }: MoveRequest,
  page: number,
  frame: number,
  node: number,
): SkipReason | undefined {
  const { entries, frames, dialect } = space.kernel;
  const lockPins = dialect.lockedPagesStay || node === frames.swapNode;
  let flags = 0, shared = false;
  for (
    let entry = frames.firstMapping(frame);
    entry !== NO_ENTRY;
    entry = entries.nextMapping(entry)
  ) {
    const mapper = entries.tableOf(entry) as AddressSpace;
    flags |= entries.flagsOf(entry);
    if (mapper === space) continue;
    shared ||= sharers === "none" || (sharers === "group" && mapper.group !== space.group);
    if (lockPins && mapper.regions.at(entries.pageOf(entry))?.locked) flags |= PIN;
  }
  if (flags & DMA) return "dma";
  if (flags & FETCHOP) return "fetchop";
  if (flags >= PIN || (lockPins && space.regions.at(page)?.locked)) return "pinned";
  return shared ? "shared" : undefined;
}

/** Needs both the frame's locks. */
function busyReason(
  space: AddressSpace,
  page: number,
  frame: number,
  hadSlot: boolean,
): BusyReason | undefined {
  const { frames, entries, objects } = space.kernel;
  if (frames.isBad(frame)) return "bad-page";
  if (frames.underIo(frame)) return "raw-io";
  if (hadSlot && !frames.hasSlot(frame)) return "vnode-page-changed";
  let mappings = 0;
  for (
    let entry = frames.firstMapping(frame);
    entry !== NO_ENTRY;
    entry = entries.nextMapping(entry)
  ) mappings++;
  if (mappings === 0) return "no-page-table-entry";
  if (space.frameAt(page) !== frame) {
    const ofFile = hadSlot && objects.get(entries.tableOf(frames.slotOf(frame)))?.backing;
    return ofFile ? "no-page-table-entry" : "no-longer-owned";
  }
  return mappings === frames.uses(frame) ? undefined : "use-count-mismatch";
}

/** Gives a moved page's mappings what their regions allow now, to spare them a fault. */
function restoreAccess({ entries, frames }: Kernel, frame: number): void {
  const exclusive = frames.uses(frame) === 1 && !frames.hasSlot(frame);
  for (
    let entry = frames.firstMapping(frame);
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
    if (region === undefined) continue;
    if (region.file !== undefined && kernel.frames.hasSlot(space.frameAt(page))) continue;
    const move = lookUp({ caller, space, sharers: "any" }, page, kernel.frames.swapNode);
    if (typeof move === "string") continue;
    try {
      if (move.lock() ?? move.lockReverseMap() ?? move.check() ?? move.revoke()) continue;
      yield { step: "swap-out:write", untilNs: kernel.nowNs + kernel.costs.diskNs };
      if (move.remap() === "moved") swapped++;
    } finally {
      move.end();
    }
  }
  return swapped;
}
