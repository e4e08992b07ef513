/**
 * A process's own references to memory. One to a resident page is a plain function call: through
 * the page table, then the cache, then the counters. Anything else is an operation that faults.
 */
import { cause, type Failure, type Result } from "../base/failure.ts";
import { concat, decode, hex } from "../base/text.ts";
import type { Process } from "../process.ts";
import type { Op } from "../sched/op.ts";
import { fault, faultAtOnce } from "./fault.ts";
import { NO_FRAME } from "./frames.ts";

/** From `translate` and `reference`: the access needs a fault that may sleep or fail. */
export const MUST_FAULT = -2;
/** From `reference`: the cache had the line. */
export const HIT = -1;

/** The frame that an access to `page` reaches, or MUST_FAULT. */
function translate(caller: Process, page: number, write: boolean): number {
  const { space } = caller, { entries } = space, entry = space.find(page);
  if (entries.allows(entry, write)) return entries.frameOf(entry);
  return faultAtOnce(caller, page, entry, write) || MUST_FAULT;
}

/** Charges for a reference. It may move the page, so the bytes must be dealt with first. */
function charge(
  caller: Process,
  frame: number,
  page: number,
  offset: number,
  write: boolean,
): number {
  const { kernel, cpu } = caller;
  cpu.references++;
  kernel.nowNs += kernel.costs.referenceNs;
  if (frame === NO_FRAME || !cpu.reference(frame, offset, write)) return HIT;
  const home = kernel.frames.nodeOf(frame);
  if (kernel.frames.watchOf(frame) !== 0) kernel.watcher?.missed(caller, frame, page, offset);
  return home;
}

/** Makes a reference that moves no data. Returns HIT, MUST_FAULT, or the node that served the miss. */
export function reference(caller: Process, address: number, write: boolean): number {
  const { kernel } = caller, page = kernel.pageOf(address);
  const frame = translate(caller, page, write);
  return frame === MUST_FAULT
    ? frame
    : charge(caller, frame, page, address & (kernel.pageSize - 1), write);
}

/** As `reference`, for a caller that has found the page's entry already, or has NO_ENTRY. */
export function referenceThrough(
  caller: Process,
  entry: number,
  address: number,
  write: boolean,
): number {
  const { kernel } = caller;
  const { entries } = kernel;
  if (!entries.allows(entry, write)) return reference(caller, address, write);
  const offset = address & (kernel.pageSize - 1);
  return charge(caller, entries.frameOf(entry), kernel.pageOf(address), offset, write);
}

function* afterFault<T>(
  caller: Process,
  page: number,
  write: boolean,
  retry: () => T,
): Op<Result<T>> {
  return (yield* fault(caller, page, write)) ?? retry();
}

export function load(caller: Process, address: number): number | Op<Result<number>> {
  const { kernel } = caller,
    page = kernel.pageOf(address),
    offset = address & (kernel.pageSize - 1);
  const frame = translate(caller, page, false);
  if (frame === MUST_FAULT) {
    return afterFault(caller, page, false, () => load(caller, address) as number);
  }
  const byte = kernel.contents.load(frame, offset);
  charge(caller, frame, page, offset, false);
  return byte;
}

export function store(caller: Process, address: number, byte: number): void | Op<Failure | void> {
  if (tryStore(caller, address, byte)) return;
  return afterFault(
    caller,
    caller.kernel.pageOf(address),
    true,
    () => void tryStore(caller, address, byte),
  );
}

function tryStore(caller: Process, address: number, byte: number): boolean {
  const { kernel } = caller,
    page = kernel.pageOf(address),
    offset = address & (kernel.pageSize - 1);
  const frame = translate(caller, page, true);
  if (frame === MUST_FAULT) return false;
  kernel.contents.store(frame, offset, byte);
  charge(caller, frame, page, offset, true);
  return true;
}

/** Touches from `done` bytes on, up to the first page that must fault; returns how far it got. */
function touchResident(caller: Process, address: number, length: number, done: number): number {
  while (done < length && tryStore(caller, address + done, 1)) done += caller.kernel.pageSize;
  return done;
}

/** Stores 1 at `address` and at each page's distance from it. A refused store ends it. */
export function* touch(caller: Process, address: number, length: number): Op<Failure | void> {
  const { kernel, space } = caller, first = kernel.pageOf(address);
  const region = space.regions.at(first);
  if (region?.protection && space.flagsAt(first) === 0) {
    kernel.expectPages(Math.min(kernel.pageAfter(length), region.end - first));
  }
  for (let done = 0; (done = touchResident(caller, address, length, done)) < length;) {
    const failure = yield* fault(caller, kernel.pageOf(address + done), true);
    if (failure) return failure;
  }
}

/** Moves bytes between `bytes` and memory, with one reference for each cache line. */
export function* transfer(
  caller: Process,
  address: number,
  bytes: Uint8Array,
  write: boolean,
): Op<Failure | undefined> {
  const { kernel } = caller, { pageSize, contents, costs: { lineSize } } = kernel;
  for (let done = 0; done < bytes.length;) {
    const at = address + done, page = kernel.pageOf(at), offset = at % pageSize;
    const failure = yield* fault(caller, page, write);
    if (failure) return failure;
    const part = bytes.subarray(done, done + pageSize - offset), frame = caller.space.frameAt(page);
    if (write) contents.write(frame, offset, part);
    else contents.read(frame, offset, part);
    for (let line = at - at % lineSize; line < at + part.length; line += lineSize) {
      reference(caller, line, write);
    }
    done += part.length;
  }
  return undefined;
}

export const badAddress = cause(
  "EFAULT",
  "bad-address",
  (address: number, why: string) => `the pointer ${hex(address)} is bad: ${why}`,
);

/** As `transfer`, for the kernel's use of a caller's pointer: a refusal is EFAULT, not a signal. */
export function* copy(
  caller: Process,
  address: number,
  bytes: Uint8Array,
  write: boolean,
): Op<Failure | undefined> {
  const failure = yield* transfer(caller, address, bytes, write);
  return failure && badAddress(address, failure.explain());
}

/** Reads a NUL-terminated string, but no more than `limit` bytes of it. */
export function* copyInString(caller: Process, address: number, limit: number): Op<Result<string>> {
  const { pageSize } = caller.kernel, parts: Uint8Array[] = [];
  for (let done = 0; done < limit;) {
    const part = new Uint8Array(Math.min(pageSize - (address + done) % pageSize, limit - done));
    const failure = yield* transfer(caller, address + done, part, false);
    if (failure) return badAddress(address, failure.explain());
    const end = part.indexOf(0);
    parts.push(end < 0 ? part : part.subarray(0, end));
    done += end < 0 ? part.length : limit;
  }
  return decode(concat(parts));
}
