/** write(2), with its positional and gathering forms. */
import { Failure, type Result } from "../kernel/base/failure.ts";
import { concat } from "../kernel/base/text.ts";
import { FILE_LOCK, OFFSET_LOCK } from "../kernel/sched/locks.ts";
import type { Site } from "../kernel/sched/mishaps.ts";
import { DivergenceError, type MayWait, type Op } from "../kernel/sched/op.ts";
import { markWritten } from "./attributes.ts";
import { O_APPEND, O_DSYNC, O_SYNC } from "./constants.ts";
import { IN_MODIFY } from "./flags.ts";
import type { RegularFile } from "./inode.ts";
import {
  checkBufferCount,
  overSizeLimit,
  SIZE_MAX,
  throughChannel,
  tooLarge,
  withFileFor,
} from "./io.ts";
import { hasBindingLocks, whenUnlocked } from "./locks/mandatory.ts";
import type { OpenFile } from "./open_file.ts";
import type { FsProcess } from "./vfs.ts";

/** write(2), or with a position pwrite(2). */
export function write(
  caller: FsProcess,
  fd: number,
  bytes: Uint8Array,
  position?: number,
): MayWait<number> {
  return withFileFor(caller, fd, "writing", position, (file) => {
    return writeOpen(caller, file, bytes, position);
  });
}

/** writev(2) and pwritev(2): the pieces make one write. */
export function writev(
  caller: FsProcess,
  fd: number,
  pieces: readonly Uint8Array[],
  position?: number,
): MayWait<number> {
  return withFileFor(caller, fd, "writing", position, (file) => {
    const refusal = checkBufferCount(pieces.length);
    if (refusal) return refusal;
    const bytes = concat(pieces);
    return bytes.length === 0 ? 0 : writeOpen(caller, file, bytes, position);
  });
}

export function writeOpen(
  caller: FsProcess,
  file: OpenFile,
  bytes: Uint8Array,
  position?: number,
): MayWait<number> {
  const { channel } = file;
  // A driver hears even of an empty write.
  if (bytes.length === 0 && !channel?.seekable) return 0;
  if (channel) {
    return throughChannel(file, position, () => channel.write(bytes, position ?? file.offset));
  }
  if (!hasBindingLocks(file.inode)) return writeRegular(caller, file, bytes, position);
  const access = { exclusive: true, start: () => startOf(file, position), length: bytes.length };
  return whenUnlocked(caller, file, access, () => writeRegular(caller, file, bytes, position));
}

/** On Linux, O_APPEND overrides even pwrite's position. */
function startOf(file: OpenFile, position: number | undefined): number {
  return file.flags & O_APPEND ? file.inode.size : position ?? file.offset;
}

/** What kind of mishap could befall a write of the bytes `start..end`. */
export function siteOf(inode: RegularFile, start: number, end: number): Site {
  return end > inode.size || inode.blocksNeeded(start, end) > 0 ? "extend" : "overwrite";
}

/** One write to an ordinary file, under its lock. It fails only if there is room for nothing. */
class Write {
  readonly #start: number;
  /** It starts from the file's offset, which nobody else may move until it ends. */
  readonly #followsOffset: boolean;
  /** How many of the bytes it is allowed to write. */
  #length = 0;
  #done = 0;
  #failure: Failure | undefined;

  constructor(
    readonly caller: FsProcess,
    readonly file: OpenFile,
    readonly bytes: Uint8Array,
    readonly position: number | undefined,
  ) {
    this.#start = startOf(file, position);
    this.#followsOffset = position === undefined && (file.flags & O_APPEND) === 0;
  }

