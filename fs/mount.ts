/** A mounted filesystem: its health, and the accounts of its inodes and blocks. */
import { cause, type Failure } from "../kernel/base/failure.ts";
import { plural, quote } from "../kernel/base/text.ts";
import type { Kernel } from "../kernel/kernel.ts";
import type { Actor } from "../kernel/sched/op.ts";
import { S_IFDIR } from "./constants.ts";
import type { Disk } from "./disk/disk.ts";
import { Directory, type Inode } from "./inode.ts";
import type { Watchers } from "./inotify/watchers.ts";
import { DEFAULT_OPTIONS, type MountOptions, type Quota } from "./mount_options.ts";

export { checkMountOptions, type MountOptions, type Quota } from "./mount_options.ts";

export interface Usage {
  inodes: number;
  blocks: number;
}

export const readOnly = cause(
  "EROFS",
  "read-only",
  (mount: Mount) => `${mount.title} is mounted read-only`,
);
const linkDown = cause(
  "ENOLINK",
  "link-down",
  (mount: Mount) => `the link to the machine that serves ${mount.title} is down`,
);
const diskFailing = cause(
  "EIO",
  "disk-failing",
  (mount: Mount) => `the disk under ${mount.title} is failing`,
);
const secondHop = cause(
  "EMULTIHOP",
  "second-hop",
  (mount: Mount, via: Mount) =>
    `${mount.title} is remote, and is reached through ${via.title}, which as RFS cannot hop on`,
);
const noInodes = cause(
  "ENOSPC",
  "no-inodes",
  (mount: Mount) => `${mount.title} has used all of its ${plural(mount.options.inodes, "inode")}`,
);
const noBlocks = cause(
  "ENOSPC",
  "no-blocks",
  (mount: Mount, needed: number) =>
    `${mount.title} has used ${mount.used.blocks} of its ${
      plural(mount.options.blocks, "block")
    }, and the call needs ${needed} more`,
);
const noDataBlocks = cause(
  "ENOSPC",
  "no-blocks",
  (mount: Mount, needed: number) =>
    `${mount.title} has used ${mount.dataBlocks} of the ${plural(mount.dataBlocksMax, "block")} ` +
    `that its size allows, and the call needs ${needed} more`,
);
const overQuota = (kind: keyof Usage) => (mount: Mount, uid: number, needed: number): string =>
  `uid ${uid} has used ${mount.usageOf(uid)[kind]} of a quota of ${
    mount.quotaOf(uid)?.[kind]
  } ${kind} on ${mount.title}, and the call needs ${needed} more`;
const inodeQuota = cause("EDQUOT", "inode-quota", overQuota("inodes"));
const blockQuota = cause("EDQUOT", "block-quota", overQuota("blocks"));

export class Mount {
  options: Required<MountOptions> = DEFAULT_OPTIONS;
  readonly blockSize: number;
  readonly root: Directory;
  /** Local, healthy and quick, so that reaching it needs no check. */
  plain = true;
  /** Some limit or quota could refuse a block. */
  isBounded = false;
  lastIno = 0;
  /** The users of all its inodes together. */
  refs = 0;
  /** Removed inodes that are still in use. */
  readonly orphans = new Set<Inode>();
  /** Files open for writing. */
  writers = 0;
  readonly used: Usage = { inodes: 0, blocks: 0 };
  /** The blocks that count against its `size`, and how many that allows. */
  dataBlocks = 0;
  dataBlocksMax = Infinity;
  readonly usageByUser = new Map<number, Usage>();
  /** The account that was last used, which is most often the next. */
  #recentUid = -1;
  #recentUsage: Usage = { inodes: 0, blocks: 0 };
  /** Those whose present call has had its reply. */
  readonly answered = new Set<Actor>();
  /** Made with the first inotify watch on one of its files. */
  watchers: Watchers | undefined;
  disk: Disk | undefined;

