/**
 * Operations that can sleep are generators. Each is written once: a plain script runs it to its
 * end, a staged call stops it at a named step, and the scheduler interleaves it with others.
 *
 * An operation yields where another may run. Whatever it saw before, it holds or looks at again;
 * docs/locking.md lists each case. It frees what it took in `finally`, since one that can never
 * wake is unwound.
 */
import { cause, type Failure, type Result } from "../base/failure.ts";
import type { Kernel } from "../kernel.ts";

/** A point inside an operation where it can be paused or preempted. */
// deno-fmt-ignore
export type Step =
  | "fault:zero" | "fault:map" | "fault:copy"
  | "migrate:lock" | "migrate:rmap" | "migrate:tables" | "migrate:copy" | "migrate:remap"
  | "swap-out:write" | "swap-in:read" | "raw-io:transfer"
  | "munmap:tables" | "unmap:page" | "mprotect:tables" | "fork:share" | "exit:tables"
  | "write:copy" | "truncate:unmap" | "remote:reply" | "fifo:open" | "fifo:read" | "fifo:write"
  | "lock:wait" | "exit:wait" | "sleep" | "record-lock:wait" | "child:wait" | "inotify:read";

// deno-fmt-ignore
export const STEPS: readonly Step[] = [
  "fault:zero", "fault:map", "fault:copy", "migrate:lock", "migrate:rmap",
  "migrate:tables", "migrate:copy", "migrate:remap", "swap-out:write", "swap-in:read",
  "raw-io:transfer", "munmap:tables", "unmap:page", "mprotect:tables", "fork:share",
  "exit:tables", "write:copy", "truncate:unmap", "remote:reply", "fifo:open",
  "fifo:read", "fifo:write", "lock:wait", "exit:wait", "sleep", "record-lock:wait",
  "child:wait", "inotify:read",
];

/** Why an operation yields. With neither `ready` nor `untilNs`, it can go on at once. */
export interface Wait {
  readonly step: Step;
  readonly ready?: () => boolean;
  /** What `ready` is waiting for, to finish the sentence "It waits for …". */
  readonly describe?: () => string;
  readonly untilNs?: number;
  /** A caught signal ends the wait. */
  readonly interruptible?: boolean;
}

export type Op<T> = Generator<Wait, T, void>;

/** What a handler returns: its answer or, if it may have to sleep, an operation that gives that. */
export type MayWait<T> = Result<T> | Op<Result<T>>;

const GENERATOR: object = Object.getPrototypeOf(function* (): Op<void> {}).prototype;

export function isOp(value: unknown): value is Op<unknown> {
  return typeof value === "object" &&
    Object.prototype.isPrototypeOf.call(GENERATOR, value as object);
}

/** Finishes a call that gave either its result or an operation. */
export function* settle<T>(started: T | Op<T>): Op<T> {
  return isOp(started) ? yield* started as Op<T> : started as T;
}

/** A thread of control in the kernel: the script, a task, or a staged call. It owns locks. */
export class Actor {
  /** What it last yielded, while it is off the CPU. */
  wait: Wait | undefined;
  /** A signal has ended its present wait. */
  signalled = false;

  /** An actor that is not `stepping` skips the yields that only offer others a turn. */
  constructor(readonly name: string, readonly stepping: boolean) {}

  /** Whether it could run now, leaving aside the time of day. */
  get awake(): boolean {
    return this.signalled || this.wait?.ready === undefined || this.wait.ready();
  }

  signal(): void {
    if (this.wait?.interruptible) this.signalled = true;
  }
}

/** Thrown when a call, or every task, would wait for ever. The message says who holds what. */
export class DeadlockError extends Error {
  /** Always `"DeadlockError"`. */
  override readonly name = "DeadlockError";
}

/** A scenario, or a token, did not lead where it led before. No task can catch this. */
export class DivergenceError extends RangeError {}

const interrupted = cause(
  "EINTR",
  "signal",
  (step: Step) => `a signal was caught while the call slept at ${step}`,
);

/** Sleeps until the wait is over, or fails with EINTR if a signal comes first. */
export function* sleep(kernel: Kernel, wait: Wait): Op<Failure | undefined> {
  const { actor } = kernel;
  yield { ...wait, interruptible: true };
  if (!actor.signalled) return undefined;
  actor.signalled = false;
  return interrupted(wait.step);
}

/** Runs `op` as `actor` up to its next yield. The actor must be awake. */
export function advance<T>(kernel: Kernel, actor: Actor, op: Op<T>): IteratorResult<Wait, T> {
  const untilNs = actor.wait?.untilNs;
  if (untilNs !== undefined && untilNs > kernel.nowNs && !actor.signalled) kernel.nowNs = untilNs;
  const outer = kernel.actor;
  kernel.actor = actor;
  actor.wait = undefined;
  try {
    const next = op.next();
    if (!next.done) actor.wait = next.value;
    return next;
  } finally {
    kernel.actor = outer;
  }
}

/** Abandons `op`, letting it free what it took. */
export function unwind(kernel: Kernel, actor: Actor, op: Op<unknown>): void {
  const outer = kernel.actor;
  kernel.actor = actor;
  actor.wait = undefined;
  actor.signalled = false;
  op.return(undefined);
  kernel.actor = outer;
}

/** Runs `op` with nobody to take turns with, so a wait that is not over now never will be. */
export function runToEnd<T>(kernel: Kernel, actor: Actor, op: Op<T>): T {
  for (;;) {
    if (!actor.awake) {
      const error = new DeadlockError(`it would wait for ever for ${actor.wait?.describe?.()}`);
      unwind(kernel, actor, op);
      throw error;
    }
    const next = advance(kernel, actor, op);
    if (next.done) return next.value;
  }
}
