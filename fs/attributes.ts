/** Changing a file's mode and owner. */
import { ID_MAX, type Identity, inGroup, needsRoot } from "../kernel/base/credentials.ts";
import { cause, type Failure } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { PERMISSION_BITS, S_IFMT, S_ISGID, S_ISUID } from "./constants.ts";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, IN_ATTRIB } from "./flags.ts";
import { withOpenInode } from "./holding.ts";
import { Directory, type Inode, type Place, type RegularFile, Symlink } from "./inode.ts";
import { checkFlags, LOOKUP_FLAGS, withInodeAt } from "./lookup.ts";
import { checkOwner, chmodBits, notOwner, privilegeBits } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";

const foreignGroup = cause(
  "EPERM",
  "foreign-group",
  (who: Identity, gid: number) => `uid ${who.uid} is not in group ${gid}`,
);
const modeOfLink = cause(
  "ENOTSUP",
  "symlink-mode",
  () => "only lchmod changes the mode of a symbolic link",
);

const CAPABILITY = "security.capability";

/** A file that is written or resized must not stay privileged. Returns whether its mode changed. */
export function dropPrivileges(who: Identity, file: RegularFile, place: Place): boolean {
  const dropped = who.uid === 0 ? 0 : privilegeBits(who, file);
  if (dropped === 0 && !file.attributes?.has(CAPABILITY)) return false;
  file.mount.disk?.altering(file, place, "privileges");
  file.mode &= ~dropped;
  file.attributes?.delete(CAPABILITY);
  return dropped !== 0;
}

/** What a write does to a file besides changing its bytes. */
export function markWritten(who: Identity, file: RegularFile, place: Place): void {
  if (dropPrivileges(who, file, place)) file.mount.watchers?.changed(file, place, IN_ATTRIB);
  file.markModified();
}

function setMode(caller: FsProcess, inode: Inode, place: Place, mode: number): Failure | void {
  const { credentials, kernel } = caller;
  const refusal = inode.mount.refusesChange() ?? checkOwner(credentials, inode) ??
    kernel.mishaps?.at("change");
  if (refusal) return refusal;
  const wanted = inode.mode & S_IFMT | mode & PERMISSION_BITS;
  inode.mount.disk?.altering(inode, place, "mode");
  inode.mode = chmodBits(kernel.dialect, credentials, wanted, inode.gid);
  inode.markChanged();
  inode.mount.watchers?.changed(inode, place, IN_ATTRIB);
}

/** Linux's fchmodat2(2). */
export function fchmodat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  mode: number,
  flags: number,
): MayWait<void> {
  return checkFlags(flags, LOOKUP_FLAGS) ??
    withInodeAt(caller, dirFd, path, flags, (inode, place) => {
      if (inode instanceof Symlink) return inode.mount.refusesChange() ?? modeOfLink();
      return setMode(caller, inode, place, mode);
    });
}

/** BSD's lchmod. No walk heeds a link's mode, but archives record it. */
export function lchmod(caller: FsProcess, path: string, mode: number): MayWait<void> {
  return withInodeAt(caller, AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, (inode, place) => {
    return setMode(caller, inode, place, mode);
  });
}

export function fchmod(caller: FsProcess, fd: number, mode: number): MayWait<void> {
  return withOpenInode(caller, fd, (inode, file) => setMode(caller, inode, file, mode));
}

function keeps(id: number): boolean {
  return id > ID_MAX;
}

/** The set-ID bits that chown takes from a file. */
function bitsLostToChown({ credentials, kernel }: FsProcess, inode: Inode): number {
  if (kernel.dialect.chownClears === "unless-root") {
    return credentials.uid === 0 ? 0 : inode.mode & (S_ISUID | S_ISGID);
  }
  return inode instanceof Directory ? 0 : privilegeBits(credentials, inode);
}

function setOwner(
  caller: FsProcess,
  inode: Inode,
  place: Place,
  uid: number,
  gid: number,
): Failure | void {
  const { credentials: who, kernel: { dialect } } = caller;
  const refusal = inode.mount.refusesChange();
  if (refusal) return refusal;

  const newUid = keeps(uid) ? inode.uid : uid;
  const newGid = keeps(gid) ? inode.gid : gid;
  const always = dialect.chownClears === "except-directories";
  const dropped = bitsLostToChown(caller, inode);
  const idle = keeps(uid) && keeps(gid) && dropped === 0;
  if (who.uid !== 0) {
    // Linux lets anyone make a chown that changes nothing.
    if (who.uid !== inode.uid && !(always && idle)) return notOwner(who, inode);
    if (caller.vfs.tunables.restricted_chown) {
      if (newUid !== inode.uid) return needsRoot(who, "give a file away");
      if (newGid !== inode.gid && !inGroup(who, newGid)) return foreignGroup(who, newGid);
    }
  }
  const overQuota = newUid !== inode.uid && inode.mount.lacksQuota(newUid, 1, inode.ownersBlocks);
  const failure = overQuota || caller.kernel.mishaps?.at("change");
  if (failure) return failure;

  inode.mount.disk?.altering(inode, place, "owner");
  inode.giveTo(newUid);
  inode.gid = newGid;
  inode.mode &= ~dropped;
  // Dropping a bit is a change of mode, and so is judged as chmod would be, by the new group.
  if (always && dropped !== 0) inode.mode = chmodBits(dialect, who, inode.mode, newGid);
  if (!(inode instanceof Directory)) inode.attributes?.delete(CAPABILITY);
  inode.markChanged();
  if (!idle) inode.mount.watchers?.changed(inode, place, IN_ATTRIB);
}

export function fchownat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  uid: number,
  gid: number,
  flags: number,
): MayWait<void> {
  return checkFlags(flags, LOOKUP_FLAGS) ??
    withInodeAt(caller, dirFd, path, flags, (inode, at) => setOwner(caller, inode, at, uid, gid));
}

export function fchown(caller: FsProcess, fd: number, uid: number, gid: number): MayWait<void> {
  return withOpenInode(caller, fd, (inode, file) => setOwner(caller, inode, file, uid, gid));
}
