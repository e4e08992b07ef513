/**
 * Page faults. A fault looks the page up, locks the frame that it will map or copy, and does its
 * work. Others may run meanwhile, so it installs the result only if what it saw still stands,
 * and otherwise starts again.
 */
import type { Region } from "./address_space.ts";
import type { FaultEvent } from "../base/events.ts";
import { cause, Failure, type Result } from "../base/failure.ts";
import { NO_FRAME } from "./frames.ts";
import { PAGE_LOCK, RMAP_LOCK, SPACE_LOCK } from "../sched/locks.ts";
import { PROT_NONE, PROT_WRITE } from "./mman.ts";
import type { Op, Wait } from "../sched/op.ts";
import { ACCESS, CAN_READ, WIRED } from "./page_table.ts";
import { allocatePage, governingPolicy } from "./placement.ts";
import type { Process } from "../process.ts";
import { hex } from "../base/text.ts";

const unmapped = cause(
  "SIGSEGV",
  "not-mapped",
  (address: number) => `nothing is mapped at ${hex(address)}`,
);
const protectedPage = cause(
  "SIGSEGV",
  "protection",
  (address: number, write: boolean) =>
    `the page at ${hex(address)} may not be ${write ? "written" : "read"}`,
);
const pastEnd = cause(
  "SIGBUS",
  "past-end-of-file",
  (address: number, size: number) =>
    `the page at ${hex(address)} lies past the end of a file of ${size} bytes`,
);
const refusedByFile = cause("SIGBUS", "file-refused", (why: string) => why);

/** Makes `page` accessible. When this returns, the access can be made at once. */
export function* fault(caller: Process, page: number, write: boolean): Op<Failure | undefined> {
  const { kernel, space } = caller, { frames, locks } = kernel;
  while (!space.entries.allows(space.find(page), write)) {
    const source = sourceFrame(caller, page);
    const wait = locks.count === 0 ? undefined : obstacle(caller, source);
    if (wait !== undefined) {
      yield wait;
      continue;
    }
    const region = permittingRegion(caller, page, write);
    if (region instanceof Failure) return region;
    if (source !== NO_FRAME && frames.isSwapped(source)) {
      const failure = yield* swapIn(caller, region, page, source);
      if (failure) return failure;
      continue;
    }

    const flags = space.flagsAt(page), { version } = space;
    const kind = source === NO_FRAME
      ? "zero"
      : write && !ownsFrame(caller, region, source)
      ? "copy"
      : "map";
    // A page that only lacks permission needs no lock: nothing about it takes time.
    const locksPage = source !== NO_FRAME && (kind === "copy" || flags === 0);
    if (locksPage) {
      locks.tryLock(PAGE_LOCK, source, "fault");
      frames.hold(source);
    }
    try {
      if (kernel.actor.stepping && (locksPage || kind === "zero")) {
        yield { step: `fault:${kind}` };
        const stands = space.version === version && space.flagsAt(page) === flags &&
          sourceFrame(caller, page) === source &&
          permittingRegion(caller, page, write) === region &&
          !locks.isHeld(SPACE_LOCK, space.id) && !locks.isHeld(RMAP_LOCK, source);
        if (!stands) continue;
      }
      const failure = install(caller, region, page, source, write);
      if (failure) return failure;
      served(caller, page, kind);
    } finally {
      if (locksPage) {
        locks.unlock(PAGE_LOCK, source);
        frames.release(source);
      }
    }
  }
  return undefined;
}

/**
 * Serves the commonest fault without starting an operation, and returns the frame. The first touch
 * of private anonymous memory locks no page, so it has nothing to yield for unless tasks are taking
 * turns. Returns NO_FRAME, having done nothing, for any other fault and for one that would fail.
 */
export function faultAtOnce(caller: Process, page: number, entry: number, write: boolean): number {
  const { kernel, space } = caller, { entries } = kernel;
  if (kernel.actor.stepping || kernel.locks.count > 0 || entries.flagsOf(entry) !== 0) {
    return NO_FRAME;
  }
  const region = space.regions.at(page);
  if (region === undefined || region.object !== undefined || !permits(region, true)) {
    return NO_FRAME;
  }
  if (!write && kernel.dialect.zeroPage) return NO_FRAME;
  const frame = allocatePage(caller, region, page);
  if (typeof frame !== "number") return NO_FRAME;
  entries.map(entry || space.ensure(page), frame, ACCESS);
  kernel.frames.release(frame);
  served(caller, page, "zero");
  return frame;
}

function permits({ protection }: Region, write: boolean): boolean {
  return write ? (protection & PROT_WRITE) !== 0 : protection !== PROT_NONE;
}

