/**
 * Makes ordinary async code a task. Loading this gives the scheduler a runtime that knows whose
 * code is running. While tasks run, their timers, clocks and random values are the machine's.
 */
import module from "node:module";
import { useRuntime } from "../../machine/explore/runtime.ts";
import { keepForTasks } from "./intercept/forward.ts";
import { patchClocks } from "./tasks/clocks.ts";
import { enterTask, runningContext } from "./tasks/context.ts";
import { patchHostWork } from "./tasks/host_work.ts";
import { catchNamedImports } from "./tasks/named_imports.ts";
import { hostTurn, Patches } from "./tasks/patches.ts";
import { patchRandomness } from "./tasks/randomness.ts";
import { patchTimers } from "./tasks/timers.ts";
import { patchUncaught } from "./tasks/uncaught.ts";

let users = 0;
let patches: Patches | undefined;

/** Puts the stand-ins in place, and returns the function that gives up this need of them. */
export function prepareForTasks(): () => void {
  if (users++ === 0) {
    patches = new Patches();
    patchTimers(patches);
    patchClocks(patches);
    patchRandomness(patches);
    patchUncaught(patches);
    patchHostWork(patches);
    keepForTasks(true);
    catchNamedImports(patches);
    module.syncBuiltinESMExports();
  }
  return () => {
    if (--users > 0) return;
    keepForTasks(false);
    patches!.undo();
    module.syncBuiltinESMExports();
  };
}

useRuntime({
  adoptsCode: true,
  settle: hostTurn,
  turn: hostTurn,
  enter: enterTask,
  current: () => runningContext()?.task,
  prepare: prepareForTasks,
});
