/** Changing what an inode says of itself: mode, owner, times and extended attributes. */
import { ID_MAX, type Identity, inGroup, needsRoot } from "../kernel/base/credentials.ts";
import { badArgument, cause, type Failure } from "../kernel/base/failure.ts";
import { compareBytes, longerThan, quote } from "../kernel/base/text.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { PERMISSION_BITS, R_OK, S_IFMT, S_ISGID, S_ISUID, W_OK } from "./constants.ts";
import { withOpenInode } from "./holding.ts";
import { describe, Directory, type Inode, RegularFile, typeName } from "./inode.ts";
import { withInode, withInodeOrLink } from "./lookup.ts";
import { checkAccess, chmodBits, owns, privilegeBits } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";

const notOwner = cause(
  "EPERM",
  "not-owner",
  (who: Identity, inode: Inode) => `${describe(inode)} and uid ${who.uid} does not own it`,
);
const foreignGroup = cause(
  "EPERM",
  "foreign-group",
  (who: Identity, gid: number) => `uid ${who.uid} is not in group ${gid}`,
);
const noAttribute = cause(
  "ENODATA",
  "no-attribute",
  (name: string) => `the file has no attribute ${quote(name)}`,
);
const badNamespace = cause(
  "ENOTSUP",
  "attribute-namespace",
  (name: string) => `${quote(name)} starts with none of user., trusted. and security.`,
);
const wrongHolder = cause(
  "EPERM",
  "attribute-holder",
  (inode: Inode) => `${typeName(inode.type)} cannot have user attributes`,
);
const longAttributeName = cause(
  "ERANGE",
  "attribute-name-too-long",
  () => "an attribute's name may have at most 255 bytes",
);
const longAttributeValue = cause(
  "E2BIG",
  "attribute-too-large",
  () => "an attribute's value may have at most 65536 bytes",
);

const CAPABILITY = "security.capability";

/** What a write or truncation does to a file besides: it must not stay privileged. */
export function markWritten(who: Identity, file: RegularFile): void {
  if (who.uid !== 0) file.mode &= ~privilegeBits(who, file);
  file.attributes?.delete(CAPABILITY);
  file.markModified();
}

function setMode({ credentials, kernel }: FsProcess, inode: Inode, mode: number): Failure | void {
  const refusal = inode.mount.refusesChange();
  if (refusal) return refusal;
  if (!owns(credentials, inode)) return notOwner(credentials, inode);
  inode.mode = chmodBits(
    kernel.dialect,
    credentials,
    inode.mode & S_IFMT | mode & PERMISSION_BITS,
    inode.gid,
  );
  inode.markChanged();
}

export function chmod(caller: FsProcess, path: string, mode: number): MayWait<void> {
  return withInode(caller, path, (inode) => setMode(caller, inode, mode));
}

/** BSD's lchmod. No walk heeds a link's mode, but archives record it. */
export function lchmod(caller: FsProcess, path: string, mode: number): MayWait<void> {
  return withInodeOrLink(caller, path, (inode) => setMode(caller, inode, mode));
}

export function fchmod(caller: FsProcess, fd: number, mode: number): MayWait<void> {
  return withOpenInode(caller, fd, (inode) => setMode(caller, inode, mode));
}

function keeps(id: number): boolean {
  return id > ID_MAX;
}

function setOwner(
  caller: FsProcess,
  inode: Inode,
  uid: number,
  gid: number,
): Failure | void {
  const { credentials: who, kernel: { dialect } } = caller;
  const refusal = inode.mount.refusesChange();
  if (refusal) return refusal;
  const newUid = keeps(uid) ? inode.uid : uid, newGid = keeps(gid) ? inode.gid : gid;

  const always = dialect.chownClears === "except-directories";
  const dropped = always
    ? (inode instanceof Directory ? 0 : privilegeBits(who, inode))
    : (who.uid === 0 ? 0 : inode.mode & (S_ISUID | S_ISGID));
  if (who.uid !== 0) {
    // Linux lets anyone make a chown that changes nothing.
    const idle = always && keeps(uid) && keeps(gid) && dropped === 0;
    if (who.uid !== inode.uid && !idle) return notOwner(who, inode);
    if (caller.vfs.tunables.restricted_chown) {
      if (newUid !== inode.uid) return needsRoot(who, "give a file away");
      if (newGid !== inode.gid && !inGroup(who, newGid)) return foreignGroup(who, newGid);
    }
  }
  if (newUid !== inode.uid) {
    const overQuota = inode.mount.lacksQuota(newUid, 1, inode.ownersBlocks);
    if (overQuota) return overQuota;
    inode.giveTo(newUid);
  }
  inode.gid = newGid;
  inode.mode &= ~dropped;
  // Dropping a bit is a change of mode, and so is judged as chmod would be, by the new group.
  if (always && dropped !== 0) inode.mode = chmodBits(dialect, who, inode.mode, newGid);
  if (!(inode instanceof Directory)) inode.attributes?.delete(CAPABILITY);
  inode.markChanged();
}

