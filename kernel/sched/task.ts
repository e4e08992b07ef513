/**
 * A task is a piece of the user's code. What it has going on, its calls in flight, its timers and
 * its immediates, are its strands, and the scheduler chooses among those.
 */
import { quote } from "../base/text.ts";
import type { Process } from "../process.ts";
import { Actor, type Op } from "./op.ts";

/** What a strand is for. */
export interface Job {
  /** A "sync" call is one that its task's code is waiting inside. */
  readonly kind: "start" | "call" | "sync" | "timer" | "immediate";
  /** The kernel's part. Only a call has one. */
  readonly op?: Op<unknown>;
  describe(): string;
  /** Gives the task what the operation returned, and says so for the timeline. */
  finish(value: unknown): () => string;
  /** Runs the task's code, for a job that is not only awaited. */
  run?(): void;
  /** Gives the task what the operation threw. */
  fail?(error: unknown): void;
  /** Tells the task's code that it has been ended, so that it lets go of what it holds. */
  abandon?(): void;
}

/** A strand is named by its task and its lane. Lanes are reused, so that tokens stay short. */
export const LANE = 2 ** 24;
const TIMER_LANE = 1;
const IMMEDIATE_LANE = 2;

const TIMES_TOLD_MAX = 1000;

export class Strand extends Actor {
  /** It has taken a step. */
  begun = false;
  /** Whether it keeps its task alive. A timer may be told not to. */
  referenced = true;
  /** An immediate that was set when a call returned, which Node runs before any timer. */
  precedesTimers = false;
  readonly id: number;

  constructor(
    readonly task: Task,
    readonly lane: number,
    readonly job: Job,
    /** The number of the step that made it, or of its own latest. */
    public after: number,
  ) {
    super(task.name, job.kind !== "sync");
    this.id = lane * LANE + task.index;
  }

  /** The time before which it would rather not run. */
  get dueNs(): number {
    return this.signalled ? 0 : this.wait?.untilNs ?? 0;
  }
}

export class Task {
  readonly name: string;
  /** Its place in the order of spawning, within its run. */
  index = -1;
  /** The same among all the tasks that its machine has had. */
  serial = -1;
  /** "killed" covers a power cut. "abandoned" is for a run that failed. */
  state: "new" | "running" | "returned" | "killed" | "abandoned" = "new";
  /** Its function has returned this. */
  result: { readonly value: unknown } | undefined;
  /** Its start or its calls, oldest first. */
  readonly calls: Strand[] = [];
  /** The next to fire comes first. */
  readonly timers: Strand[] = [];
  readonly immediates: Strand[] = [];
  /** The callbacks of the timers that it had when it was ended, or has set since. */
  readonly leftovers: (() => void)[] = [];
  /** How many of its immediates in a row have each been set by the one before. */
  spins = 0;
  #timesTold = 0;
  #endedError: TaskEndedError | undefined;

  constructor(readonly label: string, readonly process: Process, readonly body: () => unknown) {
    this.name = `task ${quote(label)}`;
  }

  /** Its code may still run, to unwind, but has no effect on the machine. */
  get ended(): boolean {
    return this.state === "killed" || this.state === "abandoned";
  }

  /** What its calls throw once it has been ended. One serves for all, since a stack is costly. */
  get endedError(): TaskEndedError {
    return this.#endedError ??= new TaskEndedError(this);
  }

  /** Whether to tell it once more that it has been ended. Code that retries for ever is left to hang. */
  mayBeTold(): boolean {
    return ++this.#timesTold <= TIMES_TOLD_MAX;
  }

  /** As a Node process would, it lives until its function has returned and nothing is left to do. */
  get busy(): boolean {
    if (this.state === "new" || this.state === "running" || this.calls.length > 0) return true;
    const referenced = (strand: Strand): boolean => strand.referenced;
    return this.timers.some(referenced) || this.immediates.some(referenced);
  }

  /** A call takes the lane of the strand that has just finished, if it can, or else the lowest. */
  addCall(job: Job, after: number, previous: Strand | undefined): Strand {
    const isFree = (lane: number): boolean =>
      lane !== TIMER_LANE && lane !== IMMEDIATE_LANE &&
      !this.calls.some((strand) => strand.lane === lane);
    let lane = previous?.task === this && isFree(previous.lane) ? previous.lane : 0;
    while (!isFree(lane)) lane++;
    const strand = new Strand(this, lane, job, after);
    this.calls.push(strand);
    return strand;
  }

  addTimer(job: Job, after: number, untilNs: number): Strand {
    const strand = new Strand(this, TIMER_LANE, job, after);
    strand.wait = { step: "sleep", untilNs };
    const earlier = this.timers.findLastIndex((timer) => timer.dueNs <= untilNs);
    this.timers.splice(earlier + 1, 0, strand);
    return strand;
  }

  addImmediate(job: Job, after: number): Strand {
    const strand = new Strand(this, IMMEDIATE_LANE, job, after);
    this.immediates.push(strand);
    return strand;
  }

  remove(strand: Strand): void {
    let list = this.calls;
    if (strand.lane === TIMER_LANE) list = this.timers;
    if (strand.lane === IMMEDIATE_LANE) list = this.immediates;
    const at = list.indexOf(strand);
    if (at >= 0) list.splice(at, 1);
  }
}

/** What the calls of a task that has been ended throw. */
export class TaskEndedError extends Error {
  constructor(task: Task) {
    super(`Cannot make the call: ${task.name} has been ended`);
  }
}
