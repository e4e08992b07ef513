/** What a process brings to each call: its working directory and its umask. */
import { cause, type Result } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { X_OK } from "./constants.ts";
import { called, type Directory } from "./inode.ts";
import { withDirectory } from "./lookup.ts";
import { checkAccess } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";

export const directoryGone = cause(
  "ENOENT",
  "directory-removed",
  (directory: Directory) => `${called(directory)} has been removed`,
);

export function chdir(caller: FsProcess, path: string): MayWait<void> {
  return withDirectory(caller, path, (directory) => {
    return checkAccess(caller.credentials, directory, X_OK) ?? caller.cwd.moveTo(directory);
  });
}

export function getcwd({ cwd: { directory } }: FsProcess): Result<string> {
  return directory.nlink === 0 ? directoryGone(directory) : directory.path;
}

export function umask(caller: FsProcess, mask: number): number {
  const former = caller.umask.bits;
  caller.umask.bits = mask & 0o777;
  return former;
}