/** The frame that holds the page's bytes now: the mapped one, or else its object's. */
function sourceFrame({ space }: Process, page: number): number {
  const mapped = space.frameAt(page);
  if (mapped !== NO_FRAME) return mapped;
  const region = space.regions.at(page);
  return region?.object?.frameAt(page + region.bias) ?? NO_FRAME;
}

function obstacle({ kernel: { locks }, space }: Process, frame: number): Wait | undefined {
  if (locks.isHeld(SPACE_LOCK, space.id)) return locks.waitFor(SPACE_LOCK, space.id);
  if (locks.isHeld(PAGE_LOCK, frame)) return locks.waitFor(PAGE_LOCK, frame);
  if (locks.isHeld(RMAP_LOCK, frame)) return locks.waitFor(RMAP_LOCK, frame);
  return undefined;
}

function permittingRegion(
  { kernel, space }: Process,
  page: number,
  write: boolean,
): Result<Region> {
  const region = space.regions.at(page), address = page * kernel.pageSize;
  if (region === undefined) return unmapped(address);
  if (!permits(region, write)) return protectedPage(address, write);
  const { object, bias } = region;
  return object && (page + bias) * kernel.pageSize >= object.size
    ? pastEnd(address, object.size)
    : region;
}

/** Whether a store may go to `frame` itself. The last user of a private page needs no copy. */
function ownsFrame({ kernel: { frames } }: Process, region: Region, frame: number): boolean {
  return region.shared ||
    (frame !== NO_FRAME && !frames.hasSlot(frame) && frames.uses(frame) === 1);
}

function install(
  caller: Process,
  region: Region,
  page: number,
  source: number,
  write: boolean,
): Failure | undefined {
  const { kernel, space } = caller, { entries, frames } = kernel, { object } = region;
  let frame = object === undefined ? source : objectFrame(caller, region, page, source, write);
  if (typeof frame !== "number") return frame;

  const fresh = write
    ? !ownsFrame(caller, region, frame)
    : frame === NO_FRAME && !kernel.dialect.zeroPage;
  if (fresh) {
    const copy = allocatePage(caller, region, page);
    if (typeof copy !== "number") return copy;
    if (frame !== NO_FRAME) kernel.contents.copy(frame, copy);
    frame = copy;
  }

  // A file's page faults on its first store even so: the file must find it disk blocks.
  const writable = write ||
    ((region.protection & PROT_WRITE) !== 0 && object?.backing === undefined &&
      ownsFrame(caller, region, frame));
  const entry = space.ensure(page), old = entries.flagsOf(entry);
  const access = writable ? ACCESS : CAN_READ;
  if (old !== 0 && !fresh) entries.setFlags(entry, old | access);
  else {
    if (old !== 0) entries.unmap(entry);
    entries.map(entry, frame, old & WIRED | access);
  }
  if (fresh) frames.release(frame);
  else if (frame !== NO_FRAME) governingPolicy(caller, region, page).adopt?.(caller, frame);
  if (!write && old === 0 && object !== undefined) mapNeighbours(caller, region, page);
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

/** Reads a page back from swap into a new frame, for all who share it. Its locks must be free. */
function* swapIn(
  caller: Process,
  region: Region,
  page: number,
  swapped: number,
): Op<Failure | undefined> {
  const { kernel } = caller, { frames, locks } = kernel;
  const frame = allocatePage(caller, region, page);
  if (frame instanceof Failure) return frame;
  frames.hold(swapped);
  locks.tryLock(PAGE_LOCK, swapped, "swap-in");
  try {
    yield { step: "swap-in:read", untilNs: kernel.nowNs + kernel.costs.diskNs };
    yield* locks.lock(RMAP_LOCK, swapped, "swap-in");
    kernel.entries.retarget(swapped, frame);
    kernel.watcher?.moved(frame);
    locks.unlock(RMAP_LOCK, swapped);
    served(caller, page, "swap-in");
    return undefined;
  } finally {
    locks.unlock(PAGE_LOCK, swapped);
    frames.release(swapped);
    frames.release(frame);
  }
}

function served(caller: Process, page: number, kind: FaultEvent["kind"]): void {
  const { kernel } = caller;
  kernel.faults++;
  caller.charge(kernel.costs.faultNs);
  if (kernel.events.fault) announce(caller, page, kind);
}

function announce(caller: Process, page: number, kind: FaultEvent["kind"]): void {
  const { kernel } = caller;
  const node = kernel.nodeIdOf(sourceFrame(caller, page));
  kernel.events.post({
    type: "fault",
    timeNs: kernel.nowNs,
    pid: caller.pid,
    address: page * kernel.pageSize,
    kind,
    node,
  });
}
