/** What stat tells of a file. */
import type { FileType } from "../kernel/base/dialect.ts";
import { PERMISSION_BITS } from "./constants.ts";
import { Directory, type Inode, Special } from "./inode.ts";
import { asNumber, sinceEpoch, type Stamp } from "./stamps.ts";

/**
 * What `stat` tells of a file. The times ending in `EpochNs` are exact dates, in nanoseconds since
 * 1970; they are getters, so a spread or `JSON.stringify` leaves them out. The other three are
 * readings of `machine.nowNs`, unless a call such as `utimes` gave the time: then they are that.
 */
export interface Status {
  /** What kind of file it is. */
  type: FileType;
  /** The permission, set-ID and sticky bits, without the type. */
  mode: number;
  /** The owner. */
  uid: number;
  /** The group. */
  gid: number;
  /** How many names it has. */
  nlink: number;
  /** In bytes. For a symbolic link, the length of its target. */
  size: number;
  /** The filesystem blocks that it occupies. */
  blocks: number;
  /** `st_blocks`: its data in units of 512 bytes, as tmpfs counts. A directory has none. */
  blocks512: number;
  /** The device that a device node stands for; otherwise 0. */
  rdev: number;
  /** The number of its filesystem. */
  dev: number;
  /** Its number within that filesystem. */
  ino: number;
  /** When it was last read. */
  atimeNs: number;
  /** When its contents last changed. */
  mtimeNs: number;
  /** When its contents or attributes last changed. */
  ctimeNs: number;
  /** The date when it was last read. */
  readonly atimeEpochNs: bigint;
  /** The date when its contents last changed. */
  readonly mtimeEpochNs: bigint;
  /** The date when its contents or attributes last changed. */
  readonly ctimeEpochNs: bigint;
  /** The date when it was made. */
  readonly birthtimeEpochNs: bigint;
}

export const EXACT_TIMES = [
  "atimeEpochNs",
  "mtimeEpochNs",
  "ctimeEpochNs",
  "birthtimeEpochNs",
] as const;

/** A bigint is slow to make and most callers want none, so the dates are worked out on demand. */
class FileStatus implements Status {
  declare type: FileType;
  declare mode: number;
  declare uid: number;
  declare gid: number;
  declare nlink: number;
  declare size: number;
  declare blocks: number;
  declare blocks512: number;
  declare rdev: number;
  declare dev: number;
  declare ino: number;
  declare atimeNs: number;
  declare mtimeNs: number;
  declare ctimeNs: number;
  readonly #bootTimeNs: bigint;
  readonly #atime: Stamp;
  readonly #mtime: Stamp;
  readonly #ctime: Stamp;
  readonly #birthtime: Stamp;

  constructor(inode: Inode) {
    const { mount } = inode;
    this.type = inode.type;
    this.mode = inode.mode & PERMISSION_BITS;
    this.uid = inode.uid;
    this.gid = inode.gid;
    this.nlink = inode.nlink;
    this.size = inode.size;
    this.blocks = inode.blocks;
    this.blocks512 = Math.ceil(inode.dataBlocks * mount.blockSize / 512);
    this.rdev = inode instanceof Special ? inode.device : 0;
    this.dev = mount.id;
    this.ino = inode.ino;
    this.atimeNs = asNumber(inode.atime);
    this.mtimeNs = asNumber(inode.mtime);
    this.ctimeNs = asNumber(inode.ctime);
    this.#bootTimeNs = mount.kernel.bootTimeNs;
    this.#atime = inode.atime;
    this.#mtime = inode.mtime;
    this.#ctime = inode.ctime;
    this.#birthtime = inode.birthtime;
  }

  get atimeEpochNs(): bigint {
    return sinceEpoch(this.#bootTimeNs, this.#atime);
  }

  get mtimeEpochNs(): bigint {
    return sinceEpoch(this.#bootTimeNs, this.#mtime);
  }

  get ctimeEpochNs(): bigint {
    return sinceEpoch(this.#bootTimeNs, this.#ctime);
  }

  get birthtimeEpochNs(): bigint {
    return sinceEpoch(this.#bootTimeNs, this.#birthtime);
  }
}

export function statusOf(inode: Inode): Status {
  // A directory's size and links depend on its entries.
  if (inode instanceof Directory) inode.deferred?.();
  return new FileStatus(inode);
}
