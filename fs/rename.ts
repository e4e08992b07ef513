/** renameat2(2): moving a name, or swapping two. Checks run in Linux's order. */
import { badArgument, cause, Failure } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { W_OK } from "./constants.ts";
import { checkEntry, crossesMounts, exists, linkLimit } from "./create.ts";
import { RENAME_EXCHANGE, RENAME_NOREPLACE } from "./flags.ts";
import { called, Directory, entryBytes, type Inode } from "./inode.ts";
import { checkFlags, withParent } from "./lookup.ts";
import { checkAccess } from "./permissions.ts";
import {
  checkEmpty,
  checkUncovered,
  checkVictim,
  dropName,
  notEmpty,
  renameOfDots,
  victimOf,
} from "./remove.ts";
import type { FsProcess } from "./vfs.ts";
import { missing, notDirectory, type Walk } from "./walk.ts";

const intoItself = cause(
  "EINVAL",
  "into-itself",
  (directory: Directory) => `${called(directory)} cannot be moved into itself`,
);

export function renameat2(
  caller: FsProcess,
  oldDirFd: number,
  oldPath: string,
  newDirFd: number,
  newPath: string,
  flags: number,
): MayWait<void> {
  if (flags === (RENAME_NOREPLACE | RENAME_EXCHANGE)) {
    return badArgument("RENAME_NOREPLACE and RENAME_EXCHANGE exclude each other");
  }
  return checkFlags(flags, RENAME_NOREPLACE | RENAME_EXCHANGE) ??
    withParent(caller, oldDirFd, oldPath, (from) => {
      return withParent(caller, newDirFd, newPath, (to) => renameFound(from, to, flags));
    });
}

function renameFound(from: Walk, to: Walk, flags: number): Failure | void {
  if (from.parent.mount !== to.parent.mount) {
    return crossesMounts(from.parent.mount, to.parent.mount);
  }
  if (from.kind !== "name") return renameOfDots(from.kind);
  if (to.kind !== "name") {
    return flags & RENAME_NOREPLACE ? exists(to.parent, to.name) : renameOfDots(to.kind);
  }

  const moved = victimOf(from);
  if (moved instanceof Failure) return moved;
  const other = to.entry();
  if (other instanceof Failure) return other;
  if (other !== undefined && flags & RENAME_NOREPLACE) return exists(to.parent, to.name);
  if ((flags & RENAME_EXCHANGE) === 0) return move(from, to, moved, other);
  return other === undefined ? missing(to.parent, to.name) : exchange(from, to, moved, other);
}

function move(from: Walk, to: Walk, moved: Inode, replaced: Inode | undefined): Failure | void {
  if (moved instanceof Directory) {
    if (contains(moved, to.parent)) return intoItself(moved);
  } else if (from.slash || to.slash) return notDirectory(from.parent, from.name, moved);
  if (replaced instanceof Directory && contains(replaced, from.parent)) return notEmpty(replaced);
  if (moved === replaced) return;
  const refusal = checkMove(from, to, moved, replaced) ??
    from.caller.kernel.mishaps?.at(replaced ? "change" : "create");
  if (refusal) return refusal;

  moved.mount.disk?.renamed(from, to, moved, replaced);
  // The new name goes in first, so that a directory never gives back a block only to take it again.
  if (replaced === undefined) to.parent.add(to, moved, from.caller.credentials.uid);
  else to.parent.replace(to, replaced, moved);
  from.parent.remove(from, moved);
  moved.mount.watchers?.moved(from, to, moved, replaced);
  if (replaced !== undefined) dropName(to, replaced);
  follow(moved, from, to);
}

function checkMove(
  from: Walk,
  to: Walk,
  moved: Inode,
  replaced: Inode | undefined,
): Failure | undefined {
  const { caller } = from;
  const isDirectory = moved instanceof Directory;
  const refusal = checkVictim(from, moved, isDirectory) ??
    (replaced ? checkVictim(to, replaced, isDirectory) : checkEntry(caller, to.parent)) ??
    (isDirectory ? checkDirectoryMove(from, to, moved, replaced) : undefined);
  if (refusal || replaced) return refusal;

  const extraBytes = entryBytes(to) - (from.parent === to.parent ? entryBytes(from) : 0);
  return to.parent.mount.lacksRoom(caller.credentials.uid, 0, to.parent.growthFor(extraBytes));
}

function checkDirectoryMove(
  from: Walk,
  to: Walk,
  moved: Directory,
  replaced: Inode | undefined,
): Failure | undefined {
  return checkReparenting(from, to, moved) ??
    checkUncovered(moved) ??
    checkUncovered(replaced) ??
    checkEmpty(replaced) ??
    checkLinkRoom(from, to, moved, replaced);
}

function exchange(from: Walk, to: Walk, first: Inode, second: Inode): Failure | void {
  const misfit = checkSlash(to, second) ?? checkSlash(from, first);
  if (misfit) return misfit;
  if (first instanceof Directory && contains(first, to.parent)) return intoItself(first);
  if (second instanceof Directory && contains(second, from.parent)) return intoItself(second);
  if (first === second) return;
  const refusal = checkVictim(from, first, first instanceof Directory) ??
    checkVictim(to, second, second instanceof Directory) ??
    checkReparenting(from, to, first) ??
    checkReparenting(to, from, second) ??
    checkUncovered(first) ??
    checkUncovered(second) ??
    checkLinkRoom(from, to, first, second) ??
    checkLinkRoom(to, from, second, first) ??
    from.caller.kernel.mishaps?.at("change");
  if (refusal) return refusal;

  first.mount.disk?.exchanged(from, to, first, second);
  to.parent.replace(to, second, first);
  from.parent.replace(from, first, second);
  first.mount.watchers?.moved(from, to, first, undefined);
  first.mount.watchers?.moved(to, from, second, undefined);
  follow(first, from, to);
  follow(second, to, from);
}

/** Tells a file, and those who have it open, that one of its names has moved. */
function follow(moved: Inode, from: Walk, to: Walk): void {
  for (let file = moved.opens; file; file = file.next) file.followName(from, to);
  moved.markChanged();
}

function checkSlash({ slash, parent, name }: Walk, inode: Inode): Failure | undefined {
  return slash && !(inode instanceof Directory) ? notDirectory(parent, name, inode) : undefined;
}

/** A directory that changes parents must have its ".." rewritten. */
function checkReparenting(from: Walk, to: Walk, moved: Inode): Failure | undefined {
  const reparented = moved instanceof Directory && from.parent !== to.parent;
  return reparented ? checkAccess(from.caller.credentials, moved, W_OK) : undefined;
}

/** That ".." is one more link to the new parent, unless a directory leaves it in return. */
function checkLinkRoom(
  from: Walk,
  { parent }: Walk,
  moved: Inode,
  leaving: Inode | undefined,
): Failure | undefined {
  const gains = moved instanceof Directory && from.parent !== parent &&
    !(leaving instanceof Directory);
  const isFull = parent.nlink >= from.caller.kernel.dialect.linkMax;
  return gains && isFull ? linkLimit(parent) : undefined;
}

function contains(outer: Directory, inner: Directory): boolean {
  while (inner !== outer && inner.parent !== inner) inner = inner.parent;
  return inner === outer;
}