  /** Writes the next page. Returns whether there is more to do. */
  step(): boolean {
    const { caller, file, bytes } = this;
    const inode = file.inode as RegularFile;
    const done = this.#done;
    const at = this.#start + done;
    if (this.#followsOffset && file.offset !== at) {
      throw new DivergenceError(
        "Cannot replay the token: in its run a file's offset moves under a write, " +
          "which the kernel no longer allows",
      );
    }
    const refusal = done === 0 ? this.#begin() : undefined;
    if (refusal) return this.#stop(refusal);

    const rest = this.#length - done === bytes.length ? bytes : bytes.subarray(done, this.#length);
    // Even a write that finds no room gets this far.
    markWritten(caller.credentials, inode, file);
    const written = writePage(caller, inode, at, rest);
    if (written instanceof Failure) return this.#stop(written);
    if (this.position === undefined) file.offset = at + written;
    this.#done += written;
    return this.#done < this.#length;
  }

  /** How many bytes it has written, or why it could write none. */
  finish(): Result<number> {
    if (this.#done === 0) return this.#failure ?? 0;
    const { inode, flags } = this.file;
    if (flags & O_DSYNC) inode.mount.disk?.sync(inode, (flags & O_SYNC) === O_SYNC);
    inode.mount.watchers?.used(this.file, IN_MODIFY);
    return this.#done;
  }

  /** Settles how much may be written. */
  #begin(): Failure | undefined {
    const { limits, kernel: { mishaps } } = this.caller;
    const inode = this.file.inode as RegularFile;
    const start = this.#start;
    if (start >= limits.fileSize) return overSizeLimit(limits.fileSize);
    this.#length = Math.min(this.bytes.length, limits.fileSize - start);
    if (start + this.#length > SIZE_MAX) return tooLarge();
    if (mishaps === undefined || inode.lacksRoom(start, start + 1)) return undefined;

    const mishap = mishaps.at(siteOf(inode, start, start + this.#length));
    if (mishap === undefined) this.#length = mishaps.shorten(this.#length);
    return mishap;
  }

  #stop(failure: Failure): false {
    this.#failure = failure;
    return false;
  }
}

/** Writes with nobody running in between, unless tasks are taking turns or the file is locked. */
function writeRegular(
  caller: FsProcess,
  file: OpenFile,
  bytes: Uint8Array,
  position?: number,
): MayWait<number> {
  const { actor, locks } = caller.kernel;
  const { id } = (file.inode as RegularFile).data;
  if (actor.stepping || !locks.tryLock(FILE_LOCK, id, "write")) {
    const locked = locks.under(FILE_LOCK, id, "write", writeInSteps(caller, file, bytes, position));
    return position === undefined ? locks.under(OFFSET_LOCK, file.id, "write", locked) : locked;
  }
  try {
    const write = new Write(caller, file, bytes, position);
    while (write.step());
    return write.finish();
  } finally {
    locks.unlock(FILE_LOCK, id);
  }
}

function* writeInSteps(
  caller: FsProcess,
  file: OpenFile,
  bytes: Uint8Array,
  position?: number,
): Op<Result<number>> {
  const write = new Write(caller, file, bytes, position);
  do {
    if (caller.kernel.actor.stepping) yield { step: "write:copy" };
  } while (write.step());
  return write.finish();
}

/** Writes up to the end of a page or, if the disk is nearly full, of a block. */
function writePage(
  caller: FsProcess,
  inode: RegularFile,
  start: number,
  bytes: Uint8Array,
): Result<number> {
  const { pageSize } = caller.kernel;
  const { blockSize } = inode.mount;
  let length = Math.min(bytes.length, pageSize - start % pageSize);
  if (inode.mount.isBounded && inode.lacksRoom(start, start + length)) {
    length = Math.min(length, blockSize - start % blockSize);
    const full = inode.lacksRoom(start, start + length);
    if (full) return full;
  }
  const part = length === bytes.length ? bytes : bytes.subarray(0, length);
  const noteChange = inode.mount.disk?.writing(inode, start, start + length);
  const failure = inode.data.write(caller, start, part);
  if (failure) return failure;
  inode.occupy(start, start + length);
  noteChange?.();
  return length;
}
