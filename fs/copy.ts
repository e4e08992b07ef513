/** copy_file_range(2). As on Linux it is a read, then a write, with no offset held between. */
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import { type MayWait, type Op, settle } from "../kernel/sched/op.ts";
import { markWritten } from "./attributes.ts";
import { O_APPEND } from "./constants.ts";
import { crossesMounts } from "./create.ts";
import { withFile } from "./holding.ts";
import { Directory, RegularFile } from "./inode.ts";
import { negative, notOpenFor, notRegular, overSizeLimit, READ_MAX, withOffset } from "./io.ts";
import { checkFlags } from "./lookup.ts";
import type { OpenFile } from "./open_file.ts";
import { readOpen } from "./read.ts";
import { isDirectory } from "./remove.ts";
import type { FsProcess } from "./vfs.ts";
import { writeOpen } from "./write.ts";

const wraps = cause("EOVERFLOW", "range-wraps", () => "the range wraps around the last offset");

/** One side of a copy. With no position it uses the file's own offset, and moves it. */
interface Side {
  readonly file: OpenFile;
  readonly position: number | null;
}

export function copyFileRange(
  caller: FsProcess,
  fdIn: number,
  offsetIn: number | null,
  fdOut: number,
  offsetOut: number | null,
  length: number,
  flags: number,
): MayWait<number> {
  return withFile(caller, fdIn, (source) => {
    return withFile(caller, fdOut, (target) => {
      const from = { file: source, position: offsetIn };
      const to = { file: target, position: offsetOut };
      return checkFlags(flags, 0) ?? checkFiles(source, target) ?? copy(caller, from, to, length);
    });
  });
}

function checkFiles(source: OpenFile, target: OpenFile): Failure | undefined {
  const inodes = [source.inode, target.inode];
  const directory = inodes.find((inode) => inode instanceof Directory);
  if (directory) return isDirectory(directory);
  const special = inodes.find((inode) => !(inode instanceof RegularFile));
  if (special) return notRegular(special);
  if (!source.readable) return notOpenFor("reading");
  if (!target.writable || target.flags & O_APPEND) return notOpenFor("writing at an offset");
  const [from, to] = inodes.map((inode) => inode.mount);
  return from === to ? undefined : crossesMounts(from, to);
}

/** Whether a sum passes 2^64, with both terms read as unsigned. */
function overflows(offset: number, length: number): boolean {
  const unsigned = (value: number): bigint =>
    value >= 2 ** 64 ? 2n ** 64n - 1n : BigInt.asUintN(64, BigInt(value));
  return unsigned(offset) + unsigned(length) >= 2n ** 64n;
}

function* copy(caller: FsProcess, from: Side, to: Side, length: number): Op<Result<number>> {
  const start = from.position ?? from.file.offset;
  const at = to.position ?? to.file.offset;
  const limit = caller.limits.fileSize;
  if (overflows(start, length) || overflows(at, length)) return wraps();
  if (at >= limit) return overSizeLimit(limit);

  const wanted = length < 0 ? Infinity : length;
  const count = Math.max(0, Math.min(wanted, from.file.inode.size - start, limit - at));
  if (from.file.inode === to.file.inode && at < start + count && start < at + count) {
    return badArgument("the two ranges of the file overlap");
  }
  if (start < 0 || at < 0) return negative("offset", Math.min(start, at));
  if (count === 0) return 0;
  const target = to.file.inode as RegularFile;
  const full = target.lacksRoom(at, at + 1);
  if (full) {
    // Linux has marked both files by now, but tells inotify of neither.
    from.file.markAccessed();
    markWritten(caller.credentials, target, to.file);
    return full;
  }

  const bytes = yield* settle(readOpen(caller, from.file, Math.min(count, READ_MAX), start));
  if (bytes instanceof Failure) return bytes;
  const copied = yield* settle(writeOpen(caller, to.file, bytes, at));
  if (copied instanceof Failure) return copied;
  yield* moveOffset(from, start + copied);
  yield* moveOffset(to, at + copied);
  return copied;
}

function* moveOffset({ file, position }: Side, offset: number): Op<void> {
  if (position === null) yield* settle(withOffset(file, () => file.offset = offset));
}
