/** fsync and its kin. Only a mount with a `disk` has anything to do. */
import { cause, Failure } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { failSync } from "./disk/power.ts";
import { withFile, withOpenInode } from "./holding.ts";
import { type Inode, RegularFile, Special, typeName } from "./inode.ts";
import type { FsProcess } from "./vfs.ts";

const notSyncable = cause(
  "EINVAL",
  "not-syncable",
  (inode: Inode) => `${typeName(inode.type)} has nothing to sync`,
);

/** Only a disk knows what is unsynced. Elsewhere, any file that has blocks may be. */
function mayBeDirty(inode: Inode): boolean {
  if (!(inode instanceof RegularFile)) return false;
  return inode.mount.disk?.histories.has(inode) ?? inode.blocks > 0;
}

function syncFile(caller: FsProcess, fd: number, attributesToo: boolean): MayWait<void> {
  const target = caller.descriptors.opened(fd);
  if (target instanceof Failure) return target;
  // A failing disk refuses the call before it gets as far as the file.
  if (target.inode.mount.options.failing) failSync(target);

  return withFile(caller, fd, (file) => {
    const { inode } = file;
    if (inode instanceof Special) return notSyncable(inode);
    const mishap = caller.kernel.mishaps?.at(mayBeDirty(inode) ? "sync" : "flush");
    if (mishap) failSync(file);
    else inode.mount.disk?.sync(inode, attributesToo);
    return mishap;
  });
}

export function fsync(caller: FsProcess, fd: number): MayWait<void> {
  return syncFile(caller, fd, true);
}

export function fdatasync(caller: FsProcess, fd: number): MayWait<void> {
  return syncFile(caller, fd, false);
}

export function syncfs(caller: FsProcess, fd: number): MayWait<void> {
  return withOpenInode(caller, fd, ({ mount }) => mount.disk?.syncAll());
}

/** sync(2) cannot fail, so it passes over a disk that is failing or out of reach. */
export function sync({ vfs }: FsProcess): void {
  for (const disk of vfs.disks) if (disk.mount.obstacle() === undefined) disk.syncAll();
}
