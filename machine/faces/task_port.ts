/** The port of a task: its calls go to the scheduler, and come back as promises. */
import type { Op } from "../../kernel/sched/op.ts";
import type { Job, Strand } from "../../kernel/sched/task.ts";
import { type Call, describeCall } from "../calls/call.ts";
import { operation } from "../calls/gate.ts";
import type { Proc } from "../system.ts";
import type { Finish, Port } from "./face.ts";
import type { Task } from "../../kernel/sched/task.ts";

/** A job that is a row of the call table. A search reads these fields to see what it touches. */
export interface CallJob extends Job {
  readonly caller: Proc;
  readonly call: Call;
  readonly args: readonly unknown[];
  /** It came from ordinary code, through `node:fs` or `Deno`. */
  readonly intercepted: boolean;
}

export function isCallJob(job: Job): job is CallJob {
  return "call" in job;
}

/** How a timeline tells of a call that has returned. */
export function describeReturn(job: Job, result: unknown): string {
  return `${job.describe()} returns${typeof result === "number" ? ` ${result}` : ""}`;
}

/** The promise of a call's result. It knows whether it was awaited, which a native one does not. */
class Pending implements Promise<unknown> {
  readonly [Symbol.toStringTag] = "Promise";
  awaited = false;
  resolve!: (value: unknown) => void;
  reject!: (error: unknown) => void;
  readonly #promise = new Promise((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });

  /** Rejects without a word from the runtime if nobody is listening yet: the task's end tells. */
  refuse(error: unknown): void {
    if (!this.awaited) this.#promise.catch(() => {});
    this.reject(error);
  }

  then<A, B = never>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.awaited = true;
    return this.#promise.then(onValue, onError);
  }

  catch<B>(onError?: ((error: unknown) => B | PromiseLike<B>) | null): Promise<unknown> {
    return this.then(undefined, onError);
  }

  finally(onSettled?: (() => void) | null): Promise<unknown> {
    return this.then((value) => value).finally(onSettled);
  }
}

class TypedJob implements CallJob {
  readonly kind = "call";
  readonly intercepted = false;
  readonly caller: Proc;
  readonly op: Op<unknown>;
  readonly pending = new Pending();

  constructor(
    readonly port: Port,
    readonly call: Call,
    readonly args: unknown[],
    readonly convert: Finish,
  ) {
    this.caller = port.caller;
    this.op = operation(port.caller, call, args);
  }

  describe(): string {
    return describeCall(this.call, this.args);
  }

  finish(value: unknown): () => string {
    try {
      const result = this.convert(this.port, this.call, this.args, value);
      this.pending.resolve(result);
      return () => describeReturn(this, result);
    } catch (error) {
      this.fail(error);
      return () => (error as Error).message;
    }
  }

  fail(error: unknown): void {
    this.pending.refuse(error);
  }
}

export class TaskPort implements Port {
  errno = 0;
  /** The calls that have not begun, or that nobody has awaited yet. */
  #open: Strand[] = [];

  constructor(readonly caller: Proc, readonly task: Task) {}

  send(call: Call, args: unknown[], finish: Finish): unknown {
    const { task, caller: { system: { scheduler } } } = this;
    const job = new TypedJob(this, call, args, finish);
    // The calls of a task that has been ended never return.
    if (task.ended) return job.pending;
    if (!scheduler.runs(task)) {
      throw scheduler.fail(
        new TypeError(
          `Cannot call ${job.describe()}: ${task.name} is not running; use each task's own argument, and await all that it starts`,
        ),
      );
    }
    if (!this.#open.some((strand) => this.#isForgotten(strand))) this.#open = [];
    this.#open.push(scheduler.submit(task, job));
    return job.pending;
  }

  /** Called as the task's function returns. */
  checkAwaited(): void {
    const forgotten = this.#open.find((strand) => this.#isForgotten(strand));
    if (forgotten === undefined) return;
    throw new TypeError(
      `Missing await: ${this.task.name} went on before ${forgotten.job.describe()} had returned`,
    );
  }

  /** Nobody has asked for its result, or it has only just been made. */
  #isForgotten(strand: Strand): boolean {
    const justMade = !strand.begun && strand.after === this.caller.system.scheduler.step;
    return justMade || !(strand.job as TypedJob).pending.awaited;
  }
}
