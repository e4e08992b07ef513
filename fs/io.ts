/** Moving bytes: read, write, seek and truncate. An ordinary file's bytes are in the page core. */
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import type { FileSource } from "../kernel/memory/page_object.ts";
import { FILE_LOCK, OFFSET_LOCK } from "../kernel/sched/locks.ts";
import { DivergenceError, type MayWait, type Op, settle } from "../kernel/sched/op.ts";
import { markWritten } from "./attributes.ts";
import { O_APPEND, SEEK_CUR, SEEK_DATA, SEEK_END, SEEK_HOLE, SEEK_SET, W_OK } from "./constants.ts";
import type { Channel, OpenFile } from "./descriptors.ts";
import { withFile } from "./holding.ts";
import { Directory, type Inode, RegularFile, typeName } from "./inode.ts";
import { withInode } from "./lookup.ts";
import { checkAccess } from "./permissions.ts";
import { isDirectory } from "./remove.ts";
import type { FsProcess } from "./vfs.ts";

/** The most that one read returns, so that a huge sparse file cannot fill the host's memory. */
export const READ_MAX = 2 ** 26;
const SIZE_MAX = Number.MAX_SAFE_INTEGER;

const wrongMode = (need: string): string => `the descriptor is not open for ${need}`;
const notOpenFor = cause("EBADF", "descriptor-mode", wrongMode);
const cannotResize = cause("EINVAL", "descriptor-mode", wrongMode);
const notSeekable = cause("ESPIPE", "not-seekable", () => "a FIFO has no offset");
const notRegular = cause(
  "EINVAL",
  "not-a-regular-file",
  (inode: Inode) => `it is ${typeName(inode.type)}, not an ordinary file`,
);
const negative = cause(
  "EINVAL",
  "negative",
  (what: string, value: number) => `the ${what} ${value} is negative`,
);
const tooLarge = cause(
  "EFBIG",
  "file-too-large",
  () => `a file may have at most ${SIZE_MAX} bytes`,
);
const noSuchExtent = cause(
  "ENXIO",
  "past-end-of-file",
  (offset: number) => `the file has no more of that from offset ${offset}`,
);

/** Uses the file for a transfer, which is at `position` if that is given. */
export function withFileFor<T>(
  caller: FsProcess,
  fd: number,
  need: "reading" | "writing",
  position: number | undefined,
  use: (file: OpenFile) => MayWait<T>,
): MayWait<T> {
  if (position !== undefined && position < 0) return negative("offset", position);
  return withFile(caller, fd, (file) => {
    if (position !== undefined && file.channel?.seekable === false) return notSeekable();
    const allowed = need === "reading" ? file.readable : file.writable;
    return allowed ? use(file) : notOpenFor(need);
  });
}

/** Reads or moves a file's offset at one stroke, once no write is in the middle of moving it. */
function withOffset<T>(file: OpenFile, stroke: () => Result<T>): MayWait<T> {
  return file.inode.mount.kernel.locks.whenFree(OFFSET_LOCK, file.id, stroke);
}

/**
 * read(2), or with a position pread(2), which leaves the file's offset alone. `wanted` is a count,
 * or a buffer to fill.
 */
export function read(
  caller: FsProcess,
  fd: number,
  wanted: number | Uint8Array,
  position?: number,
): MayWait<Uint8Array> {
  return withFileFor(caller, fd, "reading", position, (file) => readOpen(file, wanted, position));
}

export function readOpen(
  file: OpenFile,
  wanted: number | Uint8Array,
  position?: number,
): MayWait<Uint8Array> {
  const { inode, channel } = file;
  const count = Math.min(typeof wanted === "number" ? wanted : wanted.length, READ_MAX);
  if (count < 0) return negative("count", count);
  if (channel) return readChannel(file, channel, count, position, wanted);
  if (!(inode instanceof RegularFile)) return isDirectory(inode);
  if (position !== undefined) return readRegular(inode, position, count, wanted);
  return withOffset(file, () => {
    const bytes = readRegular(inode, file.offset, count, wanted);
    file.offset += bytes.length;
    return bytes;
  });
}