export function chown(caller: FsProcess, path: string, uid: number, gid: number): MayWait<void> {
  return withInode(caller, path, (inode) => setOwner(caller, inode, uid, gid));
}

export function lchown(caller: FsProcess, path: string, uid: number, gid: number): MayWait<void> {
  return withInodeOrLink(caller, path, (inode) => setOwner(caller, inode, uid, gid));
}

export function fchown(caller: FsProcess, fd: number, uid: number, gid: number): MayWait<void> {
  return withOpenInode(caller, fd, (inode) => setOwner(caller, inode, uid, gid));
}

/** With no times, both become the present, which anyone who may write the file may ask for. */
function setTimes(
  { credentials }: FsProcess,
  inode: Inode,
  atimeNs?: number,
  mtimeNs?: number,
): Failure | void {
  const readOnly = inode.mount.refusesChange();
  if (readOnly) return readOnly;
  if (!owns(credentials, inode)) {
    const refusal = atimeNs === undefined
      ? checkAccess(credentials, inode, W_OK)
      : notOwner(credentials, inode);
    if (refusal) return refusal;
  }
  inode.markChanged();
  inode.atimeNs = atimeNs ?? inode.ctimeNs;
  inode.mtimeNs = mtimeNs ?? inode.ctimeNs;
}

function checkBothOrNeither(atimeNs?: number, mtimeNs?: number): Failure | undefined {
  const alike = (atimeNs === undefined) === (mtimeNs === undefined);
  return alike ? undefined : badArgument("give both times or neither");
}

export function utimes(
  caller: FsProcess,
  path: string,
  atimeNs?: number,
  mtimeNs?: number,
): MayWait<void> {
  return checkBothOrNeither(atimeNs, mtimeNs) ??
    withInode(caller, path, (inode) => setTimes(caller, inode, atimeNs, mtimeNs));
}

export function lutimes(
  caller: FsProcess,
  path: string,
  atimeNs?: number,
  mtimeNs?: number,
): MayWait<void> {
  return checkBothOrNeither(atimeNs, mtimeNs) ??
    withInodeOrLink(caller, path, (inode) => setTimes(caller, inode, atimeNs, mtimeNs));
}

/** Fails unless `who` may read or write the attribute `name` of a file. */
function checkAttribute(
  who: Identity,
  inode: Inode,
  name: string,
  wanted: number,
): Failure | undefined {
  const namespace = /^(user|trusted|security)\../s.exec(name)?.[1];
  if (namespace === undefined) return badNamespace(name);
  if (namespace === "user") {
    const fits = wanted === R_OK || inode instanceof RegularFile || inode instanceof Directory;
    return fits ? checkAccess(who, inode, wanted) : wrongHolder(inode);
  }
  if (who.uid === 0) return undefined;
  if (wanted === W_OK) return needsRoot(who, `set ${namespace} attributes`);
  return namespace === "trusted" ? noAttribute(name) : undefined;
}

export function setxattr(
  caller: FsProcess,
  path: string,
  name: string,
  value: Uint8Array,
): MayWait<void> {
  if (value.length > 65536) return longAttributeValue();
  if (longerThan(name, 255)) return longAttributeName();
  return withInode(caller, path, (inode) => {
    const refusal = inode.mount.refusesChange() ??
      checkAttribute(caller.credentials, inode, name, W_OK);
    if (refusal) return refusal;
    (inode.attributes ??= new Map()).set(name, new Uint8Array(value));
    inode.markChanged();
  });
}

export function getxattr(caller: FsProcess, path: string, name: string): MayWait<Uint8Array> {
  if (longerThan(name, 255)) return longAttributeName();
  return withInode(caller, path, (inode) => {
    const refusal = checkAttribute(caller.credentials, inode, name, R_OK);
    return refusal ?? inode.attributes?.get(name)?.slice() ?? noAttribute(name);
  });
}

export function listxattr(caller: FsProcess, path: string): MayWait<string[]> {
  const visible = (name: string): boolean =>
    caller.credentials.uid === 0 || !name.startsWith("trusted.");
  return withInode(caller, path, ({ attributes }) => {
    return [...attributes?.keys() ?? []].filter(visible).sort(compareBytes);
  });
}
