/** The last step of a fault: giving a page its frame and its entry. Nothing here sleeps. */
import { cause, Failure, type Result } from "../base/failure.ts";
import { NO_NODE } from "../hardware/topology.ts";
import type { Process } from "../process.ts";
import { PAGE_LOCK, RMAP_LOCK } from "../sched/locks.ts";
import type { AddressSpace, Region } from "./address_space.ts";
import { NO_FRAME } from "./frames.ts";
import { PROT_NONE, PROT_WRITE } from "./mman.ts";
import { ACCESS, CAN_READ } from "./page_table.ts";
import { allocatePage, governingPolicy } from "./placement.ts";

const refusedByFile = cause("SIGBUS", "file-refused", (why: string) => why);

/** What a fault saw when it looked its page up. */
export interface Sighting {
  readonly space: AddressSpace;
  readonly page: number;
  readonly write: boolean;
  readonly region: Region;
  /** The frame that holds the page's bytes, or NO_FRAME. */
  readonly source: number;
  /** Those of the page's entry: 0 if it has none. */
  readonly flags: number;
  readonly version: number;
}

export function permits({ protection }: Region, write: boolean): boolean {
  return write ? (protection & PROT_WRITE) !== 0 : protection !== PROT_NONE;
}

/** Whether a store may go to `frame` itself. The last user of a private page needs no copy. */
export function ownsFrame(
  { kernel: { frames } }: AddressSpace,
  region: Region,
  frame: number,
): boolean {
  return region.shared ||
    (frame !== NO_FRAME && !frames.hasSlot(frame) && frames.uses(frame) === 1);
}

/** Gives the page an entry that allows the access. */
export function install(caller: Process, seen: Sighting): Failure | undefined {
  const { space, region, page, source, write } = seen;
  const { entries, dialect } = caller.kernel;
  const { object } = region;
  const frame = object === undefined ? source : objectFrame(caller, region, page, source, write);
  if (frame instanceof Failure) return frame;

  const owned = ownsFrame(space, region, frame);
  if (write && !owned) return mapCopy(caller, region, page, frame, ACCESS);
  const needsZeros = frame === NO_FRAME && !dialect.zeroPage;
  if (needsZeros) return mapCopy(caller, region, page, NO_FRAME, CAN_READ);

  // A file's page faults on its first store even so: the file must find it disk blocks.
  const mayWrite = owned && permits(region, true) && object?.backing === undefined;
  const access = write || mayWrite ? ACCESS : CAN_READ;
  if (seen.flags === 0) entries.map(space.ensure(page), frame, access);
  else entries.setFlags(space.find(page), seen.flags | access);
  if (frame !== NO_FRAME) governingPolicy(caller, region, page).adopt?.(caller, frame);
  if (!write && seen.flags === 0 && object !== undefined) mapNeighbours(caller, region, page);
  return undefined;
}

/** Points a page at a new frame that has the bytes of `source`; for NO_FRAME, zeros. */
export function mapCopy(
  caller: Process,
  region: Region,
  page: number,
  source: number,
  access: number,
): Failure | undefined {
  const { kernel, space } = caller;
  const { entries, frames } = kernel;
  // Where mlock pins, fork may share a locked page, but a store must not take it off its node.
  const stays = region.locked && kernel.dialect.lockedPagesStay && space.frameAt(page) !== NO_FRAME;
  const copy = allocatePage(caller, region, page, stays ? frames.nodeOf(source) : NO_NODE);
  if (copy instanceof Failure) return copy;
  if (source !== NO_FRAME) kernel.contents.copy(source, copy);
  const entry = space.ensure(page);
  if (entries.flagsOf(entry) !== 0) entries.unmap(entry);
  entries.map(entry, copy, access);
  frames.release(copy);
  return undefined;
}

/** The frame for a page of a file or of shared memory: `source`, or a new one in the object. */
function objectFrame(
  caller: Process,
  region: Region,
  page: number,
  source: number,
  write: boolean,
): Result<number> {
  const object = region.object!, { pageSize } = caller.kernel, index = page + region.bias;
  const start = index * pageSize, end = Math.min(start + pageSize, object.size);
  const refusal = object.backing?.refusesFault(start, end, write && region.shared);
  if (refusal) return refusedByFile(refusal.explain());
  const frame = source || object.populate(caller, index, region, page);
  if (write && region.shared && typeof frame === "number") object.backing?.dirtied(start, end);
  return frame;
}

/** Linux's fault-around: a read also maps the object's resident pages nearby, within 2 MiB. */
function mapNeighbours({ kernel, space }: Process, region: Region, page: number): void {
  const { entries, frames, locks, dialect: { faultAroundPages } } = kernel;
  const first = Math.max(page - page % faultAroundPages, region.first);
  const end = Math.min(first + faultAroundPages, region.end, page - page % 512 + 512);
  for (let near = first; near < end; near++) {
    const index = near + region.bias, frame = region.object!.frameAt(index);
    if (frame === NO_FRAME || space.flagsAt(near) !== 0 || frames.isSwapped(frame)) continue;
    if (locks.isHeld(PAGE_LOCK, frame) || locks.isHeld(RMAP_LOCK, frame)) continue;
    if (index * kernel.pageSize < region.object!.size) {
      entries.map(space.ensure(near), frame, CAN_READ);
    }
  }
}
