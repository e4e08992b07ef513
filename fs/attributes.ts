/** Changing what an inode says of itself: mode, owner, times and extended attributes. */
import { ID_MAX, type Identity, inGroup, needsRoot } from "../kernel/base/credentials.ts";
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import { compareBytes, longerThan, quote } from "../kernel/base/text.ts";
import { PERMISSION_BITS, R_OK, S_IFMT, S_ISGID, S_ISUID, W_OK } from "./constants.ts";
import { describe, Directory, type Inode, RegularFile, typeName } from "./inode.ts";
import { checkAccess, chmodBits, owns, privilegeBits } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { lookup } from "./walk.ts";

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

function changeable(inode: Result<Inode>): Result<Inode> {
  return inode instanceof Failure ? inode : inode.mount.refusesChange() ?? inode;
}

function setMode(
  { credentials, kernel }: FsProcess,
  target: Result<Inode>,
  mode: number,
): Failure | void {
  const inode = changeable(target);
  if (inode instanceof Failure) return inode;
  if (!owns(credentials, inode)) return notOwner(credentials, inode);
  inode.mode = chmodBits(
    kernel.dialect,
    credentials,
    inode.mode & S_IFMT | mode & PERMISSION_BITS,
    inode.gid,
  );
  inode.markChanged();
}

export function chmod(caller: FsProcess, path: string, mode: number): Failure | void {
  return setMode(caller, lookup(caller, path), mode);
}

/** BSD's lchmod. No walk heeds a link's mode, but archives record it. */
export function lchmod(caller: FsProcess, path: string, mode: number): Failure | void {
  return setMode(caller, lookup(caller, path, false), mode);
}

export function fchmod(caller: FsProcess, fd: number, mode: number): Failure | void {
  return setMode(caller, caller.descriptors.inode(fd), mode);
}

function keeps(id: number): boolean {
  return id > ID_MAX;
}

function setOwner(
  caller: FsProcess,
  target: Result<Inode>,
  uid: number,
  gid: number,
): Failure | void {
  const { credentials: who, kernel: { dialect } } = caller, inode = changeable(target);
  if (inode instanceof Failure) return inode;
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

export function chown(caller: FsProcess, path: string, uid: number, gid: number): Failure | void {
  return setOwner(caller, lookup(caller, path), uid, gid);
}

export function lchown(caller: FsProcess, path: string, uid: number, gid: number): Failure | void {
  return setOwner(caller, lookup(caller, path, false), uid, gid);
}

export function fchown(caller: FsProcess, fd: number, uid: number, gid: number): Failure | void {
  return setOwner(caller, caller.descriptors.inode(fd), uid, gid);
}

/** With no times, both become the present, which anyone who may write the file may ask for. */
function setTimes(
  { credentials }: FsProcess,
  target: Result<Inode>,
  atimeNs?: number,
  mtimeNs?: number,
): Failure | void {
  if ((atimeNs === undefined) !== (mtimeNs === undefined)) {
    return badArgument("give both times or neither");
  }
  const inode = changeable(target);
  if (inode instanceof Failure) return inode;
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

export function utimes(
  caller: FsProcess,
  path: string,
  atimeNs?: number,
  mtimeNs?: number,
): Failure | void {
  return setTimes(caller, lookup(caller, path), atimeNs, mtimeNs);
}

export function lutimes(
  caller: FsProcess,
  path: string,
  atimeNs?: number,
  mtimeNs?: number,
): Failure | void {
  return setTimes(caller, lookup(caller, path, false), atimeNs, mtimeNs);
}

/** The file whose attribute `name` the caller may read or write. */
function attributeHolder(
  caller: FsProcess,
  path: string,
  name: string,
  wanted: number,
): Result<Inode> {
  const { credentials } = caller, found = lookup(caller, path);
  const inode = wanted === W_OK ? changeable(found) : found;
  if (longerThan(name, 255)) return longAttributeName();
  if (inode instanceof Failure) return inode;
  const namespace = /^(user|trusted|security)\../s.exec(name)?.[1];
  if (namespace === undefined) return badNamespace(name);
  if (namespace === "user") {
    const fits = wanted === R_OK || inode instanceof RegularFile || inode instanceof Directory;
    return fits ? checkAccess(credentials, inode, wanted) ?? inode : wrongHolder(inode);
  }
  if (credentials.uid === 0) return inode;
  if (wanted === W_OK) return needsRoot(credentials, `set ${namespace} attributes`);
  return namespace === "trusted" ? noAttribute(name) : inode;
}

export function setxattr(
  caller: FsProcess,
  path: string,
  name: string,
  value: Uint8Array,
): Failure | void {
  const inode = value.length > 65536
    ? longAttributeValue()
    : attributeHolder(caller, path, name, W_OK);
  if (inode instanceof Failure) return inode;
  (inode.attributes ??= new Map()).set(name, new Uint8Array(value));
  inode.markChanged();
}

export function getxattr(caller: FsProcess, path: string, name: string): Result<Uint8Array> {
  const inode = attributeHolder(caller, path, name, R_OK);
  return inode instanceof Failure
    ? inode
    : inode.attributes?.get(name)?.slice() ?? noAttribute(name);
}

export function listxattr(caller: FsProcess, path: string): Result<string[]> {
  const inode = lookup(caller, path);
  if (inode instanceof Failure) return inode;
  const visible = (name: string): boolean =>
    caller.credentials.uid === 0 || !name.startsWith("trusted.");
  return [...inode.attributes?.keys() ?? []].filter(visible).sort(compareBytes);
}
