/** File modes, open flags and device numbers. Each has one value in every dialect. */
import { checkInteger } from "../kernel/base/check.ts";
import type { FileType } from "../kernel/base/dialect.ts";

/** The bits of a mode that hold the file's type. */
export const S_IFMT = 0o170000;
/** A socket. */
export const S_IFSOCK = 0o140000;
/** A symbolic link. */
export const S_IFLNK = 0o120000;
/** An ordinary file. */
export const S_IFREG = 0o100000;
/** A block device. */
export const S_IFBLK = 0o060000;
/** A directory. */
export const S_IFDIR = 0o040000;
/** A character device. */
export const S_IFCHR = 0o020000;
/** A FIFO. */
export const S_IFIFO = 0o010000;
/** Set the user id on exec. */
export const S_ISUID = 0o4000;
/** Set the group id on exec; on a directory, pass its group on to new files. */
export const S_ISGID = 0o2000;
/** Sticky: in such a directory, only owners may remove files. */
export const S_ISVTX = 0o1000;
/** The owner may read, write and execute. */
export const S_IRWXU = 0o700;
/** The owner may read. */
export const S_IRUSR = 0o400;
/** The owner may write. */
export const S_IWUSR = 0o200;
/** The owner may execute or search. */
export const S_IXUSR = 0o100;
/** The group may read, write and execute. */
export const S_IRWXG = 0o070;
/** The group may read. */
export const S_IRGRP = 0o040;
/** The group may write. */
export const S_IWGRP = 0o020;
/** The group may execute or search. */
export const S_IXGRP = 0o010;
/** Others may read, write and execute. */
export const S_IRWXO = 0o007;
/** Others may read. */
export const S_IROTH = 0o004;
/** Others may write. */
export const S_IWOTH = 0o002;
/** Others may execute or search. */
export const S_IXOTH = 0o001;

/** Open for reading. */
export const O_RDONLY = 0;
/** Open for writing. */
export const O_WRONLY = 1;
/** Open for reading and writing. */
export const O_RDWR = 2;
/** Make the file if it is missing. */
export const O_CREAT = 0o100;
/** With `O_CREAT`, fail if the name is taken. */
export const O_EXCL = 0o200;
/** Empty the file. */
export const O_TRUNC = 0o1000;
/** Write at the end. */
export const O_APPEND = 0o2000;
/** Never wait for the other end of a FIFO. */
export const O_NONBLOCK = 0o4000;
/** Fail unless it is a directory. */
export const O_DIRECTORY = 0o200000;
/** Fail if the last component is a symbolic link. */
export const O_NOFOLLOW = 0o400000;
/** Close the descriptor on exec. */
export const O_CLOEXEC = 0o2000000;
/** Each write is followed by `fdatasync`. */
export const O_DSYNC = 0o10000;
/** Each write is followed by `fsync`. It contains `O_DSYNC`. */
export const O_SYNC = 0o4010000;
/** As on tmpfs, only an ordinary file takes it, and it changes nothing. */
export const O_DIRECT = 0o40000;
/** Reads leave the access time alone. It needs the owner or root. */
export const O_NOATIME = 0o1000000;
/** Only hold the file's place, for `fstat`, `fchdir` and the `*at` calls. */
export const O_PATH = 0o10000000;
/** Make a file with no name in this directory. It contains `O_DIRECTORY`. */
export const O_TMPFILE = 0o20200000;

/** Seek from the start. */
export const SEEK_SET = 0;
/** Seek from the present offset. */
export const SEEK_CUR = 1;
/** Seek from the end. */
export const SEEK_END = 2;
/** Seek to the next block that holds data. */
export const SEEK_DATA = 3;
/** Seek to the next hole. */
export const SEEK_HOLE = 4;

/** Ask `access` whether the file exists. */
export const F_OK = 0;
/** Ask `access` for execute or search permission. */
export const X_OK = 1;
/** Ask `access` for write permission. */
export const W_OK = 2;
/** Ask `access` for read permission. */
export const R_OK = 4;

export const PERMISSION_BITS = 0o7777;
export const MAJOR_MAX = 2 ** 21 - 1;
export const MINOR_MAX = 2 ** 32 - 1;

// deno-fmt-ignore
const TYPES: readonly (FileType | undefined)[] = [
  undefined, "fifo", "chr", undefined, "dir", undefined, "blk", undefined,
  "reg", undefined, "lnk", undefined, "sock", undefined, undefined, undefined,
];

export function typeBits(type: FileType): number {
  return TYPES.indexOf(type) << 12;
}

export function typeOf(mode: number): FileType | undefined {
  return TYPES[(mode & S_IFMT) >> 12];
}

/**
 * Packs a device number. It is wider than any dialect's, so that `mknod` can judge the range.
 *
 * @example
 * ```ts
 * import { major, makedev, minor } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const console = makedev(5, 1);
 * assertEquals([major(console), minor(console)], [5, 1]);
 * ```
 */
export function makedev(major: number, minor: number): number {
  return checkInteger("major", major, 0, MAJOR_MAX) * 2 ** 32 +
    checkInteger("minor", minor, 0, MINOR_MAX);
}

/** The half of a device number that picks the driver. */
export function major(device: number): number {
  return Math.floor(device / 2 ** 32);
}

/** The half of a device number that picks one of the driver's units. */
export function minor(device: number): number {
  return device % 2 ** 32;
}
