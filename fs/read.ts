/** read(2), with its positional and scattering forms. */
import { Failure, type Result } from "../kernel/base/failure.ts";
import { type MayWait, type Op, settle } from "../kernel/sched/op.ts";
import { IN_ACCESS } from "./flags.ts";
import { RegularFile } from "./inode.ts";
import {
  checkBufferCount,
  negative,
  READ_MAX,
  throughChannel,
  withFileFor,
  withOffset,
} from "./io.ts";
import { hasBindingLocks, whenUnlocked } from "./locks/mandatory.ts";
import type { Channel, OpenFile } from "./open_file.ts";
import { isDirectory } from "./remove.ts";
import type { FsProcess } from "./vfs.ts";

/** A count of bytes, or a buffer to fill. */
export type Wanted = number | Uint8Array;

function lengthOf(wanted: Wanted): number {
  return typeof wanted === "number" ? wanted : wanted.length;
}

/** Hands bytes over in the caller's buffer, if there is one. */
function deliver(bytes: Uint8Array, wanted: Wanted): Uint8Array {
  if (typeof wanted === "number") return bytes;
  wanted.set(bytes);
  return wanted.subarray(0, bytes.length);
}

/** read(2), or with a position pread(2), which leaves the file's offset alone. */
export function read(
  caller: FsProcess,
  fd: number,
  wanted: Wanted,
  position?: number,
): MayWait<Uint8Array> {
  return withFileFor(caller, fd, "reading", position, (file) => {
    return readOpen(caller, file, wanted, position);
  });
}

export function readOpen(
  caller: FsProcess,
  file: OpenFile,
  wanted: Wanted,
  position?: number,
): MayWait<Uint8Array> {
  const { inode, channel } = file;
  const count = Math.min(lengthOf(wanted), READ_MAX);
  if (count < 0) return negative("count", count);
  if (channel) return readChannel(file, channel, count, position, wanted);
  if (!(inode instanceof RegularFile)) return isDirectory(inode);
  if (hasBindingLocks(inode)) return readWhenUnlocked(caller, file, count, position, wanted);
  return readRegular(file, count, position, wanted);
}

function readWhenUnlocked(
  caller: FsProcess,
  file: OpenFile,
  count: number,
  position: number | undefined,
  wanted: Wanted,
): MayWait<Uint8Array> {
  const access = { exclusive: false, start: () => position ?? file.offset, length: count };
  return whenUnlocked(caller, file, access, () => readRegular(file, count, position, wanted));
}

function readRegular(
  file: OpenFile,
  count: number,
  position: number | undefined,
  wanted: Wanted,
): MayWait<Uint8Array> {
  if (position !== undefined) return copyOut(file, position, count, wanted);
  return withOffset(file, () => {
    const bytes = copyOut(file, file.offset, count, wanted);
    if (bytes instanceof Uint8Array) file.offset += bytes.length;
    return bytes;
  });
}

function copyOut(file: OpenFile, start: number, count: number, wanted: Wanted): Result<Uint8Array> {
  const inode = file.inode as RegularFile;
  const { kernel, watchers } = inode.mount;
  const length = Math.max(0, Math.min(count, inode.size - start));
  let bytes = typeof wanted === "number" ? new Uint8Array(length) : wanted;
  if (bytes.length > length) bytes = bytes.subarray(0, length);
  if (length > 0) {
    const mishap = kernel.mishaps?.at("read");
    if (mishap) return mishap;
    inode.data.read(start, bytes);
    watchers?.used(file, IN_ACCESS);
  }
  if (count > 0 || kernel.dialect.timeRules === "tmpfs") file.markAccessed();
  return bytes;
}

function* readChannel(
  file: OpenFile,
  channel: Channel,
  count: number,
  position: number | undefined,
  wanted: Wanted,
): Op<Result<Uint8Array>> {
  const transfer = (): MayWait<Uint8Array> => channel.read(count, position ?? file.offset);
  const bytes = yield* throughChannel(file, position, transfer);
  return bytes instanceof Failure ? bytes : deliver(bytes, wanted);
}

/** readv(2) and preadv(2): one read, dealt out to the buffers in turn. */
export function readv(
  caller: FsProcess,
  fd: number,
  buffers: readonly Wanted[],
  position?: number,
): MayWait<Uint8Array[]> {
  return withFileFor(caller, fd, "reading", position, (file) => {
    const lengths = buffers.map(lengthOf);
    const misfit = lengths.find((length) => length < 0);
    if (misfit !== undefined) return negative("count", misfit);
    return checkBufferCount(buffers.length) ?? scatter(caller, file, buffers, position);
  });
}

function* scatter(
  caller: FsProcess,
  file: OpenFile,
  buffers: readonly Wanted[],
  position: number | undefined,
): Op<Result<Uint8Array[]>> {
  const total = buffers.reduce((sum: number, wanted) => sum + lengthOf(wanted), 0);
  const bytes = total === 0
    ? new Uint8Array(0)
    : yield* settle(readOpen(caller, file, total, position));
  if (bytes instanceof Failure) return bytes;
  // Unlike read, readv tells inotify even of a read that got nothing.
  if (bytes.length === 0) file.inode.mount.watchers?.used(file, IN_ACCESS);

  let done = 0;
  return buffers.map((wanted) => {
    const part = bytes.slice(done, done + lengthOf(wanted));
    done += part.length;
    return deliver(part, wanted);
  });
}
