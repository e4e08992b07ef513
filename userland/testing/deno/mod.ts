/**
 * A stand-in for the file functions of `Deno`, over the call table. It follows Deno 2.9 on Linux,
 * and itself needs neither Deno nor Node.
 */
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Binding } from "../binding.ts";
import { runLater, runNow, type Steps } from "../steps.ts";
import { lossy, optionalU32, type Options, u32 } from "./arguments.ts";
import { chmod, chown, lstat, stat, target, truncate, utime } from "./attributes.ts";
import { mkdir, readDir, remove } from "./directories.ts";
import { errors, must } from "./errors.ts";
import { create, FsFile, open } from "./fs_file.ts";
import { link, makeTempDir, makeTempFile, readLink, realPath, rename, symlink } from "./names.ts";
import type { DenoFs } from "./types.ts";
import { watchFs } from "./watch.ts";
import * as whole from "./whole_file.ts";

type Operation<T = unknown> = (binding: Binding, ...args: never[]) => Steps<T>;

/** Each of these has an async form, and one that ends in `Sync`. */
const OPERATIONS: Readonly<Record<string, Operation>> = {
  chmod,
  chown,
  copyFile: whole.copyFile,
  create,
  link,
  lstat,
  makeTempDir,
  makeTempFile,
  mkdir,
  open,
  readFile: whole.readFile,
  readLink,
  readTextFile: whole.readTextFile,
  realPath,
  remove,
  rename,
  stat,
  symlink,
  truncate,
  utime,
  writeFile: whole.writeFile,
  writeTextFile: whole.writeTextFile,
};

const SeekMode = { 0: "Start", 1: "Current", 2: "End", Start: 0, Current: 1, End: 2 };

function* chdir(binding: Binding, given: unknown): Steps<void> {
  const [path, what] = target(binding, "chdir", given);
  yield* must(what, FS_CALLS.chdir, path);
}

function* cwd(): Steps<string> {
  return lossy(yield* must("", FS_CALLS.getcwd));
}

function* umask(_: Binding, given: unknown): Steps<number> {
  const mask = optionalU32(given);
  const former = yield* must("", FS_CALLS.umask, (mask ?? 0) & 0o777);
  if (mask === undefined) yield* must("", FS_CALLS.umask, former);
  return former;
}

/** A signal does not stop the calls. It only turns their outcome into its reason. */
async function unlessAborted<T>(options: Options, start: () => Promise<T>): Promise<T> {
  const signal = options?.signal as AbortSignal | undefined;
  signal?.throwIfAborted();
  try {
    return await start();
  } finally {
    signal?.throwIfAborted();
  }
}

export function createDenoFs(binding: Binding): DenoFs {
  function now<T>(operation: Operation<T>): (...args: unknown[]) => T {
    return (...args) => runNow(binding.caller(), operation(binding, ...args as never[]));
  }

  function later<T>(operation: Operation<T>): (...args: unknown[]) => Promise<T> {
    return async (...args) =>
      await runLater(binding.caller(), operation(binding, ...args as never[]));
  }

  function reader(operation: Operation): (path: unknown, options: Options) => Promise<unknown> {
    return (path, options) => unlessAborted(options, () => later(operation)(path));
  }

  function writeFile(path: unknown, data: unknown, options: Options): Promise<void> {
    return unlessAborted(options, async () => {
      if (!(data instanceof ReadableStream)) {
        u32(options?.mode ?? 0, "i32");
        return later(whole.writeFile)(path, data, options);
      }
      const file = await later(open)(path, whole.openOptionsOf(options));
      await data.pipeTo(file.writable, { signal: options?.signal as AbortSignal | undefined });
    });
  }

  function writeTextFile(path: unknown, data: unknown, options: Options): Promise<void> {
    const bytes = data instanceof ReadableStream
      ? data.pipeThrough(new TextEncoderStream())
      : new TextEncoder().encode(data as string);
    return writeFile(path, bytes, options);
  }

  async function* entriesOf(path: unknown): AsyncGenerator<Deno.DirEntry> {
    yield* await later(readDir)(path);
  }

  const pairs = Object.entries(OPERATIONS).flatMap(([name, operation]) => [
    [name, later(operation)],
    [`${name}Sync`, now(operation)],
  ]);
  return {
    ...Object.fromEntries(pairs),
    readFile: reader(whole.readFile),
    readTextFile: reader(whole.readTextFile),
    writeFile,
    writeTextFile,
    readDir: (path: unknown) => ({ [Symbol.asyncIterator]: () => entriesOf(path) }),
    readDirSync: (path: unknown) => now(readDir)(path).values(),
    watchFs: now(watchFs),
    chdir: now(chdir),
    cwd: now(cwd),
    umask: now(umask),
    errors,
    FsFile,
    SeekMode,
  };
}
