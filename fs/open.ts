/** open(2). */
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import { quote } from "../kernel/base/text.ts";
import type { MayWait, Op } from "../kernel/sched/op.ts";
import {
  O_CLOEXEC,
  O_CREAT,
  O_DIRECTORY,
  O_EXCL,
  O_NOFOLLOW,
  O_RDONLY,
  O_TRUNC,
  O_WRONLY,
  PERMISSION_BITS,
  R_OK,
  S_IFREG,
  S_ISVTX,
  S_IWGRP,
  S_IWOTH,
  W_OK,
} from "./constants.ts";
import { checkEntry, create, creationMode, exists } from "./create.ts";
import { ACCESS_MODE, OpenFile } from "./descriptors.ts";
import { openFifo } from "./fifo.ts";
import { describe, Directory, type Inode, RegularFile, Special, Symlink } from "./inode.ts";
import { resize } from "./io.ts";
import { toParent, walkToEnd } from "./lookup.ts";
import type { Mount } from "./mount.ts";
import { checkAccess } from "./permissions.ts";
import { isDirectory } from "./remove.ts";
import type { FsProcess } from "./vfs.ts";
import { checkPath, notDirectory, Walk } from "./walk.ts";

const slashOnCreate = cause(
  "EISDIR",
  "trailing-slash",
  (name: string) => `the slash after ${quote(name)} asks for a directory, which open cannot make`,
);
const lastIsSymlink = cause(
  "ELOOP",
  "no-follow",
  () => "it is a symbolic link, and the flags have O_NOFOLLOW",
);
const noDevices = cause("EACCES", "nodev", (mount: Mount) => `${mount.title} is mounted nodev`);
const isSocket = cause("ENXIO", "socket", () => "a socket cannot be opened");
const planted = cause(
  "EACCES",
  "protected-create",
  (parent: Directory, inode: Inode) =>
    `${describe(parent)}, which is sticky, and O_CREAT may not open uid ${inode.uid}'s file in it`,
);

export function open(
  caller: FsProcess,
  path: string,
  flags: number,
  mode: number,
): MayWait<number> {
  if (flags & O_CREAT && flags & O_DIRECTORY) {
    return badArgument("O_CREAT and O_DIRECTORY exclude each other");
  }
  const room = checkPath(caller, path) ?? caller.descriptors.nextFree();
  if (room instanceof Failure) return room;
  const walk = new Walk(caller, path);
  if (flags & O_CREAT) return toParent(walk, () => openOrCreate(walk, flags, mode));
  const follow = (flags & O_NOFOLLOW) === 0;
  return walkToEnd(walk, follow, (inode) => openExisting(walk, inode, flags));
}

/** O_CREAT, at the last component. It follows even a link that leads nowhere yet. */
function openOrCreate(walk: Walk, flags: number, mode: number): MayWait<number> {
  if (walk.kind === "name" && walk.slash) return slashOnCreate(walk.name);
  const inode = walk.kind === "name" ? walk.entry() : walk.dotted();
  if (inode === undefined) return openNew(walk, flags, mode);
  if (inode instanceof Failure) return inode;
  if (flags & O_EXCL) return exists(walk.parent, walk.name);
  if (inode instanceof Directory) return isDirectory(inode);
  if (inode instanceof Symlink && (flags & O_NOFOLLOW) === 0) {
    return walk.follow(inode) ?? toParent(walk, () => openOrCreate(walk, flags, mode));
  }
  return checkPlanted(walk.caller, walk.parent, inode) ?? openExisting(walk, inode, flags);
}

function openNew(walk: Walk, flags: number, mode: number): Result<number> {
  const { caller, parent } = walk;
  // Other threads may have taken the last descriptor while the walk slept.
  const room = caller.descriptors.nextFree();
  if (room instanceof Failure) return room;
  const fullMode = creationMode(caller, parent, S_IFREG | mode & PERMISSION_BITS);
  const made = checkEntry(caller, parent) ?? create(caller, walk, fullMode, 0);
  // Whoever makes a file may open it as they like, whatever its mode.
  return made instanceof Failure ? made : install(caller, new OpenFile(made, flags, walk));
}

function openExisting(walk: Walk, inode: Inode, flags: number): MayWait<number> {
  const { caller } = walk;
  const refusal = checkOpen(walk, inode, flags);
  if (refusal) return refusal;
  const file = new OpenFile(inode, flags, walk);
  const needsWork = inode instanceof Special || (flags & O_TRUNC && inode instanceof RegularFile);
  return needsWork ? finishOpen(caller, file) : install(caller, file);
}

function install(caller: FsProcess, file: OpenFile): Result<number> {
  return caller.descriptors.install(file, (file.flags & O_CLOEXEC) !== 0);
}

/** Linux's may_create_in_sticky: a stranger may have planted the file that O_CREAT meant to make. */
function checkPlanted(
  { credentials, vfs: { tunables } }: FsProcess,
  parent: Directory,
  inode: Inode,
): Failure | undefined {
  if ((parent.mode & S_ISVTX) === 0 || inode.uid === parent.uid || inode.uid === credentials.uid) {
    return undefined;
  }
  const { type } = inode;
  const level = type === "reg"
    ? tunables["fs.protected_regular"]
    : type === "fifo"
    ? tunables["fs.protected_fifos"]
    : 1;
  return parent.mode & [0, S_IWOTH, S_IWOTH | S_IWGRP][level] ? planted(parent, inode) : undefined;
}

/** Linux's may_open. */
function checkOpen(walk: Walk, inode: Inode, flags: number): Failure | undefined {
  const { type } = inode;
  const access = flags & ACCESS_MODE;
  const wanted = (access === O_WRONLY ? 0 : R_OK) |
    (access !== O_RDONLY || flags & O_TRUNC ? W_OK : 0);
  if (flags & O_DIRECTORY && type !== "dir") return notDirectory(walk.parent, walk.name, inode);
  if (type === "lnk") return lastIsSymlink();
  if (type === "dir" && wanted & W_OK) return isDirectory(inode);
  if ((type === "chr" || type === "blk") && inode.mount.options.nodev) {
    return noDevices(inode.mount);
  }
  return checkAccess(walk.who, inode, wanted) ??
    (type === "sock" ? isSocket() : undefined);
}

/** The part of open that may sleep: truncating a file, or reaching a FIFO's other end or a driver. */
function* finishOpen(caller: FsProcess, file: OpenFile): Op<Result<number>> {
  const { inode } = file;
  try {
    let failure: Failure | void;
    if (inode instanceof RegularFile) failure = yield* resize(caller, inode, 0);
    else if (inode.type === "fifo") failure = yield* openFifo(caller.kernel, file);
    else failure = caller.vfs.drivers.open(caller, file);
    if (failure) return failure;
    file.retain();
    return install(caller, file);
  } finally {
    file.release();
  }
}
