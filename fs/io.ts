/** What reading, writing, seeking and resizing share. A file's bytes are in the page core. */
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import { OFFSET_LOCK } from "../kernel/sched/locks.ts";
import { type MayWait, type Op, settle } from "../kernel/sched/op.ts";
import { IN_ACCESS, IN_MODIFY } from "./flags.ts";
import { withFile } from "./holding.ts";
import { type Inode, typeName } from "./inode.ts";
import type { OpenFile } from "./open_file.ts";
import type { FsProcess } from "./vfs.ts";

/** The most that one read returns, so that a huge sparse file cannot fill the host's memory. */
export const READ_MAX = 2 ** 26;
export const SIZE_MAX = Number.MAX_SAFE_INTEGER;
const BUFFERS_MAX = 1024;

export const wrongMode = (need: string): string => `the descriptor is not open for ${need}`;
export const notOpenFor = cause("EBADF", "descriptor-mode", wrongMode);
export const notSeekable = cause("ESPIPE", "not-seekable", () => "a pipe has no offset");
export const notRegular = cause(
  "EINVAL",
  "not-a-regular-file",
  (inode: Inode) => `it is ${typeName(inode.type)}, not an ordinary file`,
);
export const negative = cause(
  "EINVAL",
  "negative",
  (what: string, value: number) => `the ${what} ${value} is negative`,
);
export const tooLarge = cause(
  "EFBIG",
  "file-too-large",
  () => `a file may have at most ${SIZE_MAX} bytes`,
);
export const overSizeLimit = cause(
  "EFBIG",
  "file-size-limit",
  (limit: number) => `RLIMIT_FSIZE keeps the process's files to ${limit} bytes`,
);

export function checkBufferCount(count: number): Failure | undefined {
  if (count <= BUFFERS_MAX) return undefined;
  return badArgument(`${count} buffers are more than the limit of ${BUFFERS_MAX}`);
}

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
export function withOffset<T>(file: OpenFile, stroke: () => Result<T>): MayWait<T> {
  return file.inode.mount.kernel.locks.whenFree(OFFSET_LOCK, file.id, stroke);
}

/** Sees a read or write through a pipe or a driver, and does what follows from it. */
export function* throughChannel<T extends Uint8Array | number>(
  file: OpenFile,
  position: number | undefined,
  transfer: () => MayWait<T>,
): Op<Result<T>> {
  const result = yield* settle(transfer());
  if (result instanceof Failure) return result;
  const wrote = typeof result === "number";
  const length = typeof result === "number" ? result : result.length;
  if (position === undefined) file.offset += length;

  const { inode } = file;
  const { kernel, options, watchers } = inode.mount;
  const isNamedFifo = inode.type === "fifo" && file.parent !== undefined;
  if (kernel.dialect.timeRules === "posix" || (isNamedFifo && length > 0)) {
    if (!wrote) file.markAccessed();
    else if (!options.readOnly) inode.markModified();
  }
  if (length > 0) watchers?.used(file, wrote ? IN_MODIFY : IN_ACCESS);
  return result;
}
