/**
 * Why a page may not move. These rules only look; move.ts asks them at the right moments.
 *
 * Under a `k1` token a move gives up in three more cases, since the run that the token names did.
 */
import { PAGE_LOCK, SPACE_LOCK } from "../sched/locks.ts";
import type { AddressSpace } from "./address_space.ts";
import { DMA, FETCHOP, PIN } from "./page_table.ts";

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

/** Busy, or "in-flux": a fault at this very address is in the way, which is none of those causes. */
export type Hindrance = BusyReason | "in-flux";

/** Who else may map a page that is to move: nobody, the owner's share group, or anyone. */
export type Sharers = "none" | "group" | "any";

/** A page as a move found it. */
export interface Candidate {
  readonly space: AddressSpace;
  readonly page: number;
  readonly frame: number;
  /** It belonged to a file or to shared memory. */
  readonly hadSlot: boolean;
}

/** What it means for a move that a page's lock is taken, if it is. */
export function lockedReason({ space, page, frame }: Candidate): Hindrance | undefined {
  const holder = space.kernel.locks.holderOf(PAGE_LOCK, frame);
  if (holder === undefined) return undefined;
  if (holder.purpose === "migration") return "already-migrating";
  if (holder.purpose === "swap-in") return "swapping-in";
  if (holder.purpose === "swap-out") return "no-page-table-entry";
  const sameAddress = holder.through?.space === space && holder.through.page === page;
  return sameAddress && !space.kernel.replaysK1 ? "in-flux" : "locked-by-sharer";
}

/** Any mapping of a page can tie it down for all of them. */
export function skipReason(
  { space, frame }: Candidate,
  sharers: Sharers,
  node: number,
): SkipReason | undefined {
  const { entries, frames, dialect } = space.kernel;
  const lockPins = dialect.lockedPagesStay || node === frames.swapNode;
  let flags = 0;
  let shared = false;
  for (const entry of entries.mappingsOf(frame)) {
    const mapper = entries.tableOf(entry) as AddressSpace;
    flags |= entries.flagsOf(entry);
    if (lockPins && mapper.regions.at(entries.pageOf(entry))?.locked) flags |= PIN;
    if (mapper === space || sharers === "any") continue;
    shared ||= sharers === "none" || mapper.group !== space.group;
  }
  if (flags & DMA) return "dma";
  if (flags & FETCHOP) return "fetchop";
  if (flags >= PIN) return "pinned";
  return shared ? "shared" : undefined;
}

/** What has happened to a page since it was looked up. Needs both its frame's locks. */
export function busyReason(candidate: Candidate): Hindrance | undefined {
  const { space, page, frame, hadSlot } = candidate;
  const { frames, entries } = space.kernel;
  if (frames.isBad(frame)) return "bad-page";
  if (frames.underIo(frame)) return "raw-io";
  if (hadSlot && !frames.hasSlot(frame)) return "vnode-page-changed";
  const mappings = entries.mappingsOf(frame).length;
  if (mappings === 0) return "no-page-table-entry";
  if (space.frameAt(page) !== frame) return lostReason(candidate);
  return mappings === frames.uses(frame) ? undefined : "use-count-mismatch";
}

/** Others still map the page, but the address no longer does. */
function lostReason({ space, page, frame, hadSlot }: Candidate): Hindrance {
  const { frames, entries, objects, replaysK1 } = space.kernel;
  const isFilePage = hadSlot && objects.get(entries.tableOf(frames.slotOf(frame)))?.backing;
  if (!isFilePage) return "no-longer-owned";
  return space.flagsAt(page) === 0 || replaysK1 ? "no-page-table-entry" : "in-flux";
}

/**
 * Several entries must change together, so a page that has several needs all their tables. A lone
 * entry is guarded by the reverse-map lock, which whoever has its table must take to touch it.
 */
export function lacksTable(frame: number, mapper: AddressSpace): boolean {
  const { frames, locks, replaysK1 } = mapper.kernel;
  return locks.isHeld(SPACE_LOCK, mapper.id) && (frames.uses(frame) > 1 || replaysK1);
}
