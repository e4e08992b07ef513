/** Calls that look at the tree and leave it as it is. */
import type { FileType } from "../kernel/base/dialect.ts";
import { badArgument, cause } from "../kernel/base/failure.ts";
import { compareBytes } from "../kernel/base/text.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { PERMISSION_BITS, R_OK, W_OK, X_OK } from "./constants.ts";
import { withOpenInode } from "./holding.ts";
import { type Inode, Special, Symlink, typeName } from "./inode.ts";
import { walkToEnd, withDirectory, withInode, withInodeOrLink } from "./lookup.ts";
import { checkAccess } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { Walk } from "./walk.ts";

/** What `stat` tells of a file. Times are simulated, in nanoseconds. */
export interface Status {
  /** What kind of file it is. */
  type: FileType;
  /** The permission, set-ID and sticky bits, without the type. */
  mode: number;
  /** The owner. */
  uid: number;
  /** The group. */
  gid: number;
  /** How many names it has. */
  nlink: number;
  /** In bytes. For a symbolic link, the length of its target. */
  size: number;
  /** The filesystem blocks that it occupies. */
  blocks: number;
  /** The device that a device node stands for; otherwise 0. */
  rdev: number;
  /** The number of its filesystem. */
  dev: number;
  /** Its number within that filesystem. */
  ino: number;
  /** When it was last read. */
  atimeNs: number;
  /** When its contents last changed. */
  mtimeNs: number;
  /** When its contents or attributes last changed. */
  ctimeNs: number;
}

const notSymlink = cause(
  "EINVAL",
  "not-a-symlink",
  (inode: Inode) => `it is ${typeName(inode.type)}, not a symbolic link`,
);

function statusOf(inode: Inode): Status {
  return {
    type: inode.type,
    mode: inode.mode & PERMISSION_BITS,
    uid: inode.uid,
    gid: inode.gid,
    nlink: inode.nlink,
    size: inode.size,
    blocks: inode.blocks,
    rdev: inode instanceof Special ? inode.device : 0,
    dev: inode.mount.id,
    ino: inode.ino,
    atimeNs: inode.atimeNs,
    mtimeNs: inode.mtimeNs,
    ctimeNs: inode.ctimeNs,
  };
}

export function stat(caller: FsProcess, path: string): MayWait<Status> {
  return withInode(caller, path, statusOf);
}

export function lstat(caller: FsProcess, path: string): MayWait<Status> {
  return withInodeOrLink(caller, path, statusOf);
}

export function fstat(caller: FsProcess, fd: number): MayWait<Status> {
  return withOpenInode(caller, fd, statusOf);
}

/** access(2), which asks on behalf of the real ids. */
export function access(caller: FsProcess, path: string, wanted: number): MayWait<void> {
  if (wanted & ~(R_OK | W_OK | X_OK)) {
    return badArgument(`${wanted} is not made of R_OK, W_OK and X_OK`);
  }
  const who = { ...caller.credentials.real, groups: caller.credentials.groups };
  return walkToEnd(new Walk(caller, path, who), true, (inode) => checkAccess(who, inode, wanted));
}

export function readlink(caller: FsProcess, path: string): MayWait<string> {
  return withInodeOrLink(caller, path, (inode) => {
    if (!(inode instanceof Symlink)) return notSymlink(inode);
    inode.markAccessed();
    return inode.target;
  });
}

export function readdir(caller: FsProcess, path: string): MayWait<string[]> {
  return withDirectory(caller, path, (directory) => {
    const denied = checkAccess(caller.credentials, directory, R_OK);
    if (denied) return denied;
    directory.markAccessed();
    return directory.entries.list().map(([name]) => name).sort(compareBytes);
  });
}