function readRegular(
  inode: RegularFile,
  start: number,
  count: number,
  wanted: number | Uint8Array,
): Uint8Array {
  const length = Math.max(0, Math.min(count, inode.size - start));
  const bytes = typeof wanted === "number"
    ? new Uint8Array(length)
    : length === wanted.length
    ? wanted
    : wanted.subarray(0, length);
  if (length > 0) inode.data.read(start, bytes);
  if (count > 0) inode.markAccessed();
  return bytes;
}

function* readChannel(
  file: OpenFile,
  channel: Channel,
  count: number,
  position: number | undefined,
  wanted: number | Uint8Array,
): Op<Result<Uint8Array>> {
  const bytes = yield* throughChannel(
    file,
    position,
    () => channel.read(count, position ?? file.offset),
  );
  if (bytes instanceof Failure || typeof wanted === "number") return bytes;
  wanted.set(bytes);
  return wanted.subarray(0, bytes.length);
}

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
  return writeRegular(caller, file, bytes, position);
}

function* throughChannel<T extends Uint8Array | number>(
  file: OpenFile,
  position: number | undefined,
  transfer: () => MayWait<T>,
): Op<Result<T>> {
  const result = yield* settle(transfer());
  if (result instanceof Failure) return result;
  if (position === undefined) file.offset += typeof result === "number" ? result : result.length;
  if (typeof result !== "number") file.inode.markAccessed();
  else if (!file.inode.mount.options.readOnly) file.inode.markModified();
  return result;
}

/** One write to an ordinary file, under its lock. It fails only if there is room for nothing. */
class Write {
  /** How many bytes it has written, or why it could write none. */
  result: Result<number> = 0;
  readonly #start: number;

  constructor(
    readonly caller: FsProcess,
    readonly file: OpenFile,
    readonly bytes: Uint8Array,
    readonly position: number | undefined,
  ) {
    // On Linux, O_APPEND overrides even pwrite's position.
    this.#start = file.flags & O_APPEND ? file.inode.size : position ?? file.offset;
  }

  /** Writes the next page. Returns whether there is more to do. */
  step(): boolean {
    const { caller, file, bytes } = this, inode = file.inode as RegularFile;
    const done = this.result as number, at = this.#start + done;
    if (this.position === undefined && (file.flags & O_APPEND) === 0 && file.offset !== at) {
      throw new DivergenceError(
        "Cannot replay the token: in its run a file's offset moves under a write, which the kernel no longer allows",
      );
    }
    const written = this.#start + bytes.length > SIZE_MAX
      ? tooLarge()
      : writePage(caller, inode, at, done === 0 ? bytes : bytes.subarray(done));
    if (typeof written !== "number") {
      if (done === 0) this.result = written;
      return false;
    }
    markWritten(caller.credentials, inode);
    if (this.position === undefined) file.offset = at + written;
    return (this.result = done + written) < bytes.length;
  }
}

