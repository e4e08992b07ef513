/** Swap space. It is one more node, so going there is a move, and a swapped page keeps its sharers. */
import { Failure, type Result } from "../base/failure.ts";
import type { Process } from "../process.ts";
import { PAGE_LOCK, RMAP_LOCK } from "../sched/locks.ts";
import type { Op } from "../sched/op.ts";
import type { Region } from "./address_space.ts";
import { findHole, pagesOf } from "./mapping.ts";
import { movePageAt, type MoveRequest, type Pace } from "./move.ts";
import { allocatePage } from "./placement.ts";

/** Writes a range's anonymous pages to swap, as the pageout daemon would. Returns how many went. */
export function* swapOut(caller: Process, address: number, length: number): Op<Result<number>> {
  const { space, kernel } = caller;
  const range = pagesOf(caller, address, length);
  const refusal = findHole(caller, range);
  if (refusal) return refusal;

  const request: MoveRequest = { caller, space, sharers: "any" };
  const waitForDisk: Pace = (step) =>
    step === "migrate:remap"
      ? { step: "swap-out:write", untilNs: kernel.nowNs + kernel.costs.diskNs }
      : undefined;
  let swapped = 0;
  for (const page of space.presentPages(range.first, range.end)) {
    const isFilePage = space.regions.at(page)?.file && kernel.frames.hasSlot(space.frameAt(page));
    if (isFilePage) continue;
    const outcome = yield* movePageAt(waitForDisk, request, page, kernel.frames.swapNode);
    if (outcome === "moved") swapped++;
  }
  return swapped;
}

/** Reads a page back into a new frame, for all who share it. Its page lock must be free. */
export function* swapIn(
  caller: Process,
  region: Region,
  page: number,
  swapped: number,
): Op<Failure | undefined> {
  const { kernel } = caller;
  const { frames, locks } = kernel;
  const frame = allocatePage(caller, region, page);
  if (frame instanceof Failure) return frame;
  frames.hold(swapped);
  locks.tryLock(PAGE_LOCK, swapped, "swap-in");
  try {
    yield { step: "swap-in:read", untilNs: kernel.nowNs + kernel.costs.diskNs };
    kernel.contents.copy(swapped, frame);
    yield* locks.lock(RMAP_LOCK, swapped, "swap-in");
    kernel.entries.retarget(swapped, frame);
    kernel.watcher?.moved(frame);
    locks.unlock(RMAP_LOCK, swapped);
    return undefined;
  } finally {
    locks.unlock(PAGE_LOCK, swapped);
    frames.release(swapped);
    frames.release(frame);
  }
}
