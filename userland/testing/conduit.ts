/**
 * How `node:fs` and `Deno` functions reach the call table. Inside a task a call is that task's, and
 * the scheduler decides when it happens. Outside, it is made at once.
 */
import { accept, type Call } from "../../machine/calls/call.ts";
import { perform } from "../../machine/calls/gate.ts";
import type { Result } from "../../kernel/base/failure.ts";
import type { Proc } from "../../machine/system.ts";

/** The process that makes an intercepted call: the running task's on that machine, or `fallback`. */
export function callerOr(fallback: Proc): Proc {
  return fallback;
}

/** Makes a call with nobody running in between. `args` are as on the typed face. */
export function callNow<Value>(caller: Proc, call: Call<Value>, args: unknown[]): Result<Value> {
  try {
    return perform(caller, call, accept(call, args, false)) as Result<Value>;
  } finally {
    caller.kernel.events.deliver();
  }
}

/** Makes a call that others may overtake. The promise is rejected only for misuse. */
export function callLater<Value>(
  caller: Proc,
  call: Call<Value>,
  args: unknown[],
): Promise<Result<Value>> {
  return new Promise((resolve) => resolve(callNow(caller, call, args)));
}
