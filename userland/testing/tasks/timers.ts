/** The timer functions, global and of `node:timers`, as a task gets them. */
import type { Context } from "./context.ts";
import { builtin, type Patches, TO_HOST } from "./patches.ts";
import { type Rhythm, Timer } from "./timer.ts";

const PROMISIFIED = Symbol.for("nodejs.util.promisify.custom");

interface Options {
  readonly signal?: AbortSignal;
  readonly ref?: boolean;
}

type Callback = (...args: unknown[]) => void;

function start(
  context: Context,
  rhythm: Rhythm,
  callback: Callback,
  delay: unknown,
  args: unknown[],
): Timer | typeof TO_HOST {
  // The host has the right complaint for that.
  if (typeof callback !== "function") return TO_HOST;
  return new Timer(context, rhythm, delay, function () {
    callback.apply(this, args);
  });
}

function abortError(signal: AbortSignal): Error {
  const error = new Error("The operation was aborted", { cause: signal.reason });
  return Object.assign(error, { name: "AbortError", code: "ABORT_ERR" });
}

/** The promise is rejected if the task is ended, so that its code unwinds. */
function promised<T>(
  context: Context,
  rhythm: Rhythm,
  delay: unknown,
  value: T,
  { signal, ref = true }: Options = {},
): Promise<T> {
  return new Promise((resolve, reject) => {
    const ended = (): void => reject(context.task.endedError);
    if (context.task.ended) return context.task.mayBeTold() ? ended() : undefined;
    if (signal?.aborted) return reject(abortError(signal));
    const abort = (): void => {
      timer.close();
      reject(abortError(signal!));
    };
    const fire = (): void => {
      signal?.removeEventListener("abort", abort);
      resolve(value);
    };
    const timer = new Timer(context, rhythm, delay, fire, ended);
    if (!ref) timer.unref();
    signal?.addEventListener("abort", abort, { once: true });
  });
}

/** Each value comes a whole number of periods after the first was asked for. */
async function* ticks<T>(
  context: Context,
  delay: unknown,
  value: T,
  options?: Options,
): AsyncGenerator<T> {
  const { kernel } = context.scheduler;
  const periodNs = Math.max(Number(delay) || 1, 1) * 1e6;
  for (let dueNs = kernel.nowNs + periodNs;; dueNs += periodNs) {
    const leftMs = Math.ceil((dueNs - kernel.nowNs) / 1e6);
    yield await promised(context, leftMs > 0 ? "once" : "immediate", leftMs, value, options);
  }
}

function patchPromises(patches: Patches): { setTimeout: unknown; setImmediate: unknown } {
  const promises = builtin<typeof import("node:timers/promises")>("node:timers/promises");
  patches.forTasks(promises, "setInterval", ticks);
  patches.forTasks(
    promises.scheduler,
    "yield",
    (context) => promised(context, "immediate", 0, undefined),
  );
  patches.forTasks(promises.scheduler, "wait", (context, delay: unknown, options?: Options) => {
    return promised(context, "once", delay, undefined, options);
  });
  return {
    setTimeout: patches.forTasks(
      promises,
      "setTimeout",
      (context, delay: unknown, value: unknown, options?: Options) =>
        promised(context, "once", delay, value, options),
    ),
    setImmediate: patches.forTasks(
      promises,
      "setImmediate",
      (context, value: unknown, options?: Options) =>
        promised(context, "immediate", 0, value, options),
    ),
  };
}

/** Such a function works on a task's timer even when it is called from outside the task. */
function patchTimerUser(
  patches: Patches,
  holder: object,
  name: string,
  use: (timer: Timer) => void,
): void {
  const original: Callback | undefined = Reflect.get(holder, name);
  if (original === undefined) return;
  const value = (handle: unknown): void => {
    const timer = Timer.of(handle);
    if (timer) use(timer);
    else original(handle);
  };
  patches.define(holder, name, { value, writable: true });
}

export function patchTimers(patches: Patches): void {
  const promises = patchPromises(patches);
  const timed =
    (rhythm: Rhythm) =>
    (context: Context, callback: Callback, delay: unknown, ...args: unknown[]) =>
      start(context, rhythm, callback, delay, args);
  const immediate = (context: Context, callback: Callback, ...args: unknown[]): unknown =>
    start(context, "immediate", callback, 0, args);

  for (const holder of [globalThis, builtin<object>("node:timers")]) {
    patches.forTasks(holder, "setTimeout", timed("once"), { [PROMISIFIED]: promises.setTimeout });
    patches.forTasks(holder, "setInterval", timed("repeats"));
    patches.forTasks(holder, "setImmediate", immediate, { [PROMISIFIED]: promises.setImmediate });
    for (const name of ["clearTimeout", "clearInterval", "clearImmediate"]) {
      patchTimerUser(patches, holder, name, (timer) => timer.close());
    }
  }
  if (globalThis.Deno) {
    patchTimerUser(patches, Deno, "refTimer", (timer) => timer.ref());
    patchTimerUser(patches, Deno, "unrefTimer", (timer) => timer.unref());
  }
  patches.forTasks(AbortSignal, "timeout", (context, delay: unknown) => {
    const controller = new AbortController();
    const reason = new DOMException("The operation was aborted due to timeout", "TimeoutError");
    new Timer(context, "once", delay, () => controller.abort(reason)).unref();
    return controller.signal;
  });
}
