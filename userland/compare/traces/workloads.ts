/**
 * Built-in workloads, for trying policies with no trace. Each makes one access for every 64 bytes
 * that it covers, and its threads advance in step. A thread's share is 6 MiB, which is more than
 * the default cache holds.
 */
import { Random } from "../../../kernel/base/random.ts";
import { LOAD, STORE, type Tape, type Thread } from "./tape.ts";

/**
 * A built-in workload.
 *
 * - `triad`: `a[i] = b[i] + k * c[i]` on arrays that one thread has filled.
 * - `triad-parallel`: the same, but each thread fills its own part.
 * - `stencil`: sweeps over a grid in bands of rows, each filled by its own thread.
 * - `producer-consumer`: each thread fills a buffer that the next thread reads.
 * - `random`: lookups all over a table that one thread has filled.
 */
export type WorkloadName = "triad" | "triad-parallel" | "stencil" | "producer-consumer" | "random";

const BASE = 0x1000_0000;
const STEP = 64;
const SHARE_BYTES = 6 * 2 ** 20;
const PASSES = 6;
const ROW_BYTES = 2 ** 15;

type Workload = (tape: Tape, threads: readonly Thread[]) => void;

/** Splits an array evenly among the threads, and visits each offset with its thread. */
function inParallel(
  threads: readonly Thread[],
  bytes: number,
  visit: (thread: Thread, offset: number) => void,
): void {
  const share = bytes / threads.length;
  for (let done = 0; done < share; done += STEP) {
    for (const thread of threads) visit(thread, thread.index * share + done);
  }
}

function triad(tape: Tape, threads: readonly Thread[], fillers: readonly Thread[]): void {
  const bytes = threads.length * SHARE_BYTES / 3, arrays = [0, 1, 2].map((i) => BASE + i * bytes);
  const [a, b, c] = arrays;
  inParallel(fillers, bytes, (thread, offset) => {
    for (const array of arrays) tape.add(thread, STORE, array + offset);
  });
  for (let pass = 0; pass < PASSES; pass++) {
    inParallel(threads, bytes, (thread, offset) => {
      tape.add(thread, LOAD, b + offset);
      tape.add(thread, LOAD, c + offset);
      tape.add(thread, STORE, a + offset);
    });
  }
}

function stencil(tape: Tape, threads: readonly Thread[]): void {
  const bytes = threads.length * SHARE_BYTES / 2, grids = [BASE, BASE + bytes];
  inParallel(threads, bytes, (thread, offset) => {
    for (const grid of grids) tape.add(thread, STORE, grid + offset);
  });
  for (let pass = 0; pass < PASSES; pass++) {
    const from = grids[pass % 2], to = grids[1 - pass % 2];
    inParallel(threads, bytes, (thread, offset) => {
      if (offset >= ROW_BYTES) tape.add(thread, LOAD, from + offset - ROW_BYTES);
      tape.add(thread, LOAD, from + offset);
      if (offset + ROW_BYTES < bytes) tape.add(thread, LOAD, from + offset + ROW_BYTES);
      tape.add(thread, STORE, to + offset);
    });
  }
}

function producerConsumer(tape: Tape, threads: readonly Thread[]): void {
  const bytes = threads.length * SHARE_BYTES;
  for (let pass = 0; pass < PASSES / 2; pass++) {
    inParallel(threads, bytes, (thread, offset) => tape.add(thread, STORE, BASE + offset));
    inParallel(threads, bytes, ({ index }, offset) => {
      tape.add(threads[(index + 1) % threads.length], LOAD, BASE + offset);
    });
  }
}

function randomLookups(tape: Tape, threads: readonly Thread[]): void {
  const bytes = threads.length * SHARE_BYTES, random = new Random(1);
  inParallel([threads[0]], bytes, (thread, offset) => tape.add(thread, STORE, BASE + offset));
  inParallel(threads, bytes * PASSES / 2, (thread) => {
    tape.add(thread, LOAD, BASE + random.below(bytes / STEP) * STEP);
  });
}

export const WORKLOADS: Readonly<Record<WorkloadName, Workload>> = {
  "triad": (tape, threads) => triad(tape, threads, [threads[0]]),
  "triad-parallel": (tape, threads) => triad(tape, threads, threads),
  "stencil": stencil,
  "producer-consumer": producerConsumer,
  "random": randomLookups,
};

export function runWorkload(name: WorkloadName, threads: number, tape: Tape): void {
  WORKLOADS[name](tape, Array.from({ length: threads }, (_, id) => tape.thread(id)));
  tape.flush();
}
