/**
 * Merges the cpio archives of one file, as Linux does at boot (init/initramfs.c). It removes what
 * has an entry's name only if the type differs, makes the same calls whether or not they fail, and
 * goes on. What an earlier source made is no part of this, and is simply replaced.
 */
import { quote } from "../../kernel/base/text.ts";
import { major, minor } from "../../fs/constants.ts";
import { typeName } from "../../fs/inode.ts";
import type { Status } from "../../fs/inspect.ts";
import { codeOf, ifPresent } from "./calls.ts";
import { isEarly } from "./early.ts";
import { type Entry, SECOND_NS } from "./entry.ts";
import type { Filler } from "./filler.ts";

/** How a call fails when the path leads to no directory. */
const NO_PARENT: readonly unknown[] = ["ENOENT", "ENOTDIR", "ELOOP"];

interface FirstName {
  readonly path: string;
  readonly ino: number;
  /** A directory stood in the file's way, so no link to the name can be made. */
  readonly isDirectory: boolean;
}

export class Initramfs {
  /** The root and the inodes that it has made. */
  readonly #own = new Set<number>();
  /** For each name that has been a directory's, the time in the first such entry. */
  readonly #directoryTimes = new Map<string, number>();
  /** The first name of each file that has several, since the last trailer. */
  readonly #linked = new Map<string, FirstName>();

  constructor(readonly filler: Filler) {
    filler.onParentMade = (path) => this.#own.add(filler.fs.lstat(path).ino);
    filler.onParentMade("/");
  }

  /** `identity` is the same for all the names of a file that has several. */
  add(entry: Entry, identity: string | undefined): void {
    const { filler } = this;
    const { path, type } = entry;
    const first = this.#firstName(identity);
    if (first?.isDirectory) return this.clear(path, "is a hard link to a directory");
    try {
      if (first !== undefined || !filler.create(entry)) this.#merge(entry, first?.path);
    } catch (error) {
      if (!NO_PARENT.includes(codeOf(error))) throw error;
      return filler.warn(`${quote(path)} is left out: ${(error as Error).message}`);
    }
    const { ino, type: made } = filler.fs.lstat(path);
    this.#own.add(ino);
    if (identity && !first) this.#linked.set(identity, { path, ino, isDirectory: made === "dir" });
    if (type === "dir" && !this.#directoryTimes.has(path)) {
      this.#directoryTimes.set(path, entry.mtime!);
    }
  }

  /** For an entry that makes nothing. Linux clears its name for it all the same. */
  clear(path: string, problem: string): void {
    const { filler } = this;
    const former = ifPresent(() => filler.fs.lstat(path));
    const goes = former !== undefined && this.#own.has(former.ino) && !this.#stays(path, former);
    if (goes) filler.remove(path);
    filler.warn(`${quote(path)} ${problem}, and is ${goes ? "removed" : "left out"}`);
  }

  /** After a trailer, inode numbers start afresh. */
  endArchive(): void {
    this.#linked.clear();
  }

  /** Linux dates directories at the very end, by name and last entry first. */
  finish(): void {
    for (const [path, time] of [...this.#directoryTimes].reverse()) {
      ifPresent(() => this.filler.fs.lutimes(path, time * SECOND_NS, time * SECOND_NS));
    }
  }

  #firstName(identity: string | undefined): FirstName | undefined {
    const first = identity === undefined ? undefined : this.#linked.get(identity);
    const isThere = first && ifPresent(() => this.filler.fs.lstat(first.path))?.ino === first.ino;
    return isThere ? first : undefined;
  }

  #stays(path: string, former: Status): boolean {
    return former.type === "dir" && this.filler.isInUse(path);
  }

  #merge(entry: Entry, first: string | undefined): void {
    const { filler } = this;
    const { path, type } = entry;
    const found = ifPresent(() => filler.fs.lstat(path));
    const former = found && this.#own.has(found.ino) ? found : undefined;
    if (former && type !== "dir" && this.#stays(path, former)) {
      return this.#missDirectory(entry, first);
    }
    if (first !== undefined) {
      filler.link(first, path);
      // Writers differ on which of the names carries the data.
      if (entry.source) filler.overwrite(entry);
      else if (type === "reg") filler.describe(entry);
    } else if (former?.type === type && type !== "lnk") this.#update(entry, former);
    else filler.put(entry);
  }

  /** The entry cannot be made, but the calls that follow its making reach the directory. */
  #missDirectory(entry: Entry, first: string | undefined): void {
    const { filler } = this;
    const { path, type, uid, gid } = entry;
    let taken = "";
    if (type === "lnk") {
      filler.fs.lchown(path, uid, gid);
      taken = ", but takes its owner";
    } else if (type !== "reg" && first === undefined) {
      filler.describe({ ...entry, mtime: undefined });
      taken = ", but takes its owner and mode";
    }
    filler.warn(
      `${quote(path)} is a directory that is in use; as at boot, it does not become ` +
        `${typeName(type)}${taken}`,
    );
  }

  /** The inode stays, so all its names change. */
  #update(entry: Entry, former: Status): void {
    const { filler } = this;
    const { path, type, rdev = 0 } = entry;
    if (type === "reg") {
      if (former.size > 0 && isEarly(path)) {
        filler.warn(
          `${quote(path)} comes twice; Linux loads the first early, and the last is kept`,
        );
      }
      return filler.overwrite(entry);
    }
    if (rdev !== former.rdev) {
      const [old, asked] = [former.rdev, rdev].map((device) => `${major(device)}:${minor(device)}`);
      filler.warn(`${quote(path)} exists; as at boot, it stays ${old}, not ${asked}`);
    }
    filler.describe(entry);
  }
}
