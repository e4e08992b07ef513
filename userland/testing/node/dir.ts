/** `opendir`, and the `Dir` that it gives. */
import type fs from "node:fs";
import { posix } from "node:path";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { hostFs } from "../intercept/host.ts";
import { attempt, Refusal, runLater, runNow, type Steps } from "../steps.ts";
import { demand } from "./calls.ts";
import { checkFunction, checkInteger, checkOptions, type Options, UINT32_MAX } from "./checks.ts";
import { callError, coded } from "./errors.ts";
import { callBack, type Context, contextOf } from "./forms.ts";
import { checkPath, pathIfUrl } from "./paths.ts";
import { direntOf, type Entry, openDirectory } from "./readdir.ts";

export const HostDir = hostFs.Dir;

const DEFAULT_BUFFER = 32;

export function opendir(context: Context, path: unknown, given: unknown): Steps<Dir> {
  checkPath(path);
  const options = checkOptions(given);
  if ("bufferSize" in options) {
    checkInteger("options.bufferSize", options.bufferSize, 1, UINT32_MAX);
  }
  return openDir(contextOf(context, context.form, context.caller()), pathIfUrl(path), options);
}

function* openDir(context: Context, path: unknown, options: Options): Steps<Dir> {
  return new Dir(context, yield* openForListing(context, checkPath(path)), path, options);
}

/** The sync form's error leaves out the path. */
export function* openForListing(context: Context, path: string): Steps<number> {
  const fd = yield* openDirectory(context, path);
  if (!(fd instanceof Refusal)) return fd;
  throw callError(fd, "opendir", context.form === "sync" ? undefined : path);
}

/** The next entries of an open directory: by default, all that are left. */
export function listOpen(fd: number, count?: unknown): Steps<Entry[]> {
  return demand(FS_CALLS.getdents, [fd, count], "readdir");
}

function closedError(): Error {
  return coded(Error, "ERR_DIR_CLOSED", "Directory handle was closed");
}

/** An open directory, which keeps the process that opened it. */
export class Dir {
  readonly #context: Context;
  readonly #fd: number;
  readonly #path: unknown;
  readonly #options: Options;
  #closed = false;
  /** Entries that have been read from the kernel, and not yet by the user. */
  #ready: { entry: Entry; parent: unknown }[] = [];
  /** Async work is done in turn: this is the last that was asked for, while any is left. */
  #busy: Promise<unknown> | undefined;

  constructor(context: Context, fd: number, path: unknown, options: Options) {
    this.#context = context;
    this.#fd = fd;
    this.#path = path;
    this.#options = options;
  }

  get path(): unknown {
    return this.#path;
  }

  *#next(): Steps<fs.Dirent | null> {
    if (this.#closed) throw closedError();
    const { bufferSize = DEFAULT_BUFFER, encoding, recursive } = this.#options;
    if (this.#ready.length === 0) {
      const batch = yield* listOpen(this.#fd, bufferSize);
      this.#ready = batch.map((entry) => ({ entry, parent: this.#path }));
    }
    const next = this.#ready.shift();
    if (next === undefined) return null;
    const dirent = direntOf(next.entry, next.parent, encoding);
    if (recursive && dirent.isDirectory()) {
      yield* this.#enter(posix.join(next.parent as string, dirent.name));
    }
    return dirent;
  }

  *#enter(parent: string): Steps<void> {
    const context = contextOf(this.#context, "sync");
    const fd = yield* openForListing(context, parent);
    try {
      for (const entry of yield* listOpen(fd)) this.#ready.push({ entry, parent });
    } finally {
      yield* attempt(FS_CALLS.close, fd);
    }
  }

  *#close(): Steps<void> {
    if (this.#closed) throw closedError();
    this.#closed = true;
    const refusal = yield* attempt(FS_CALLS.close, this.#fd);
    if (refusal instanceof Refusal) throw callError(refusal, "closedir");
  }

  #now<T>(steps: Steps<T>): T {
    if (this.#busy && !this.#closed) {
      const message =
        "Cannot do synchronous work on directory handle with concurrent asynchronous operations";
      throw coded(Error, "ERR_DIR_CONCURRENT_OPERATION", message);
    }
    return runNow(this.#context.caller(), steps);
  }

  #inTurn<T>(steps: Steps<T>): Promise<T> {
    const start = (): Promise<T> => runLater(this.#context.caller(), steps);
    const work = (this.#busy?.then(start, start) ?? start()).finally(() => {
      if (this.#busy === work) this.#busy = undefined;
    });
    this.#busy = work;
    return work;
  }

  read(callback?: unknown): Promise<fs.Dirent | null> | void {
    if (callback === undefined) return this.#inTurn(this.#next());
    if (this.#closed) throw closedError();
    const checked = checkFunction("callback", callback);
    callBack(this.#inTurn(this.#next()), checked);
  }

  readSync(): fs.Dirent | null {
    return this.#now(this.#next());
  }

  close(callback?: unknown): Promise<void> | void {
    if (callback === undefined) return this.#inTurn(this.#close());
    const checked = checkFunction("callback", callback);
    callBack(this.#inTurn(this.#close()), checked);
  }

  closeSync(): void {
    this.#now(this.#close());
  }

  async *entries(): AsyncGenerator<fs.Dirent, void> {
    try {
      for (let dirent = await this.read(); dirent; dirent = await this.read()) yield dirent;
    } finally {
      await this.close();
    }
  }

  [Symbol.asyncIterator](): AsyncGenerator<fs.Dirent, void> {
    return this.entries();
  }

  [Symbol.dispose](): void {
    if (!this.#closed) this.closeSync();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (!this.#closed) await this.close();
  }

  static {
    Object.setPrototypeOf(this.prototype, HostDir.prototype);
  }
}
