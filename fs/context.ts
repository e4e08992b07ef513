/** What a process brings to each call: its working directory and its umask. */
import { cause, type Failure, type Result } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { X_OK } from "./constants.ts";
import { withHeldInode } from "./holding.ts";
import { called, Directory } from "./inode.ts";
import { withDirectory } from "./lookup.ts";
import { checkAccess } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";
import { notOpenDirectory } from "./walk.ts";

export const directoryGone = cause(
  "ENOENT",
  "directory-removed",
  (directory: Directory) => `${called(directory)} has been removed`,
);

function enter(caller: FsProcess, directory: Directory): Failure | void {
  return checkAccess(caller.credentials, directory, X_OK) ?? caller.cwd.moveTo(directory);
}

export function chdir(caller: FsProcess, path: string): MayWait<void> {
  return withDirectory(caller, path, (directory) => enter(caller, directory));
}

export function fchdir(caller: FsProcess, fd: number): MayWait<void> {
  return withHeldInode(caller, fd, (inode) => {
    return inode instanceof Directory ? enter(caller, inode) : notOpenDirectory(fd, inode);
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
