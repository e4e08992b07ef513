/** Taking pages out of a page table, for munmap, exit, madvise and truncation alike. */
import { RMAP_LOCK } from "../sched/locks.ts";
import type { Op } from "../sched/op.ts";
import type { AddressSpace } from "./address_space.ts";
import { NO_FRAME } from "./frames.ts";

/**
 * Waits for each locked reverse map in a range. Done before anything is changed, it lets a plain
 * script that would wait for ever be refused with nothing half done.
 */
export function* awaitReverseMaps(space: AddressSpace, first: number, end: number): Op<void> {
  const { locks, opsInFlight } = space.kernel;
  if (opsInFlight <= 1) return;
  for (const page of space.presentPages(first, end)) {
    while (locks.isHeld(RMAP_LOCK, space.frameAt(page))) {
      yield locks.waitFor(RMAP_LOCK, space.frameAt(page));
    }
  }
}

/**
 * Unmaps the present pages in a range. The caller has the SPACE_LOCK, or else the regions may
 * change while this sleeps, and `isMeant` says whether an address still maps what is to go.
 */
export function* unmapPages(
  space: AddressSpace,
  first: number,
  end: number,
  isMeant?: (page: number) => boolean,
): Op<void> {
  const { locks, entries, frames, actor } = space.kernel;
  yield* awaitReverseMaps(space, first, end);
  for (const page of space.presentPages(first, end)) {
    // While this waits, a migration may give the page another frame.
    let frame: number;
    while (
      (frame = space.frameAt(page)) !== NO_FRAME && !locks.tryLock(RMAP_LOCK, frame, "unmapping")
    ) {
      yield locks.waitFor(RMAP_LOCK, frame);
    }
    const meant = isMeant?.(page) ?? true;
    if (frame === NO_FRAME) {
      if (meant && space.flagsAt(page) !== 0) entries.unmap(space.find(page));
      continue;
    }
    frames.hold(frame);
    try {
      if (actor.stepping) yield { step: "unmap:page" };
      if (meant) entries.unmap(space.find(page));
    } finally {
      locks.unlock(RMAP_LOCK, frame);
      frames.release(frame);
    }
  }
  space.prune(first, end);
}

/** Unmaps a range with no locks and no waiting, for an operation that is being unwound. */
export function discardPages(space: AddressSpace, first: number, end: number): void {
  for (const page of space.presentPages(first, end)) space.entries.unmap(space.find(page));
  space.prune(first, end);
}
