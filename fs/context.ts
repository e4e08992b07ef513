/** What a process brings to each call: its working directory and its umask. */
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import { X_OK } from "./constants.ts";
import { called, type Directory } from "./inode.ts";
import { checkAccess } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { lookupDirectory } from "./walk.ts";

export const directoryGone = cause(
  "ENOENT",
  "directory-removed",
  (directory: Directory) => `${called(directory)} has been removed`,
);

export function chdir(caller: FsProcess, path: string): Failure | void {
  const directory = lookupDirectory(caller, path);
  if (directory instanceof Failure) return directory;
  return checkAccess(caller.credentials, directory, X_OK) ?? caller.cwd.moveTo(directory);
}

export function getcwd({ cwd: { directory } }: FsProcess): Result<string> {
  return directory.nlink === 0 ? directoryGone(directory) : directory.path;
}

export function umask(caller: FsProcess, mask: number): number {
  const former = caller.umask.bits;
  caller.umask.bits = mask & 0o777;
  return former;
}
