/**
 * Runs tasks one step at a time. A step takes one strand to its next yield or its end, and then
 * lets the code that was waiting for it run until it can do no more. Between two steps a director
 * picks the strand that goes next.
 */
import type { Kernel } from "../kernel.ts";
import type { Choice, Director, Runtime } from "./director.ts";
import { advance, DeadlockError, DivergenceError, type Op, unwind, type Wait } from "./op.ts";
import type { Job, Strand, Task } from "./task.ts";

const QUICK_SPINS = 100;
const QUICK_SPIN_NS = 1e3;
const SLOW_SPIN_NS = 1e6;

/** The tasks were still going when the run's steps were used up. */
export class StepLimitError extends RangeError {}

export class Scheduler {
  /** Those of the present run, or of the next. */
  tasks: Task[] = [];
  /** The number of the present step. */
  step = 0;
  #spawned = 0;
  #director: Director | undefined;
  #runtime!: Runtime;
  /** Steps and sync calls so far, which the limit counts alike. */
  #work = 0;
  /** The strand of the present or latest step, and those that its code then made. */
  #last: Strand | undefined;
  #successors: Strand[] = [];
  #failure: { readonly error: unknown } | undefined;

  constructor(readonly kernel: Kernel) {}

  get running(): boolean {
    return this.#director !== undefined;
  }

  spawn(task: Task): void {
    task.index = this.tasks.push(task) - 1;
    task.serial = this.#spawned++;
  }

  /** Whether a task is one of those that are running now. */
  runs(task: Task): boolean {
    return this.running && this.tasks[task.index] === task;
  }

  /** Takes a call from a task's code. */
  submit(task: Task, job: Job): Strand {
    return this.#added(task.addCall(job, this.step, this.#last));
  }

  setTimer(task: Task, job: Job, untilNs: number): Strand {
    return this.#added(task.addTimer(job, this.step, untilNs));
  }

  /** Code that goes from one immediate to the next is polling, so it gives way, and time passes. */
  setImmediate(task: Task, job: Job): Strand {
    const cause = this.#last?.task === task ? this.#last.job.kind : undefined;
    const strand = task.addImmediate(job, this.step);
    strand.precedesTimers = cause === "call";
    task.spins = cause === "immediate" ? task.spins + 1 : 0;
    if (task.spins > 0) {
      const pauseNs = task.spins > QUICK_SPINS ? SLOW_SPIN_NS : QUICK_SPIN_NS;
      strand.wait = { step: "sleep", untilNs: this.kernel.nowNs + pauseNs };
    }
    return this.#added(strand);
  }

