/** Who may do what to a file, and whose a new file is. These rules change nothing. */
import { type Identity, inGroup } from "../kernel/base/credentials.ts";
import type { Dialect } from "../kernel/base/dialect.ts";
import { cause, type Failure } from "../kernel/base/failure.ts";
import {
  R_OK,
  S_IFDIR,
  S_IFMT,
  S_ISGID,
  S_ISUID,
  S_ISVTX,
  S_IXGRP,
  W_OK,
  X_OK,
} from "./constants.ts";
import { describe, Directory, type Inode, RegularFile, Special } from "./inode.ts";

const denial = (act: string) => (who: Identity, inode: Inode): string =>
  `${describe(inode)} and uid ${who.uid} may not ${act} it`;

export const searchDenied = cause("EACCES", "search-denied", denial("search"));
const writeDenied = cause("EACCES", "write-denied", denial("write to"));
const readDenied = cause("EACCES", "read-denied", denial("read"));
const executeDenied = cause("EACCES", "execute-denied", denial("execute"));
const noexec = cause("EACCES", "noexec", (file: Inode) => `${file.mount.title} is mounted noexec`);
const beingRun = cause("ETXTBSY", "being-run", () => "a process is running the file");
export const notOwner = cause(
  "EPERM",
  "not-owner",
  (who: Identity, inode: Inode) => `${describe(inode)} and uid ${who.uid} does not own it`,
);
const stickyDenied = cause(
  "EPERM",
  "sticky-directory",
  (who: Identity, parent: Directory, victim: Inode) =>
    `${describe(parent)}, which is sticky, ` +
    `and uid ${who.uid} owns neither it nor the entry, which is uid ${victim.uid}'s`,
);

/** The R_OK, W_OK and X_OK that `who` has. Only the first class that fits counts. */
export function granted(who: Identity, { mode, uid, gid }: Inode): number {
  // Root may execute only what someone may.
  if (who.uid === 0) return (mode & S_IFMT) === S_IFDIR || mode & 0o111 ? 7 : R_OK | W_OK;
  return (who.uid === uid ? mode >> 6 : inGroup(who, gid) ? mode >> 3 : mode) & 7;
}

/** Linux's inode_permission. A device or FIFO may be written even on a read-only filesystem. */
export function checkAccess(who: Identity, inode: Inode, wanted: number): Failure | undefined {
  if (wanted & W_OK && inode.mount.options.readOnly && !(inode instanceof Special)) {
    return inode.mount.refusesChange();
  }
  const missing = wanted & ~granted(who, inode);
  if (missing === 0) return undefined;
  if (missing & X_OK) {
    return (inode instanceof Directory ? searchDenied : executeDenied)(who, inode);
  }
  return (missing & W_OK ? writeDenied : readDenied)(who, inode);
}

export function checkRunnable(inode: Inode): Failure | undefined {
  return inode instanceof RegularFile && inode.mount.options.noexec ? noexec(inode) : undefined;
}

/** Fails for a file that may not be written because it is being run. */
export function checkIdle(inode: Inode): Failure | undefined {
  return inode instanceof RegularFile && inode.runners > 0 ? beingRun() : undefined;
}

export function checkOwner(who: Identity, inode: Inode): Failure | undefined {
  return owns(who, inode) ? undefined : notOwner(who, inode);
}

/** The permission half of Linux's may_delete. */
export function checkRemoval(
  dialect: Dialect,
  who: Identity,
  parent: Directory,
  victim: Inode,
): Failure | undefined {
  const denied = checkAccess(who, parent, W_OK | X_OK);
  if (denied || (parent.mode & S_ISVTX) === 0 || owns(who, victim) || owns(who, parent)) {
    return denied;
  }
  return dialect.stickyAllowsWriters && granted(who, victim) & W_OK
    ? undefined
    : stickyDenied(who, parent, victim);
}

export function owns(who: Identity, inode: Inode): boolean {
  return who.uid === 0 || who.uid === inode.uid;
}

/** The group of a file that `who` makes in `parent`. */
export function inheritedGroup(dialect: Dialect, who: Identity, parent: Directory): number {
  const inherits = parent.mode & S_ISGID ||
    (dialect.honoursBsdGroups && parent.mount.options.bsdGroups);
  return inherits ? parent.gid : who.gid;
}

/** What chmod lets `who` have of `mode` on a file of group `gid`. It drops the rest in silence. */
export function chmodBits(dialect: Dialect, who: Identity, mode: number, gid: number): number {
  if (who.uid === 0) return mode;
  if (dialect.stickyFilesNeedRoot && (mode & S_IFMT) !== S_IFDIR) mode &= ~S_ISVTX;
  const member = dialect.setgidCountsGroups ? inGroup(who, gid) : who.gid === gid;
  return member ? mode : mode & ~S_ISGID;
}

/** What `who` may have of `mode` on a new file in `parent`, before the umask. */
export function newFileBits(
  dialect: Dialect,
  who: Identity,
  mode: number,
  parent: Directory,
  gid: number,
): number {
  if ((mode & (S_ISGID | S_ISVTX)) === 0) return mode;
  switch (dialect.newFileBits) {
    case "as-chmod":
      return chmodBits(dialect, who, mode, gid);
    case "members-only": // Reliant's page makes no exception for root.
      return inGroup(who, gid) ? mode : mode & ~S_ISGID;
    case "executable-members-only": { // Linux's mode_strip_sgid
      const strips = mode & S_IXGRP && parent.mode & S_ISGID && who.uid !== 0 && !inGroup(who, gid);
      return strips ? mode & ~S_ISGID : mode;
    }
  }
}

/**
 * The set-ID bits that a change by `who` would drop. Setgid without group execute asks for record
 * locking and grants nothing, so members of the group leave it alone.
 */
export function privilegeBits(who: Identity, { mode, gid }: Inode): number {
  const dropsGroup = mode & S_IXGRP || (who.uid !== 0 && !inGroup(who, gid));
  return mode & (dropsGroup ? S_ISUID | S_ISGID : S_ISUID);
}
