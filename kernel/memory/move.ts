/**
 * Moving one page to another node, or to swap. Every move, IRIX's or Linux's, asked for or
 * automatic, looks the page up and then takes the steps of SEQUENCE.
 *
 * It goes against the lock order, so it never waits for a lock. What it finds in its way is the
 * reason that it gives; movable.ts has those rules.
 */
import type { Kernel } from "../kernel.ts";
import type { Process } from "../process.ts";
import { PAGE_LOCK, type Purpose, RMAP_LOCK } from "../sched/locks.ts";
import type { Op, Step, Wait } from "../sched/op.ts";
import type { AddressSpace } from "./address_space.ts";
import { NO_FRAME } from "./frames.ts";
import { PROT_WRITE } from "./mman.ts";
import {
  busyReason,
  type Candidate,
  type Hindrance,
  lacksTable,
  lockedReason,
  type Sharers,
  type SkipReason,
  skipReason,
} from "./movable.ts";
import { ACCESS, CAN_READ, PRESENT } from "./page_table.ts";

export type MoveOutcome = "moved" | "already-there" | "node-full" | SkipReason | Hindrance;

export interface MoveRequest {
  /** Who pays for the move. */
  readonly caller: Process;
  readonly space: AddressSpace;
  readonly sharers: Sharers;
  /** Told of each page that has moved, with the node that it left and the frame that it is in. */
  moved?(page: number, from: number, frame: number): void;
}

/** Each step returns the outcome, if that ends the move. */
const SEQUENCE: readonly (readonly [Step, (move: Move) => MoveOutcome | undefined])[] = [
  ["migrate:lock", (move) => move.lockPage()],
  ["migrate:rmap", (move) => move.lockReverseMap()],
  ["migrate:tables", (move) => move.recheck() ?? move.revokeAccess()],
  ["migrate:copy", (move) => move.copy()],
  ["migrate:remap", (move) => move.remap()],
];

/** One page on its way. */
class Move implements Candidate {
  readonly space: AddressSpace;
  readonly frame: number;
  readonly hadSlot: boolean;
  readonly #kernel: Kernel;
  readonly #toSwap: boolean;
  #hasPageLock = false;
  #hasReverseMapLock = false;
  #target = NO_FRAME;

  constructor(readonly request: MoveRequest, readonly page: number, readonly node: number) {
    this.space = request.space;
    this.#kernel = request.space.kernel;
    this.frame = this.space.frameAt(page);
    this.hadSlot = this.#kernel.frames.hasSlot(this.frame);
    this.#toSwap = node === this.#kernel.frames.swapNode;
  }

  /** The outcome, if one look at the page decides it. */
  lookUp(): MoveOutcome | undefined {
    const { frames } = this.#kernel;
    const { frame, node } = this;
    if (frame === NO_FRAME) return "not-faulted-in";
    if (frames.isSwapped(frame)) return lockedReason(this) ?? "not-faulted-in";
    if (frames.nodeOf(frame) !== node) return skipReason(this, this.request.sharers, node);
    return lockedReason(this) === "already-migrating" ? "already-migrating" : "already-there";
  }

