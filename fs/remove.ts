/** unlink and rmdir, and the checks that rename shares. They run in Linux's order. */
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import { plural, quote } from "../kernel/base/text.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { AT_REMOVEDIR } from "./flags.ts";
import { called, Directory, type Inode } from "./inode.ts";
import { checkFlags, withParent } from "./lookup.ts";
import { checkRemoval } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { type LastKind, missing, notDirectory, type Walk } from "./walk.ts";

export const isDirectory = cause(
  "EISDIR",
  "is-a-directory",
  (inode: Inode) => `${called(inode)} is a directory`,
);
export const notEmpty = cause(
  "ENOTEMPTY",
  "not-empty",
  (directory: Directory) => `${called(directory)} holds ${plural(directory.entries.size, "name")}`,
);
const mountedOn = cause(
  "EBUSY",
  "mount-point",
  (directory: Directory) => `a filesystem is mounted on ${called(directory)}`,
);

const endsIn = (kind: LastKind): string =>
  `the path ends in ${quote(kind)}, which is not a name that can be taken away`;
const unlinkOfDots = cause("EISDIR", "no-name", endsIn);
export const renameOfDots = cause("EBUSY", "no-name", endsIn);
const RMDIR_OF_DOTS = {
  ".": cause("EINVAL", "no-name", endsIn),
  "..": cause("ENOTEMPTY", "no-name", endsIn),
  "/": renameOfDots,
};

/** The inode that a walk's last name stands for, on a filesystem that may change. */
export function victimOf(walk: Walk): Result<Inode> {
  return walk.parent.mount.refusesChange() ?? walk.entry() ?? missing(walk.parent, walk.name);
}

/** Linux's may_delete. */
export function checkVictim(
  { caller, parent, name }: Walk,
  victim: Inode,
  asDirectory: boolean,
): Failure | undefined {
  const denied = checkRemoval(caller.kernel.dialect, caller.credentials, parent, victim);
  if (denied || victim instanceof Directory === asDirectory) return denied;
  return asDirectory ? notDirectory(parent, name, victim) : isDirectory(victim);
}

export function checkUncovered(inode: Inode | undefined): Failure | undefined {
  return inode instanceof Directory && inode.cover !== undefined ? mountedOn(inode) : undefined;
}

export function checkEmpty(inode: Inode | undefined): Failure | undefined {
  return inode instanceof Directory && inode.entries.size > 0 ? notEmpty(inode) : undefined;
}

/** Takes from a file the name that has just left its directory. */
export function dropName({ parent, name }: Walk, victim: Inode): void {
  let nameInUse = false;
  for (let file = victim.opens; file; file = file.next) {
    if (file.loseName(parent, name)) nameInUse = true;
  }
  victim.dropLink();
  const lingers = victim instanceof Directory ? victim.refs > 0 : nameInUse;
  if (victim.nlink === 0 && !lingers) victim.mount.watchers?.gone(victim);
}

function remove(walk: Walk, victim: Inode): Failure | void {
  const { kernel, disk, watchers } = victim.mount;
  const mishap = kernel.mishaps?.at("change");
  if (mishap) return mishap;

  disk?.removed(walk, victim);
  walk.parent.remove(walk, victim);
  if (!(victim instanceof Directory)) watchers?.recounted(victim);
  dropName(walk, victim);
  watchers?.removed(walk, victim);
}

function removeFile(walk: Walk): Failure | void {
  const victim = walk.kind === "name" ? victimOf(walk) : unlinkOfDots(walk.kind);
  if (victim instanceof Failure) return victim;
  if (walk.slash) {
    return victim instanceof Directory
      ? isDirectory(victim)
      : notDirectory(walk.parent, walk.name, victim);
  }
  return checkVictim(walk, victim, false) ?? remove(walk, victim);
}

function removeDirectory(walk: Walk): Failure | void {
  const victim = walk.kind === "name" ? victimOf(walk) : RMDIR_OF_DOTS[walk.kind](walk.kind);
  if (victim instanceof Failure) return victim;
  const refusal = checkVictim(walk, victim, true) ?? checkUncovered(victim) ?? checkEmpty(victim);
  return refusal ?? remove(walk, victim);
}

export function unlinkat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  flags: number,
): MayWait<void> {
  return checkFlags(flags, AT_REMOVEDIR) ??
    withParent(caller, dirFd, path, flags & AT_REMOVEDIR ? removeDirectory : removeFile);
}
