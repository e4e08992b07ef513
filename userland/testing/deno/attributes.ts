/** What a file is, and the functions that change that. */
import { O_NOFOLLOW, O_WRONLY, typeBits } from "../../../fs/constants.ts";
import { AT_FDCWD } from "../../../fs/flags.ts";
import type { Status } from "../../../fs/inspect.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Binding } from "../binding.ts";
import type { Steps } from "../steps.ts";
import { lengthOf, locate, nanosecondsOf, optionalU32, pathOf, textOf, u32 } from "./arguments.ts";
import { closing, openFile } from "./descriptors.ts";
import { complaintOf, doing, insist, invalidInput, must } from "./errors.ts";

const NS_PER_MS = 1_000_000n;
const UNCHANGED_ID = 2 ** 32 - 1;

function dateOf(ns: bigint): Date {
  return new Date(Number(ns / NS_PER_MS));
}

export function infoOf(status: Status): Deno.FileInfo {
  const { type } = status;
  return {
    isFile: type === "reg",
    isDirectory: type === "dir",
    isSymlink: type === "lnk",
    size: status.size,
    mtime: dateOf(status.mtimeEpochNs),
    atime: dateOf(status.atimeEpochNs),
    birthtime: dateOf(status.birthtimeEpochNs),
    // Deno gives this one in whole seconds.
    ctime: dateOf(status.ctimeEpochNs - status.ctimeEpochNs % (1000n * NS_PER_MS)),
    dev: status.dev,
    ino: status.ino,
    mode: typeBits(type) | status.mode,
    nlink: status.nlink,
    uid: status.uid,
    gid: status.gid,
    rdev: status.rdev,
    blksize: 4096,
    blocks: status.blocks512,
    isBlockDevice: type === "blk",
    isCharDevice: type === "chr",
    isFifo: type === "fifo",
    isSocket: type === "sock",
  };
}

/** The path to hand the kernel, and what a failure says was being done. */
export function target(binding: Binding, verb: string, given: unknown): [string, string] {
  const path = pathOf(given);
  const what = doing(verb, path);
  return [locate(binding, path, what), what];
}

export function* stat(binding: Binding, given: unknown): Steps<Deno.FileInfo> {
  const [path, what] = target(binding, "stat", given);
  return infoOf(yield* must(what, FS_CALLS.stat, path));
}

export function* lstat(binding: Binding, given: unknown): Steps<Deno.FileInfo> {
  const [path, what] = target(binding, "lstat", given);
  return infoOf(yield* must(what, FS_CALLS.lstat, path));
}

export function* chmod(binding: Binding, given: unknown, mode: unknown): Steps<void> {
  const bits = u32(mode) & 0o7777;
  const [path, what] = target(binding, "chmod", given);
  yield* insist(what, FS_CALLS.chmod, path, bits);
}

function idOf(value: unknown): number {
  const id = optionalU32(value) ?? UNCHANGED_ID;
  return id === UNCHANGED_ID ? -1 : id;
}

export function* chown(binding: Binding, given: unknown, uid: unknown, gid: unknown): Steps<void> {
  const ids = [idOf(uid), idOf(gid)];
  const path = pathOf(given);
  const what = doing("chown", path);
  if (path.includes("\0")) throw invalidInput(complaintOf("EINVAL"), what);
  yield* must(what, FS_CALLS.chown, binding.locate(path), ...ids);
}

export function* utime(
  binding: Binding,
  given: unknown,
  atime: unknown,
  mtime: unknown,
): Steps<void> {
  const path = pathOf(given);
  const what = doing("utime", path);
  if (path.includes("\0")) throw invalidInput("data provided contains a nul byte", what);
  const times = [nanosecondsOf(atime), nanosecondsOf(mtime)];
  yield* must(what, FS_CALLS.utimensat, AT_FDCWD, binding.locate(path), times, 0);
}

/** It takes no URL. */
export function* truncate(binding: Binding, given: unknown, length: unknown): Steps<void> {
  const size = lengthOf(length);
  const [path, what] = target(binding, "truncate", textOf(given));
  const fd = yield* openFile(what, path, O_WRONLY | O_NOFOLLOW);
  yield* closing(fd, insist(what, FS_CALLS.ftruncate, fd, size));
}
