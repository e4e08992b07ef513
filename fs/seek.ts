/** lseek(2). */
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { SEEK_CUR, SEEK_DATA, SEEK_END, SEEK_HOLE, SEEK_SET } from "./constants.ts";
import { withFile } from "./holding.ts";
import { type Inode, RegularFile } from "./inode.ts";
import { negative, notSeekable, SIZE_MAX, withOffset } from "./io.ts";
import type { OpenFile } from "./open_file.ts";
import type { FsProcess } from "./vfs.ts";

const noSuchExtent = cause(
  "ENXIO",
  "past-end-of-file",
  (offset: number) => `the file has no more of that from offset ${offset}`,
);

/** What SEEK_SET, SEEK_CUR or SEEK_END counts from. */
export function originOf(file: OpenFile, whence: number): number {
  if (whence === SEEK_END) return file.inode.size;
  return whence === SEEK_CUR && file.channel?.seekable !== false ? file.offset : 0;
}

export function lseek(
  caller: FsProcess,
  fd: number,
  offset: number,
  whence: number,
): MayWait<number> {
  return withFile(caller, fd, (file) => withOffset(file, () => seek(file, offset, whence)));
}

function seek(file: OpenFile, offset: number, whence: number): Result<number> {
  if (whence < SEEK_SET || whence > SEEK_HOLE) {
    return badArgument(`${whence} is not one of the SEEK_ values`);
  }
  if (file.channel?.endless) return 0;
  if (file.channel?.seekable === false) return notSeekable();
  const target = whence >= SEEK_DATA
    ? seekExtent(file.inode, offset, whence)
    : originOf(file, whence) + offset;
  if (target instanceof Failure) return target;
  if (target < 0) return negative("resulting offset", target);
  if (target > SIZE_MAX) return badArgument(`an offset may be at most ${SIZE_MAX}`);
  return file.offset = target;
}

function seekExtent(inode: Inode, offset: number, whence: number): Result<number> {
  if (offset < 0 || offset >= inode.size || !(inode instanceof RegularFile)) {
    return noSuchExtent(offset);
  }
  const { mount, written, size } = inode;
  const block = mount.blockOf(offset);
  if (whence === SEEK_HOLE) {
    const hole = (written?.at(block)?.end ?? 0) * mount.blockSize;
    return Math.min(Math.max(hole, offset), size);
  }
  const data = (written?.from(block)?.first ?? Infinity) * mount.blockSize;
  return data < size ? Math.max(data, offset) : noSuchExtent(offset);
}
