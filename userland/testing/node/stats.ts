/** What `stat` and `statfs` return. A `Stats` is an instance of the host's own class. */
import type fs from "node:fs";
import * as modes from "../../../fs/constants.ts";
import type { Status } from "../../../fs/inspect.ts";
import type { FilesystemStatus } from "../../../fs/mounting.ts";
import { hostFs } from "../intercept/host.ts";

export const { Stats } = hostFs;

const BLOCK_SIZE = 4096;
const TMPFS_MAGIC = 0x01021994;
const NFS_MAGIC = 0x6969;
/** What a filesystem with no limit says that it has free, in blocks and in inodes. */
const PLENTY = 2 ** 32;

/** Later runtimes make the four dates when they are asked for. Deno's are wrong before 1970. */
const DATES_ARE_LAZY = "atime" in Stats.prototype;

export function fullMode({ type, mode }: Status): number {
  return modes.typeBits(type) | mode;
}

/** A device number as the C library packs it. */
function packedDevice(device: number): number {
  if (device === 0) return 0;
  const major = modes.major(device);
  const minor = modes.minor(device);
  return (minor & 0xff) + major * 2 ** 8 + (minor >>> 8) * 2 ** 20;
}

/** With the rounding of Node's own sum of seconds and nanoseconds. */
function toMilliseconds(timeNs: bigint): number {
  const rest = Number(timeNs % 1_000_000_000n);
  const seconds = Number(timeNs / 1_000_000_000n);
  return rest < 0 ? (seconds - 1) * 1e3 + (rest + 1e9) / 1e6 : seconds * 1e3 + rest / 1e6;
}

function addDates(stats: fs.StatsBase<number | bigint>): void {
  stats.atime = new Date(Math.round(Number(stats.atimeMs)));
  stats.mtime = new Date(Math.round(Number(stats.mtimeMs)));
  stats.ctime = new Date(Math.round(Number(stats.ctimeMs)));
  stats.birthtime = new Date(Math.round(Number(stats.birthtimeMs)));
}

/** The host's constructor is deprecated, so this one shares its prototype. */
function NumberStats(this: fs.Stats, status: Status): void {
  this.dev = status.dev;
  this.mode = fullMode(status);
  this.nlink = status.nlink;
  this.uid = status.uid;
  this.gid = status.gid;
  this.rdev = packedDevice(status.rdev);
  this.blksize = BLOCK_SIZE;
  this.ino = status.ino;
  this.size = status.size;
  this.blocks = status.blocks512;
  this.atimeMs = toMilliseconds(status.atimeEpochNs);
  this.mtimeMs = toMilliseconds(status.mtimeEpochNs);
  this.ctimeMs = toMilliseconds(status.ctimeEpochNs);
  this.birthtimeMs = toMilliseconds(status.birthtimeEpochNs);
  if (!DATES_ARE_LAZY || this.atimeMs < 0 || this.mtimeMs < 0) addDates(this);
}
NumberStats.prototype = Stats.prototype;

const makeStats = NumberStats as unknown as new (status: Status) => fs.Stats;

// deno-fmt-ignore
const COUNTS = [
  "dev", "mode", "nlink", "uid", "gid", "rdev", "blksize", "ino", "size", "blocks",
] as const;
const TIMES = ["atime", "mtime", "ctime", "birthtime"] as const;

class BigIntStats {
  declare mode: bigint;

  constructor(small: fs.Stats, timesNs: readonly bigint[]) {
    const fields = this as unknown as fs.BigIntStats;
    for (const name of COUNTS) fields[name] = BigInt(small[name]);
    TIMES.forEach((name, i) => fields[`${name}Ms`] = timesNs[i] / 1_000_000n);
    TIMES.forEach((name, i) => fields[`${name}Ns`] = timesNs[i]);
    addDates(fields);
  }

  #is(type: number): boolean {
    return (Number(this.mode) & modes.S_IFMT) === type;
  }

  isFile(): boolean {
    return this.#is(modes.S_IFREG);
  }

  isDirectory(): boolean {
    return this.#is(modes.S_IFDIR);
  }

  isSymbolicLink(): boolean {
    return this.#is(modes.S_IFLNK);
  }

  isBlockDevice(): boolean {
    return this.#is(modes.S_IFBLK);
  }

  isCharacterDevice(): boolean {
    return this.#is(modes.S_IFCHR);
  }

  isFIFO(): boolean {
    return this.#is(modes.S_IFIFO);
  }

  isSocket(): boolean {
    return this.#is(modes.S_IFSOCK);
  }
}

export type AnyStats = fs.Stats | fs.BigIntStats;

export function statsOf(status: Status, bigint: boolean): AnyStats {
  const stats = new makeStats(status);
  if (!bigint) return stats;
  const timesNs = TIMES.map((name) => status[`${name}EpochNs`]);
  return new BigIntStats(stats, timesNs) as unknown as AnyStats;
}

/** What `watchFile` shows for a file that is not there. */
export function emptyStats(bigint: boolean): AnyStats {
  const stats: fs.Stats = Object.create(Stats.prototype);
  for (const name of COUNTS) stats[name] = 0;
  for (const name of TIMES) stats[`${name}Ms`] = 0;
  addDates(stats);
  return bigint ? new BigIntStats(stats, [0n, 0n, 0n, 0n]) as unknown as AnyStats : stats;
}

class StatFs {}

export function statFsOf(status: FilesystemStatus, bigint: boolean): object {
  const blocks = status.blocks ?? status.blocksUsed + PLENTY;
  const files = status.inodes ?? status.inodesUsed + PLENTY;
  const free = Math.max(0, blocks - status.blocksUsed);
  const fields = Object.entries({
    type: status.type === "local" ? TMPFS_MAGIC : NFS_MAGIC,
    bsize: status.blockSize,
    blocks,
    bfree: free,
    bavail: free,
    files,
    ffree: Math.max(0, files - status.inodesUsed),
  });
  const shown = fields.map(([name, value]) => [name, bigint ? BigInt(value) : value]);
  return Object.assign(new StatFs(), Object.fromEntries(shown));
}
