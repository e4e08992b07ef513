/**
 * A compound that spans the boundary is an errand: a generator that yields calls of `node:fs`, each
 * of which is routed by itself. It is written once, and run in the form that the user called.
 */
import process from "node:process";
import type { AnyFunction, Forwarded } from "./forward.ts";
import { boundary } from "./guest.ts";
import { hostDeno, hostFs } from "./host.ts";
import { isSync } from "./routing.ts";

/** A function's stem and its arguments, or a value to wait for. */
type Request = { readonly stem: string; readonly args: unknown[] } | { readonly value: unknown };

export type Errand<T> = Generator<Request, T, unknown>;

/** Calls a function of `node:fs`, or in an errand for Deno one of its own. */
export function* ask<T = void>(stem: string, ...args: unknown[]): Errand<T> {
  return (yield { stem, args }) as T;
}

/** Waits for a value, unless the errand is a sync one. */
export function* settled<T>(value: T): Errand<T | Awaited<T>> {
  return (yield { value }) as T;
}

// deno-lint-ignore require-yield
export function* failing(error: Error): Errand<never> {
  throw error;
}

function perform(holder: object, suffix: string, request: Request): unknown {
  if ("value" in request) return request.value;
  return (Reflect.get(holder, request.stem + suffix) as AnyFunction)(...request.args);
}

function runSync<T>(holder: object, errand: Errand<T>): T {
  let next = errand.next();
  while (!next.done) {
    let result: unknown;
    try {
      result = perform(holder, "Sync", next.value);
    } catch (error) {
      next = errand.throw(error);
      continue;
    }
    next = errand.next(result);
  }
  return next.value;
}

async function runAsync<T>(holder: object, errand: Errand<T>): Promise<T> {
  const guests = [...boundary.owners];
  let next = errand.next();
  while (!next.done) {
    if (!guests.every((guest) => boundary.owners.includes(guest))) {
      throw new Error("Cannot finish a call that spans an intercept: that has been restored");
    }
    let result: unknown;
    try {
      result = await perform(holder, "", next.value);
    } catch (error) {
      next = errand.throw(error);
      continue;
    }
    next = errand.next(result);
  }
  return next.value;
}

/** Answers a call with the outcome of an errand. */
export function answer<T>(call: Forwarded, errand: Errand<T>): unknown {
  if (call.surface === "Deno") return (isSync(call) ? runSync : runAsync)(hostDeno!, errand);
  if (isSync(call)) return runSync(hostFs, errand);
  if (call.surface === "promises") return runAsync(hostFs.promises, errand);

  const callback = call.args.at(-1);
  if (typeof callback !== "function") {
    const error = new TypeError('The "cb" argument must be of type function');
    throw Object.assign(error, { code: "ERR_INVALID_ARG_TYPE" });
  }
  runAsync(hostFs.promises, errand).then(
    (value) => process.nextTick(callback, null, ...value === undefined ? [] : [value]),
    (error) => process.nextTick(callback, error),
  );
}
