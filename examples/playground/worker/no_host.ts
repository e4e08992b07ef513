/**
 * The build puts this in the place of the two modules of userland/testing/tasks/ that the file
 * functions use, which need Node's. A browser has no `AsyncLocalStorage`, so no call is a task's;
 * modules.ts sees to it that no task runs.
 */
import { currentRuntime } from "../../../machine/explore/runtime.ts";

export function runningContext(): undefined {
  return undefined;
}

export function hostDelay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** A browser holds a chain of timers to 4 ms each, but not a chain of messages. */
export function hostTurn(): Promise<void> {
  return currentRuntime().turn();
}
