/** Changing a file's size or its blocks without writing: truncate, fallocate and attach. */
import { badArgument, cause, type Failure } from "../kernel/base/failure.ts";
import { hex } from "../kernel/base/text.ts";
import type { FileSource } from "../kernel/memory/page_object.ts";
import { FILE_LOCK } from "../kernel/sched/locks.ts";
import type { MayWait, Op } from "../kernel/sched/op.ts";
import { dropPrivileges, markWritten } from "./attributes.ts";
import { W_OK } from "./constants.ts";
import { FALLOC_FL_KEEP_SIZE, FALLOC_FL_PUNCH_HOLE, IN_ATTRIB, IN_MODIFY } from "./flags.ts";
import { withFile } from "./holding.ts";
import { Directory, type Inode, type Place, RegularFile, typeName } from "./inode.ts";
import {
  negative,
  notOpenFor,
  notRegular,
  notSeekable,
  overSizeLimit,
  SIZE_MAX,
  tooLarge,
  wrongMode,
} from "./io.ts";
import { checkUnlockedFrom } from "./locks/mandatory.ts";
import { withInode } from "./lookup.ts";
import type { OpenFile } from "./open_file.ts";
import { checkAccess, checkIdle } from "./permissions.ts";
import { isDirectory } from "./remove.ts";
import type { FsProcess } from "./vfs.ts";
import { siteOf } from "./write.ts";

const PUNCH = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
const OWN_MODES = [0, FALLOC_FL_KEEP_SIZE, PUNCH];
/** The modes that Linux knows and tmpfs lacks. They are refused only once the file is judged. */
const FOREIGN_MODES = [0x08, 0x10, 0x11, 0x20, 0x40, 0x41, 0x80];
const DISK_SOURCE_MAX = 2 ** 28;

const tooLargeForDisk = cause(
  "EFBIG",
  "too-large-to-read",
  () => `a disk must read a source at once, and takes none of over ${DISK_SOURCE_MAX} bytes`,
);
const cannotResize = cause("EINVAL", "descriptor-mode", wrongMode);
const unsupportedMode = cause(
  "ENOTSUP",
  "fallocate-mode",
  (mode: number) => `the mode ${hex(mode)} neither reserves blocks nor punches a hole`,
);
const hasNoBlocks = cause(
  "ENODEV",
  "not-a-regular-file",
  (inode: Inode) => `${typeName(inode.type)} has no blocks`,
);

function checkNewSize({ limits }: FsProcess, inode: Inode, size: number): Failure | undefined {
  if (size > inode.size && size > limits.fileSize) return overSizeLimit(limits.fileSize);
  return size > SIZE_MAX ? tooLarge() : undefined;
}

/** Needs the FILE_LOCK. Growing makes a hole, and anything else frees the blocks past the end. */
function* setSize(inode: RegularFile, size: number): Op<void> {
  const grows = size > inode.size;
  try {
    yield* inode.data.truncate(size);
  } finally {
    if (!grows) inode.vacate(inode.mount.blockAfter(inode.size), Infinity);
  }
}

/** Sets the size of a file that the caller holds. Unless `alwaysMarks`, no change marks no time. */
export function* resize(
  caller: FsProcess,
  inode: RegularFile,
  place: Place,
  size: number,
  alwaysMarks = true,
): Op<Failure | void> {
  const { data, mount } = inode;

  function* underLock(): Op<Failure | void> {
    const refusal = checkNewSize(caller, inode, size) ?? checkUnlockedFrom(caller, inode, size) ??
      caller.kernel.mishaps?.at("change");
    if (refusal) return refusal;
    const marks = alwaysMarks || size !== inode.size || inode.blocks > 0;
    yield* setSize(inode, size);
    const dropped = dropPrivileges(caller.credentials, inode, place);
    if (marks) inode.markModified();
    mount.watchers?.changed(inode, place, dropped ? IN_MODIFY | IN_ATTRIB : IN_MODIFY);
  }

  mount.writers++;
  try {
    return yield* caller.kernel.locks.under(FILE_LOCK, data.id, "truncate", underLock());
  } finally {
    mount.writers--;
  }
}

export function truncate(caller: FsProcess, path: string, size: number): MayWait<void> {
  if (size < 0) return negative("length", size);
  const alwaysMarks = caller.kernel.dialect.timeRules === "posix";
  return withInode(caller, path, (inode, walk) => {
    if (inode instanceof Directory) return isDirectory(inode);
    if (!(inode instanceof RegularFile)) return notRegular(inode);
    const refusal = checkAccess(caller.credentials, inode, W_OK) ?? checkIdle(inode);
    return refusal ?? resize(caller, inode, walk, size, alwaysMarks);
  });
}

