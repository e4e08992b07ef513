/**
 * The path walk. It stops short of the last component, since what that means depends on the call,
 * and leaves its findings in its fields. It never sleeps: at a filesystem that is not at hand it
 * stops early, and lookup.ts sees it through.
 *
 * A symbolic link is followed by splicing its target into the path. The limit on links bounds the
 * recursion.
 */
import type { Identity } from "../kernel/base/credentials.ts";
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import { byteLength, decode, encode, longerThan, quote } from "../kernel/base/text.ts";
import { S_ISVTX, S_IWOTH, X_OK } from "./constants.ts";
import { AT_FDCWD } from "./flags.ts";
import { describe, Directory, type Inode, Symlink, typeName } from "./inode.ts";
import { hashStep, keyOf, type Name, nameOf } from "./names.ts";
import { granted, searchDenied } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";

const emptyPath = cause("ENOENT", "empty-path", () => "the path is empty");
export const missing = cause(
  "ENOENT",
  "no-entry",
  (parent: Directory, name: string) => `${quote(parent.path)} has no entry ${quote(name)}`,
);
const removed = cause(
  "ENOENT",
  "directory-removed",
  (parent: Directory) => `the directory ${quote(parent.path)} has been removed`,
);
export const notDirectory = cause(
  "ENOTDIR",
  "not-a-directory",
  (parent: Directory, name: string, inode: Inode) =>
    `${quote(parent.pathOf(name))} is ${typeName(inode.type)}, not a directory`,
);
export const notOpenDirectory = cause(
  "ENOTDIR",
  "not-a-directory",
  (fd: number, inode: Inode) => `descriptor ${fd} is of ${typeName(inode.type)}, not a directory`,
);
const tooLong = (what: string) => (text: string, most: number): string =>
  `${what} has ${byteLength(text)} bytes, and the limit is ${most}`;
const pathTooLong = cause("ENAMETOOLONG", "path-too-long", tooLong("the path"));
const nameTooLong = cause(
  "ENAMETOOLONG",
  "name-too-long",
  (name: string, most: number) => tooLong(`the name ${quote(name)}`)(name, most),
);
const expansionTooLong = cause(
  "ENAMETOOLONG",
  "expansion-too-long",
  tooLong("with a symbolic link expanded, the path"),
);
const tooManyLinks = cause(
  "ELOOP",
  "too-many-symlinks",
  (parent: Directory, name: string, most: number) =>
    `${
      quote(parent.pathOf(name))
    } is one symbolic link more than the ${most} that a lookup may follow`,
);
const protectedLink = cause(
  "EACCES",
  "protected-symlink",
  (parent: Directory, link: Inode) =>
    `${describe(parent)}, and fs.protected_symlinks forbids following uid ${link.uid}'s link in it`,
);

const SLASH = 0x2f;
const DOT_KEY = nameOf(".").key;
const DOT_DOT_KEY = nameOf("..").key;

/** What the last component is. Only a "name" can be made or removed. */
export type LastKind = "name" | "." | ".." | "/";

/** Fails for a path that the kernel would refuse before looking at it. */
export function checkPath(caller: FsProcess, path: string): Failure | undefined {
  const most = caller.kernel.dialect.pathMax - 1;
  if (path.length === 0) return emptyPath();
  return longerThan(path, most) ? pathTooLong(path, most) : undefined;
}

function isCanonical(path: string): boolean {
  return !/\p{Cs}/u.test(path) || decode(encode(path)) === path;
}

/** The root of the topmost filesystem on `directory`, or that itself. */
export function uncovered(directory: Directory): Directory {
  while (directory.cover !== undefined) directory = directory.cover.root;
  return directory;
}

/** Where `..` leads. At the root of a filesystem, that is above the directory that it covers. */
function above(directory: Directory): Directory {
  while (directory.parent === directory && directory.mount.mountpoint) {
    directory = directory.mount.mountpoint;
  }
  return uncovered(directory.parent);
}

export class Walk implements Name {
  /** The directory that it is in: at the end, the one that holds the last component. */
  parent: Directory;
  /** What it has yet to walk from there, or nothing once it is at the last component. */
  rest: string;
  name = "";
  key = 0;
  nameBytes = 0;
  kind: LastKind = "name";
  /** The last component has a slash after it. */
  slash = false;
  #links = 0;

  /** `who` is checked for permission. A `forced` walk passes through unreachable filesystems. */
  constructor(
    readonly caller: FsProcess,
    path: string,
    readonly who: Identity = caller.credentials,
    readonly forced: boolean = false,
  ) {
    this.parent = caller.cwd.directory;
    this.rest = path;
  }

  /** It is at the last component. */
  get arrived(): boolean {
    return this.rest.length === 0;
  }

  /** Checks the path. If that is relative, the walk will start in the directory `dirFd`. */
  startAt(dirFd: number): Failure | undefined {
    const refusal = checkPath(this.caller, this.rest);
    if (refusal || dirFd === AT_FDCWD || this.rest.charCodeAt(0) === SLASH) return refusal;
    const file = this.caller.descriptors.get(dirFd);
    if (file instanceof Failure) return file;
    if (!(file.inode instanceof Directory)) return notOpenDirectory(dirFd, file.inode);
    this.parent = file.inode;
    return undefined;
  }