  /** Makes a call inside a task's code, which goes on only when it has returned. */
  callNow(task: Task, job: Job): void {
    const strand = task.addCall(job, this.step, undefined);
    this.#director!.submitted(strand);
    try {
      this.#count();
      this.#director!.beforeCall(strand);
      this.#seeThrough(strand);
    } catch (error) {
      this.fail(error);
    }
    if (this.#failure) this.end(task, "abandoned");
    if (task.ended) throw task.endedError;
  }

  /** Runs to its end a job that is the kernel's own doing, such as the death of a task's process. */
  complete(task: Task, job: Job): void {
    this.#seeThrough(task.addCall(job, this.step, undefined));
  }

  /** Told of a plain script's call while tasks are running. */
  intrude(): void {
    const task = this.#runtime.current();
    if (task?.ended) throw task.endedError;
    this.#director!.disturbed();
  }

  /** Ends the run with `error`, even if the task that caused it catches it. */
  fail(error: unknown): unknown {
    this.#failure ??= { error };
    return error;
  }

  /** Ends a task where it stands. Its calls give back what they hold. */
  end(task: Task, state: "killed" | "abandoned"): void {
    if (task.ended) return;
    task.state = state;
    const strands = [
      ...task.calls.splice(0),
      ...task.timers.splice(0),
      ...task.immediates.splice(0),
    ];
    for (const strand of strands) {
      if (strand.job.op) unwind(this.kernel, strand, strand.job.op);
      strand.job.abandon?.();
    }
  }

  /** Runs the spawned tasks to their ends. A task's uncaught error ends the run. */
  async run(director: Director, runtime: Runtime): Promise<void> {
    this.#director = director;
    this.#runtime = runtime;
    this.#work = 0;
    this.#last = this.#failure = undefined;
    const restore = runtime.prepare();
    try {
      await this.#takeTurns(director, runtime);
      director.atEnd();
    } finally {
      for (const task of this.tasks) if (task.busy) this.end(task, "abandoned");
      // Ended code unwinds now, so that it leaves no mutex of its own taken for the next run.
      if (this.tasks.some((task) => task.ended)) await runtime.settle();
      restore();
      this.tasks = [];
      this.#director = undefined;
    }
  }

  async #takeTurns(director: Director, runtime: Runtime): Promise<void> {
    for (let admitted = 0;;) {
      while (admitted < this.tasks.length) {
        if (this.#admit(this.tasks[admitted++])) await runtime.settle();
        this.#checkFailure();
      }
      const choice = this.#offer();
      if (choice === undefined) {
        if (!this.tasks.some((task) => task.busy)) return;
        await this.#awaitStragglers(runtime);
        continue;
      }
      director.beforeChoice(choice);
      if (this.tasks.every((task) => task.ended)) return;

      this.#count();
      this.step++;
      let strand = director.choose(choice);
      if (strand.job.kind === "start") {
        const work = this.#work;
        this.#take(strand);
        await runtime.settle();
        // A start that only makes one call is no step of its own, which saves many schedules.
        const { calls, timers, immediates } = strand.task;
        const onlyCalls = calls.length === 1 && timers.length + immediates.length === 0;
        if (onlyCalls && this.#work === work && !this.#failure) strand = calls[0];
      }
      if (strand.job.kind !== "start") {
        const woke = this.#take(strand);
        if (woke || runtime.adoptsCode) await runtime.settle();
      }
      this.#checkFailure();
      this.kernel.events.deliver();
      director.afterStep();
    }
  }

  /**
   * Starts a task, and returns whether its code has run. Ordinary code may make sync calls from
   * its first line, so then the order in which tasks start is a choice too.
   */
  #admit(task: Task): boolean {
    if (task.ended) return false;
    const start = (): void => this.#runtime.enter(task, this, () => void this.#runBody(task));
    if (!this.#runtime.adoptsCode || this.kernel.replaysK1) {
      start();
      return true;
    }
    const describe = (): string => "starts";
    const job: Job = { kind: "start", describe, finish: () => describe, run: start };
    task.addCall(job, this.step, undefined);
    return false;
  }

  async #runBody(task: Task): Promise<void> {
    task.state = "running";
    try {
      const value = await task.body();
      if (task.ended) return;
      task.result = { value };
      task.state = "returned";
    } catch (error) {
      if (!task.ended) this.fail(error);
    }
  }

  #added(strand: Strand): Strand {
    if (strand.task === this.#last?.task) this.#successors.push(strand);
    this.#director!.submitted(strand);
    return strand;
  }

