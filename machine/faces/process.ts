/** A process as users hold it. */
import type { Step } from "../../kernel/sched/op.ts";
import type { FsCalls } from "../calls/fs.ts";
import type { MemoryCalls } from "../calls/memory.ts";
import type { NumaCalls } from "../calls/numa.ts";
import type { ProcessCalls } from "../calls/process.ts";
import type { Libc } from "./libc.ts";

/** Where a declared map is. */
export interface Mapping {
  /** Its first address. */
  readonly start: number;
  /** Its length in bytes, rounded up to whole pages. */
  readonly length: number;
}

/** What a process is, apart from its calls. */
export interface ProcessState<Maps extends string = never> {
  /** Its id. init has 1. */
  readonly pid: number;
  /** The maps that the builder declared for it, or for the parent that it was forked from. */
  readonly maps: Readonly<Record<Maps, Mapping>>;
  /** The CPU that it runs on. */
  readonly cpu: number;
  /** That CPU's node. */
  readonly node: number;
  /** False once it has exited. */
  readonly alive: boolean;
}

/** A process of a machine. Each call runs to its end before it returns. */
export interface Process<Maps extends string = never>
  extends ProcessState<Maps>, ProcessCalls<Process<Maps>> {
  /** Its filesystem calls. */
  readonly fs: FsCalls;
  /** Its memory. */
  readonly memory: MemoryCalls;
  /** Its placement and migration calls. */
  readonly numa: NumaCalls;
  /** Its system calls as C makes them. The queries that return a list are only above. */
  readonly libc: Libc;

  /**
   * Adds a task, which starts with `machine.run`. It is a thread of this process. It makes calls
   * through its argument or, with `kernlet/testing`, through `node:fs` and `Deno`.
   *
   * @example
   * ```ts
   * import { Machine } from "@kernlet/kernlet";
   * import { assertEquals } from "@std/assert";
   *
   * const machine = Machine.builder().build();
   * machine.init.fs.mkfifo("/pipe");
   * machine.init.spawn("writer", ({ fs }) => fs.writeFile("/pipe", "hello"));
   * const reader = machine.init.spawn("reader", ({ fs }) => fs.readTextFile("/pipe"));
   * await machine.run();
   * assertEquals(reader.result, "hello");
   * ```
   */
  spawn<Result>(
    name: string,
    body: (process: AsyncProcess<Maps>) => Result | PromiseLike<Result>,
  ): Task<Result>;

  /**
   * Starts the one call that `start` makes, and stops it at a step, with whatever locks it holds.
   *
   * @example
   * ```ts
   * import { Machine } from "@kernlet/kernlet";
   * import { assertThrows } from "@std/assert";
   *
   * const { init } = Machine.builder().mount("/far", { type: "nfs", latencyNs: 1e6 }).build();
   * const call = init.pauseAt("remote:reply", ({ fs }) => fs.mkdir("/far/new"));
   * init.signal(init.pid);
   * assertThrows(() => call.resume(), Error, "EINTR");
   * ```
   */
  pauseAt<Result>(
    step: Step,
    start: (process: AsyncProcess<Maps>) => Promise<Result>,
  ): PausedCall<Result>;
}

/** The same methods, each returning a promise. */
export type Awaitable<Calls> = {
  [Name in keyof Calls]: Calls[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Result>
    : Calls[Name];
};

/** A process as a task sees it. Others may run before each call, and during one that can sleep. */
export interface AsyncProcess<Maps extends string = never>
  extends ProcessState<Maps>, Awaitable<ProcessCalls<Process<Maps>>> {
  /** Its filesystem calls. */
  readonly fs: Awaitable<FsCalls>;
  /** Its memory. */
  readonly memory: Awaitable<MemoryCalls>;
  /** Its placement and migration calls. */
  readonly numa: Awaitable<NumaCalls>;
  /** Its system calls as C makes them. As with threads, each task has an `errno` of its own. */
  readonly libc: Awaitable<Libc>;
}

/** A spawned task. */
export interface Task<Result> {
  /**
   * What its function returned; `undefined` if a kill or a power cut came first. Reading this before
   * it has finished is a `TypeError`.
   */
  readonly result: Result;
}

/** A call that is stopped at a step. */
export interface PausedCall<Result> {
  /** The step that it is stopped at. */
  readonly step: Step;
  /** Runs it on, until it next reaches `step`. */
  continueTo(step: Step): void;
  /** Runs it to its end, and returns or throws as the call does. */
  resume(): Result;
}
