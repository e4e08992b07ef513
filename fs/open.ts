/** openat(2). Like Linux's, it ignores the bits of `flags` that mean nothing. */
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import { quote } from "../kernel/base/text.ts";
import type { MayWait, Op } from "../kernel/sched/op.ts";
import {
  O_CLOEXEC,
  O_CREAT,
  O_DIRECT,
  O_DIRECTORY,
  O_DSYNC,
  O_EXCL,
  O_NOATIME,
  O_NOFOLLOW,
  O_PATH,
  O_RDONLY,
  O_SYNC,
  O_TMPFILE,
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
import { checkEntry, create, createNameless, creationMode, exists } from "./create.ts";
import { openFifo } from "./fifo.ts";
import { IN_OPEN } from "./flags.ts";
import {
  describe,
  Directory,
  type Inode,
  RegularFile,
  Special,
  Symlink,
  typeName,
} from "./inode.ts";
import { toParent, walkToEnd } from "./lookup.ts";
import type { Mount } from "./mount.ts";
import { ACCESS_MODE, OpenFile } from "./open_file.ts";
import { checkAccess, checkIdle, checkOwner } from "./permissions.ts";
import { isDirectory } from "./remove.ts";
import { resize } from "./space.ts";
import type { FsProcess } from "./vfs.ts";
import { checkPath, notDirectory, Walk } from "./walk.ts";

/** All that O_PATH leaves of the flags. */
const PATH_FLAGS = O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
/** The bits that O_TMPFILE and O_SYNC add to the older flags that they contain. */
const TMPFILE_BIT = O_TMPFILE & ~O_DIRECTORY;
const SYNC_BIT = O_SYNC & ~O_DSYNC;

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

export function openat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  given: number,
  mode: number,
): MayWait<number> {
  let flags = given & O_PATH ? given & PATH_FLAGS : given;
  if (flags & SYNC_BIT) flags |= O_DSYNC;
  const room = checkCombination(flags) ?? checkPath(caller, path) ?? caller.descriptors.nextFree();
  if (room instanceof Failure) return room;

  const walk = new Walk(caller, path);
  if (flags & O_CREAT) {
    return walk.startAt(dirFd) ?? toParent(walk, openOrCreate, { flags, mode });
  }
  return walkToEnd(walk, dirFd, (flags & O_NOFOLLOW) === 0, (inode) => {
    const makesFile = flags & TMPFILE_BIT && inode instanceof Directory;
    return makesFile ? openNameless(caller, inode, flags, mode) : openExisting(walk, inode, flags);
  });
}

function checkCombination(flags: number): Failure | undefined {
  if (flags & O_CREAT && flags & O_DIRECTORY) {
    return badArgument("O_CREAT and O_DIRECTORY exclude each other");
  }
  if (flags & TMPFILE_BIT && ((flags & O_DIRECTORY) === 0 || (flags & ACCESS_MODE) === O_RDONLY)) {
    return badArgument("O_TMPFILE needs all of its bits, and O_WRONLY or O_RDWR");
  }
  return undefined;
}

export function checkDirect(inode: Inode, flags: number): Failure | undefined {
  if ((flags & O_DIRECT) === 0 || inode instanceof RegularFile) return undefined;
  return badArgument(`${typeName(inode.type)} does not take O_DIRECT`);
}

/** O_CREAT, at the last component. It follows even a link that leads nowhere yet. */
function openOrCreate(walk: Walk, how: { flags: number; mode: number }): MayWait<number> {
  const { flags, mode } = how;
  if (walk.kind === "name" && walk.slash) return slashOnCreate(walk.name);
  const inode = walk.kind === "name" ? walk.entry() : walk.dotted();
  if (inode === undefined) return openNew(walk, flags, mode);
  if (inode instanceof Failure) return inode;
  if (flags & O_EXCL) return exists(walk.parent, walk.name);
  if (inode instanceof Directory) return isDirectory(inode);
  if (inode instanceof Symlink && (flags & O_NOFOLLOW) === 0) {
    return walk.follow(inode) ?? toParent(walk, openOrCreate, how);
  }
  return checkPlanted(walk.caller, walk.parent, inode) ?? openExisting(walk, inode, flags);
}