  /** Each task offers all its calls that can go on, its first immediate and its first timer. */
  #offer(): Choice | undefined {
    const runnable: Strand[] = [];
    const sleepers: Strand[] = [];
    const offer = (strand: Strand | undefined): void => {
      if (strand?.awake) (strand.dueNs <= this.kernel.nowNs ? runnable : sleepers).push(strand);
    };
    for (const task of this.tasks) {
      if (!task.busy) continue;
      task.calls.forEach(offer);
      offer(task.immediates[0]);
      if (!task.immediates.some((strand) => strand.precedesTimers)) offer(task.timers[0]);
    }
    if (runnable.length + sleepers.length === 0) return undefined;
    if (sleepers.length > 1) sleepers.sort((a, b) => a.dueNs - b.dueNs);
    // Where the code has started several things at once, none of them has a claim to go first.
    const heirs = runnable.filter((strand) =>
      strand === this.#last || this.#successors.includes(strand)
    );
    const current = heirs.length === 1 ? heirs[0] : undefined;
    return { runnable, current, sleepers };
  }

  /** Takes a step with a strand. Returns whether that may have woken code. */
  #take(strand: Strand): boolean {
    this.#last = strand;
    this.#successors = [];
    if (strand.job.op && !strand.begun) this.#director!.beforeCall(strand);
    return strand.task.ended || this.#advance(strand);
  }

  /** Runs a strand to its next yield or its end. Returns whether it has ended. */
  #advance(strand: Strand): boolean {
    const { job, task } = strand;
    const director = this.#director!;
    strand.begun = true;
    director.advancing(strand);
    strand.after = this.step;
    let next: IteratorResult<Wait, unknown>;
    try {
      next = advance(this.kernel, strand, job.op ?? NOTHING);
    } catch (error) {
      if (error instanceof DivergenceError || !job.fail) throw error;
      task.remove(strand);
      director.advanced(strand, undefined, () => messageOf(error));
      job.fail(error);
      return true;
    }
    if (!next.done) {
      director.advanced(strand, next.value, describeWait(job, next.value));
      return false;
    }
    task.remove(strand);
    director.advanced(strand, undefined, job.finish(next.value));
    job.run?.();
    return true;
  }

  #seeThrough(strand: Strand): void {
    while (strand.task.calls.includes(strand)) {
      this.#advance(strand.awake ? strand : this.#helper(strand));
    }
  }

  /** A call in flight that can go on while a sync call waits, as one in a thread pool would. */
  #helper(waiter: Strand): Strand {
    const calls = this.tasks.flatMap((task) => task.calls)
      .filter((strand) => strand.job.kind === "call" && strand.awake);
    const helper = calls.find((strand) => strand.begun) ?? calls[0];
    if (helper === undefined) {
      throw new DeadlockError(
        `Deadlock: ${waiter.name} waits in the sync call ${waiter.job.describe()} for ` +
          `${waiter.wait?.describe?.()}, and no other task's code can run until that returns`,
      );
    }
    this.#director!.disturbed();
    return helper;
  }

  /** No strand can go on. Unless some task is only slow to reach its next call, none ever will. */
  async #awaitStragglers(runtime: Runtime): Promise<void> {
    await runtime.turn();
    this.#checkFailure();
    const busy = this.tasks.filter((task) => task.busy);
    if (busy.length === 0 || this.#offer() || busy.some((task) => task.state === "new")) return;
    const idle = busy.find((task) => task.calls.length === 0);
    const blocked = busy.flatMap((task) => task.calls);
    throw blocked.length > 0 ? this.#deadlock(blocked, idle) : waitsOutside(idle!, runtime);
  }

  #deadlock(blocked: readonly Strand[], idle: Task | undefined): DeadlockError {
    const lines = blocked.map((strand) => {
      const held = this.kernel.locks.heldBy(strand).join(" and ") || "no lock";
      const wanted = strand.wait?.describe?.();
      return `  ${strand.name}, in ${strand.job.describe()}, holds ${held} and waits for ${wanted}`;
    });
    if (idle) lines.push(`  ${idle.name} awaits another task, or something outside the machine`);
    return new DeadlockError(["Deadlock: no task can go on", ...lines].join("\n"));
  }

  #count(): void {
    const { maxSteps } = this.#director!;
    if (++this.#work <= maxSteps) return;
    throw new StepLimitError(
      `Cannot finish the tasks: they have taken ${maxSteps} steps, the limit`,
    );
  }

  #checkFailure(): void {
    if (this.#failure) throw this.#failure.error;
  }
}

/** The operation of a strand that asks nothing of the kernel. It has ended already. */
const NOTHING: Op<void> = (function* (): Op<void> {})();

function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

function describeWait(job: Job, { step, describe }: Wait): () => string {
  const blocker = describe?.();
  return () => `${job.describe()} ${blocker ? `waits for ${blocker}` : `reaches ${step}`}`;
}

function waitsOutside(task: Task, runtime: Runtime): TypeError {
  const hint = runtime.adoptsCode
    ? "such as the network, a subprocess, a dynamic import or a file of the host's"
    : `such as a timer; import "kernlet/testing" to give tasks the machine's timers`;
  return new TypeError(
    `Cannot run ${task.name}: it awaits something other than its own calls, outside the machine, ${hint}`,
  );
}
