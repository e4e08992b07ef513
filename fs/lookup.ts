/**
 * Looking a path up for a call. A walk that comes to a slow filesystem sleeps there, holding the
 * directory that it is in, and goes on from that directory when the reply comes.
 */
import { badArgument, Failure } from "../kernel/base/failure.ts";
import { hex } from "../kernel/base/text.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "./flags.ts";
import { holding, reach, withHeldInode } from "./holding.ts";
import { Directory, type Inode, type Place, Symlink } from "./inode.ts";
import type { FsProcess } from "./vfs.ts";
import { missing, notDirectory, uncovered, Walk } from "./walk.ts";

/** The flags that say how a file is looked up. */
export const LOOKUP_FLAGS = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH;

export function checkFlags(flags: number, known: number): Failure | undefined {
  const unknown = (flags & ~known) >>> 0;
  return unknown === 0 ? undefined : badArgument(`the flags have the unknown bits ${hex(unknown)}`);
}

/** Uses the directory that holds the last component of `path`, and that component. */
export function withParent<T>(
  caller: FsProcess,
  dirFd: number,
  path: string,
  use: (walk: Walk) => MayWait<T>,
): MayWait<T> {
  const walk = new Walk(caller, path);
  const failure = walk.startAt(dirFd) ?? walk.descend();
  if (failure) return failure;
  return walk.arrived ? holdingParent(walk, use) : toParentLater(walk, holdingParent, use);
}

function holdingParent<T>(walk: Walk, use: (walk: Walk) => MayWait<T>): MayWait<T> {
  return holding(walk.parent, use(walk));
}

/** Uses the file that `path` names, through a symbolic link at its end. */
export function withInode<T>(caller: FsProcess, path: string, use: UseInode<T>): MayWait<T> {
  return walkToEnd(new Walk(caller, path), AT_FDCWD, true, use);
}

export type UsePlace<T> = (inode: Inode, place: Place) => MayWait<T>;

/** Uses the file that `path` names from `dirFd`, as the `LOOKUP_FLAGS` among `flags` say. */
export function withInodeAt<T>(
  caller: FsProcess,
  dirFd: number,
  path: string,
  flags: number,
  use: UsePlace<T>,
): MayWait<T> {
  if (path === "" && flags & AT_EMPTY_PATH) return withStart(caller, dirFd, use);
  return walkToEnd(new Walk(caller, path), dirFd, (flags & AT_SYMLINK_NOFOLLOW) === 0, use);
}

/** Uses the file that a walk would start from. Its descriptor may have O_PATH. */
export function withStart<T>(caller: FsProcess, dirFd: number, use: UsePlace<T>): MayWait<T> {
  if (dirFd !== AT_FDCWD) return withHeldInode(caller, dirFd, use);
  const { directory } = caller.cwd;
  return holding(directory, reach(caller, directory.mount, () => use(directory, directory)));
}

export function withDirectory<T>(
  caller: FsProcess,
  path: string,
  use: (directory: Directory) => MayWait<T>,
): MayWait<T> {
  return withInode(
    caller,
    path,
    (inode, { parent, name }) =>
      inode instanceof Directory ? use(inode) : notDirectory(parent, name, inode),
  );
}

export type UseInode<T> = (inode: Inode, walk: Walk) => MayWait<T>;

/** Takes a new walk all the way. */
export function walkToEnd<T>(
  walk: Walk,
  dirFd: number,
  follow: boolean,
  use: UseInode<T>,
): MayWait<T> {
  const failure = walk.startAt(dirFd) ?? walk.descend();
  if (failure) return failure;
  if (walk.arrived) return toEnd(walk, use, follow, walk.slash);
  return toParentLater(walk, follow ? toTarget : toEntry, use);
}

/**
 * Takes a walk as far as the last component of what is left of its path, and goes on with `next`.
 * That is given `detail`, so that a walk which does not sleep need make no closure.
 */
export function toParent<T, Detail>(
  walk: Walk,
  next: (walk: Walk, detail: Detail) => MayWait<T>,
  detail: Detail,
): MayWait<T> {
  const failure = walk.descend();
  if (failure) return failure;
  return walk.arrived ? next(walk, detail) : toParentLater(walk, next, detail);
}

function toParentLater<T, Detail>(
  walk: Walk,
  next: (walk: Walk, detail: Detail) => MayWait<T>,
  detail: Detail,
): MayWait<T> {
  const { caller, parent } = walk;
  return holding(parent, reach(caller, parent.mount, () => toParent(walk, next, detail)));
}

function toEntry<T>(walk: Walk, use: UseInode<T>): MayWait<T> {
  return toEnd(walk, use, false, walk.slash);
}

function toTarget<T>(walk: Walk, use: UseInode<T>): MayWait<T> {
  return toEnd(walk, use, true, walk.slash);
}

/** As `toTarget`, through a link that had a slash after it. */
function toDirectory<T>(walk: Walk, use: UseInode<T>): MayWait<T> {
  return toEnd(walk, use, true, true);
}

/** Goes on from the last component to the file. A slash after a link's name follows it too. */
function toEnd<T>(
  walk: Walk,
  use: UseInode<T>,
  follow: boolean,
  wantsDirectory: boolean,
): MayWait<T> {
  if (walk.kind !== "name") return arrive(walk, walk.dotted(), use);
  const inode = walk.entry() ?? missing(walk.parent, walk.name);
  if (inode instanceof Failure) return inode;
  if (inode instanceof Directory) return arrive(walk, uncovered(inode), use);
  if (inode instanceof Symlink && (follow || wantsDirectory)) {
    return walk.follow(inode) ?? toParent(walk, wantsDirectory ? toDirectory : toTarget, use);
  }
  if (wantsDirectory) return notDirectory(walk.parent, walk.name, inode);
  return holding(inode, use(inode, walk));
}

/** Ends at a directory, which may be the root of a filesystem that has not been reached yet. */
function arrive<T>(walk: Walk, directory: Directory, use: UseInode<T>): MayWait<T> {
  const go = (): MayWait<T> => use(directory, walk);
  return holding(directory, walk.forced ? go() : reach(walk.caller, directory.mount, go));
}
