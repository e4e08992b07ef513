/** What the whole-file functions and `FsFile` both do with a descriptor. */
import {
  O_APPEND,
  O_CLOEXEC,
  O_CREAT,
  O_EXCL,
  O_RDONLY,
  O_RDWR,
  O_TRUNC,
  O_WRONLY,
} from "../../../fs/constants.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, type Steps } from "../steps.ts";
import { checkNoNul, type Options } from "./arguments.ts";
import { errors, insist, invalidInput, withContext } from "./errors.ts";

/** The flags for `Deno.open`'s options. */
export function flagsOf(options: NonNullable<Options>, what: string): number {
  const { read, write, append, truncate, create, createNew } = options;
  if (append && truncate && !createNew) {
    throw invalidInput("creating or truncating a file requires write or append access", what);
  }
  let flags = O_RDONLY;
  if (write || append) flags = read ? O_RDWR : O_WRONLY;
  if (append) flags |= O_APPEND;
  if (createNew) return flags | O_CREAT | O_EXCL;
  if (create) flags |= O_CREAT;
  if (truncate) flags |= O_TRUNC;
  return flags;
}

export function openFile(what: string, path: string, flags: number, mode = 0o666): Steps<number> {
  return insist(what, FS_CALLS.open, checkNoNul(path, what), flags | O_CLOEXEC, mode);
}

/** Runs `steps`, and then closes `fd`. Deno never tells of a close that fails. */
export function* closing<T>(fd: number, steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } finally {
    yield* attempt(FS_CALLS.close, fd);
  }
}

export function* writeAll(what: string, fd: number, bytes: Uint8Array): Steps<void> {
  for (let done = 0; done < bytes.length;) {
    const count = yield* insist(what, FS_CALLS.write, fd, bytes.subarray(done));
    if (count === 0) throw new errors.WriteZero(withContext("failed to write whole buffer", what));
    done += count;
  }
}
