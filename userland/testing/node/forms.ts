/**
 * Each function of `node:fs` is written once, as an operation: it checks its arguments at once, and
 * returns the steps that do the work. These give an operation its three forms.
 */
import process from "node:process";
import type { Proc } from "../../../machine/system.ts";
import type { Binding } from "../binding.ts";
import { awaiting, runLater, runNow, type Steps } from "../steps.ts";
import { type Callback, checkFunction } from "./checks.ts";

export type Form = "sync" | "callback" | "promise";

/** An operation is told its form, since Node's three differ in small ways that programs can see. */
export interface Context extends Binding {
  readonly form: Form;
}

export type Operation<T = unknown> = (context: Context, ...args: unknown[]) => Steps<T>;

export type Contexts = Readonly<Record<Form, Context>>;
export type Module = Record<string, unknown>;

/** Makes a member of `module`. It may use the members that come before it in its table. */
export type Maker = (contexts: Contexts, module: Module) => unknown;
export type Makers = Readonly<Record<string, Maker>>;

export function contextOf(binding: Binding, form: Form, caller?: Proc): Context {
  return {
    form,
    caller: caller ? () => caller : () => binding.caller(),
    locate: (path) => binding.locate(path),
    descriptorBase: binding.descriptorBase,
  };
}

/** Runs compounds side by side, or for a sync form in turn. The first failure is thrown at once. */
export function* together<T>({ form }: Context, compounds: Steps<T>[]): Steps<T[]> {
  if (form !== "sync") {
    return yield* awaiting((caller) =>
      Promise.all(compounds.map((steps) => runLater(caller, steps)))
    );
  }
  const results: T[] = [];
  for (const steps of compounds) results.push(yield* steps);
  return results;
}

export function syncForm<T>(context: Context, operation: Operation<T>): (...args: unknown[]) => T {
  return (a, b, c, d, e) => runNow(context.caller(), operation(context, a, b, c, d, e));
}

export function promiseForm<T>(
  context: Context,
  operation: Operation<T>,
): (...args: unknown[]) => Promise<T> {
  return async (...args) => await runLater(context.caller(), operation(context, ...args));
}

/** Calls back from a tick of its own, so that what the callback throws is an uncaught exception. */
export function callBack(outcome: Promise<unknown>, callback: Callback): void {
  outcome.then(
    (value) => process.nextTick(callback, null, ...value === undefined ? [] : [value]),
    (error) => process.nextTick(callback, error),
  );
}

/**
 * The callback follows the `required` arguments and up to `optional` more. Anything after it is
 * ignored, as when the function is handed to `forEach`.
 */
export function callbackForm(
  context: Context,
  operation: Operation,
  required: number,
  optional: number,
): (...args: unknown[]) => void {
  return (...args) => {
    let at = required;
    while (at < required + optional && typeof args[at] !== "function") at++;
    const steps = operation(context, ...args.slice(0, at));
    const callback = checkFunction("cb", args[at]);
    callBack(runLater(context.caller(), steps), callback);
  };
}
