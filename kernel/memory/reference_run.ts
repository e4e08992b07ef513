/** Runs of references that move no data: what a program's loops do to caches and counters. */
import type { Failure } from "../base/failure.ts";
import { newWords } from "../base/slab.ts";
import type { Process } from "../process.ts";
import type { Op } from "../sched/op.ts";
import { HIT, MUST_FAULT, referenceThrough } from "./access.ts";
import { fault } from "./fault.ts";
import { NO_ENTRY } from "./page_table.ts";

/** References go in batches of this many. */
const BATCH = 64;

/** Written to, so that the compiler cannot leave out the loads in `warm`. */
const scratch = new Int32Array(BATCH);

/**
 * Loads the entries, frames and counters that a batch will need, level by level. For scattered
 * addresses each is a miss in the host's own cache, and in tight loops those misses overlap.
 * Without this, the random references of the `references` benchmark take 1.5 times as long or more.
 * It leaves in `found` the pages' entries, or NO_ENTRY, which are good until the next yield.
 */
function warm(
  { kernel, space }: Process,
  found: Int32Array,
  list: ArrayLike<number>,
  first: number,
  end: number,
): void {
  const { entries, frames, watcher } = kernel;
  const count = end - first;
  if (Math.abs(list[end - 1] - list[first]) < kernel.pageSize) {
    found.fill(NO_ENTRY);
    return;
  }
  for (let i = 0; i < count; i++) found[i] = space.find(kernel.pageOf(list[first + i]));
  for (let i = 0; i < count; i++) scratch[i] = entries.frameOf(found[i]);
  for (let i = 0; i < count; i++) scratch[i] = frames.watchOf(scratch[i]);
  watcher?.warm(scratch, count);
}

/** Makes references from number `done` on, up to the first that must fault; returns its number. */
function referenceResident(
  caller: Process,
  found: Int32Array,
  list: ArrayLike<number>,
  done: number,
  end: number,
  write: boolean,
): number {
  const { kernel, cpu } = caller, { lineSize, referenceNs } = kernel.costs;
  // The line that the last reference hit in. Another reference to it can only hit again.
  let lineStart = -lineSize;
  for (const first = done; done < end; done++) {
    const address = list[done];
    if (address >= lineStart && address < lineStart + lineSize) {
      cpu.references++;
      kernel.nowNs += referenceNs;
      continue;
    }
    const result = referenceThrough(caller, found[done - first], address, write);
    if (result === MUST_FAULT) break;
    lineStart = result === HIT ? address - (address & lineSize - 1) : -lineSize;
  }
  return done;
}

function referenceBatches(
  caller: Process,
  list: ArrayLike<number>,
  done: number,
  write: boolean,
): number {
  const found = newWords(BATCH);
  while (done < list.length) {
    const end = Math.min(done + BATCH, list.length);
    warm(caller, found, list, done, end);
    if ((done = referenceResident(caller, found, list, done, end, write)) < end) break;
  }
  return done;
}

/** Makes a reference to each address. A refused one ends the run. */
export function* referenceEach(
  caller: Process,
  list: ArrayLike<number>,
  write: boolean,
): Op<Failure | void> {
  for (let done = 0; (done = referenceBatches(caller, list, done, write)) < list.length;) {
    const failure = yield* fault(caller, caller.kernel.pageOf(list[done]), write);
    if (failure) return failure;
  }
}

/** Makes a reference every `stride` bytes through a range. */
export function* sweep(
  caller: Process,
  start: number,
  length: number,
  stride: number,
  write: boolean,
): Op<Failure | void> {
  const list: number[] = [];
  for (let offset = 0; offset < length;) {
    let count = 0;
    for (; count < 16 * BATCH && offset < length; offset += stride) list[count++] = start + offset;
    list.length = count;
    const failure = yield* referenceEach(caller, list, write);
    if (failure) return failure;
  }
}
