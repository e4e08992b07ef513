/**
 * Directories that get their entries when first used, as if from a disk that has had them all
 * along: no time passes, no stamp changes, nobody is notified and no room is checked.
 */
import { Failure } from "../kernel/base/failure.ts";
import { quote } from "../kernel/base/text.ts";
import type { FileSource } from "../kernel/memory/page_object.ts";
import { newInode } from "./create.ts";
import { AT_FDCWD } from "./flags.ts";
import { Directory, type Inode, RegularFile } from "./inode.ts";
import { walkToEnd } from "./lookup.ts";
import type { Mount } from "./mount.ts";
import { nameOf } from "./names.ts";
import type { FsProcess } from "./vfs.ts";
import { Walk } from "./walk.ts";

export type ListEntries = () => Iterable<DeferredEntry>;

export interface DeferredEntry {
  readonly name: string;
  /** With the type bits. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** In nanoseconds since 1970. A time that is left out is that of the boot. */
  readonly atimeNs?: bigint;
  readonly mtimeNs?: bigint;
  readonly ctimeNs?: bigint;
  readonly birthtimeNs?: bigint;
  /** An ordinary file's bytes. */
  readonly source?: FileSource;
  /** A symbolic link's target. */
  readonly target?: string;
  /** A device node's numbers. */
  readonly device?: number;
  /** A directory's own entries. */
  readonly entries?: ListEntries;
  /** Told of the inode, once there is one. */
  made?(inode: Inode): void;
}

/**
 * Has `list` called, inside the kernel, at the first use of the directory at `path`. A name that
 * is there already wins. If `list` throws, so does the call, and the next use asks again.
 */
export function deferEntries(caller: FsProcess, path: string, list: ListEntries): void {
  const root = { uid: 0, gid: 0, groups: [] };
  const found = walkToEnd(new Walk(caller, path, root, true), AT_FDCWD, true, (inode) => inode);
  if (found instanceof Directory) {
    found.mount.disk?.syncNames();
    return defer(found, list);
  }
  const why = found instanceof Failure ? found.explain() : "it is not a directory";
  throw new RangeError(`Cannot defer the entries of ${quote(path)}: ${why}`);
}

function defer(directory: Directory, list: ListEntries): void {
  directory.deferred?.();
  directory.deferred = (): void => {
    const entries = [...list()];
    const { mtime, ctime } = directory;
    directory.deferred = undefined;
    for (const entry of entries) {
      const name = nameOf(entry.name);
      if (directory.known.get(name) !== undefined) continue;
      directory.add(name, inodeFor(directory.mount, entry), directory.uid);
    }
    directory.mtime = mtime;
    directory.ctime = ctime;
  };
}

function inodeFor(mount: Mount, entry: DeferredEntry): Inode {
  const { mode, uid, gid, source, entries } = entry;
  const inode = newInode(mount, mode, uid, gid, entry.target ?? entry.device ?? 0);
  inode.atime = entry.atimeNs ?? 0;
  inode.mtime = entry.mtimeNs ?? 0;
  inode.ctime = entry.ctimeNs ?? 0;
  inode.birthtime = entry.birthtimeNs ?? 0;
  if (inode instanceof Directory && entries) defer(inode, entries);
  if (inode instanceof RegularFile && source) {
    inode.occupy(0, source.size);
    inode.data.setSource(source);
  }
  entry.made?.(inode);
  return inode;
}
