/** The scheduler's two partners: who decides and watches a run, and what runs the tasks' code. */
import type { Wait } from "./op.ts";
import type { Scheduler } from "./scheduler.ts";
import type { Strand, Task } from "./task.ts";

/** The strands that could take the next step. There is at least one. */
export interface Choice {
  /** Those that can run now, in the order of their tasks. */
  readonly runnable: readonly Strand[];
  /** The one that carries on from the last step, if it is among them. */
  readonly current: Strand | undefined;
  /** Those in a timed sleep, the next to wake first. Any may run, if the others are slow. */
  readonly sleepers: readonly Strand[];
}

/** A run is wholly decided by its director. Where it is told of something, it may end tasks. */
export interface Director {
  readonly maxSteps: number;
  /** A step is about to be chosen. */
  beforeChoice(choice: Choice): void;
  choose(choice: Choice): Strand;
  /** A task has made a call, or set a timer. Its code is on the stack. */
  submitted(strand: Strand): void;
  /** A call is about to enter the kernel. */
  beforeCall(strand: Strand): void;
  /** A strand is about to run, up to its next yield or its end. */
  advancing(strand: Strand): void;
  /** It has done so. `text` writes the line of the timeline. */
  advanced(strand: Strand, wait: Wait | undefined, text: () => string): void;
  /** Something has been done to the machine that is no strand's. */
  disturbed(): void;
  /** The step is over, and the code that it woke has run as far as it can. */
  afterStep(): void;
  /** No task has anything left to do. */
  atEnd(): void;
}

/** What the tasks' code runs on. */
export interface Runtime {
  /** Whether ordinary code is a task's: its file calls, its timers and its clock. */
  readonly adoptsCode: boolean;
  /** Resolves once all promise reactions and ticks have run. */
  settle(): Promise<void>;
  /** Resolves once the event loop has turned. */
  turn(): Promise<void>;
  /** Runs a task's function so that all that it starts is known to be that task's. */
  enter(task: Task, scheduler: Scheduler, body: () => void): void;
  /** The task whose code is running, if the runtime can tell. */
  current(): Task | undefined;
  /** Readies the runtime for tasks, and returns the function that undoes that. */
  prepare(): () => void;
}
