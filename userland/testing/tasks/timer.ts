/** A task's timer or immediate. It is a strand for the scheduler, and looks like Node's to the task. */
import { AsyncResource } from "node:async_hooks";
import type { Job, Strand, Task } from "../../../kernel/sched/task.ts";
import { type Context, runningContext } from "./context.ts";
import { hostTick } from "./patches.ts";
import { reportUncaught } from "./uncaught.ts";

const DELAY_MAX_MS = 2 ** 31 - 1;
/** Above any number that the host gives a timer. */
const FIRST_ID = 2 ** 40;

/** By task: its timers that have been turned into numbers, and so may be cleared by those. */
const numbered = new WeakMap<Task, Timer[]>();

export type Rhythm = "once" | "repeats" | "immediate";

export class Timer {
  readonly #context: Context;
  readonly #callback: () => void;
  readonly #rhythm: Rhythm;
  readonly #delayMs: number;
  readonly #onAbandoned: (() => void) | undefined;
  #strand: Strand | undefined;
  #referenced = true;
  #closed = false;

  constructor(
    context: Context,
    rhythm: Rhythm,
    delay: unknown,
    callback: (this: Timer) => void,
    onAbandoned?: () => void,
  ) {
    const delayMs = Number(delay);
    this.#context = context;
    this.#callback = AsyncResource.bind(() => callback.call(this));
    this.#rhythm = rhythm;
    this.#delayMs = delayMs >= 1 && delayMs <= DELAY_MAX_MS ? Math.trunc(delayMs) : 1;
    this.#onAbandoned = onAbandoned;
    this.#arm();
  }

  /** The timer that a value given to `clearTimeout` stands for, if it is one of these. */
  static of(value: unknown): Timer | undefined {
    if (value instanceof Timer) return value;
    const task = runningContext()?.task;
    return task && typeof value !== "object"
      ? numbered.get(task)?.[Number(value) - FIRST_ID]
      : undefined;
  }

  ref(): this {
    return this.#setReferenced(true);
  }

  unref(): this {
    return this.#setReferenced(false);
  }

  hasRef(): boolean {
    return this.#referenced;
  }

  refresh(): this {
    if (!this.#closed) this.#arm();
    return this;
  }

  close(): this {
    this.#closed = true;
    this.#disarm();
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  [Symbol.toPrimitive](): number {
    const { task } = this.#context;
    const timers = numbered.get(task) ?? [];
    if (!timers.includes(this)) numbered.set(task, timers).get(task)!.push(this);
    return FIRST_ID + timers.indexOf(this);
  }

  #setReferenced(referenced: boolean): this {
    this.#referenced = referenced;
    if (this.#strand) this.#strand.referenced = referenced;
    return this;
  }

  #disarm(): void {
    if (this.#strand) this.#context.task.remove(this.#strand);
    this.#strand = undefined;
  }

  #arm(): void {
    const { task, scheduler } = this.#context;
    this.#disarm();
    if (task.ended) return this.#abandon();
    if (!scheduler.runs(task)) return;
    const isImmediate = this.#rhythm === "immediate";
    const describe = (): string =>
      isImmediate ? "an immediate runs" : `a timer of ${this.#delayMs} ms fires`;
    const job: Job = {
      kind: isImmediate ? "immediate" : "timer",
      describe,
      finish: () => describe,
      run: () => this.#fire(),
      abandon: () => this.#abandon(),
    };
    this.#strand = isImmediate
      ? scheduler.setImmediate(task, job)
      : scheduler.setTimer(task, job, scheduler.kernel.nowNs + this.#delayMs * 1e6);
    this.#strand.referenced = this.#referenced;
  }

  #abandon(): void {
    const { task } = this.#context;
    if (this.#onAbandoned) return this.#onAbandoned();
    const mayBeAwaited = this.#rhythm !== "repeats" && this.#referenced;
    if (mayBeAwaited && task.mayBeTold()) task.leftovers.push(() => this.#fire());
  }

  /** From a tick, so that the callback's own ticks come before its promise reactions. */
  #fire(): void {
    this.#strand = undefined;
    if (this.#rhythm === "repeats") this.#arm();
    hostTick(() => {
      try {
        if (!this.#closed) this.#callback();
      } catch (error) {
        reportUncaught(this.#context, error);
      }
    });
  }
}
