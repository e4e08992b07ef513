/**
 * Work that a task would hand to the host, to be told of later. Nothing could say when that is, so
 * no run would repeat, and a task that only left a callback would seem to have finished.
 */
import { type Context, runningContext } from "./context.ts";
import { builtin, type Patches } from "./patches.ts";

/** By module: the functions that start such work. A name with a Sync twin is found by that. */
const STARTERS: Readonly<Record<string, readonly string[]>> = {
  "node:child_process": ["fork"],
  "node:crypto": [],
  "node:net": ["connect", "createConnection"],
  "node:http": ["request", "get"],
  "node:https": ["request", "get"],
  "node:zlib": ["createGzip", "createGunzip", "createDeflate", "createInflate", "createUnzip"],
};

function refuse({ task, scheduler }: Context, what: string): never {
  if (task.ended) throw task.endedError;
  throw scheduler.fail(
    new TypeError(
      `Cannot run ${task.name}: with ${what} it waits for something outside the machine; ` +
        "use a sync form, or do that before the run",
    ),
  );
}

/** Told of each file call that is about to reach the host. A task may make only sync ones. */
export function checkHostCall(name: string, isAsync: boolean): void {
  const context = runningContext();
  if (context && (isAsync || context.task.ended)) refuse(context, `${name} of a host's file`);
}

export function patchHostWork(patches: Patches): void {
  const forbid = (holder: object, name: string): unknown =>
    patches.forTasks(holder, name, (context) => refuse(context, name));
  for (const [id, listed] of Object.entries(STARTERS)) {
    const holder = builtin<object>(id);
    const twinned = Object.keys(holder).filter((name) => `${name}Sync` in holder);
    for (const name of [...listed, ...twinned]) if (name !== "randomFill") forbid(holder, name);
  }
  const { subtle } = builtin<typeof import("node:crypto")>("node:crypto").webcrypto;
  for (const name of Object.keys(Object.getPrototypeOf(subtle))) forbid(subtle, name);
  forbid(globalThis, "fetch");
}