/** Writes with nobody running in between, unless tasks are taking turns or the file is locked. */
function writeRegular(
  caller: FsProcess,
  file: OpenFile,
  bytes: Uint8Array,
  position?: number,
): MayWait<number> {
  const { actor, locks } = caller.kernel, { id } = (file.inode as RegularFile).data;
  if (actor.stepping || !locks.tryLock(FILE_LOCK, id, "write")) {
    const locked = locks.under(FILE_LOCK, id, "write", writeInSteps(caller, file, bytes, position));
    return position === undefined ? locks.under(OFFSET_LOCK, file.id, "write", locked) : locked;
  }
  try {
    const write = new Write(caller, file, bytes, position);
    while (write.step());
    return write.result;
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
  return write.result;
}

/** Writes up to the end of a page or, if the disk is nearly full, of a block. */
function writePage(
  caller: FsProcess,
  inode: RegularFile,
  start: number,
  bytes: Uint8Array,
): Result<number> {
  const { pageSize } = caller.kernel, { blockSize } = inode.mount;
  let length = Math.min(bytes.length, pageSize - start % pageSize);
  if (inode.lacksRoom(start, start + length)) {
    length = Math.min(length, blockSize - start % blockSize);
    const full = inode.lacksRoom(start, start + length);
    if (full) return full;
  }
  const part = length === bytes.length ? bytes : bytes.subarray(0, length);
  const failure = inode.data.write(caller, start, part);
  if (failure) return failure;
  inode.occupy(start, start + length);
  return length;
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
  if (file.channel?.seekable === false) return notSeekable();
  if (file.channel?.endless) return 0;
  const target = whence >= SEEK_DATA
    ? seekExtent(file.inode, offset, whence)
    : offset + (whence === SEEK_CUR ? file.offset : whence === SEEK_END ? file.inode.size : 0);
  if (target instanceof Failure) return target;
  if (target < 0) return negative("resulting offset", target);
  return target > SIZE_MAX
    ? badArgument(`an offset may be at most ${SIZE_MAX}`)
    : file.offset = target;
}

function seekExtent(inode: Inode, offset: number, whence: number): Result<number> {
  if (offset < 0 || offset >= inode.size || !(inode instanceof RegularFile)) {
    return noSuchExtent(offset);
  }
  const { blockSize } = inode.mount, block = Math.floor(offset / blockSize);
  if (whence === SEEK_HOLE) {
    return Math.min(Math.max((inode.extents?.at(block)?.end ?? 0) * blockSize, offset), inode.size);
  }
  const extent = inode.extents?.from(block);
  return extent ? Math.max(extent.first * blockSize, offset) : noSuchExtent(offset);
}

/** Sets the size of a file that the caller holds. Growing it makes a hole, which takes no room. */
export function* resize(caller: FsProcess, inode: RegularFile, size: number): Op<Failure | void> {
  const { data, mount } = inode;
  if (size > SIZE_MAX) return tooLarge();
  mount.writers++;
  try {
    yield* caller.kernel.locks.under(FILE_LOCK, data.id, "truncate", data.truncate(size));
    markWritten(caller.credentials, inode);
  } finally {
    inode.trimBlocks();
    mount.writers--;
  }
}

export function truncate(caller: FsProcess, path: string, size: number): MayWait<void> {
  if (size < 0) return negative("length", size);
  return withInode(caller, path, (inode) => {
    if (inode instanceof Directory) return isDirectory(inode);
    if (!(inode instanceof RegularFile)) return notRegular(inode);
    return checkAccess(caller.credentials, inode, W_OK) ?? resize(caller, inode, size);
  });
}

/** Uses the ordinary file that `fd` has open for writing. */
function withWritableFile(
  caller: FsProcess,
  fd: number,
  use: (inode: RegularFile) => MayWait<void>,
): MayWait<void> {
  return withFile(caller, fd, ({ inode, writable }) => {
    if (!(inode instanceof RegularFile)) return notRegular(inode);
    return writable ? use(inode) : cannotResize("writing");
  });
}

export function ftruncate(caller: FsProcess, fd: number, size: number): MayWait<void> {
  if (size < 0) return negative("length", size);
  return withWritableFile(caller, fd, (inode) => resize(caller, inode, size));
}

/** Fills an empty file from a source, which is read only when the bytes are wanted. */
export function attach(caller: FsProcess, fd: number, source: FileSource): MayWait<void> {
  return withWritableFile(caller, fd, (inode) => {
    if (inode.size > 0 || caller.kernel.locks.isHeld(FILE_LOCK, inode.data.id)) {
      return badArgument("the file is not empty");
    }
    const full = inode.lacksRoom(0, source.size);
    if (full) return full;
    inode.occupy(0, source.size);
    inode.data.setSource(source);
    markWritten(caller.credentials, inode);
  });
}
