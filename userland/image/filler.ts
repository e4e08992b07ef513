/**
 * Puts entries into a filesystem, by system calls. Paths are resolved by the simulated kernel, so
 * neither `..` nor a symbolic link can lead out of the image.
 */
import { ID_MAX } from "../../kernel/base/credentials.ts";
import type { FileType } from "../../kernel/base/dialect.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { quote } from "../../kernel/base/text.ts";
import { O_CREAT, O_EXCL, O_TRUNC, O_WRONLY, S_ISGID, typeBits } from "../../fs/constants.ts";
import { typeName } from "../../fs/inode.ts";
import { checkFs, codeOf, ifPresent, type ImageFs, type ImageWarning } from "./calls.ts";
import { ENTRIES_MAX, type Entry, isDated, NAME_BYTES_MAX, SECOND_NS, TIME_MAX } from "./entry.ts";
import { childOf, parentOf, walk } from "./paths.ts";

const NO_ID = ID_MAX + 1;
/** A name with nothing to take out of it but a slash at the start. */
const PLAIN_NAME = /^\/?(?:[^/.\0][^/\0]*\/)*[^/.\0][^/\0]*$/;

export class Filler {
  readonly fs: ImageFs;
  /** The line being applied, if the source has lines. */
  line: number | undefined;
  readonly warnings: ImageWarning[] = [];
  /** Hears of each directory that is made only because something is put in it. */
  onParentMade: ((path: string) => void) | undefined;
  #entries = 0;

  constructor(fs: ImageFs) {
    this.fs = checkFs(fs);
  }

  warn(message: string): void {
    this.warnings.push(this.line === undefined ? { message } : { message, line: this.line });
  }

  /** The path in the image that a source means by `name`. */
  pathOf(name: string): string {
    if (name.length > NAME_BYTES_MAX) {
      throw new InputError(`the name ${quote(name)} is over the limit of ${NAME_BYTES_MAX} bytes`);
    }
    if (PLAIN_NAME.test(name)) return name.startsWith("/") ? name : `/${name}`;
    if (name.includes("\0")) throw new InputError(`the name ${quote(name)} has a NUL in it`);
    let path = "/";
    let climbs = false;
    for (const component of name.split("/")) {
      if (component === "" || component === ".") continue;
      if (component === ".." && path === "/") climbs = true;
      else if (component === ".." && this.#isBelowItsParent(path)) path = parentOf(path);
      else path = childOf(path, component);
    }
    if (climbs) this.warn(`${quote(name)} leads above the root, and is taken as ${quote(path)}`);
    return path;
  }

  /** An archive's id of -1 asks chown for no change, which leaves a new file root's. */
  withUsableIds<T extends Entry>(entry: T): T {
    const { path, uid, gid } = entry;
    if (uid !== NO_ID && gid !== NO_ID) return entry;
    this.warn(`${quote(path)} has the id ${NO_ID}, which is no id, and becomes 0`);
    return { ...entry, uid: uid === NO_ID ? 0 : uid, gid: gid === NO_ID ? 0 : gid };
  }

  /** Refuses now if `count` more entries would pass the limit. */
  expect(count: number): void {
    if (this.#entries + count <= ENTRIES_MAX) return;
    throw new InputError(`it makes more than the limit of ${ENTRIES_MAX} entries`);
  }

  /**
   * Makes an entry, unless its name is taken or its parent is missing, and returns whether it did.
   * This is much quicker than asking first, since the answer "no such file" is an exception.
   */
  create(entry: Entry): boolean {
    this.expect(1);
    if (!this.#tryToName(entry.path, () => this.#make(entry))) return false;
    this.#entries++;
    this.describe(entry);
    return true;
  }

  /** Makes an entry in place of whatever has its name. A directory keeps what is in it. */
  put(entry: Entry): void {
    this.#claim(entry.path, entry.type, () => this.#make(entry));
    this.describe(entry);
  }

  /** Gives the file at `existing` the name `path` as well. */
  link(existing: string, path: string): void {
    const { fs } = this;
    const file = ifPresent(() => fs.lstat(existing));
    if (file === undefined) {
      throw new InputError(`${quote(path)} is a hard link to ${quote(existing)}, which is missing`);
    }
    this.#claim(path, file.type, () => fs.link(existing, path), file.ino);
  }

  /** Removes a name that is there, and all that is under it. */
  remove(top: string): void {
    const { fs } = this;
    const doomed = Array.from(walk(fs, top), ([path, { type }]) => ({ path, type })).reverse();
    this.#keepingTime(parentOf(top), () => {
      for (const { path, type } of doomed) {
        if (type === "dir") fs.rmdir(path);
        else fs.unlink(path);
      }
    });
  }

  /** Whether a directory is the root, or has something in it. */
  isInUse(directory: string): boolean {
    return directory === "/" || this.fs.readdir(directory).length > 0;
  }

  /** Gives an ordinary file an entry's contents and attributes, under all its names. */
  overwrite(entry: Entry): void {
    this.#open(entry.path, O_TRUNC, entry.source);
    this.describe(entry);
  }

  /** Sets all that an entry says of its inode. The owner is first: chown drops set-ID bits. */
  describe({ path, type, mode, uid, gid, mtime, attributes = [] }: Entry): void {
    const { fs } = this;
    for (const id of [uid, gid]) {
      if (id >= 0 && id <= ID_MAX) continue;
      throw new InputError(`${quote(path)} has the id ${id}, which is not from 0 to ${ID_MAX}`);
    }
    fs.lchown(path, uid, gid);
    fs.lchmod(path, mode);
    for (const [name, value] of attributes) {
      const refusal = type === "lnk"
        ? "it is on a symbolic link"
        : this.#setAttribute(path, name, value);
      if (refusal) this.warn(`${quote(path)} loses its attribute ${quote(name)}: ${refusal}`);
    }
    if (mtime === undefined) return;
    const time = Math.min(Math.max(mtime, 0), TIME_MAX);
    if (time !== mtime) this.warn(`the time of ${quote(path)}, ${mtime}, becomes ${time}`);
    fs.lutimes(path, time * SECOND_NS, time * SECOND_NS);
  }

  /** Makes the missing directories above `path`, as `mkdir -p` would under no umask. */
  makeParents(path: string, mode: number): void {
    const { fs } = this;
    const missing: string[] = [];
    for (let at = parentOf(path); !ifPresent(() => fs.lstat(at)); at = parentOf(at)) {
      missing.push(at);
    }
    for (const directory of missing.reverse()) {
      this.#count();
      this.#keepingTime(parentOf(directory), () => fs.mkdir(directory, mode));
      fs.lchmod(directory, mode | fs.lstat(directory).mode & S_ISGID);
      this.onParentMade?.(directory);
    }
  }

  /** After a symbolic link, only the kernel knows where `..` leads. */
  #isBelowItsParent(path: string): boolean {
    return !path.endsWith("/..") && ifPresent(() => this.fs.lstat(path))?.type !== "lnk";
  }

