/** Taking names away: unlink, rmdir and rename. Checks run in Linux's order. */
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import { plural, quote } from "../kernel/base/text.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { W_OK } from "./constants.ts";
import { checkEntry, crossesMounts, linkLimit } from "./create.ts";
import { called, Directory, entryBytes, type Inode } from "./inode.ts";
import { withParent } from "./lookup.ts";
import { checkAccess, checkRemoval } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { type LastKind, missing, notDirectory, type Walk } from "./walk.ts";

export const isDirectory = cause(
  "EISDIR",
  "is-a-directory",
  (inode: Inode) => `${called(inode)} is a directory`,
);
const notEmpty = cause(
  "ENOTEMPTY",
  "not-empty",
  (directory: Directory) => `${called(directory)} holds ${plural(directory.entries.size, "name")}`,
);
const mountedOn = cause(
  "EBUSY",
  "mount-point",
  (directory: Directory) => `a filesystem is mounted on ${called(directory)}`,
);
const intoItself = cause(
  "EINVAL",
  "into-itself",
  (directory: Directory) => `${called(directory)} cannot be moved into itself`,
);

const endsIn = (kind: LastKind): string =>
  `the path ends in ${quote(kind)}, which is not a name that can be taken away`;
const unlinkOfDots = cause("EISDIR", "no-name", endsIn);
const renameOfDots = cause("EBUSY", "no-name", endsIn);
const RMDIR_OF_DOTS = {
  ".": cause("EINVAL", "no-name", endsIn),
  "..": cause("ENOTEMPTY", "no-name", endsIn),
  "/": renameOfDots,
};

/** The inode that a walk's last name stands for, on a filesystem that may change. */
function victimOf(walk: Walk): Result<Inode> {
  return walk.parent.mount.refusesChange() ?? walk.entry() ?? missing(walk.parent, walk.name);
}

/** Linux's may_delete. */
function checkVictim(
  caller: FsProcess,
  { parent, name }: Walk,
  victim: Inode,
  asDirectory: boolean,
): Failure | undefined {
  const denied = checkRemoval(caller.kernel.dialect, caller.credentials, parent, victim);
  if (denied || victim instanceof Directory === asDirectory) return denied;
  return asDirectory ? notDirectory(parent, name, victim) : isDirectory(victim);
}

function checkUncovered(inode: Inode | undefined): Failure | undefined {
  return inode instanceof Directory && inode.cover !== undefined ? mountedOn(inode) : undefined;
}

function checkEmpty(inode: Inode | undefined): Failure | undefined {
  return inode instanceof Directory && inode.entries.size > 0 ? notEmpty(inode) : undefined;
}

function remove(walk: Walk, victim: Inode): void {
  const { parent, name } = walk;
  parent.remove(walk, victim);
  for (let file = victim.opens; file; file = file.next) file.unlinked(parent, name);
  victim.dropLink();
}

export function unlink(caller: FsProcess, path: string): MayWait<void> {
  return withParent(caller, path, (walk) => {
    const victim = walk.kind === "name" ? victimOf(walk) : unlinkOfDots(walk.kind);
    if (victim instanceof Failure) return victim;
    if (walk.slash) {
      return victim instanceof Directory
        ? isDirectory(victim)
        : notDirectory(walk.parent, walk.name, victim);
    }
    return checkVictim(caller, walk, victim, false) ?? remove(walk, victim);
  });
}

export function rmdir(caller: FsProcess, path: string): MayWait<void> {
  return withParent(caller, path, (walk) => {
    const victim = walk.kind === "name" ? victimOf(walk) : RMDIR_OF_DOTS[walk.kind](walk.kind);
    if (victim instanceof Failure) return victim;
    const refusal = checkVictim(caller, walk, victim, true) ?? checkUncovered(victim) ??
      checkEmpty(victim);
    return refusal ?? remove(walk, victim);
  });
}

export function rename(caller: FsProcess, oldPath: string, newPath: string): MayWait<void> {
  return withParent(caller, oldPath, (from) => {
    return withParent(caller, newPath, (to) => moveName(caller, from, to));
  });
}

function moveName(caller: FsProcess, from: Walk, to: Walk): Failure | void {
  const { credentials } = caller;
  if (from.parent.mount !== to.parent.mount) {
    return crossesMounts(from.parent.mount, to.parent.mount);
  }
  if (from.kind !== "name" || to.kind !== "name") {
    return renameOfDots(from.kind === "name" ? to.kind : from.kind);
  }

  const moved = victimOf(from);
  if (moved instanceof Failure) return moved;
  const replaced = to.entry();
  if (replaced instanceof Failure) return replaced;
  if (moved instanceof Directory) {
    if (contains(moved, to.parent)) return intoItself(moved);
  } else if (from.slash || to.slash) return notDirectory(from.parent, from.name, moved);
  if (replaced instanceof Directory && contains(replaced, from.parent)) return notEmpty(replaced);
  if (moved === replaced) return;
  const refusal = checkRename(caller, from, to, moved, replaced);
  if (refusal) return refusal;

  // The new name goes in first, so that a directory never gives back a block only to take it again.
  if (replaced === undefined) to.parent.add(to, moved, credentials.uid);
  else {
    to.parent.replace(to, replaced, moved);
    for (let file = replaced.opens; file; file = file.next) file.unlinked(to.parent, to.name);
    replaced.dropLink();
  }
  from.parent.remove(from, moved);
  for (let file = moved.opens; file; file = file.next) file.renamed(from, to);
  moved.markChanged();
}

function checkRename(
  caller: FsProcess,
  from: Walk,
  to: Walk,
  moved: Inode,
  replaced: Inode | undefined,
): Failure | undefined {
  const { credentials, kernel } = caller;
  const directory = moved instanceof Directory, sameParent = from.parent === to.parent;
  const refusal = checkVictim(caller, from, moved, directory) ??
    (replaced ? checkVictim(caller, to, replaced, directory) : checkEntry(caller, to.parent)) ??
    // A directory that changes parents must have its ".." rewritten.
    (directory && !sameParent ? checkAccess(credentials, moved, W_OK) : undefined) ??
    checkUncovered(moved) ?? checkUncovered(replaced) ?? checkEmpty(replaced);
  if (refusal || replaced) return refusal;
  if (directory && !sameParent && to.parent.nlink >= kernel.dialect.linkMax) {
    return linkLimit(to.parent);
  }
  const extraBytes = entryBytes(to) - (sameParent ? entryBytes(from) : 0);
  return to.parent.mount.lacksRoom(credentials.uid, 0, to.parent.growthFor(extraBytes));
}

function contains(outer: Directory, inner: Directory): boolean {
  while (inner !== outer && inner.parent !== inner) inner = inner.parent;
  return inner === outer;
}
