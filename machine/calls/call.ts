/** A row of the call table. Every face, call logs and tasks are driven by these. */
import { whileDoing } from "../../kernel/base/check.ts";
import type { CallFamily } from "../../kernel/base/dialect.ts";
import type { Failure } from "../../kernel/base/failure.ts";
import type { Op } from "../../kernel/sched/op.ts";
import { address, type Param, showArgument } from "./params.ts";
import type { Proc } from "../system.ts";

export interface Traits<Value> {
  /** Only dialects with this family have it. */
  readonly family?: CallFamily;
  /** An access by the process itself, or a look from outside: neither enters the kernel. */
  readonly kind?: "access" | "inspection";
  /** How a log spells its result. The default is the result itself, or 0 for none. */
  answer?(value: Value, args: readonly unknown[]): unknown;
  /** Rearranges the typed face's arguments into C's order. */
  fromTyped?(args: unknown[]): unknown[];
}

export interface Call<Value = unknown> extends Traits<Value> {
  /** The manual's name. */
  readonly name: string;
  readonly params: readonly Param<unknown>[];
  /** The positions of the parameters that are paths. */
  readonly pathsAt: readonly number[];
  run(caller: Proc, ...args: unknown[]): Value | Failure | Op<Value | Failure>;
}

/** The table behind a face: one call for each method, giving what the method returns. */
export type Table<Face> = {
  readonly [Method in keyof Face]: Face[Method] extends (...args: never[]) => infer Value
    ? Call<Value>
    : never;
};

type ValueOf<Returned> = Returned extends Op<infer Value> ? Exclude<Value, Failure>
  : Exclude<Returned, Failure>;

/** The same parameter with every field, so that checking arguments sees a single shape. */
function uniform(param: Param<unknown>): Param<unknown> {
  const { name, accept, fromC, fromLog, toLog, show, subject, isPath } = param;
  return { name, accept, fromC, fromLog, toLog, show, subject, isPath };
}

/** Declares a call. The compiler checks that its parameters are those of the handler. */
export function call<Args extends unknown[], Returned>(
  name: string,
  params: { readonly [I in keyof Args]-?: Param<Args[I]> },
  run: (caller: Proc, ...args: Args) => Returned,
  traits: Traits<ValueOf<Returned>> = {},
): Call<ValueOf<Returned>> {
  // Every row has every field, so that the gate sees a single shape.
  const { family, kind, answer, fromTyped } = traits;
  const pathsAt = params.flatMap((param, i) => param.isPath ? [i] : []);
  return {
    name,
    params: params.map(uniform),
    pathsAt,
    run: run as Call<ValueOf<Returned>>["run"],
    family,
    kind,
    answer,
    fromTyped,
  };
}

/** Checks a call's arguments, in place. With `pointers`, a path may be an address. */
export function accept({ name, params }: Call, args: unknown[], pointers: boolean): unknown[] {
  try {
    if (args.length > params.length) {
      throw new TypeError(`it has ${args.length} arguments, need at most ${params.length}`);
    }
    for (let i = 0; i < params.length; i++) {
      const param = params[i];
      const value = args[i];
      const pointed = pointers && param.isPath &&
        (typeof value === "number" || typeof value === "bigint");
      args[i] = (pointed ? address : param).accept(value);
    }
    return args;
  } catch (error) {
    throw whileDoing(`call ${name}`, error);
  }
}

/** `mknod("/null", S_IFCHR|0666, 1:3)` */
export function describeCall({ name, params }: Call, args: readonly unknown[]): string {
  const shown = params.flatMap((param, i) =>
    args[i] === undefined ? [] : [showArgument(param, args[i])]
  );
  return `${name}(${shown.join(", ")})`;
}

/** `mknod "/null"`: the call and what it was aimed at. */
export function describeTarget({ name, params }: Call, args: readonly unknown[]): string {
  return [
    name,
    ...params.flatMap((param, i) => param.subject ? [showArgument(param, args[i])] : []),
  ].join(" ");
}

export function answerOf(call: Call, value: unknown, args: readonly unknown[] = []): unknown {
  if (call.answer) return call.answer(value, args);
  return value === undefined ? 0 : value;
}
