/**
 * Making names: mknod, mkdir, symlink and link. All new inodes, open's too, come from `create`.
 * Checks run in Linux's order, since that decides which error wins.
 */
import { needsRoot } from "../kernel/base/credentials.ts";
import type { Dialect, FileType } from "../kernel/base/dialect.ts";
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import { octal, quote } from "../kernel/base/text.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import {
  major,
  minor,
  PERMISSION_BITS,
  R_OK,
  S_IFDIR,
  S_IFIFO,
  S_IFLNK,
  S_IFMT,
  S_IFREG,
  S_ISGID,
  S_ISUID,
  S_IXGRP,
  typeBits,
  typeOf,
  W_OK,
  X_OK,
} from "./constants.ts";
import { AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_FOLLOW, AT_SYMLINK_NOFOLLOW } from "./flags.ts";
import {
  called,
  describe,
  Directory,
  entryBytes,
  type Inode,
  RegularFile,
  Special,
  Symlink,
  typeName,
} from "./inode.ts";
import { checkFlags, withInodeAt, withParent } from "./lookup.ts";
import type { Mount } from "./mount.ts";
import { checkAccess, granted, inheritedGroup, newFileBits, owns } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { checkPath, type Walk } from "./walk.ts";

export const exists = cause(
  "EEXIST",
  "exists",
  (parent: Directory, name: string) => `${quote(parent.pathOf(name))} exists already`,
);
export const crossesMounts = cause(
  "EXDEV",
  "cross-device",
  (from: Mount, to: Mount) => `${from.title} is not ${to.title}`,
);
export const linkLimit = cause(
  "EMLINK",
  "link-limit",
  (inode: Inode) => `${called(inode)} has ${inode.nlink} links, which is the limit`,
);
const slashAfterName = cause(
  "ENOENT",
  "trailing-slash",
  (name: string) => `the slash after ${quote(name)} asks for a directory, and there is none`,
);
const badType = cause(
  "EINVAL",
  "bad-type",
  (mode: number, dialect: Dialect) =>
    `the type bits ${octal(mode & S_IFMT)} are none of those that mknod makes on ${dialect.name}`,
);
const madeElsewhere = cause("EPERM", "use-mkdir", () => "directories are made by mkdir");
const badDevice = cause(
  "EINVAL",
  "bad-device",
  (device: number, { majorMax, minorMax }: Dialect) =>
    `device ${major(device)}:${minor(device)} is past the greatest, ${majorMax}:${minorMax}`,
);
const specialOnNfs = cause(
  "EINVAL",
  "special-on-nfs",
  (mount: Mount, type: FileType) => `${mount.title} is NFS, which cannot hold ${typeName(type)}`,
);
const directoryLink = cause(
  "EPERM",
  "link-to-directory",
  (inode: Inode) => `${called(inode)} is a directory, and cannot have a second name`,
);
const nameless = cause("ENOENT", "no-entry", () => "the file has no name left");
const foreignDescriptor = cause(
  "ENOENT",
  "foreign-descriptor",
  (fd: number) => `descriptor ${fd} was opened with other credentials, and the caller is not root`,
);
const protectedSource = cause(
  "EPERM",
  "protected-hardlink",
  (inode: Inode, uid: number) =>
    `${describe(inode)}, and fs.protected_hardlinks forbids uid ${uid} to link to it`,
);

/** Linux's filename_create: the name must be free, and its filesystem open to change. */
function checkVacancy(walk: Walk, forDirectory: boolean): Failure | undefined {
  const taken = walk.kind === "name" ? walk.entry() : walk.parent;
  if (taken !== undefined) return taken instanceof Failure ? taken : exists(walk.parent, walk.name);
  if (walk.slash && !forDirectory) return slashAfterName(walk.name);
  return walk.parent.mount.refusesChange();
}

export function checkEntry(caller: FsProcess, parent: Directory): Failure | undefined {
  return checkAccess(caller.credentials, parent, W_OK | X_OK);
}

/** The mode that a new file gets: the dialect's rule for its special bits, then the umask. */
export function creationMode(caller: FsProcess, parent: Directory, mode: number): number {
  const { credentials, kernel: { dialect } } = caller;
  const gid = inheritedGroup(dialect, credentials, parent);
  return newFileBits(dialect, credentials, mode, parent, gid) & ~caller.umask.bits;
}

