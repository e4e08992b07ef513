/** mount, remount, umount and statfs. */
import { needsRoot } from "../kernel/base/credentials.ts";
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import { called, Directory, type Inode } from "./inode.ts";
import { directoryGone } from "./context.ts";
import { Mount, type MountOptions } from "./mount.ts";
import type { FsProcess } from "./vfs.ts";
import { lookup, notDirectory, uncovered } from "./walk.ts";

/** What `statfs` tells of a filesystem. A total is `null` where there is no limit. */
export interface FilesystemStatus {
  /** Where it is. */
  type: "local" | "nfs" | "rfs";
  /** Whether it is mounted read-only. */
  readOnly: boolean;
  /** The size of a block, in bytes. */
  blockSize: number;
  /** How many blocks it has. */
  blocks: number | null;
  /** How many of them are in use. */
  blocksUsed: number;
  /** How many inodes it has. */
  inodes: number | null;
  /** How many of them are in use. */
  inodesUsed: number;
  /** The longest name, in bytes. */
  nameMax: number;
}

const notRoot = cause(
  "EINVAL",
  "not-a-mount-point",
  (inode: Inode) => `${called(inode)} is not the root of a filesystem`,
);
const inUse = cause(
  "EBUSY",
  "mount-in-use",
  (mount: Mount, why: string) => `${mount.title} ${why}`,
);

export function mount(caller: FsProcess, path: string, options: MountOptions): Failure | void {
  const { credentials, kernel, vfs } = caller, inode = lookup(caller, path);
  if (inode instanceof Failure) return inode;
  if (credentials.uid !== 0) return needsRoot(credentials, "mount a filesystem");
  if (!(inode instanceof Directory)) return notDirectory(vfs.walk.parent, vfs.walk.name, inode);
  if (inode.nlink === 0) return directoryGone(inode);
  const mountpoint = uncovered(inode);
  vfs.mounts.add(mountpoint.cover = new Mount(kernel, ++vfs.lastMountId, mountpoint, options));
}

/** The filesystem whose root is at `path`, even if it is unreachable. */
function mountAt(caller: FsProcess, path: string, act: string): Result<Mount> {
  const { credentials, vfs } = caller,
    inode = vfs.walk.toEnd(caller, path, true, credentials, true);
  if (inode instanceof Failure) return inode;
  if (credentials.uid !== 0) return needsRoot(credentials, act);
  return inode === inode.mount.root ? inode.mount : notRoot(inode);
}

/** Changes the options that are named. A limit may be set below what is in use. */
export function remount(caller: FsProcess, path: string, changes: MountOptions): Failure | void {
  const mount = mountAt(caller, path, "remount a filesystem");
  if (mount instanceof Failure) return mount;
  if ((changes.blockSize ?? mount.blockSize) !== mount.blockSize) {
    return badArgument("the block size cannot change");
  }
  if (changes.readOnly && !mount.options.readOnly) {
    if (mount.writers > 0) return inUse(mount, "has a file open for writing");
    if (mount.orphans.size > 0) return inUse(mount, "has a removed file that is still in use");
  }
  mount.configure(changes);
}

export function umount(caller: FsProcess, path: string): Failure | void {
  const found = mountAt(caller, path, "unmount a filesystem"), { mounts } = caller.vfs;
  if (found instanceof Failure) return found;
  const { mount } = uncovered(found.root);
  if (mount.mountpoint === undefined) return inUse(mount, "is the root filesystem");
  if (mount.refs > 0) return inUse(mount, "holds an open file or a working directory");
  if ([...mounts].some((other) => other.mountpoint?.mount === mount)) {
    return inUse(mount, "has another mounted on it");
  }
  for (const inode of inodesOf(mount)) inode.evict();
  mount.mountpoint.cover = undefined;
  mounts.delete(mount);
}

/** Every inode of a filesystem that has a name, and its root. */
export function inodesOf(mount: Mount): Set<Inode> {
  // A set visits what is added while it is being read.
  const inodes = new Set<Inode>([mount.root]);
  for (const inode of inodes) {
    if (inode instanceof Directory) {
      for (const [, child] of inode.entries.list()) inodes.add(child);
    }
  }
  return inodes;
}

export function statfs(caller: FsProcess, path: string): Result<FilesystemStatus> {
  const inode = lookup(caller, path);
  if (inode instanceof Failure) return inode;
  const { options: { type, readOnly, blockSize, blocks, inodes }, used } = inode.mount;
  return {
    type,
    readOnly,
    blockSize,
    blocks: blocks === Infinity ? null : blocks,
    blocksUsed: used.blocks,
    inodes: inodes === Infinity ? null : inodes,
    inodesUsed: used.inodes,
    nameMax: caller.kernel.dialect.nameMax,
  };
}
