/** The filesystem's share of a machine, and of a process. */
import type { TunablesOf } from "../kernel/base/tunables.ts";
import type { Kernel } from "../kernel/kernel.ts";
import type { Process } from "../kernel/process.ts";
import type { Descriptors } from "./descriptors.ts";
import { Drivers } from "./devices.ts";
import { Disk } from "./disk/disk.ts";
import type { Directory } from "./inode.ts";
import type { LockWait } from "./locks/waiting.ts";
import { Mount, type MountOptions } from "./mount.ts";

export const FS_TUNABLES = {
  "fs.protected_hardlinks": [0, 1],
  "fs.protected_symlinks": [0, 1],
  "fs.protected_regular": [0, 2],
  "fs.protected_fifos": [0, 2],
  /** The dialect sets the default. */
  "restricted_chown": [0, 1],
} as const;

export class Vfs {
  readonly root: Directory;
  readonly mounts = new Set<Mount>();
  readonly drivers: Drivers = new Drivers();
  /** The calls that are waiting for a record lock on behalf of a process. */
  readonly lockWaits = new Set<LockWait>();
  /** Those of the mounts that have one. */
  disks: readonly Disk[] = [];
  lastMountId = 0;
  /** Pairs the two inotify events of a rename. */
  lastCookie = 0;
  #nowhere: Mount | undefined;

  constructor(
    kernel: Kernel,
    readonly tunables: TunablesOf<typeof FS_TUNABLES>,
    rootOptions: MountOptions,
  ) {
    const mount = new Mount(kernel, ++this.lastMountId, undefined, rootOptions);
    this.mounts.add(mount);
    this.root = mount.root;
    this.fitDisks();
  }

  /** Gives each mount a disk, or takes it away, as its options now say. */
  fitDisks(): void {
    const mounts = [...this.mounts];
    for (const mount of mounts) {
      mount.disk = mount.options.disk ? mount.disk ?? new Disk(mount) : undefined;
    }
    this.disks = mounts.flatMap(({ disk }) => disk ?? []);
  }

  /** Holds the inodes of pipes and inotify queues. It is mounted nowhere, and its number is 0. */
  get nowhere(): Mount {
    return this.#nowhere ??= new Mount(this.root.mount.kernel, 0, undefined, {});
  }

  /** What is left to do once a call has returned. */
  afterCall(): void {
    for (let i = 0; i < this.disks.length; i++) this.disks[i].noteStores();
    this.drivers.rethrow();
  }
}

/** A working directory, which the members of a share group may have in common. */
export class WorkingDirectory {
  users = 1;

  constructor(public directory: Directory) {
    directory.retain();
  }

  moveTo(directory: Directory): void {
    directory.retain();
    this.directory.release();
    this.directory = directory;
  }

  leave(): void {
    if (--this.users === 0) this.directory.release();
  }
}

export interface FsProcess extends Process {
  readonly vfs: Vfs;
  readonly cwd: WorkingDirectory;
  readonly umask: { bits: number };
  readonly descriptors: Descriptors;
}