  constructor(
    readonly kernel: Kernel,
    readonly id: number,
    /** The directory that it covers. The root filesystem has none. */
    readonly mountpoint: Directory | undefined,
    options: MountOptions,
  ) {
    this.configure(options);
    this.blockSize = this.options.blockSize;
    this.root = new Directory(this, S_IFDIR | 0o755, 0, 0);
  }

  get title(): string {
    return `the filesystem at ${quote(this.root.path)}`;
  }

  configure(changes: MountOptions): void {
    const { type, linkUp, failing, latencyNs } = this.options = { ...this.options, ...changes };
    this.plain = type === "local" && linkUp && !failing && latencyNs === 0;
    this.dataBlocksMax = Math.ceil(Number(this.options.size) / this.options.blockSize);
    const { blocks, size, quotas } = this.options;
    this.isBounded = blocks !== Infinity || size !== Infinity || quotas.length > 0;
  }

  blockOf(offset: number): number {
    return Math.floor(offset / this.blockSize);
  }

  /** The first block that starts at or after `offset`. */
  blockAfter(offset: number): number {
    return Math.ceil(offset / this.blockSize);
  }

  /** What keeps any access from succeeding. */
  breakdown(): Failure | undefined {
    if (!this.options.linkUp) return linkDown(this);
    return this.options.failing ? diskFailing(this) : undefined;
  }

  /** Whether the present call can use it without more ado. */
  isAtHand(): boolean {
    if (this.plain) return true;
    const replied = this.options.latencyNs === 0 || this.answered.has(this.kernel.actor);
    return replied && this.obstacle() === undefined;
  }

  /** What keeps a call from reaching it. */
  obstacle(): Failure | undefined {
    if (this.options.type !== "local") {
      for (let via = this.mountpoint?.mount; via; via = via.mountpoint?.mount) {
        if (via.options.type === "rfs") return secondHop(this, via);
      }
    }
    return this.breakdown();
  }

  refusesChange(): Failure | undefined {
    return this.options.readOnly ? readOnly(this) : undefined;
  }

  usageOf(uid: number): Usage {
    if (uid === this.#recentUid) return this.#recentUsage;
    const usage = this.usageByUser.get(uid) ?? { inodes: 0, blocks: 0 };
    this.usageByUser.set(uid, usage);
    this.#recentUid = uid;
    return this.#recentUsage = usage;
  }

  quotaOf(uid: number): Quota | undefined {
    return this.options.quotas.findLast((quota) => quota.uid === uid);
  }

  /** Fails unless both the disk and `uid`'s quota have this much left. */
  lacksRoom(uid: number, inodes: number, blocks: number): Failure | undefined {
    const { options, used } = this;
    if (inodes > 0 && used.inodes + inodes > options.inodes) return noInodes(this);
    if (blocks > 0 && used.blocks + blocks > options.blocks) return noBlocks(this, blocks);
    return options.quotas.length === 0 ? undefined : this.lacksQuota(uid, inodes, blocks);
  }

  lacksDataRoom(blocks: number): Failure | undefined {
    const fits = blocks === 0 || this.dataBlocks + blocks <= this.dataBlocksMax;
    return fits ? undefined : noDataBlocks(this, blocks);
  }

  lacksQuota(uid: number, inodes: number, blocks: number): Failure | undefined {
    const quota = this.quotaOf(uid);
    const usage = this.usageOf(uid);
    if (inodes > 0 && usage.inodes + inodes > (quota?.inodes ?? Infinity)) {
      return inodeQuota(this, uid, inodes);
    }
    if (blocks > 0 && usage.blocks + blocks > (quota?.blocks ?? Infinity)) {
      return blockQuota(this, uid, blocks);
    }
    return undefined;
  }

  /** Enters an allocation in the accounts; a negative one gives back. */
  charge(uid: number, inodes: number, blocks: number): void {
    const usage = this.usageOf(uid);
    usage.inodes += inodes;
    usage.blocks += blocks;
    this.used.inodes += inodes;
    this.used.blocks += blocks;
  }
}