/** Uses the ordinary file that `fd` has open for writing. */
function withWritableFile(
  caller: FsProcess,
  fd: number,
  use: (inode: RegularFile, file: OpenFile) => MayWait<void>,
): MayWait<void> {
  return withFile(caller, fd, (file) => {
    if (!(file.inode instanceof RegularFile)) return notRegular(file.inode);
    return file.writable ? use(file.inode, file) : cannotResize("writing");
  });
}

export function ftruncate(caller: FsProcess, fd: number, size: number): MayWait<void> {
  if (size < 0) return negative("length", size);
  return withWritableFile(caller, fd, (inode, file) => resize(caller, inode, file, size));
}

/** Fills an empty file from a source, which is read only when the bytes are wanted. */
export function attach(caller: FsProcess, fd: number, source: FileSource): MayWait<void> {
  return withWritableFile(caller, fd, (inode, file) => {
    if (inode.size > 0 || caller.kernel.locks.isHeld(FILE_LOCK, inode.data.id)) {
      return badArgument("the file is not empty");
    }
    if (inode.mount.disk && source.size > DISK_SOURCE_MAX) return tooLargeForDisk();
    const refusal = checkNewSize(caller, inode, source.size) ?? inode.lacksRoom(0, source.size);
    if (refusal) return refusal;
    const noteChange = inode.mount.disk?.writing(inode, 0, source.size);
    inode.occupy(0, source.size);
    inode.data.setSource(source);
    noteChange?.();
    markWritten(caller.credentials, inode, file);
    inode.mount.watchers?.used(file, IN_MODIFY);
  });
}

export function fallocate(
  caller: FsProcess,
  fd: number,
  mode: number,
  offset: number,
  length: number,
): MayWait<void> {
  return withFile(caller, fd, (file) => {
    const { inode } = file;
    if (offset < 0) return negative("offset", offset);
    if (length <= 0) return badArgument(`the length is ${length}`);
    if (!OWN_MODES.includes(mode) && !FOREIGN_MODES.includes(mode)) return unsupportedMode(mode);
    if (!file.writable) return notOpenFor("writing");
    if (inode.type === "fifo") return notSeekable();
    if (!(inode instanceof RegularFile)) return hasNoBlocks(inode);
    if (offset + length > 2 ** 63) return tooLarge();
    if (!OWN_MODES.includes(mode)) return unsupportedMode(mode);
    const work = allocate(caller, file, mode, offset, offset + length);
    return caller.kernel.locks.under(FILE_LOCK, inode.data.id, "truncate", work);
  });
}

function* allocate(
  caller: FsProcess,
  file: OpenFile,
  mode: number,
  start: number,
  end: number,
): Op<Failure | void> {
  const inode = file.inode as RegularFile;
  const { mishaps } = caller.kernel;
  const refusal = mode === PUNCH
    ? mishaps?.at("change") ?? punch(inode, start, end)
    : checkNewSize(caller, inode, end) ?? reserve(inode, start, end);
  if (refusal) return refusal;
  if (mode === 0 && end > inode.size) yield* setSize(inode, end);
  markWritten(caller.credentials, inode, file);
  inode.mount.watchers?.used(file, IN_MODIFY);
}

function punch(inode: RegularFile, start: number, end: number): undefined {
  const { mount } = inode;
  const noteChange = mount.disk?.erasing(inode, start, end);
  inode.data.zero(start, end);
  noteChange?.();
  inode.vacate(mount.blockAfter(start), mount.blockOf(end));
}

/**
 * tmpfs goes through the range a page at a time. It clears a page that was reserved before, which
 * makes it data, and that stands even if there then proves to be no room for a later one.
 */
function reserve(inode: RegularFile, start: number, end: number): Failure | undefined {
  const { mount } = inode;
  const { blockSize } = mount;
  const first = mount.blockOf(start);
  const last = mount.blockAfter(end);
  const full = inode.lacksRoom(start, end);
  if (last - first > mount.dataBlocksMax) return full;
  const mishap = full ? undefined : mount.kernel.mishaps?.at(siteOf(inode, start, end));
  if (mishap) return mishap;

  for (const run of inode.reserved?.within(first, last) ?? []) {
    const from = Math.max(run.first, first) * blockSize;
    const to = Math.min(run.end, last) * blockSize;
    if (full && inode.lacksRoom(start, to)) break;
    inode.occupy(from, to);
  }
  if (!full) inode.reserve(first, last);
  return full;
}
