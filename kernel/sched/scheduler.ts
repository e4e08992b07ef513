/**
 * Runs tasks one at a time. A task is an async function whose calls come here as jobs. Between
 * two calls it runs undisturbed; before each call, and at each step inside one, a chooser picks
 * who goes next. So a run is wholly decided by the chooser's answers.
 */
import { quote } from "../base/text.ts";
import type { Kernel } from "../kernel.ts";
import { Actor, advance, DeadlockError, DivergenceError, type Op, unwind } from "./op.ts";

/** One call by a task. */
export interface Job {
  readonly op: Op<unknown>;
  /** The call and its arguments. */
  describe(): string;
  /** Turns what the operation returned into the call's result, or throws its error. */
  finish(value: unknown): unknown;
}

/** A point where more than one task could go on. Tasks are numbered in the order of spawning. */
export interface Choice {
  /** Those that can run now, ascending. */
  readonly runnable: readonly number[];
  /** The one that ran last, if it is among them; otherwise -1. */
  readonly current: number;
  /** Those in a timed sleep, the next to wake first. Any may run, if the others are slow. */
  readonly sleepers: readonly number[];
}

export type Chooser = (choice: Choice) => number;

/** One line of a timeline. The text is written only if someone reads it. */
export interface Moment {
  readonly timeNs: number;
  readonly task: string;
  readonly text: () => string;
}

/** How many turns of the microtask queue a task may take to reach its next call. */
const PATIENCE = 10_000;

/** The promise of a call's result. It knows whether it was awaited, which a native one does not. */
class Pending implements Promise<unknown> {
  readonly [Symbol.toStringTag] = "Promise";
  resolve: ((value: unknown) => void) | undefined;
  reject: ((error: unknown) => void) | undefined;
  #promise: Promise<unknown> | undefined;

  constructor(readonly job: Job) {}

  then<A, B = never>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.#promise ??= new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    return this.#promise.then(onValue, onError);
  }

  catch<B>(onError?: ((error: unknown) => B | PromiseLike<B>) | null): Promise<unknown> {
    return this.then(undefined, onError);
  }

  finally(onSettled?: (() => void) | null): Promise<unknown> {
    return this.then((value) => value).finally(onSettled);
  }
}

export class Task extends Actor {
  state: "new" | "running" | "done" = "new";
  result: unknown;
  /** The call that it is making. */
  pending: Pending | undefined;

  constructor(name: string, readonly body: (task: Task) => unknown) {
    super(`task ${quote(name)}`, true);
    this.label = name;
  }

  readonly label: string;
}

export class Scheduler {
  #tasks: Task[] = [];
  #running = false;
  /** The task whose own code is running. */
  #active: Task | undefined;
  #failure: { error: unknown } | undefined;

  constructor(readonly kernel: Kernel) {}

  spawn(task: Task): void {
    this.#tasks.push(task);
  }

