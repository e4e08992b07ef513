/**
 * Page faults. A fault looks the page up, locks the frame that it will map or copy, and does its
 * work. Others may run meanwhile, so it installs the result only if what it saw still stands,
 * and otherwise starts again.
 */
import type { FaultEvent } from "../base/events.ts";
import { cause, Failure, type Result } from "../base/failure.ts";
import { hex } from "../base/text.ts";
import type { Process } from "../process.ts";
import { PAGE_LOCK, RMAP_LOCK, SPACE_LOCK } from "../sched/locks.ts";
import type { Op, Wait } from "../sched/op.ts";
import type { AddressSpace, Region } from "./address_space.ts";
import { NO_FRAME } from "./frames.ts";
import { install, mapCopy, ownsFrame, permits, type Sighting } from "./install.ts";
import { ACCESS, CAN_READ } from "./page_table.ts";
import { allocatePage } from "./placement.ts";
import { swapIn } from "./swap.ts";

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
/** Makes `page` accessible. When this returns, the access can be made at once. */
export function* fault(caller: Process, page: number, write: boolean): Op<Failure | undefined> {
  const { space } = caller;
  while (!space.entries.allows(space.find(page), write)) {
    const wait = obstacle(space, page);
    if (wait) {
      yield wait;
      continue;
    }
    const seen = lookUp(space, page, write);
    if (seen instanceof Failure) return seen;
    const inSwap = seen.source !== NO_FRAME && space.kernel.frames.isSwapped(seen.source);
    const failure = yield* inSwap ? readBack(caller, seen) : serve(caller, seen);
    if (failure) return failure;
  }
  return undefined;
}

/** A wait for the first lock that keeps a fault from starting, if one does. */
export function obstacle(space: AddressSpace, page: number): Wait | undefined {
  const { locks } = space.kernel;
  if (locks.count === 0) return undefined;
  const frame = sourceFrame(space, page);
  if (locks.isHeld(SPACE_LOCK, space.id)) return locks.waitFor(SPACE_LOCK, space.id);
  if (locks.isHeld(PAGE_LOCK, frame)) return locks.waitFor(PAGE_LOCK, frame);
  if (locks.isHeld(RMAP_LOCK, frame)) return locks.waitFor(RMAP_LOCK, frame);
  return undefined;
}

function lookUp(space: AddressSpace, page: number, write: boolean): Result<Sighting> {
  const { pageSize } = space.kernel;
  const region = space.regions.at(page);
  if (region === undefined) return unmapped(page * pageSize);
  if (!permits(region, write)) return protectedPage(page * pageSize, write);
  if (liesPastEnd(region, page)) return pastEnd(page * pageSize, region.object!.size);
  const source = sourceFrame(space, page);
  return { space, page, write, region, source, flags: space.flagsAt(page), version: space.version };
}

/** The recheck: a fault may install its result only if it would see the same, and may start, now. */
function stillStands({ space, page, region, source, flags, version }: Sighting): boolean {
  const { locks } = space.kernel;
  if (space.version !== version) return false;
  if (space.flagsAt(page) !== flags) return false;
  if (sourceFrame(space, page) !== source) return false;
  if (liesPastEnd(region, page)) return false;
  if (locks.isHeld(SPACE_LOCK, space.id)) return false;
  return !locks.isHeld(RMAP_LOCK, source);
}

function* readBack(caller: Process, { region, page, source }: Sighting): Op<Failure | undefined> {
  return (yield* swapIn(caller, region, page, source)) ?? served(caller, page, "swap-in");
}

/** Makes, maps or copies the page. If what was seen no longer stands, it does nothing. */
function* serve(caller: Process, seen: Sighting): Op<Failure | undefined> {
  const { frames, locks, actor } = caller.kernel;
  const { page, source } = seen;
  const kind = kindOf(seen);
  if (kind === "map" && seen.flags !== 0) return permitAgain(caller, seen);

  if (source !== NO_FRAME) {
    locks.tryLock(PAGE_LOCK, source, "fault", seen);
    frames.hold(source);
  }
  try {
    if (actor.stepping) yield { step: `fault:${kind}` };
    if (!stillStands(seen)) return undefined;
    return install(caller, seen) ?? served(caller, page, kind);
  } finally {
    if (source !== NO_FRAME) {
      locks.unlock(PAGE_LOCK, source);
      frames.release(source);
    }
  }
}

function kindOf({ space, region, source, write }: Sighting): "zero" | "copy" | "map" {
  if (source === NO_FRAME) return "zero";
  return write && !ownsFrame(space, region, source) ? "copy" : "map";
}

/** A page that only lacks permission needs no lock: nothing about it takes time. */
function permitAgain(caller: Process, seen: Sighting): Failure | undefined {
  const failure = install(caller, seen);
  if (failure) return failure;
  served(caller, seen.page, "map");
  caller.kernel.watcher?.refaulted?.(caller, seen.page);
  return undefined;
}

/** Faults a page in as a store would where that is private and allowed, else as a load would. */
export function faultIn(caller: Process, page: number): Op<Failure | undefined> {
  const region = caller.space.regions.at(page);
  return fault(caller, page, region !== undefined && !region.shared && permits(region, true));
}

/** As `faultIn`, and makes a private page the caller's own, so that no later store need copy it. */
export function* faultInAsOwn(caller: Process, page: number): Op<Failure | undefined> {
  const { space } = caller;
  for (;;) {
    const failure = yield* faultIn(caller, page);
    if (failure) return failure;
    const region = space.regions.at(page)!;
    const source = space.frameAt(page);
    if (ownsFrame(space, region, source)) return undefined;
    const wait = obstacle(space, page);
    if (wait === undefined) return mapCopy(caller, region, page, source, CAN_READ);
    yield wait;
  }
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

function liesPastEnd({ object, bias }: Region, page: number): boolean {
  return object !== undefined && (page + bias) * object.kernel.pageSize >= object.size;
}

/** The frame that holds the page's bytes now: the mapped one, or else its object's. */
function sourceFrame(space: AddressSpace, page: number): number {
  const mapped = space.frameAt(page);
  if (mapped !== NO_FRAME) return mapped;
  const region = space.regions.at(page);
  return region?.object?.frameAt(page + region.bias) ?? NO_FRAME;
}

function served(caller: Process, page: number, kind: FaultEvent["kind"]): undefined {
  const { kernel } = caller;
  kernel.faults++;
  caller.charge(kernel.costs.faultNs);
  if (kernel.events.fault) announce(caller, page, kind);
}

function announce(caller: Process, page: number, kind: FaultEvent["kind"]): void {
  const { kernel } = caller;
  const node = kernel.nodeIdOf(sourceFrame(caller.space, page));
  kernel.events.post({
    type: "fault",
    timeNs: kernel.nowNs,
    pid: caller.pid,
    address: page * kernel.pageSize,
    kind,
    node,
  });
}
