/** `copyFile`, in libuv's steps. If it fails once the destination is open, that is removed. */
import { O_CLOEXEC, O_CREAT, O_EXCL, O_RDONLY, O_WRONLY } from "../../../fs/constants.ts";
import type { Status } from "../../../fs/inspect.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { hostFs } from "../intercept/host.ts";
import { attempt, Refusal, type Steps } from "../steps.ts";
import { isSameFile } from "./calls.ts";
import { checkModeBits } from "./checks.ts";
import { callError } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath } from "./paths.ts";
import { fullMode } from "./stats.ts";

const { COPYFILE_EXCL, COPYFILE_FICLONE_FORCE } = hostFs.constants;

/** The kernel's refusal, or an error that has no call behind it. */
type Trouble = Refusal | "EISDIR" | "ENOTSUP" | undefined;

export function copyFile(
  context: Context,
  src: unknown,
  dest: unknown,
  mode: unknown,
): Steps<void> {
  return copy(context, checkPath(src, "src"), checkPath(dest, "dest"), checkModeBits(mode));
}

export function* copy(context: Context, src: string, dest: string, how: number): Steps<void> {
  const from = yield* attempt(FS_CALLS.open, context.locate(src), O_RDONLY | O_CLOEXEC);
  const trouble = from instanceof Refusal ? from : yield* copyFrom(from, context.locate(dest), how);
  if (trouble) throw callError(trouble, "copyfile", src, dest);
}

function* copyFrom(from: number, dest: string, how: number): Steps<Trouble> {
  const source = yield* attempt(FS_CALLS.fstat, from);
  if (source instanceof Refusal) return yield* closeAfter(source, from);
  const flags = O_WRONLY | O_CREAT | O_CLOEXEC | (how & COPYFILE_EXCL ? O_EXCL : 0);
  const to = yield* attempt(FS_CALLS.open, dest, flags, fullMode(source));
  if (to instanceof Refusal) return yield* closeAfter(to, from);

  let trouble = yield* fill(from, to, source, how);
  trouble = yield* closeAfter(trouble, from);
  trouble = yield* closeAfter(trouble, to);
  if (trouble) yield* attempt(FS_CALLS.unlink, dest);
  return trouble;
}

function* closeAfter(trouble: Trouble, fd: number): Steps<Trouble> {
  const closed = yield* attempt(FS_CALLS.close, fd);
  return trouble ?? (closed instanceof Refusal ? closed : undefined);
}

function* fill(from: number, to: number, source: Status, how: number): Steps<Trouble> {
  if ((how & COPYFILE_EXCL) === 0) {
    const target = yield* attempt(FS_CALLS.fstat, to);
    if (target instanceof Refusal) return target;
    if (isSameFile(source, target)) return undefined;
    const emptied = yield* attempt(FS_CALLS.ftruncate, to, 0);
    if (emptied instanceof Refusal) return emptied;
  }
  const changed = yield* attempt(FS_CALLS.fchmod, to, fullMode(source));
  if (changed instanceof Refusal) return changed;
  // No filesystem here can share blocks between files.
  if (how & COPYFILE_FICLONE_FORCE) return source.type === "dir" ? "EISDIR" : "ENOTSUP";
  // On Linux a directory is never of size 0, so copying one always fails.
  return yield* transfer(from, to, source.type === "dir" ? 1 : source.size);
}

function* transfer(from: number, to: number, size: number): Steps<Trouble> {
  for (let done = 0; done < size;) {
    let copied = yield* attempt(FS_CALLS.copyFileRange, from, done, to, null, size - done);
    if (copied instanceof Refusal && copied.code === "EXDEV") {
      copied = yield* carry(from, to, done, size - done);
    }
    if (copied instanceof Refusal) return copied;
    if (copied === 0) break;
    done += copied;
  }
  return undefined;
}

/** Between filesystems libuv falls back on sendfile, which is a read and a write. */
function* carry(from: number, to: number, offset: number, count: number): Steps<number | Refusal> {
  const bytes = yield* attempt(FS_CALLS.pread, from, count, offset);
  return bytes instanceof Refusal ? bytes : yield* attempt(FS_CALLS.write, to, bytes);
}