  lockPage(): MoveOutcome | undefined {
    const { frames, locks } = this.#kernel;
    this.#hasPageLock = locks.tryLock(PAGE_LOCK, this.frame, this.#purpose);
    if (!this.#hasPageLock) return lockedReason(this);
    frames.clearChanged(this.frame);
    return undefined;
  }

  lockReverseMap(): MoveOutcome | undefined {
    this.#hasReverseMapLock = this.#kernel.locks.tryLock(RMAP_LOCK, this.frame, this.#purpose);
    return this.#hasReverseMapLock ? undefined : "rmap-locked";
  }

  /** Anything may have happened to the page before both its locks were taken. */
  recheck(): MoveOutcome | undefined {
    return busyReason(this) ?? skipReason(this, this.request.sharers, this.node);
  }

  /** The TLB shootdown. From here on an access faults, and waits for the page lock. */
  revokeAccess(): MoveOutcome | undefined {
    const { frames, entries } = this.#kernel;
    if (!frames.hasRoom(this.node)) return "node-full";
    for (const entry of entries.mappingsOf(this.frame)) {
      const mapper = entries.tableOf(entry) as AddressSpace;
      if (lacksTable(this.frame, mapper)) return "page-table-locked";
      entries.revoke(entry, ACCESS);
    }
    this.#target = frames.allocate(this.node);
    if (!this.#toSwap) chargeForCopy(this.request.caller);
    return undefined;
  }

  copy(): undefined {
    this.#kernel.contents.copy(this.frame, this.#target);
  }

  /** A write to a file goes past the page tables, so only now is the copy known to be good. */
  remap(): MoveOutcome {
    const { frames, entries } = this.#kernel;
    if (frames.isChanged(this.frame)) return "vnode-page-changed";
    if (frames.isBad(this.frame)) return "bad-page";
    entries.retarget(this.frame, this.#target);
    if (!this.#toSwap) restoreAccess(this.#kernel, this.#target);
    this.request.moved?.(this.page, frames.nodeOf(this.frame), this.#target);
    return "moved";
  }

  /** Gives back whatever the steps took. */
  end(): void {
    const { frames, locks } = this.#kernel;
    if (this.#hasReverseMapLock) locks.unlock(RMAP_LOCK, this.frame);
    if (this.#hasPageLock) locks.unlock(PAGE_LOCK, this.frame);
    if (this.#target !== NO_FRAME) frames.release(this.#target);
  }

  get #purpose(): Purpose {
    return this.#toSwap ? "swap-out" : "migration";
  }
}

/** What a move waits for before a step, if anything. */
export type Pace = (step: Step) => Wait | undefined;

const STEP_BY_STEP: Pace = (step) => ({ step });
const WITHOUT_PAUSE: Pace = () => undefined;

export function* movePageAt(
  pace: Pace,
  request: MoveRequest,
  page: number,
  node: number,
): Op<MoveOutcome> {
  const { frames } = request.space.kernel;
  const move = new Move(request, page, node);
  const settled = move.lookUp();
  if (settled) return settled;
  frames.hold(move.frame);
  try {
    for (const [step, take] of SEQUENCE) {
      const wait = pace(step);
      if (wait) yield wait;
      // Until the page lock is taken, another move may give the page a new frame.
      if (frames.isReplaced(move.frame)) break;
      const outcome = take(move);
      if (outcome) return outcome;
    }
    return yield* movePageAt(pace, request, page, node);
  } finally {
    move.end();
    frames.release(move.frame);
  }
}

/** Takes the steps with nobody running in between. */
export function movePageAtOnce(request: MoveRequest, page: number, node: number): MoveOutcome {
  if (moveUncontended(request, page, node)) return "moved";
  return movePageAt(WITHOUT_PAUSE, request, page, node).next().value as MoveOutcome;
}

/** Moves a page step by step if tasks are taking turns, and otherwise at once. */
export function movePage(
  request: MoveRequest,
  page: number,
  node: number,
): MoveOutcome | Op<MoveOutcome> {
  return request.space.kernel.actor.stepping
    ? movePageAt(STEP_BY_STEP, request, page, node)
    : movePageAtOnce(request, page, node);
}

/**
 * Moves the commonest page, one that is private, writable and in nobody's hands, while no lock is
 * held or listened for. No step could then fail or be seen, so the frame's row simply changes
 * nodes. Returns false, having done nothing, for any other page.
 */
function moveUncontended(request: MoveRequest, page: number, node: number): boolean {
  const { space } = request;
  const { entries, frames, locks, events } = space.kernel;
  const entry = space.find(page);
  const frame = entries.frameOf(entry);
  const from = frames.nodeOf(frame);
  const uncontended = locks.count === 0 && !events.lock &&
    entries.flagsOf(entry) === (PRESENT | ACCESS) && frames.isSolelyMapped(frame) &&
    from !== node && frames.hasRoom(node) && !space.regions.at(page)!.locked;
  if (!uncontended) return false;
  frames.relocate(frame, node);
  chargeForCopy(request.caller);
  request.moved?.(page, from, frame);
  return true;
}

function chargeForCopy(caller: Process): void {
  const { costs, pageSize } = caller.kernel;
  caller.charge(costs.migrationNs + pageSize / costs.nodeBytesPerNs);
}

/** Gives a moved page's mappings what their regions allow now, to spare them a fault. */
function restoreAccess({ entries, frames }: Kernel, frame: number): void {
  const exclusive = frames.uses(frame) === 1 && !frames.hasSlot(frame);
  for (const entry of entries.mappingsOf(frame)) {
    const region = (entries.tableOf(entry) as AddressSpace).regions.at(entries.pageOf(entry));
    if (!region?.protection) continue;
    const writable = exclusive && (region.protection & PROT_WRITE) !== 0;
    entries.setFlags(entry, entries.flagsOf(entry) | (writable ? ACCESS : CAN_READ));
  }
}
