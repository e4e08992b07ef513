/** Extended attributes. Each call comes in three forms, which differ in how they find the file. */
import { type Identity, needsRoot } from "../kernel/base/credentials.ts";
import { badArgument, cause, type Failure } from "../kernel/base/failure.ts";
import { compareBytes, longerThan, quote } from "../kernel/base/text.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { R_OK, S_ISVTX, W_OK } from "./constants.ts";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, IN_ATTRIB, XATTR_CREATE, XATTR_REPLACE } from "./flags.ts";
import { withOpenInode } from "./holding.ts";
import { Directory, type Inode, type Place, RegularFile, typeName } from "./inode.ts";
import { checkFlags, type UsePlace, withInodeAt } from "./lookup.ts";
import { checkAccess, checkOwner } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";

const NAME_BYTES_MAX = 255;
const VALUE_BYTES_MAX = 65536;
const NAMESPACES = ["user.", "trusted.", "security."];

const noAttribute = cause(
  "ENODATA",
  "no-attribute",
  (name: string) => `the file has no attribute ${quote(name)}`,
);
const attributeExists = cause(
  "EEXIST",
  "exists",
  (name: string) => `the file has the attribute ${quote(name)} already`,
);
const badNamespace = cause(
  "ENOTSUP",
  "attribute-namespace",
  (name: string) => `${quote(name)} starts with none of user., trusted. and security.`,
);
const notOnDisk = cause(
  "ENOTSUP",
  "attribute-holder",
  () => "only what is in a filesystem can have attributes",
);
const wrongHolder = cause(
  "EPERM",
  "attribute-holder",
  (inode: Inode) => `${typeName(inode.type)} cannot have user attributes`,
);
const badNameLength = cause(
  "ERANGE",
  "attribute-name-too-long",
  () => `an attribute's name must have from 1 to ${NAME_BYTES_MAX} bytes`,
);
const longValue = cause(
  "E2BIG",
  "attribute-too-large",
  () => `an attribute's value may have at most ${VALUE_BYTES_MAX} bytes`,
);

/** Finds the file that a path or a descriptor stands for. */
export type Find<Subject> = <T>(
  caller: FsProcess,
  subject: Subject,
  use: UsePlace<T>,
) => MayWait<T>;

export const byPath: Find<string> = (caller, path, use) =>
  withInodeAt(caller, AT_FDCWD, path, 0, use);
export const byLink: Find<string> = (caller, path, use) =>
  withInodeAt(caller, AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, use);
export const byDescriptor: Find<number> = withOpenInode;

function checkName(name: string): Failure | undefined {
  return name === "" || longerThan(name, NAME_BYTES_MAX) ? badNameLength() : undefined;
}

/** Linux's xattr_permission. `wanted` is R_OK or W_OK. */
function checkPermission(
  who: Identity,
  inode: Inode,
  name: string,
  wanted: number,
): Failure | undefined {
  const writes = wanted === W_OK;
  if (name.startsWith("system.")) return undefined;
  if (name.startsWith("security.") || name.startsWith("trusted.")) {
    if (who.uid === 0) return undefined;
    if (writes) return needsRoot(who, `change ${name.split(".")[0]} attributes`);
    return name.startsWith("trusted.") ? noAttribute(name) : undefined;
  }
  if (name.startsWith("user.")) {
    if (!(inode instanceof RegularFile || inode instanceof Directory)) {
      return writes ? wrongHolder(inode) : noAttribute(name);
    }
    const guarded = writes && inode instanceof Directory && inode.mode & S_ISVTX;
    if (guarded) return checkOwner(who, inode) ?? checkAccess(who, inode, wanted);
  }
  return checkAccess(who, inode, wanted);
}

/** Fails unless the caller may read or write the attribute `name`, and the file can have it. */
function checkUse(
  { credentials, vfs }: FsProcess,
  inode: Inode,
  name: string,
  wanted: number,
): Failure | undefined {
  const refusal = (wanted === W_OK ? inode.mount.refusesChange() : undefined) ??
    checkPermission(credentials, inode, name, wanted);
  if (refusal) return refusal;
  if (!vfs.mounts.has(inode.mount)) return notOnDisk();
  if (NAMESPACES.includes(name)) return badArgument(`${quote(name)} is only a namespace`);
  return NAMESPACES.some((prefix) => name.startsWith(prefix)) ? undefined : badNamespace(name);
}

/** Sets an attribute or, with no value, removes it. */
function store(inode: Inode, place: Place, name: string, value?: Uint8Array): Failure | void {
  const mishap = inode.mount.kernel.mishaps?.at(value === undefined ? "change" : "create");
  if (mishap) return mishap;
  inode.mount.disk?.altering(inode, place, "extended attributes");
  if (value === undefined) inode.attributes?.delete(name);
  else (inode.attributes ??= new Map()).set(name, new Uint8Array(value));
  inode.markChanged();
  inode.mount.watchers?.changed(inode, place, IN_ATTRIB);
}

/** The four calls, in one of their forms. */
export class AttributeCalls<Subject> {
  constructor(readonly find: Find<Subject>) {}

  readonly set = (
    caller: FsProcess,
    subject: Subject,
    name: string,
    value: Uint8Array,
    flags: number,
  ): MayWait<void> => {
    const misfit = checkFlags(flags, XATTR_CREATE | XATTR_REPLACE) ?? checkName(name) ??
      (value.length > VALUE_BYTES_MAX ? longValue() : undefined);
    return misfit ?? this.find(caller, subject, (inode, place) => {
      const refusal = checkUse(caller, inode, name, W_OK);
      if (refusal) return refusal;
      const present = inode.attributes?.has(name);
      if (present && flags & XATTR_CREATE) return attributeExists(name);
      if (!present && flags & XATTR_REPLACE) return noAttribute(name);
      return store(inode, place, name, value);
    });
  };

  readonly get = (caller: FsProcess, subject: Subject, name: string): MayWait<Uint8Array> => {
    return checkName(name) ?? this.find(caller, subject, (inode) => {
      const refusal = checkUse(caller, inode, name, R_OK);
      return refusal ?? inode.attributes?.get(name)?.slice() ?? noAttribute(name);
    });
  };

  readonly list = (caller: FsProcess, subject: Subject): MayWait<string[]> => {
    const visible = (name: string): boolean =>
      caller.credentials.uid === 0 || !name.startsWith("trusted.");
    return this.find(caller, subject, ({ attributes }) => {
      return [...attributes?.keys() ?? []].filter(visible).sort(compareBytes);
    });
  };

  readonly remove = (caller: FsProcess, subject: Subject, name: string): MayWait<void> => {
    return checkName(name) ?? this.find(caller, subject, (inode, place) => {
      const refusal = checkUse(caller, inode, name, W_OK);
      if (refusal) return refusal;
      return inode.attributes?.has(name) ? store(inode, place, name) : noAttribute(name);
    });
  };
}
