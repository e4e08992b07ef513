/**
 * What every source of accesses writes to. A tape holds one batch in typed arrays, hands it on
 * when it is full, and fills the same arrays again, so a trace of any length takes the same memory.
 */
import { InputError } from "../../../kernel/base/input_error.ts";

/** The kinds of access. One that is LOAD or below only reads. */
export const FAULT = 0;
export const LOAD = 1;
export const STORE = 2;
export const MODIFY = 3;
const KINDS = 4;

/** Addresses from here up are the kernel's, on every machine, and are beyond exact numbers. */
export const ADDRESS_TOP = 2 ** 53;
export const THREADS_MAX = 65536;
const BATCH = 16384;

export interface Thread {
  /** Its number in the trace. */
  readonly id: number;
  /** Its turn when threads are dealt out to CPUs, from 0. */
  readonly rank: number;
  /** Its position in `Tape.threads`. */
  readonly index: number;
  instructions: number;
  /** By kind. */
  readonly accesses: Float64Array;
}

export class Tape {
  count = 0;
  readonly addresses = new Float64Array(BATCH);
  readonly kinds = new Uint8Array(BATCH);
  /** Indexes into `threads`. */
  readonly makers = new Uint16Array(BATCH);

  readonly threads: Thread[] = [];
  readonly #byId = new Map<number, Thread>();
  #played = 0;
  /** Accesses to the kernel's addresses, which are left out. */
  outside = 0;
  readonly notes: string[] = [];

  /** `play` is given each batch, and must be done with it when it returns. */
  constructor(readonly play: (tape: Tape) => void) {}

  /** The thread with this id. With no `rank`, threads take their turns as they appear. */
  thread(id: number, line?: number, rank = this.threads.length): Thread {
    let thread = this.#byId.get(id);
    if (thread === undefined) {
      const index = this.threads.length;
      if (index === THREADS_MAX) {
        throw new InputError(`there are more threads than the limit of ${THREADS_MAX}`, line);
      }
      thread = { id, rank, index, instructions: 0, accesses: new Float64Array(KINDS) };
      this.#byId.set(id, thread);
      this.threads.push(thread);
    }
    return thread;
  }

  add(thread: Thread, kind: number, address: number): void {
    if (address >= ADDRESS_TOP) return void this.outside++;
    const at = this.count++;
    this.addresses[at] = address;
    this.kinds[at] = kind;
    this.makers[at] = thread.index;
    thread.accesses[kind]++;
    if (this.count === BATCH) this.flush();
  }

  flush(): void {
    if (this.count > 0) this.play(this);
    this.#played += this.count;
    this.count = 0;
  }

  /** How many accesses have been added, those left out too. */
  get length(): number {
    return this.#played + this.count + this.outside;
  }

  total(kind: number): number {
    return this.threads.reduce((sum, thread) => sum + thread.accesses[kind], 0);
  }
}
