/**
 * The way into the kernel. Whichever face a call came through, it passes here: `perform` runs it
 * to its end for a plain script, and `operation` makes it a thing that can be interleaved.
 */
import type { CallFamily } from "../../kernel/base/dialect.ts";
import { cause, Failure } from "../../kernel/base/failure.ts";
import { copyInString } from "../../kernel/memory/access.ts";
import { noSuchProcess } from "../../kernel/process.ts";
import { DeadlockError, isOp, type Op, runToEnd } from "../../kernel/sched/op.ts";
import type { Proc } from "../system.ts";
import { answerOf, type Call, describeCall } from "./call.ts";

const noSuchCall = cause(
  "ENOSYS",
  "no-such-call",
  (dialect: string) => `the ${dialect} dialect has no such call`,
);
const noMlds = cause(
  "ENOTSUP",
  "no-mlds",
  (lacker: string) => `${lacker} has no memory locality domains`,
);

function checkFamily(
  { kernel: { dialect, topology } }: Proc,
  family: CallFamily,
): Failure | undefined {
  const known = dialect.families.includes(family);
  if (family !== "mlds") return known ? undefined : noSuchCall(dialect.name);
  return known && topology.mlds
    ? undefined
    : noMlds(known ? topology.name ?? "this machine" : `the ${dialect.name} dialect`);
}

/** Starts a call. The result is its answer or, if it may sleep, an operation that gives that. */
function enter(caller: Proc, call: Call, args: unknown[]): unknown {
  if (!caller.alive) return noSuchProcess(caller.pid);
  if (call.kind === undefined) caller.charge(caller.kernel.costs.callNs);
  const lacking = call.family && checkFamily(caller, call.family);
  if (lacking) return lacking;
  const { pathsAt } = call;
  for (let i = 0; i < pathsAt.length; i++) {
    if (typeof args[pathsAt[i]] === "number") return withPathsCopiedIn(caller, call, args);
  }
  // Naming the few arguments that most calls have is quicker than spreading them.
  if (args.length === 1) return call.run(caller, args[0]);
  if (args.length === 2) return call.run(caller, args[0], args[1]);
  if (args.length === 3) return call.run(caller, args[0], args[1], args[2]);
  return call.run(caller, ...args);
}

function* withPathsCopiedIn(caller: Proc, call: Call, args: unknown[]): Op<unknown> {
  const copied = [...args];
  for (const i of call.pathsAt) {
    if (typeof args[i] !== "number") continue;
    copied[i] = yield* copyInString(caller, args[i] as number, caller.kernel.dialect.pathMax);
    if (copied[i] instanceof Failure) return copied[i];
  }
  if (!caller.alive) return noSuchProcess(caller.pid);
  const result = call.run(caller, ...copied);
  return isOp(result) ? yield* result : result;
}

/** Sees a started call through its sleeps. */
function* complete(caller: Proc, started: unknown): Op<unknown> {
  const { kernel, actors } = caller;
  const { actor } = kernel;
  actors.push(actor);
  kernel.opsInFlight++;
  try {
    return isOp(started) ? yield* started : started;
  } finally {
    kernel.opsInFlight--;
    actors.splice(actors.indexOf(actor), 1);
  }
}

/** Tells the recorder and the listeners of a call that has returned. */
function leave(caller: Proc, call: Call, args: unknown[], result: unknown): void {
  const { kernel, system: { recorder }, pid } = caller;
  recorder?.record(pid, call, args, result);
  if (kernel.events.call && call.kind !== "inspection") announce(caller, call, args, result);
  caller.vfs.afterCall();
}

function announce({ kernel, pid }: Proc, call: Call, args: unknown[], result: unknown): void {
  const failure = result instanceof Failure ? result : undefined;
  const answer = failure ? `${failure.code} (${failure.reason})` : JSON.stringify(
    answerOf(call, result instanceof Uint8Array ? result.subarray(0, 800) : result, args),
  );
  const text = `${describeCall(call, args)} = ${
    answer.length > 200 ? `${answer.slice(0, 199)}…` : answer
  }`;
  kernel.events.post({
    type: "call",
    timeNs: kernel.nowNs,
    pid,
    call: call.name,
    text,
    code: failure?.code,
    reason: failure?.reason,
  });
}

/** Makes a call for a plain script. Returns its result or its failure. */
export function perform(caller: Proc, call: Call, args: unknown[]): unknown {
  const { system, kernel } = caller;
  if (system.inCall || kernel.actor !== kernel.script) {
    if (call.kind === "inspection") return enter(caller, call, args);
    throw new TypeError(
      `Cannot call ${call.name}: a driver or policy runs inside the kernel, ` +
        "and may make no system call",
    );
  }
  system.inCall = true;
  try {
    let result = enter(caller, call, args);
    if (isOp(result)) result = runToEnd(kernel, kernel.script, complete(caller, result));
    leave(caller, call, args, result);
    return result;
  } catch (error) {
    system.recorder?.spoil(`${describeCall(call, args)} did not return`);
    throw error instanceof DeadlockError
      ? new DeadlockError(`Cannot finish ${describeCall(call, args)}: ${error.message}`)
      : error;
  } finally {
    system.inCall = false;
  }
}

/** A call for a task, or for staging by hand. Nothing happens until it is first advanced. */
export function* operation(caller: Proc, call: Call, args: unknown[]): Op<unknown> {
  const result = yield* complete(caller, enter(caller, call, args));
  leave(caller, call, args, result);
  return result;
}
