/** `watchFile` and `unwatchFile`, which call `stat` on a timer. */
import { EventEmitter } from "node:events";
import { posix } from "node:path";
import process from "node:process";
import type { Status } from "../../../fs/inspect.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, Refusal, runLater, runNow } from "../steps.ts";
import { absolute } from "./calls.ts";
import { checkFunction, checkInteger, type Options, UINT32_MAX } from "./checks.ts";
import { callBack, type Context, contextOf } from "./forms.ts";
import { checkPath } from "./paths.ts";
import { type AnyStats, emptyStats, statsOf } from "./stats.ts";

const DEFAULT_INTERVAL_MS = 5007;
const COMPARED = [
  "ctimeEpochNs",
  "mtimeEpochNs",
  "size",
  "mode",
  "uid",
  "gid",
  "ino",
  "dev",
] as const;

class StatWatcher extends EventEmitter {
  readonly #context: Context;
  readonly #path: string;
  readonly #intervalMs: number;
  readonly #bigint: boolean;
  /** The latest answer, and the latest that found the file. */
  #latest: Status | Refusal | undefined;
  #found: Status | undefined;
  #timer: NodeJS.Timeout | number | undefined;
  #persistent: boolean;
  #stopped = false;

  constructor(context: Context, path: string, options: Options) {
    super();
    const { interval = DEFAULT_INTERVAL_MS, persistent = true, bigint } = options;
    this.#context = contextOf(context, "callback", context.caller());
    this.#path = path;
    this.#intervalMs = checkInteger("interval", interval, 0, UINT32_MAX);
    this.#bigint = bigint === true;
    this.#persistent = Boolean(persistent);
    this.#poll();
  }

  #poll(): void {
    const asking = runLater(this.#context.caller(), attempt(FS_CALLS.stat, this.#path));
    callBack(asking, (error, answer) => {
      if (error) throw error;
      if (this.#stopped) return;
      this.#timer = setTimeout(() => this.#poll(), this.#intervalMs);
      if (!this.#persistent) this.unref();
      this.#compare(answer as Status | Refusal);
    });
  }

  /** A file that is missing at the start is reported once. One that is there is not. */
  #compare(answer: Status | Refusal): void {
    const latest = this.#latest;
    const previous = this.#found;
    this.#latest = answer;
    if (answer instanceof Refusal) {
      const isNews = !(latest instanceof Refusal) || latest.code !== answer.code;
      if (isNews) this.emit("change", this.#stats(undefined), this.#stats(previous));
      return;
    }
    this.#found = answer;
    if (latest === undefined) return;
    if (latest instanceof Refusal || COMPARED.some((field) => latest[field] !== answer[field])) {
      this.emit("change", this.#stats(answer), this.#stats(previous));
    }
  }

  #stats(status: Status | undefined): AnyStats {
    return status ? statsOf(status, this.#bigint) : emptyStats(this.#bigint);
  }

  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    clearTimeout(this.#timer);
    process.nextTick(() => this.emit("stop"));
  }

  ref(): this {
    this.#persistent = true;
    if (typeof this.#timer === "object") this.#timer.ref();
    return this;
  }

  unref(): this {
    this.#persistent = false;
    if (typeof this.#timer === "object") this.#timer.unref();
    return this;
  }
}

/** The watchers of each stand-in, by path. All who watch one path share a watcher. */
const WATCHERS = new WeakMap<Context, Map<string, StatWatcher>>();

function keyOf(context: Context, path: unknown): string {
  return posix.resolve(runNow(context.caller(), absolute(context, checkPath(path))));
}

export function watchFile(
  context: Context,
  path: unknown,
  options: unknown,
  listener: unknown,
): StatWatcher {
  const key = keyOf(context, path);
  const hasOptions = typeof options === "object" && options !== null;
  const checked = checkFunction("listener", hasOptions ? listener : options);
  const watchers = WATCHERS.get(context) ?? new Map<string, StatWatcher>();
  const watcher = watchers.get(key) ??
    new StatWatcher(context, key, hasOptions ? options as Options : {});
  WATCHERS.set(context, watchers.set(key, watcher));
  return watcher.on("change", checked);
}

export function unwatchFile(context: Context, path: unknown, listener: unknown): void {
  const key = keyOf(context, path);
  const watcher = WATCHERS.get(context)?.get(key);
  if (watcher === undefined) return;
  if (typeof listener === "function") watcher.off("change", listener as () => void);
  else watcher.removeAllListeners("change");
  if (watcher.listenerCount("change") > 0) return;
  watcher.stop();
  WATCHERS.get(context)?.delete(key);
}
