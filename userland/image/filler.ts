/**
 * Puts entries into a filesystem, by system calls. Paths are resolved by the simulated kernel, so
 * neither `..` nor a symbolic link can lead out of the image.
 */
import { ID_MAX } from "../../kernel/base/credentials.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { quote } from "../../kernel/base/text.ts";
import { O_CREAT, O_EXCL, O_TRUNC, O_WRONLY, S_ISGID, typeBits } from "../../fs/constants.ts";
import { typeName } from "../../fs/inode.ts";
import { checkFs, codeOf, ifPresent, type ImageFs, type ImageWarning } from "./calls.ts";
import { ENTRIES_MAX, type Entry, SECOND_NS, TIME_MAX } from "./entry.ts";

export function parentOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

export function childOf(path: string, name: string): string {
  return path === "/" ? `/${name}` : `${path}/${name}`;
}

export class Filler {
  readonly fs: ImageFs;
  /** The line being applied, if the source has lines. */
  line: number | undefined;
  readonly #warnings: ImageWarning[] = [];
  /** Set last, since each new name in a directory changes its time. */
  readonly #directoryTimes = new Map<string, number>();
  #entries = 0;

  /** `onParentMade` hears of each directory that is made only because something is put in it. */
  constructor(fs: ImageFs, readonly onParentMade?: (path: string) => void) {
    this.fs = checkFs(fs);
  }

  warn(message: string): void {
    this.#warnings.push(this.line === undefined ? { message } : { message, line: this.line });
  }

  /** The path in the image that a source means by `name`. */
  pathOf(name: string): string {
    if (name.includes("\0")) throw new InputError(`the name ${quote(name)} has a NUL in it`);
    const kept: string[] = [];
    let climbs = false;
    for (const component of name.split("/")) {
      if (component === "..") climbs = kept.pop() === undefined || climbs;
      else if (component !== "" && component !== ".") kept.push(component);
    }
    const path = `/${kept.join("/")}`;
    if (climbs) this.warn(`${quote(name)} leads above the root, and is taken as ${quote(path)}`);
    return path;
  }

  /** Refuses now if `count` more entries would pass the limit. */
  expect(count: number): void {
    if (this.#entries + count <= ENTRIES_MAX) return;
    throw new InputError(`it makes more than the limit of ${ENTRIES_MAX} entries`);
  }

  /** Makes an entry in place of whatever has its name. A directory keeps what is in it. */
  put(entry: Entry): void {
    this.#claim(entry, () => this.#make(entry));
    this.describe(entry);
  }

  /** Gives the file at `existing` the name `path` as well. */
  link(existing: string, path: string): void {
    const { fs } = this, file = ifPresent(() => fs.lstat(existing));
    if (file === undefined) {
      throw new InputError(`${quote(path)} is a hard link to ${quote(existing)}, which is missing`);
    }
    this.#claim({ path, type: file.type }, () => fs.link(existing, path), file.ino);
  }

  /** Replaces the contents of an ordinary file, under all its names. */
  refill(path: string, source: FileSource): void {
    this.#open(path, O_TRUNC, source);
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
    const time = Math.min(Math.max(mtime, 0), TIME_MAX), timeNs = time * SECOND_NS;
    if (time !== mtime) this.warn(`the time of ${quote(path)}, ${mtime}, becomes ${time}`);
    if (type === "dir") this.#directoryTimes.set(path, timeNs);
    else fs.lutimes(path, timeNs, timeNs);
  }

  /** Makes the missing directories above `path`, as `mkdir -p` would under no umask. */
  makeParents(path: string, mode: number): void {
    const { fs } = this, missing: string[] = [];
    for (let at = parentOf(path); !ifPresent(() => fs.lstat(at)); at = parentOf(at)) {
      missing.push(at);
    }
    for (const directory of missing.reverse()) {
      this.#count();
      fs.mkdir(directory, mode);
      fs.lchmod(directory, mode | fs.lstat(directory).mode & S_ISGID);
      this.onParentMade?.(directory);
    }
  }

  /** Ends the work, and returns the warnings. */
  finish(): ImageWarning[] {
    for (const [path, timeNs] of this.#directoryTimes) {
      ifPresent(() => this.fs.lutimes(path, timeNs, timeNs));
    }
    return this.#warnings;
  }

  #count(): void {
    this.expect(1);
    this.#entries++;
  }

  /** Runs `make`, a second time if the way had to be cleared. `ino` is welcome to be there already. */
  #claim({ path, type }: Pick<Entry, "path" | "type">, make: () => void, ino?: number): void {
    const { fs } = this;
    this.#count();
    try {
      return make();
    } catch (error) {
      if (codeOf(error) === "ENOENT") this.makeParents(path, 0o755);
      else if (codeOf(error) !== "EEXIST") throw error;
    }
    const former = ifPresent(() => fs.lstat(path));
    if (former === undefined) return make();
    if (former.ino === ino || (former.type === "dir" && type === "dir")) return;
    if (former.type !== "dir") fs.unlink(path);
    else if (path !== "/" && fs.readdir(path).length === 0) fs.rmdir(path);
    else {
      throw new InputError(
        `${quote(path)} is a directory that is in use, and cannot become ${typeName(type)}`,
      );
    }
    if (former.type !== type) {
      this.warn(`${quote(path)} was ${typeName(former.type)}, and becomes ${typeName(type)}`);
    }
    this.#directoryTimes.delete(path);
    make();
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
    const { fs } = this, fd = fs.open(path, O_WRONLY | flags, 0o600);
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
