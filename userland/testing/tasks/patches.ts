/** Replacing the runtime's functions for tasks alone, and putting them back. */
import { createRequire } from "node:module";
import { type Context, runningContext } from "./context.ts";
import process from "node:process";

/**
 * A built-in module's own object. It is not imported, since Deno fixes a module's named exports
 * when it first is.
 */
export function builtin<Exports>(name: string): Exports {
  return process.getBuiltinModule?.(name) as Exports ?? createRequire(import.meta.url)(name);
}

const { setImmediate, setTimeout } = builtin<typeof import("node:timers")>("node:timers");

export const { nextTick: hostTick } = process;

/** Resolves once the host's event loop has turned, whatever has become of the global timers. */
export function hostTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

export function hostDelay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

type AnyFunction = (...args: unknown[]) => unknown;

/** From a stand-in: the runtime's own function is to have this call after all. */
export const TO_HOST: unique symbol = Symbol("to the host");

export class Patches {
  readonly #undoes: (() => void)[] = [];

  /** Gives a property another descriptor. What somebody replaces it with later is theirs to keep. */
  define(holder: object, name: string, descriptor: PropertyDescriptor): void {
    const former = Object.getOwnPropertyDescriptor(holder, name);
    if (former?.configurable === false) return;
    const enumerable = former?.enumerable ?? false;
    Object.defineProperty(holder, name, { ...descriptor, enumerable, configurable: true });
    this.onUndo(() => {
      const present = Object.getOwnPropertyDescriptor(holder, name);
      if (present?.value !== descriptor.value || present?.get !== descriptor.get) return;
      if (former) Object.defineProperty(holder, name, former);
      else Reflect.deleteProperty(holder, name);
    });
  }

  /** Has `standIn` take a function's calls inside tasks. Returns what is now in its place. */
  forTasks<Args extends unknown[]>(
    holder: object,
    name: string,
    standIn: (context: Context, ...args: Args) => unknown,
    properties: object = {},
  ): AnyFunction | undefined {
    const original: AnyFunction | undefined = Reflect.get(holder, name);
    if (typeof original !== "function") return undefined;
    function forwarder(this: unknown, ...args: unknown[]): unknown {
      const context = runningContext();
      const result = context ? standIn(context, ...args as Args) : TO_HOST;
      return result === TO_HOST ? original!.apply(this, args) : result;
    }
    const { prototype: _, ...own } = Object.getOwnPropertyDescriptors(original);
    Object.defineProperties(forwarder, { ...own, ...Object.getOwnPropertyDescriptors(properties) });
    this.define(holder, name, { value: forwarder, writable: true });
    return forwarder;
  }

  onUndo(undo: () => void): void {
    this.#undoes.push(undo);
  }

  undo(): void {
    for (const undo of this.#undoes.reverse()) undo();
  }
}
