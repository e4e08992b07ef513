/** Calls that look at one file: stat, access and readlink. */
import type { Identity } from "../kernel/base/credentials.ts";
import { badArgument, cause, type Failure } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { R_OK, W_OK, X_OK } from "./constants.ts";
import { AT_EACCESS, AT_EMPTY_PATH, AT_SYMLINK_NOFOLLOW } from "./flags.ts";
import { withHeldInode } from "./holding.ts";
import { type Inode, Symlink, typeName } from "./inode.ts";
import { checkFlags, LOOKUP_FLAGS, walkToEnd, withInodeAt, withStart } from "./lookup.ts";
import { checkAccess, checkRunnable } from "./permissions.ts";
import { type Status, statusOf } from "./status.ts";
import type { FsProcess } from "./vfs.ts";
import { Walk } from "./walk.ts";

export type { Status };

/** AT_NO_AUTOMOUNT and the two AT_STATX_ bits ask for what always happens here. */
const IDLE_STAT_FLAGS = 0x800 | 0x6000;

const noTarget = (inode: Inode): string => `it is ${typeName(inode.type)}, not a symbolic link`;
const notSymlink = cause("EINVAL", "not-a-symlink", noTarget);
const notOpenSymlink = cause("ENOENT", "not-a-symlink", noTarget);

export function fstatat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  flags: number,
): MayWait<Status> {
  // Linux takes this for fstat before it looks at the other flags.
  if (path === "" && flags & AT_EMPTY_PATH && dirFd >= 0) return fstat(caller, dirFd);
  return checkFlags(flags, LOOKUP_FLAGS | IDLE_STAT_FLAGS) ??
    withInodeAt(caller, dirFd, path, flags, statusOf);
}

export function fstat(caller: FsProcess, fd: number): MayWait<Status> {
  return withHeldInode(caller, fd, statusOf);
}

/** faccessat(2), which unless told otherwise asks on behalf of the real ids. */
export function faccessat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  wanted: number,
  flags: number,
): MayWait<void> {
  if (wanted & ~(R_OK | W_OK | X_OK)) {
    return badArgument(`${wanted} is not made of R_OK, W_OK and X_OK`);
  }
  const refusal = checkFlags(flags, LOOKUP_FLAGS | AT_EACCESS);
  if (refusal) return refusal;

  const { credentials } = caller;
  const real: Identity = { ...credentials.real, groups: credentials.groups };
  const who = flags & AT_EACCESS ? credentials : real;
  const judge = (inode: Inode): Failure | undefined =>
    (wanted & X_OK ? checkRunnable(inode) : undefined) ?? checkAccess(who, inode, wanted);
  if (path === "" && flags & AT_EMPTY_PATH) return withStart(caller, dirFd, judge);
  return walkToEnd(new Walk(caller, path, who), dirFd, (flags & AT_SYMLINK_NOFOLLOW) === 0, judge);
}

/** readlinkat(2). An empty path means the descriptor's own file. */
export function readlinkat(caller: FsProcess, dirFd: number, path: string): MayWait<string> {
  return withInodeAt(caller, dirFd, path, LOOKUP_FLAGS, (inode) => {
    if (!(inode instanceof Symlink)) return path === "" ? notOpenSymlink(inode) : notSymlink(inode);
    inode.markAccessed();
    return inode.target;
  });
}