function openNew(walk: Walk, flags: number, mode: number): Result<number> {
  const { caller, parent } = walk;
  // Other threads may have taken the last descriptor while the walk slept.
  const room = caller.descriptors.nextFree();
  if (room instanceof Failure) return room;
  const fullMode = creationMode(caller, parent, S_IFREG | mode & PERMISSION_BITS);
  const made = checkEntry(caller, parent) ?? caller.kernel.mishaps?.at("descriptor") ??
    create(caller, walk, fullMode, 0);
  if (made instanceof Failure) return made;
  // Whoever makes a file may open it as they like, whatever its mode.
  return install(caller, announced(new OpenFile(made, flags, walk, caller.credentials)));
}

function openNameless(
  caller: FsProcess,
  parent: Directory,
  flags: number,
  mode: number,
): Result<number> {
  const made = checkEntry(caller, parent) ?? caller.kernel.mishaps?.at("descriptor") ??
    createNameless(caller, parent, S_IFREG | mode & PERMISSION_BITS);
  if (made instanceof Failure) return made;
  made.linkable = (flags & O_EXCL) === 0;
  const file = new OpenFile(made, flags, { parent, name: `#${made.ino}` }, caller.credentials);
  file.unlinked = true;
  return install(caller, announced(file));
}

function openExisting(walk: Walk, inode: Inode, flags: number): MayWait<number> {
  const { caller } = walk;
  if (flags & O_DIRECTORY && !(inode instanceof Directory)) {
    return notDirectory(walk.parent, walk.name, inode);
  }
  const { mishaps } = caller.kernel;
  const refusal = (flags & O_PATH ? undefined : checkOpen(caller, inode, flags)) ??
    mishaps?.at("descriptor") ??
    (flags & O_PATH || inode instanceof Special ? undefined : mishaps?.at("open"));
  if (refusal) return refusal;

  const file = new OpenFile(inode, flags, walk, caller.credentials);
  if (flags & O_PATH) return install(caller, file);
  const needsWork = inode instanceof Special || (flags & O_TRUNC && inode instanceof RegularFile);
  return needsWork ? finishOpen(caller, file) : install(caller, announced(file));
}

/** From here on the file counts as open, and its closing will be an event too. */
function announced(file: OpenFile): OpenFile {
  file.announced = true;
  file.inode.mount.watchers?.used(file, IN_OPEN);
  return file;
}

function install(caller: FsProcess, file: OpenFile): Result<number> {
  return caller.descriptors.install(file, (file.flags & O_CLOEXEC) !== 0);
}

/** Linux's may_create_in_sticky: a stranger may have planted what O_CREAT meant to make. */
function checkPlanted(
  { credentials, vfs: { tunables } }: FsProcess,
  parent: Directory,
  inode: Inode,
): Failure | undefined {
  if ((parent.mode & S_ISVTX) === 0 || inode.uid === parent.uid || inode.uid === credentials.uid) {
    return undefined;
  }
  let level = 1;
  if (inode.type === "reg") level = tunables["fs.protected_regular"];
  if (inode.type === "fifo") level = tunables["fs.protected_fifos"];
  return parent.mode & [0, S_IWOTH, S_IWOTH | S_IWGRP][level] ? planted(parent, inode) : undefined;
}

/** Linux's may_open. */
function checkOpen({ credentials }: FsProcess, inode: Inode, flags: number): Failure | undefined {
  const { type, mount } = inode;
  const access = flags & ACCESS_MODE;
  const reads = access !== O_WRONLY;
  const writes = access !== O_RDONLY || (flags & O_TRUNC) !== 0;
  if (type === "lnk") return lastIsSymlink();
  if (type === "dir" && writes) return isDirectory(inode);
  if ((type === "chr" || type === "blk") && mount.options.nodev) return noDevices(mount);
  const refusal = checkAccess(credentials, inode, (reads ? R_OK : 0) | (writes ? W_OK : 0)) ??
    (flags & O_NOATIME ? checkOwner(credentials, inode) : undefined);
  if (refusal) return refusal;

  if (type === "sock") return isSocket();
  const changes = writes && (access !== ACCESS_MODE || flags & O_TRUNC);
  return (changes ? checkIdle(inode) : undefined) ?? checkDirect(inode, flags);
}

/** The part of open that may sleep: truncating, or reaching a FIFO's other end or a driver. */
function* finishOpen(caller: FsProcess, file: OpenFile): Op<Result<number>> {
  const { inode } = file;
  try {
    let failure: Failure | void;
    if (inode instanceof RegularFile) failure = yield* resize(caller, inode, announced(file), 0);
    else if (inode.type === "fifo") failure = yield* openFifo(file);
    else failure = caller.vfs.drivers.open(caller, file);
    if (failure) return failure;
    file.retain();
    return install(caller, file.announced ? file : announced(file));
  } finally {
    file.release();
  }
}
