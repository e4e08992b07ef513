/** Copying an address space for fork, and tearing one down for exit and exec. */
import { AddressSpace, type Region } from "./address_space.ts";
import { Failure, type Result } from "../base/failure.ts";
import { NO_FRAME } from "./frames.ts";
import { RMAP_LOCK, SPACE_LOCK } from "../sched/locks.ts";
import { unmapRange, withSpaceLock } from "./mapping.ts";
import type { Op } from "../sched/op.ts";
import { CAN_READ, CAN_WRITE, WIRED } from "./page_table.ts";
import { allocatePage } from "./placement.ts";
import type { Process } from "../process.ts";
import { awaitReverseMaps, discardPages } from "./unmap.ts";

/**
 * Copies the caller's space into a new one, in `group` if given. Private pages become
 * copy-on-write. Shared ones are left for the child to fault in.
 */
export function* copySpace(caller: Process, group?: number): Op<Result<AddressSpace>> {
  const { kernel, space: parent } = caller;
  yield* kernel.locks.lock(SPACE_LOCK, parent.id, "fork");
  let unfinished: AddressSpace | undefined;
  try {
    yield* awaitReverseMaps(parent, 0, Infinity);
    const child = unfinished = new AddressSpace(kernel, group);
    child.defaults = parent.defaults;
    for (const region of parent.regions.within()) {
      child.add({ ...region, locked: false });
      const failure = region.shared ? undefined : yield* sharePages(caller, region, child);
      if (failure) return failure;
    }
    unfinished = undefined;
    return child;
  } finally {
    if (unfinished) discard(unfinished);
    kernel.locks.unlock(SPACE_LOCK, parent.id);
  }
}

function* sharePages(caller: Process, region: Region, child: AddressSpace): Op<Failure | void> {
  const { kernel, space: parent } = caller, { entries, frames, locks } = kernel;
  for (const page of parent.presentPages(region.first, region.end)) {
    // Whenever this sleeps the page may change frames or be truncated away, so it looks again.
    for (let frame; (frame = parent.frameAt(page)) !== NO_FRAME && child.flagsAt(page) === 0;) {
      if (locks.isHeld(RMAP_LOCK, frame)) {
        yield locks.waitFor(RMAP_LOCK, frame);
        continue;
      }
      // A wired page must stay the parent's own, or a store would part it from its device.
      if (!frames.hasSlot(frame) && (parent.flagsAt(page) & WIRED || frames.underIo(frame))) {
        const copy = allocatePage(caller, region, page);
        if (copy instanceof Failure) return copy;
        kernel.contents.copy(frame, copy);
        entries.map(child.ensure(page), copy, parent.flagsAt(page) & CAN_READ);
        frames.release(copy);
        continue;
      }
      // The use is counted before the reverse map shows it, which keeps the page where it is.
      entries.revoke(parent.find(page), CAN_WRITE);
      frames.use(frame);
      try {
        if (kernel.actor.stepping) yield { step: "fork:share" };
        if (parent.frameAt(page) !== frame || !locks.tryLock(RMAP_LOCK, frame, "fork")) continue;
        entries.map(child.ensure(page), frame, parent.flagsAt(page) & CAN_READ);
        locks.unlock(RMAP_LOCK, frame);
      } finally {
        frames.unuse(frame);
      }
    }
  }
}

/** Drops a space that nobody has run in. */
function discard(space: AddressSpace): void {
  discardPages(space, 0, Infinity);
  space.remove(0, Infinity);
  space.kernel.spaces.delete(space);
}

/** Takes one user from a space. The last one frees all that is in it. */
export function* leaveSpace(space: AddressSpace): Op<void> {
  const { kernel } = space;
  if (space.users === 1) {
    yield* withSpaceLock(space, unmapRange(space, 0, Infinity), "exit:tables");
    kernel.spaces.delete(space);
  }
  space.users--;
}
