/** The time and the process id, as a task gets them. The time of day agrees with its files' times. */
import { timeOfDayNs } from "../../../kernel/base/clock.ts";
import type { Kernel } from "../../../kernel/kernel.ts";
import { type Context, runningContext } from "./context.ts";
import { type Patches, TO_HOST } from "./patches.ts";

import process from "node:process";

/** Code that reads the clock this often, with nothing else happening, is spinning on it. */
const READS_MAX = 1000;
const SPIN_NS = 1e6;

let readAtNs = -1;
let reads = 0;
let reader: Context | undefined;

/** A task that has been ended has nothing to wait for, and this is the way out of its loop. */
function passTime({ task, scheduler }: Context, ns: number): void {
  if (task.ended) throw task.endedError;
  scheduler.kernel.nowNs += ns;
}

/** The machine of a task that is looking at its clock. Time passes for one that spins. */
function kernelOf(context: Context): Kernel {
  const { kernel } = context.scheduler;
  reads = context === reader && kernel.nowNs === readAtNs ? reads + 1 : 0;
  if (reads >= READS_MAX) passTime(context, SPIN_NS);
  reader = context;
  readAtNs = kernel.nowNs;
  return kernel;
}

function dateNow(context: Context): number {
  return Number(timeOfDayNs(kernelOf(context)) / 1_000_000n);
}

function uptimeNs(context: Context): bigint {
  return BigInt(Math.floor(kernelOf(context).nowNs));
}

function hrtime(context: Context, [seconds, nanoseconds] = [0, 0]): [number, number] {
  const sinceNs = Number(uptimeNs(context)) - seconds * 1e9 - nanoseconds;
  return [Math.floor(sinceNs / 1e9), sinceNs % 1e9];
}

/** Nobody else runs while a task's code does, so a wait with a time limit lasts that long. */
function atomicWait(
  context: Context,
  array: Int32Array,
  index: number,
  value: number,
  timeoutMs = Infinity,
): string | typeof TO_HOST {
  if (!(timeoutMs > 0 && timeoutMs < Infinity) || array[index] !== value) return TO_HOST;
  passTime(context, timeoutMs * 1e6);
  return "timed-out";
}

function patchDate(patches: Patches): void {
  const standIn = new Proxy(Date, {
    construct(original, args, newTarget): object {
      const context = args.length === 0 ? runningContext() : undefined;
      return Reflect.construct(original, context ? [dateNow(context)] : args, newTarget);
    },
    apply: (): string => String(new standIn()),
  }) as DateConstructor;
  patches.forTasks(Date, "now", dateNow);
  patches.define(Date.prototype, "constructor", { value: standIn, writable: true });
  patches.define(globalThis, "Date", { value: standIn, writable: true });
}

function patchTimeOrigin(patches: Patches): void {
  const { timeOrigin } = performance;
  function get(): number {
    const kernel = runningContext()?.scheduler.kernel;
    return kernel ? Number(timeOfDayNs(kernel) / 1000n) / 1000 - kernel.nowNs / 1e6 : timeOrigin;
  }
  patches.define(performance, "timeOrigin", { get });
}

function patchPid(patches: Patches, holder: { readonly pid: number }): void {
  const { pid } = holder;
  const get = (): number => runningContext()?.task.process.pid ?? pid;
  patches.define(holder, "pid", { get });
  // Deno lets nobody redefine `process.pid`, but the global `process` can be another object.
  if (Object.getOwnPropertyDescriptor(holder, "pid")?.get !== get && holder === process) {
    const standIn = new Proxy(holder, {
      get: (target, name) => name === "pid" ? get() : Reflect.get(target, name),
      set: (target, name, value) => Reflect.set(target, name, value),
    });
    patches.define(globalThis, "process", { value: standIn, writable: true });
  }
  // A task's pid means some other process to the host, which must not be sent signals for it.
  patches.forTasks(holder, "kill", ({ scheduler }, target: number, signal?: unknown) => {
    if (signal !== 0) {
      throw new TypeError(
        "Cannot send a signal from a task: only 0, which asks if a process lives",
      );
    }
    if (target === pid || scheduler.kernel.processes.get(target)?.alive) return true;
    throw Object.assign(new Error("kill ESRCH"), { code: "ESRCH", errno: -3, syscall: "kill" });
  });
}

export function patchClocks(patches: Patches): void {
  patchDate(patches);
  patchTimeOrigin(patches);
  patches.forTasks(performance, "now", (context) => kernelOf(context).nowNs / 1e6);
  patches.forTasks(process, "uptime", (context) => kernelOf(context).nowNs / 1e9);
  patches.forTasks(process.hrtime, "bigint", uptimeNs);
  patches.forTasks(process, "hrtime", hrtime);
  patches.forTasks(Atomics, "wait", atomicWait);
  patchPid(patches, process);
  if (globalThis.Deno) patchPid(patches, Deno);
}