  #count(): void {
    this.expect(1);
    this.#entries++;
  }

  /** Adds or removes names in a directory, which keeps any time that it was given. */
  #keepingTime(directory: string, change: () => void): void {
    const { fs } = this;
    const before = fs.stat(directory);
    change();
    if (!isDated(before)) return;
    // The dot makes lutimes follow a link to the directory.
    ifPresent(() => fs.lutimes(childOf(directory, "."), before.atimeNs, before.mtimeNs));
  }

  /** Runs `make`, and returns false if the name is taken or has no parent. */
  #tryToName(path: string, make: () => void): boolean {
    try {
      this.#keepingTime(parentOf(path), make);
      return true;
    } catch (error) {
      const code = codeOf(error);
      if (code === "EEXIST" || code === "ENOENT" || code === "ENOTDIR") return false;
      throw error;
    }
  }

  /** Runs `make`, again if the way had to be cleared. `ino` is welcome to be there already. */
  #claim(path: string, type: FileType, make: () => void, ino?: number): void {
    this.#count();
    if (this.#tryToName(path, make)) return;
    const former = ifPresent(() => this.fs.lstat(path));
    if (former === undefined) this.makeParents(path, 0o755);
    else if (former.ino === ino || (former.type === "dir" && type === "dir")) return;
    else this.#clear(path, former.type, type);
    this.#keepingTime(parentOf(path), make);
  }

  #clear(path: string, former: FileType, next: FileType): void {
    if (former === "dir" && this.isInUse(path)) {
      throw new InputError(
        `${quote(path)} is a directory that is in use, and cannot become ${typeName(next)}`,
      );
    }
    this.remove(path);
    if (former === next) return;
    this.warn(`${quote(path)} was ${typeName(former)}, and becomes ${typeName(next)}`);
  }

  #make({ path, type, rdev = 0, target = "", source }: Entry): void {
    const { fs } = this;
    if (type === "dir") fs.mkdir(path, 0o700);
    else if (type === "reg") this.#open(path, O_CREAT | O_EXCL, source);
    else if (type !== "lnk") fs.mknod(path, typeBits(type) | 0o600, rdev);
    else if (target !== "" && !target.includes("\0")) fs.symlink(target, path);
    else throw new InputError(`the symbolic link ${quote(path)} cannot lead to ${quote(target)}`);
  }

  #open(path: string, flags: number, source: FileSource | undefined): void {
    const { fs } = this;
    const fd = fs.open(path, O_WRONLY | flags, 0o600);
    try {
      if (source && source.size > 0) fs.attach(fd, source);
    } finally {
      fs.close(fd);
    }
  }

  /** Returns why not, if the kernel will not have it. */
  #setAttribute(path: string, name: string, value: Uint8Array): string | undefined {
    if (name.includes("\0")) return "the name has a NUL in it";
    try {
      this.fs.setxattr(path, name, value);
    } catch (error) {
      if (!codeOf(error)) throw error;
      return (error as Error).message;
    }
  }
}
