/**
 * A compound such as `writeFile` is written once, as a generator that yields each system call that
 * it wants. `runNow` drives it for the sync form, and `runLater` for the others.
 */
import type { ErrorCode } from "../../kernel/base/errno.ts";
import { Failure } from "../../kernel/base/failure.ts";
import { type Call, describeTarget } from "../../machine/calls/call.ts";
import { SyscallError } from "../../machine/faces/error.ts";
import type { Proc } from "../../machine/system.ts";
import { callLater, callNow } from "./conduit.ts";

interface Request {
  readonly call: Call;
  readonly args: unknown[];
}

/** Something other than a call that an async compound waits for. */
type Pause = (caller: Proc) => unknown;

export type Steps<T> = Generator<Request | Pause, T, unknown>;

/** A call that failed. It is a value: only a failure that the user sees becomes an error. */
export class Refusal {
  constructor(
    readonly caller: Proc,
    readonly request: Request,
    readonly failure: Failure,
    readonly code: ErrorCode = failure.code,
  ) {}

  /** The same refusal, for a runtime that reports it under another code. */
  as(code: ErrorCode): Refusal {
    return new Refusal(this.caller, this.request, this.failure, code);
  }

  /** The error that the typed face would have thrown, to be the `cause` of the runtime's own. */
  explain(): SyscallError {
    const { call, args } = this.request;
    const { code, reason } = this.failure;
    const message = `${describeTarget(call, args)}: ${code}: ${this.failure.explain()}`;
    const errno = this.caller.kernel.dialect.errno[code];
    return new SyscallError(message, { code, errno, syscall: call.name, reason });
  }
}

/** A call, to be yielded. On the busiest paths that saves the generator which `attempt` makes. */
export function request(call: Call, ...args: unknown[]): Request {
  return { call, args };
}

/** Makes one call. `args` are as on the typed face. */
export function* attempt<Value>(call: Call<Value>, ...args: unknown[]): Steps<Value | Refusal> {
  return (yield { call, args }) as Value | Refusal;
}

/** Waits for what `start` returns. Only a compound that `runLater` drives may do so. */
export function* awaiting<T>(start: (caller: Proc) => T | PromiseLike<T>): Steps<T> {
  return (yield start) as T;
}

/** A compound that has its result already. */
// deno-lint-ignore require-yield
export function* finished<T>(result: T): Steps<T> {
  return result;
}

/** Runs `steps`, and converts their result. */
export function* mapped<T, U>(steps: Steps<T>, convert: (value: T) => U): Steps<U> {
  return convert(yield* steps);
}

function answer(caller: Proc, request: Request, result: unknown): unknown {
  return result instanceof Failure ? new Refusal(caller, request, result) : result;
}

/** Runs a compound with nobody running between its calls. */
export function runNow<T>(caller: Proc, steps: Steps<T>): T {
  let next = steps.next();
  while (!next.done) {
    const request = next.value as Request;
    next = steps.next(answer(caller, request, callNow(caller, request.call, request.args)));
  }
  return next.value;
}

/** Runs a compound whose calls others may come between. The first is made before this returns. */
export async function runLater<T>(caller: Proc, steps: Steps<T>): Promise<T> {
  let next = steps.next();
  while (!next.done) {
    const request = next.value;
    if (typeof request !== "function") {
      const result = await callLater(caller, request.call, request.args);
      next = steps.next(answer(caller, request, result));
      continue;
    }
    let awaited: unknown;
    try {
      awaited = await request(caller);
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(awaited);
  }
  return next.value;
}
