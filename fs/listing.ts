/** Reading a directory, by path or by descriptor. Names come in the order of their bytes. */
import type { FileType } from "../kernel/base/dialect.ts";
import { badArgument } from "../kernel/base/failure.ts";
import { compareBytes } from "../kernel/base/text.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { R_OK } from "./constants.ts";
import { IN_ACCESS } from "./flags.ts";
import { withFile } from "./holding.ts";
import { Directory } from "./inode.ts";
import { withDirectory } from "./lookup.ts";
import { nameOf } from "./names.ts";
import type { OpenFile } from "./open_file.ts";
import { checkAccess } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { notOpenDirectory } from "./walk.ts";

/** One name in a directory. */
export interface DirectoryEntry {
  /** The name. */
  name: string;
  /** What kind of file it names. */
  type: FileType;
  /** That file's number. For a mount point it is the covered directory's, as on Linux. */
  ino: number;
}

function namesIn(directory: Directory): string[] {
  const names = directory.entries.names();
  // Below the surrogates, JavaScript's own order is that of the bytes, and far quicker.
  const sortsAsIs = !names.some((name) => /[\ud800-\uffff]/.test(name));
  return sortsAsIs ? names.sort() : names.sort(compareBytes);
}

/** opendir, readdir and closedir in one. */
export function readdir(caller: FsProcess, path: string): MayWait<string[]> {
  return withDirectory(caller, path, (directory) => {
    const denied = checkAccess(caller.credentials, directory, R_OK) ??
      caller.kernel.mishaps?.at("read");
    if (denied) return denied;
    const names = namesIn(directory);
    if (directory.nlink > 0) directory.markAccessed();
    directory.locks?.release(caller.descriptors);
    directory.mount.watchers?.listed(directory);
    return names;
  });
}

/** Reads the directory that `fd` has open. One that has been removed is simply empty. */
function withListing<T>(
  caller: FsProcess,
  fd: number,
  read: (file: OpenFile, directory: Directory) => T[],
): MayWait<T[]> {
  return withFile(caller, fd, (file) => {
    const { inode } = file;
    if (!(inode instanceof Directory)) return notOpenDirectory(fd, inode);
    if (inode.nlink === 0) return [];
    const mishap = caller.kernel.mishaps?.at("read");
    if (mishap) return mishap;
    const found = read(file, inode);
    file.markAccessed();
    inode.mount.watchers?.used(file, IN_ACCESS);
    return found;
  });
}

export function freaddir(caller: FsProcess, fd: number): MayWait<string[]> {
  return withListing(caller, fd, (file, directory) => {
    // It stands for two reads, the second of which finds the end.
    directory.mount.watchers?.used(file, IN_ACCESS);
    return namesIn(directory);
  });
}

/**
 * The next entries. The offset counts names in a list that is made at offset 0, so a name that
 * stays put comes exactly once, whatever else is made or removed meanwhile.
 */
export function getdents(
  caller: FsProcess,
  fd: number,
  count = Infinity,
): MayWait<DirectoryEntry[]> {
  if (count < 1) return badArgument(`the count is ${count}, which leaves no room for an entry`);
  return withListing(caller, fd, (file, directory) => {
    if (file.offset === 0) file.listing = undefined;
    const names = file.listing ??= namesIn(directory);
    const found: DirectoryEntry[] = [];
    while (found.length < count && file.offset < names.length) {
      const name = names[file.offset++];
      const inode = directory.entries.get(nameOf(name));
      if (inode !== undefined) found.push({ name, type: inode.type, ino: inode.ino });
    }
    return found;
  });
}