  /** Walks as much of the rest as it can. */
  descend(): Failure | undefined {
    return this.#descend(this.parent, this.rest);
  }

  /** The directory that a last component other than a name stands for. */
  dotted(): Directory {
    return this.kind === ".." ? above(this.parent) : this.parent;
  }

  /** What the last component names in its directory, crossing no mount and following no link. */
  entry(): Result<Inode> | undefined {
    return this.parent.entries.get(this) ??
      this.#absence(this.parent, this.name);
  }

  /** Makes the target of the link that the last component names the rest of the path. */
  follow(link: Symlink): Failure | undefined {
    const { parent } = this;
    const exposed = S_ISVTX | S_IWOTH;
    const distrusted = this.caller.vfs.tunables["fs.protected_symlinks"] !== 0 &&
      (parent.mode & exposed) === exposed && link.uid !== this.who.uid && link.uid !== parent.uid;
    const refusal = this.#countLink(parent, this.name) ??
      (distrusted ? protectedLink(parent, link) : undefined);
    if (refusal) return refusal;
    link.markAccessed();
    this.rest = link.target;
    return undefined;
  }

  #descend(directory: Directory, path: string): Failure | undefined {
    const { who } = this;
    const { length } = path;
    const origin = directory;
    let start = 0;
    if (path.charCodeAt(0) === SLASH) {
      directory = this.caller.vfs.root;
      while (++start < length && path.charCodeAt(start) === SLASH);
      if (start === length) return this.#stop(directory, "", "/", false);
    }
    for (;;) {
      if (!directory.mount.isAtHand() && !this.forced) {
        this.parent = directory;
        this.rest = path.slice(start);
        return undefined;
      }
      if (who.uid !== 0 && (granted(who, directory) & X_OK) === 0) {
        return searchDenied(who, directory);
      }

      let end = start;
      let hash = 0;
      let codes = 0;
      for (let code; end < length && (code = path.charCodeAt(end)) !== SLASH; end++) {
        hash = hashStep(hash, code);
        codes |= code;
      }
      // Raw bytes that together are a character are spelt as that, so no name has two spellings.
      if (codes >= 0xd800 && !isCanonical(path)) return this.#descend(origin, decode(encode(path)));
      const ascii = codes < 0x80;
      const key = keyOf(hash, end - start, ascii);
      const kind = key === DOT_KEY ? "." : key === DOT_DOT_KEY ? ".." : "name";
      let next = end + 1;
      while (next < length && path.charCodeAt(next) === SLASH) next++;
      if (next >= length) {
        const name = path.slice(start, end);
        this.key = key;
        this.nameBytes = ascii ? name.length : byteLength(name);
        return this.#stop(directory, name, kind, end < length);
      }

      if (kind === "name") {
        let inode = directory.known.find(path, start, end, key);
        if (inode === undefined && directory.deferred) {
          inode = directory.entries.find(path, start, end, key);
        }
        if (!(inode instanceof Directory)) {
          return this.#detour(directory, path.slice(start, end), inode, path.slice(end));
        }
        directory = inode.cover === undefined ? inode : uncovered(inode);
      } else if (kind === "..") directory = above(directory);
      start = next;
    }
  }

  /** Goes on from a component that is no directory, and that `rest` of the path comes after. */
  #detour(
    parent: Directory,
    name: string,
    inode: Inode | undefined,
    rest: string,
  ): Failure | undefined {
    if (inode === undefined) return this.#absence(parent, name) ?? missing(parent, name);
    if (!(inode instanceof Symlink)) return notDirectory(parent, name, inode);
    const looping = this.#countLink(parent, name);
    if (looping) return looping;

    inode.markAccessed();
    const { limitsExpansion, pathMax } = this.caller.kernel.dialect;
    const path = inode.target + rest;
    const overlong = limitsExpansion && longerThan(path, pathMax - 1);
    return overlong ? expansionTooLong(path, pathMax - 1) : this.#descend(parent, path);
  }

  #stop(parent: Directory, name: string, kind: LastKind, slash: boolean): undefined {
    this.parent = parent;
    this.rest = "";
    this.name = name;
    this.kind = kind;
    this.slash = slash;
  }

  /** Fails if a name is not only absent from a directory, but could not be in it. */
  #absence(directory: Directory, name: string): Failure | undefined {
    const { nameMax } = this.caller.kernel.dialect;
    if (directory.nlink === 0) return removed(directory);
    return longerThan(name, nameMax) ? nameTooLong(name, nameMax) : undefined;
  }

  #countLink(parent: Directory, name: string): Failure | undefined {
    const { symlinksMax } = this.caller.kernel.dialect;
    return ++this.#links > symlinksMax ? tooManyLinks(parent, name, symlinksMax) : undefined;
  }
}
