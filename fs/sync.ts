/** fsync and its kin. */
import { cause } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { withFile, withOpenInode } from "./holding.ts";
import { type Inode, Special, typeName } from "./inode.ts";
import type { FsProcess } from "./vfs.ts";

const notSyncable = cause(
  "EINVAL",
  "not-syncable",
  (inode: Inode) => `${typeName(inode.type)} has nothing to sync`,
);

export function fsync(caller: FsProcess, fd: number): MayWait<void> {
  return withFile(caller, fd, ({ inode }) => {
    return inode instanceof Special ? notSyncable(inode) : caller.kernel.mishaps?.at("sync");
  });
}

export const fdatasync = fsync;

export function syncfs(caller: FsProcess, fd: number): MayWait<void> {
  return withOpenInode(caller, fd, () => {});
}

export function sync(_caller: FsProcess): void {}
