/**
 * What the output of `perf script` says beside its samples: whose each thread is, and whether
 * faults are missing. It says so in periods, in --header, and in the lines of --show-task-events
 * and the like.
 */
import { PRINT_WITH_PERF } from "../reader.ts";
import { THREADS_MAX } from "../tape.ts";
import { NAME_LENGTH_MAX } from "./columns.ts";

const SIDE_EVENT = /(?<=^|\s)PERF_RECORD_[A-Z][A-Z_2]*/g;
const OWNERS = [
  /^PERF_RECORD_(?:FORK|EXIT)\((\d+):(\d+)\)/,
  /^PERF_RECORD_FORK\(\d+:\d+\):\((\d+):(\d+)\)/,
  /^PERF_RECORD_COMM.{1,80}:(\d+)\/(\d+)$/,
  /^PERF_RECORD_MMAP2? (\d+)\/(\d+):/,
];
const LOSS = /^PERF_RECORD_LOST|^Processed \d+ (events|samples) and lost /;
const HEADER_PERIOD = /^# event : name = [a-z]{0,9}-?faults.*?sample_freq \} = (\d+)/;

/** The side event that a line holds, from its name on. A thread may have such a name too. */
export function sideEventIn(text: string): string | undefined {
  const line = text.trimStart();
  for (const { 0: name, index } of line.matchAll(SIDE_EVENT)) {
    if (index + name.length <= NAME_LENGTH_MAX) continue;
    // After a sample's event, it is only part of a symbol or a path.
    return /[A-Za-z/]: /.test(line.slice(NAME_LENGTH_MAX, index)) ? undefined : line.slice(index);
  }
  return undefined;
}

export class Remarks {
  /** Whether an event for both loads and stores has had a sample that does not say which. */
  untoldKinds = false;
  readonly #pidByTid = new Map<number, number>();
  #faultSamples = 0;
  #faults = 0;
  #sampledByHeader = false;
  #lost = false;

  /** Takes a side event, or any other line that is not a sample. */
  read(text: string): void {
    this.#lost ||= LOSS.test(text);
    this.#sampledByHeader ||= Number(HEADER_PERIOD.exec(text)?.[1]) > 1;
    for (const pattern of OWNERS) {
      const [, pid, tid] = pattern.exec(text) ?? [];
      if (pid && this.#pidByTid.size < 4 * THREADS_MAX) {
        this.#pidByTid.set(Number(tid), Number(pid));
      }
    }
  }

  /** A sample stands for as many faults as its period. */
  sawFault(period: number): void {
    this.#faultSamples++;
    this.#faults += period;
  }

  processOf(tid: number): number | undefined {
    return this.#pidByTid.get(tid);
  }

  notes(processesUnknown: boolean): string[] {
    const notes: string[] = [];
    const advice = "Their pages are missing. Record every fault with perf record -c 1.";
    if (this.#faults > this.#faultSamples) {
      notes.push(
        `Warning: the faults are sampled. The periods of the ${this.#faultSamples} samples add ` +
          `up to ${this.#faults}, so ${this.#faults - this.#faultSamples} faults were not ` +
          `recorded. ${advice}`,
      );
    } else if (this.#sampledByHeader && this.#faultSamples > 0) {
      notes.push(
        "Warning: the header says that the faults are sampled, so with a period above 1 some " +
          `were not recorded. ${advice}`,
      );
    }
    if (this.#lost) {
      notes.push(
        "Warning: perf lost samples. Give it a larger buffer with perf record -m.",
      );
    }
    if (this.untoldKinds) {
      notes.push("With no data_src field to tell stores, every sample of ibs_op counts as a load.");
    }
    if (processesUnknown) {
      notes.push(
        "The trace has no process ids, so its threads are taken to share one address space. " +
          `If the program forks, print it with ${PRINT_WITH_PERF}.`,
      );
    }
    return notes;
  }
}