/** A new inode that has no name yet. `detail` is a device or a link's target. */
export function newInode(
  mount: Mount,
  mode: number,
  uid: number,
  gid: number,
  detail: number | string,
): Inode {
  const type = mode & S_IFMT;
  if (type === S_IFREG) return new RegularFile(mount, mode, uid, gid);
  if (type === S_IFDIR) return new Directory(mount, mode, uid, gid);
  if (typeof detail === "string") return new Symlink(mount, mode, uid, gid, detail);
  return new Special(mount, mode, uid, gid, detail);
}

/** Makes an inode of exactly `mode` where a walk has stopped, if there is room. */
export function create(
  caller: FsProcess,
  walk: Walk,
  mode: number,
  detail: number | string,
): Result<Inode> {
  const { credentials, kernel: { dialect } } = caller;
  const { uid } = credentials;
  const { parent } = walk;
  const { mount } = parent;
  const isDirectory = (mode & S_IFMT) === S_IFDIR;
  if (isDirectory && parent.nlink >= dialect.linkMax) return linkLimit(parent);

  const isLink = typeof detail === "string";
  const ownBlocks = isLink ? Symlink.blocksFor(mount, detail) : Number(isDirectory);
  const full = mount.lacksRoom(uid, 1, ownBlocks + parent.growthFor(entryBytes(walk))) ??
    (isLink ? mount.lacksDataRoom(Symlink.dataBlocksFor(mount, detail)) : undefined) ??
    caller.kernel.mishaps?.at("create");
  if (full) return full;

  const inode = newInode(mount, mode, uid, inheritedGroup(dialect, credentials, parent), detail);
  parent.add(walk, inode, uid);
  mount.disk?.created(walk, inode);
  mount.watchers?.created(walk, inode);
  return inode;
}

/** Makes the file of O_TMPFILE. It is born removed, so the caller must put it to use at once. */
export function createNameless(
  caller: FsProcess,
  parent: Directory,
  mode: number,
): Result<RegularFile> {
  const { credentials, kernel: { dialect } } = caller;
  const { mount } = parent;
  const refusal = mount.lacksRoom(credentials.uid, 1, 0) ??
    caller.kernel.mishaps?.at("create");
  if (refusal) return refusal;

  const gid = inheritedGroup(dialect, credentials, parent);
  const file = new RegularFile(mount, creationMode(caller, parent, mode), credentials.uid, gid);
  file.nlink = 0;
  mount.orphans.add(file);
  return file;
}

function failureOf(result: unknown): Failure | undefined {
  return result instanceof Failure ? result : undefined;
}

/** mknodat(2). The dialect says which types it makes, and for whom. */
export function mknodat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  mode: number,
  device: number,
): MayWait<void> {
  const { dialect } = caller.kernel;
  const untyped = (mode & S_IFMT) === 0;
  const type = untyped ? "reg" : typeOf(mode);
  const isDevice = type === "chr" || type === "blk";
  const maker = type && dialect.mknodTypes[untyped ? "untyped" : type];

  const deviceFits = major(device) <= dialect.majorMax && minor(device) <= dialect.minorMax;
  if (!deviceFits && (isDevice || dialect.checksEveryDevice)) return badDevice(device, dialect);
  if (type === undefined || maker === undefined) return badType(mode, dialect);
  if (maker === "nobody") return madeElsewhere();

  return withParent(caller, dirFd, path, (walk) => {
    const { credentials } = caller;
    const { parent } = walk;
    const refusal = checkVacancy(walk, type === "dir") ?? checkEntry(caller, parent);
    if (refusal) return refusal;

    const whiteout = dialect.freeWhiteouts && type === "chr" && device === 0;
    if (maker === "root" && credentials.uid !== 0 && !whiteout) {
      return needsRoot(credentials, `make ${typeName(type)} with mknod`);
    }
    if (!dialect.specialFilesOnNfs && parent.mount.options.type === "nfs" && type !== "reg") {
      return specialOnNfs(parent.mount, type);
    }

    const wanted = typeBits(type) | mode & PERMISSION_BITS;
    const fullMode = creationMode(caller, parent, wanted);
    return failureOf(create(caller, walk, fullMode, isDevice ? device : 0));
  });
}

