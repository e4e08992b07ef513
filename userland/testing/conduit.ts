/**
 * How `node:fs` and `Deno` functions reach the call table. Inside a task a call is that task's, and
 * the scheduler decides when it happens. Outside, it is made at once.
 */
import { timeOfDayNs } from "../../kernel/base/clock.ts";
import { Failure, type Result } from "../../kernel/base/failure.ts";
import { Actor, advance, type Op } from "../../kernel/sched/op.ts";
import type { Task } from "../../kernel/sched/task.ts";
import { accept, type Call, describeCall } from "../../machine/calls/call.ts";
import { operation, perform } from "../../machine/calls/gate.ts";
import { type CallJob, describeReturn } from "../../machine/faces/task_port.ts";
import type { Proc } from "../../machine/system.ts";
import { runningContext } from "./tasks/context.ts";
import { hostDelay, hostTurn } from "./tasks/patches.ts";

/** How often a call that waits outside any task looks whether it can go on. */
const POLL_MS = 1;

/** The running task, if it is one of this process's machine. */
function taskOn({ system }: Proc): Task | undefined {
  const context = runningContext();
  return context?.scheduler === system.scheduler ? context.task : undefined;
}

/** The process that makes an intercepted call: the running task's on that machine, or `fallback`. */
export function callerOr(fallback: Proc): Proc {
  return taskOn(fallback)?.process as Proc | undefined ?? fallback;
}

/** Outside tasks, brings a machine's time of day up to the host's. */
export function catchUpWithHost({ kernel }: Proc): void {
  if (runningContext()) return;
  const behindNs = BigInt(Date.now()) * 1_000_000n - timeOfDayNs(kernel);
  if (behindNs > 0n) kernel.nowNs += Number(behindNs);
}

/** Makes a call with nobody running in between. `args` are as on the typed face. */
export function callNow<Value>(caller: Proc, call: Call<Value>, args: unknown[]): Result<Value> {
  const task = taskOn(caller);
  accept(call, args, false);
  if (task === undefined) return performOutside(caller, call, args);
  if (task.ended && task.mayBeTold()) throw task.endedError;
  // Sync code that retries whatever the error can be got out of its loop only by seeming success.
  if (task.ended) return undefined as Value;

  let answer: Result<Value> | undefined;
  const keep = (value: unknown): void => void (answer = value as Result<Value>);
  const { scheduler } = caller.system;
  const job = new InterceptedJob("sync", task, caller, call, args, keep, (error) => {
    scheduler.fail(error);
  });
  scheduler.callNow(task, job);
  return answer!;
}

/** Makes a call that others may overtake. It is rejected for misuse, or if its task is ended. */
export function callLater<Value>(
  caller: Proc,
  call: Call<Value>,
  args: unknown[],
): Promise<Result<Value>> {
  const task = taskOn(caller);
  return new Promise<unknown>((resolve, reject) => {
    accept(call, args, false);
    if (task === undefined) return resolve(waitOutside(caller, call, args));
    const job = new InterceptedJob("call", task, caller, call, args, resolve, reject);
    if (task.ended) job.abandon();
    else caller.system.scheduler.submit(task, job);
  }) as Promise<Result<Value>>;
}

class InterceptedJob implements CallJob {
  readonly intercepted = true;
  readonly op: Op<unknown>;

  constructor(
    readonly kind: "call" | "sync",
    readonly task: Task,
    readonly caller: Proc,
    readonly call: Call,
    readonly args: unknown[],
    readonly resolve: (value: unknown) => void,
    readonly fail: (error: unknown) => void,
  ) {
    this.op = withoutIdleStep(operation(caller, call, args));
  }

  describe(): string {
    return describeCall(this.call, this.args);
  }

  finish(value: unknown): () => string {
    this.resolve(value);
    return value instanceof Failure
      ? () => `${this.describe()} fails with ${value.code}`
      : () => describeReturn(this, value);
  }

  abandon(): void {
    if (this.kind === "call" && this.task.mayBeTold()) this.fail(this.task.endedError);
  }
}

/** Before its first page a write has changed nothing, so a switch there shows nothing new. */
function* withoutIdleStep(op: Op<unknown>): Op<unknown> {
  try {
    const first = op.next();
    if (first.done) return first.value;
    if (first.value.step !== "write:copy") yield first.value;
    return yield* op;
  } finally {
    op.return(undefined);
  }
}

function performOutside<Value>(caller: Proc, call: Call<Value>, args: unknown[]): Result<Value> {
  const { scheduler } = caller.system;
  if (scheduler.running) scheduler.intrude();
  try {
    return perform(caller, call, args) as Result<Value>;
  } finally {
    caller.kernel.events.deliver();
  }
}

/** The turn of the event loop that the calls made so far will return in. */
let nextTurn: Promise<void> | undefined;

/** As with real I/O, the answer comes in a later turn, and a call that must wait does. */
async function waitOutside(caller: Proc, call: Call, args: unknown[]): Promise<unknown> {
  const { kernel } = caller;
  const actor = new Actor(`the ${call.name} of pid ${caller.pid}`, false);
  const op = operation(caller, call, args);
  let next = advance(kernel, actor, op);
  while (!next.done) {
    while (!actor.awake) await hostDelay(POLL_MS);
    next = advance(kernel, actor, op);
  }
  kernel.events.deliver();
  await (nextTurn ??= hostTurn().then(() => nextTurn = undefined));
  return next.value;
}
