/** mount, remount, umount and statfs. */
import { needsRoot } from "../kernel/base/credentials.ts";
import { badArgument, cause, type Failure } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { directoryGone } from "./context.ts";
import { AT_FDCWD } from "./flags.ts";
import { withHeldInode } from "./holding.ts";
import { called, Directory, type Inode, RegularFile } from "./inode.ts";
import { walkToEnd, withInode } from "./lookup.ts";
import { Mount, type MountOptions } from "./mount.ts";
import type { FsProcess, Vfs } from "./vfs.ts";
import { notDirectory, uncovered, Walk } from "./walk.ts";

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

export function mount(caller: FsProcess, path: string, options: MountOptions): MayWait<void> {
  return withInode(caller, path, (inode, walk) => {
    const { credentials, kernel, vfs } = caller;
    if (credentials.uid !== 0) return needsRoot(credentials, "mount a filesystem");
    if (!(inode instanceof Directory)) return notDirectory(walk.parent, walk.name, inode);
    if (inode.nlink === 0) return directoryGone(inode);
    const mountpoint = uncovered(inode);
    mountpoint.cover = new Mount(kernel, ++vfs.lastMountId, mountpoint, options);
    vfs.mounts.add(mountpoint.cover);
    if (options.disk) vfs.fitDisks();
    // Mounts outlast a power cut, so the way to this one must too.
    mountpoint.mount.disk?.syncNames();
  });
}

/** Uses the filesystem whose root is at `path`, even if it is unreachable. */
function withMount(
  caller: FsProcess,
  path: string,
  act: string,
  use: (mount: Mount) => Failure | void,
): MayWait<void> {
  const { credentials } = caller;
  return walkToEnd(new Walk(caller, path, credentials, true), AT_FDCWD, true, (inode) => {
    if (credentials.uid !== 0) return needsRoot(credentials, act);
    return inode === inode.mount.root ? use(inode.mount) : notRoot(inode);
  });
}

/** Changes the options that are named. A limit may be set below what is in use. */
export function remount(caller: FsProcess, path: string, changes: MountOptions): MayWait<void> {
  return withMount(
    caller,
    path,
    "remount a filesystem",
    (mount) => reconfigure(caller.vfs, mount, changes),
  );
}

function reconfigure(vfs: Vfs, mount: Mount, changes: MountOptions): Failure | void {
  if ((changes.blockSize ?? mount.blockSize) !== mount.blockSize) {
    return badArgument("the block size cannot change");
  }
  if (changes.readOnly && !mount.options.readOnly) {
    if (mount.writers > 0) return inUse(mount, "has a file open for writing");
    if (mount.orphans.size > 0) return inUse(mount, "has a removed file that is still in use");
  }
  if (changes.readOnly) mount.disk?.syncAll();
  if (changes.disk && !mount.disk) {
    // From now on, a store through a mapping must fault to be seen.
    for (const inode of inodesOf(mount)) {
      if (inode instanceof RegularFile && inode.resident) inode.data.writeProtect(0, Infinity);
    }
  }
  mount.configure(changes);
  if (changes.disk !== undefined) vfs.fitDisks();
}

export function umount(caller: FsProcess, path: string): MayWait<void> {
  return withMount(caller, path, "unmount a filesystem", ({ root }) => {
    return detach(caller.vfs, uncovered(root).mount);
  });
}

function detach(vfs: Vfs, mount: Mount): Failure | void {
  if (mount.mountpoint === undefined) return inUse(mount, "is the root filesystem");
  if (mount.refs > 0) {
    return inUse(mount, "holds an open file, a working directory or a sleeping call");
  }
  if ([...vfs.mounts].some((other) => other.mountpoint?.mount === mount)) {
    return inUse(mount, "has another mounted on it");
  }
  mount.watchers?.unmounted();
  mount.disk = undefined;
  for (const inode of inodesOf(mount)) inode.evict();
  mount.mountpoint.cover = undefined;
  vfs.mounts.delete(mount);
  if (mount.options.disk) vfs.fitDisks();
}

/** Every inode of a filesystem that has a name, and its root. */
export function inodesOf(mount: Mount): Set<Inode> {
  // A set visits what is added while it is being read.
  const inodes = new Set<Inode>([mount.root]);
  for (const inode of inodes) {
    if (inode instanceof Directory) {
      for (const [, child] of inode.known.list()) inodes.add(child);
    }
  }
  return inodes;
}

export function statfs(caller: FsProcess, path: string): MayWait<FilesystemStatus> {
  return withInode(caller, path, ({ mount }) => statusOf(mount));
}

export function fstatfs(caller: FsProcess, fd: number): MayWait<FilesystemStatus> {
  return withHeldInode(caller, fd, ({ mount }) => statusOf(mount));
}

/** Of the two limits on blocks, it tells of the one that leaves less room. */
function statusOf({ options, used, kernel, dataBlocks, dataBlocksMax }: Mount): FilesystemStatus {
  const { type, readOnly, blockSize, inodes } = options;
  const bySize = dataBlocksMax - dataBlocks < options.blocks - used.blocks;
  const blocks = bySize ? dataBlocksMax : options.blocks;
  return {
    type,
    readOnly,
    blockSize,
    blocks: blocks === Infinity ? null : blocks,
    blocksUsed: bySize ? dataBlocks : used.blocks,
    inodes: inodes === Infinity ? null : inodes,
    inodesUsed: used.inodes,
    nameMax: kernel.dialect.nameMax,
  };
}
