/**
 * Errors that a task's code lets escape, from a callback or a promise that nobody awaits. They
 * would end a real process, so they end the run, and the host never hears of them.
 */
import { TaskEndedError } from "../../../kernel/sched/task.ts";
import { type Context, runningContext } from "./context.ts";
import { type Patches, TO_HOST } from "./patches.ts";

import process from "node:process";

/** What the code of an ended task throws as it unwinds is of no interest. */
export function reportUncaught({ task, scheduler }: Context, error: unknown): void {
  if (!task.ended) scheduler.fail(error);
}

/** Returns whether the error was a task's. */
function claim(error: unknown): boolean {
  const context = runningContext();
  if (context) reportUncaught(context, error);
  return context !== undefined || error instanceof TaskEndedError;
}

type Callback = (...args: unknown[]) => void;

/** Has a function that queues a callback queue one that reports what it throws. */
function guardQueue(patches: Patches, holder: object, name: string): void {
  const enqueue: (callback: () => void) => void = Reflect.get(holder, name);
  patches.forTasks(holder, name, (context, callback: Callback, ...args: unknown[]) => {
    if (typeof callback !== "function") return TO_HOST;
    enqueue(() => {
      try {
        callback(...args);
      } catch (error) {
        reportUncaught(context, error);
      }
    });
  });
}

export function patchUncaught(patches: Patches): void {
  guardQueue(patches, process, "nextTick");
  guardQueue(patches, globalThis, "queueMicrotask");

  const emit = process.emit as (name: string, ...args: unknown[]) => boolean;
  function filter(this: unknown, name: string, ...args: unknown[]): boolean {
    const escaped = name === "unhandledRejection" || name === "uncaughtException";
    return (escaped && claim(args[0])) || emit.call(this, name, ...args);
  }
  patches.define(process, "emit", { value: filter, writable: true });

  for (const type of ["unhandledrejection", "error"]) {
    const listener = (event: Event & { reason?: unknown; error?: unknown }): void => {
      if (!claim(type === "error" ? event.error : event.reason)) return;
      event.preventDefault();
      event.stopImmediatePropagation();
    };
    globalThis.addEventListener?.(type, listener);
    patches.onUndo(() => globalThis.removeEventListener?.(type, listener));
  }
}
