/** `watch`, over inotify. Each watcher has a descriptor of its own. */
import { AsyncResource } from "node:async_hooks";
import type { Buffer } from "node:buffer";
import { EventEmitter, on } from "node:events";
import { posix } from "node:path";
import process from "node:process";
import * as flags from "../../../fs/flags.ts";
import { whenQueued } from "../../../fs/inotify/calls.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Proc } from "../../../machine/system.ts";
import { attempt, Refusal, runNow, type Steps } from "../steps.ts";
import { checkBoolean, checkObject, checkOptions, type Options } from "./checks.ts";
import { abortError, callError, stopIfAborted } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath, encodeName } from "./paths.ts";
import { tryScan } from "./readdir.ts";

const CHANGES = flags.IN_ATTRIB | flags.IN_MODIFY;
const ARRIVALS = flags.IN_CREATE | flags.IN_MOVED_TO;
const EVENTS = CHANGES | ARRIVALS | flags.IN_DELETE | flags.IN_MOVED_FROM | flags.IN_DELETE_SELF |
  flags.IN_MOVE_SELF;

type Change = [eventType: "rename" | "change", name: string];

function watchError(refusal: Refusal, path: string): Error {
  return Object.assign(callError(refusal, "watch", path), { filename: path });
}

class FSWatcher extends EventEmitter {
  readonly #context: Context;
  readonly #caller: Proc;
  readonly #root: string;
  readonly #recursive: boolean;
  readonly #encoding: unknown;
  readonly #fd: number;
  /** For each of inotify's watches, the path from the root to what it watches. */
  readonly #watched = new Map<number, string>();
  #due = false;
  #closed = false;

  constructor(context: Context, path: string, options: Options) {
    super();
    this.#context = context;
    this.#caller = context.caller();
    this.#root = context.locate(path);
    this.#recursive = checkBoolean("options.recursive", options.recursive ?? false);
    this.#encoding = options.encoding;
    const fd = runNow(
      this.#caller,
      attempt(FS_CALLS.inotifyInit1, flags.IN_NONBLOCK | flags.IN_CLOEXEC),
    );
    if (fd instanceof Refusal) throw watchError(fd, path);
    this.#fd = fd;
    const refusal = runNow(this.#caller, this.#watch("", []));
    if (refusal) {
      runNow(this.#caller, attempt(FS_CALLS.close, fd));
      throw watchError(refusal, path);
    }
    // The kernel calls this in the middle of someone else's call.
    whenQueued(this.#caller, fd, AsyncResource.bind(() => this.#wake()));
  }

  /** Watches a path and, if recursive, the directories beneath it. Notes what is found there. */
  *#watch(inner: string, found: Change[]): Steps<Refusal | void> {
    const path = inner === "" ? this.#root : `${this.#root}/${inner}`;
    const watch = yield* attempt(FS_CALLS.inotifyAddWatch, this.#fd, path, EVENTS);
    if (watch instanceof Refusal) return watch;
    this.#watched.set(watch, inner);
    const entries = this.#recursive ? yield* tryScan(this.#context, path) : [];
    for (const { name, type } of entries instanceof Refusal ? [] : entries) {
      found.push(["rename", posix.join(inner, name)]);
      if (type === "dir") yield* this.#watch(posix.join(inner, name), found);
    }
  }

  #wake(): void {
    if (this.#due) return;
    this.#due = true;
    setImmediate(() => {
      this.#due = false;
      if (this.#closed) return;
      for (const [eventType, name] of runNow(this.#caller, this.#collect())) {
        if (!this.#closed) this.emit("change", eventType, encodeName(name, this.#encoding));
      }
    });
  }

  /** libuv calls every event a rename unless it is only a change, so also any of a directory. */
  *#collect(): Steps<Change[]> {
    const events = yield* attempt(FS_CALLS.inotifyRead, this.#fd);
    const changes: Change[] = [];
    for (const { wd, mask, name } of events instanceof Refusal ? [] : events) {
      const inner = this.#watched.get(wd);
      // What happens to a directory within the tree is told by its parent.
      if (inner === undefined || (inner !== "" && name === "")) continue;
      const path = name === ""
        ? this.#root.slice(this.#root.lastIndexOf("/") + 1)
        : posix.join(inner, name);
      changes.push([mask & ~CHANGES ? "rename" : "change", path]);
      if (this.#recursive && mask & ARRIVALS && mask & flags.IN_ISDIR) {
        yield* this.#watch(path, changes);
      }
    }
    return this.#recursive ? firstOfEach(changes) : changes;
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    runNow(this.#caller, attempt(FS_CALLS.close, this.#fd));
    process.nextTick(() => this.emit("close"));
  }

  /** A watcher never keeps the program alive, since only the program can change the machine. */
  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }
}

/** Node's recursive watcher finds a new file by listing, and misses the writes that filled it. */
function firstOfEach(changes: Change[]): Change[] {
  const renamed = new Set<string>();
  return changes.filter(([eventType, name]) => {
    if (eventType === "change") return !renamed.has(name);
    return renamed.add(name);
  });
}

export function watch(
  context: Context,
  path: unknown,
  given: unknown,
  listener: unknown,
): FSWatcher {
  const options = checkOptions(given);
  const watcher = new FSWatcher(context, checkPath(path, "filename"), options);
  const onChange = typeof given === "function" ? given : listener;
  if (onChange) watcher.on("change", onChange as () => void);

  const signal = options.signal as AbortSignal | undefined;
  const close = (): void => watcher.close();
  if (signal?.aborted) process.nextTick(close);
  signal?.addEventListener("abort", close);
  watcher.once("close", () => signal?.removeEventListener("abort", close));
  return watcher;
}

/** The promise form. It starts to watch when it is first asked for an event. */
export async function* watchEvents(
  context: Context,
  path: unknown,
  given: unknown = {},
): AsyncGenerator<{ eventType: string; filename: string | Buffer }> {
  checkPath(path);
  const options = checkOptions(checkObject("options", given));
  checkBoolean("options.persistent", options.persistent ?? true);
  const signal = options.signal as AbortSignal | undefined;
  stopIfAborted(signal);
  const watcher = watch(context, path, options, undefined);
  try {
    for await (const [eventType, filename] of on(watcher, "change", { signal })) {
      yield Object.assign(Object.create(null), { eventType, filename });
    }
  } catch (error) {
    throw signal?.aborted ? abortError(signal) : error;
  } finally {
    watcher.close();
  }
}