  /** Takes a call from a task's own code. */
  submit(task: Task, job: Job): Pending {
    if (task.pending) throw this.#fail(forgotAwait(task, `called ${job.describe()}`));
    if (task !== this.#active) {
      throw this.#fail(
        new TypeError(
          `Cannot call ${job.describe()}: ${task.name} is not running; use each task's own argument, and await all that it starts`,
        ),
      );
    }
    return task.pending = new Pending(job);
  }

  /** Runs the spawned tasks to their ends. A task's uncaught error ends the run. */
  async run(
    choose: Chooser,
    timeline: Moment[],
    maxSteps: number,
    afterStep?: () => void,
  ): Promise<void> {
    if (this.#running) throw new TypeError("Cannot run the tasks: they are running already");
    this.#running = true;
    this.#failure = undefined;
    const tasks = this.#tasks;
    try {
      for (let steps = 0, started = 0, last = -1;; steps++) {
        while (started < tasks.length) await this.#resume(tasks[started++]);
        last = this.#pick(choose, last);
        if (last < 0) return;
        if (steps >= maxSteps) {
          throw new StepLimitError(
            `Cannot finish the tasks: they have taken ${maxSteps} steps, the limit`,
          );
        }
        const returned = this.#step(tasks[last], timeline);
        if (returned) await this.#resume(tasks[last]);
        this.kernel.events.deliver();
        afterStep?.();
      }
    } finally {
      for (const task of tasks) if (task.pending) unwind(this.kernel, task, task.pending.job.op);
      this.#tasks = [];
      this.#running = false;
      this.#active = undefined;
    }
  }

  /** The number of the task to run next, or -1 when all are done. */
  #pick(choose: Chooser, last: number): number {
    const runnable: number[] = [];
    const sleepers: number[] = [];
    const wakesNs = (task: Task): number => task.signalled ? 0 : task.wait?.untilNs ?? 0;
    let waiting = false;
    this.#tasks.forEach((task, i) => {
      if (task.pending === undefined) return;
      if (!task.awake) waiting = true;
      else if (wakesNs(task) <= this.kernel.nowNs) runnable.push(i);
      else sleepers.push(i);
    });
    sleepers.sort((a, b) => wakesNs(this.#tasks[a]) - wakesNs(this.#tasks[b]));
    const candidates = runnable.length + sleepers.length;
    if (candidates === 0 && waiting) throw this.#deadlock();
    if (candidates <= 1) return runnable[0] ?? sleepers[0] ?? -1;
    if (runnable.length === 0 && this.kernel.replaysK1) return sleepers[0];
    return choose({ runnable, current: runnable.includes(last) ? last : -1, sleepers });
  }

  /** Takes a task's call one step further. Returns whether the call has returned. */
  #step(task: Task, timeline: Moment[]): boolean {
    const { kernel } = this, pending = task.pending!, { job } = pending;
    const note = (text: () => string): void =>
      void timeline.push({ timeNs: kernel.nowNs, task: task.label, text });
    try {
      const next = advance(kernel, task, job.op);
      if (!next.done) {
        const { step, describe } = next.value, blocker = describe?.();
        note(() => `${job.describe()} ${blocker ? `waits for ${blocker}` : `reaches ${step}`}`);
        return false;
      }
      const result = job.finish(next.value);
      note(() => `${job.describe()} returns${typeof result === "number" ? ` ${result}` : ""}`);
      pending.resolve!(result);
    } catch (error) {
      if (error instanceof DivergenceError) throw error;
      note(() => error instanceof Error ? error.message : String(error));
      pending.reject!(error);
    }
    task.pending = undefined;
    return true;
  }

  /** Lets a task's own code run until it awaits its next call, or ends. */
  async #resume(task: Task): Promise<void> {
    this.#active = task;
    if (task.state === "new") this.#start(task);
    for (
      let turns = 0;
      task.state !== "done" && task.pending?.resolve === undefined && !this.#failure;
      turns++
    ) {
      if (turns === PATIENCE) {
        this.#fail(
          new TypeError(
            `Cannot run ${task.name}: it awaits something other than its own calls, such as a timer or another task`,
          ),
        );
      }
      await undefined;
    }
    this.#active = undefined;
    if (this.#failure) throw this.#failure.error;
  }

  async #start(task: Task): Promise<void> {
    task.state = "running";
    try {
      task.result = await task.body(task);
      if (task.pending) this.#fail(forgotAwait(task, "ended"));
      task.state = "done";
    } catch (error) {
      if (this.#tasks.includes(task)) this.#fail(error);
    }
  }

  /** Ends the run with `error`, even if the task that caused it catches it. */
  #fail(error: unknown): unknown {
    this.#failure ??= { error };
    return error;
  }

  #deadlock(): DeadlockError {
    const lines = this.#tasks.filter((task) => task.pending).map((task) => {
      const held = this.kernel.locks.heldBy(task).join(" and ") || "no lock";
      return `  ${task.name}, in ${task.pending?.job.describe()}, holds ${held} and waits for ${task.wait?.describe?.()}`;
    });
    return new DeadlockError(["Deadlock: no task can go on", ...lines].join("\n"));
  }
}

/** The tasks were still going when the run's steps were used up. */
export class StepLimitError extends RangeError {}

function forgotAwait(task: Task, act: string): TypeError {
  return new TypeError(
    `Missing await: ${task.name} ${act} before ${task.pending?.job.describe()} had returned`,
  );
}