/** mkfifo(3). As in the C library, stray type bits in `mode` reach mknod. */
export function mkfifo(caller: FsProcess, path: string, mode: number): MayWait<void> {
  return mknodat(caller, AT_FDCWD, path, mode | S_IFIFO, 0);
}

export function mkdirat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  mode: number,
): MayWait<void> {
  return withParent(caller, dirFd, path, (walk) => {
    const refusal = checkVacancy(walk, true) ?? checkEntry(caller, walk.parent);
    if (refusal) return refusal;
    const asked = mode & caller.kernel.dialect.mkdirModeMask & ~caller.umask.bits;
    const inherited = walk.parent.mode & S_ISGID;
    return failureOf(create(caller, walk, S_IFDIR | asked | inherited, 0));
  });
}

export function symlinkat(
  caller: FsProcess,
  target: string,
  dirFd: number,
  path: string,
): MayWait<void> {
  return checkPath(caller, target) ?? withParent(caller, dirFd, path, (walk) => {
    const refusal = checkVacancy(walk, false) ?? checkEntry(caller, walk.parent);
    return refusal ?? failureOf(create(caller, walk, S_IFLNK | 0o777, target));
  });
}

export function linkat(
  caller: FsProcess,
  oldDirFd: number,
  oldPath: string,
  newDirFd: number,
  newPath: string,
  flags: number,
): MayWait<void> {
  const byDescriptor = flags & AT_EMPTY_PATH;
  const refusal = checkFlags(flags, AT_SYMLINK_FOLLOW | AT_EMPTY_PATH) ??
    (byDescriptor && !oldPath.startsWith("/") ? checkOpener(caller, oldDirFd) : undefined);
  if (refusal) return refusal;

  const lookup = byDescriptor | (flags & AT_SYMLINK_FOLLOW ? 0 : AT_SYMLINK_NOFOLLOW);
  return withInodeAt(caller, oldDirFd, oldPath, lookup, (inode) => {
    return withParent(caller, newDirFd, newPath, (walk) => addLink(caller, inode, walk));
  });
}

/** A descriptor that was handed over gives the use of a file, but not the right to name it. */
function checkOpener({ credentials, descriptors }: FsProcess, fd: number): Failure | undefined {
  const file = descriptors.get(fd);
  if (file instanceof Failure || credentials.uid === 0) return undefined;
  return file.opener === credentials.edition ? undefined : foreignDescriptor(fd);
}

function addLink(caller: FsProcess, inode: Inode, walk: Walk): Failure | void {
  const { credentials, kernel } = caller;
  const { parent } = walk;
  const taken = checkVacancy(walk, false);
  if (taken) return taken;

  if (inode.mount !== parent.mount) return crossesMounts(inode.mount, parent.mount);
  if (!mayLinkTo(caller, inode)) return protectedSource(inode, credentials.uid);
  const isFirstName = inode instanceof RegularFile && inode.linkable;
  const refusal = checkEntry(caller, parent) ??
    (inode instanceof Directory ? directoryLink(inode) : undefined) ??
    (inode.nlink === 0 && !isFirstName ? nameless() : undefined) ??
    (inode.nlink >= kernel.dialect.linkMax ? linkLimit(inode) : undefined) ??
    parent.mount.lacksRoom(credentials.uid, 0, parent.growthFor(entryBytes(walk))) ??
    kernel.mishaps?.at("create");
  if (refusal) return refusal;

  parent.add(walk, inode, credentials.uid);
  inode.nlink++;
  inode.markChanged();
  if (isFirstName) {
    inode.linkable = false;
    inode.mount.orphans.delete(inode);
  }
  inode.mount.disk?.linked(walk, inode);
  inode.mount.watchers?.linked(walk, inode);
}

/** Linux's may_linkat: another user's file must be ordinary, not set-ID, and open to the caller. */
function mayLinkTo({ credentials, vfs }: FsProcess, inode: Inode): boolean {
  if (vfs.tunables["fs.protected_hardlinks"] === 0 || owns(credentials, inode)) return true;
  const setsId = inode.mode & S_ISUID || (inode.mode & S_ISGID && inode.mode & S_IXGRP);
  return inode instanceof RegularFile && !setsId &&
    (~granted(credentials, inode) & (R_OK | W_OK)) === 0;
}
