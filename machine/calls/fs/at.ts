/** The calls that start from an open directory. */
import { fchmodat, fchownat } from "../../../fs/attributes.ts";
import { F_OK } from "../../../fs/constants.ts";
import { fchdir } from "../../../fs/context.ts";
import { linkat, mkdirat, mknodat, symlinkat } from "../../../fs/create.ts";
import { faccessat, fstatat, readlinkat } from "../../../fs/inspect.ts";
import { type DirectoryEntry, freaddir, getdents } from "../../../fs/listing.ts";
import { openat } from "../../../fs/open.ts";
import { unlinkat } from "../../../fs/remove.ts";
import { renameat2 } from "../../../fs/rename.ts";
import type { Status } from "../../../fs/status.ts";
import { call, type Table } from "../call.ts";
import { bits, device, fd, integer, mode, optional, type Param, path } from "../params.ts";
import { dirFd, gid, GIVES_STATUS, lookupFlags, name, openFlags, openMode, uid } from "./params.ts";

/**
 * The calls on open directories. A relative path starts from `dirFd`, which may be `AT_FDCWD`.
 * Unless a call says otherwise, its flags are `AT_SYMLINK_NOFOLLOW` and `AT_EMPTY_PATH`.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { O_DIRECTORY } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const { fs } = Machine.builder().build().init;
 * fs.mkdir("/old");
 * const directory = fs.open("/old", O_DIRECTORY);
 * fs.rename("/old", "/new");
 * fs.mkdirat(directory, "inside");
 * assertEquals(fs.readdir("/new"), ["inside"]);
 * ```
 */
export interface DirectoryCalls {
  /** As `open`. */
  openat(dirFd: number, path: string, flags?: number, mode?: number): number;
  /** As `mkdir`. */
  mkdirat(dirFd: number, path: string, mode?: number): void;
  /** As `mknod`. */
  mknodat(dirFd: number, path: string, mode: number, dev?: number): void;
  /** As `symlink`. */
  symlinkat(target: string, dirFd: number, path: string): void;
  /** As `link`. The flags are `AT_SYMLINK_FOLLOW` and `AT_EMPTY_PATH`. */
  linkat(
    oldDirFd: number,
    oldPath: string,
    newDirFd: number,
    newPath: string,
    flags?: number,
  ): void;
  /** As `rename`. The flag is `RENAME_NOREPLACE` or `RENAME_EXCHANGE`. */
  renameat2(
    oldDirFd: number,
    oldPath: string,
    newDirFd: number,
    newPath: string,
    flags?: number,
  ): void;
  /** As `unlink` or, with `AT_REMOVEDIR`, as `rmdir`. */
  unlinkat(dirFd: number, path: string, flags?: number): void;
  /** As `readlink`. An empty path means the descriptor's own file. */
  readlinkat(dirFd: number, path: string): string;
  /** As `stat`. */
  fstatat(dirFd: number, path: string, flags?: number): Status;
  /** As `access`. It also takes `AT_EACCESS`. */
  faccessat(dirFd: number, path: string, how?: number, flags?: number): void;
  /** As `chmod`. A symbolic link itself is ENOTSUP. */
  fchmodat(dirFd: number, path: string, mode: number, flags?: number): void;
  /** As `chown`. */
  fchownat(dirFd: number, path: string, uid: number, gid: number, flags?: number): void;
  /** As `chdir`, to an open directory. */
  fchdir(fd: number): void;
  /** As `readdir`, for an open directory. It lists all of it, and leaves the offset alone. */
  freaddir(fd: number): string[];
  /** The next `count` entries, by default all; none at the end. A seek to 0 starts afresh. */
  getdents(fd: number, count?: number): DirectoryEntry[];
}

function flags(pattern: RegExp): Param<number> {
  return optional(bits("flags", pattern), 0);
}

const place = [dirFd(), name] as const;
const places = [dirFd("oldDirFd"), path("oldPath"), dirFd("newDirFd"), path("newPath")] as const;
const how = optional(bits("how", /_OK$/), F_OK);
const accessFlags = flags(/^AT_(EACCESS|SYMLINK_NOFOLLOW|EMPTY_PATH)/);

export const DIRECTORY_CALLS: Table<DirectoryCalls> = {
  openat: call("openat", [...place, openFlags, openMode], openat),
  mkdirat: call("mkdirat", [...place, optional(mode, 0o777)], mkdirat),
  mknodat: call("mknodat", [...place, mode, optional(device, 0)], mknodat),
  symlinkat: call("symlinkat", [path("target"), ...place], symlinkat),
  linkat: call("linkat", [...places, flags(/^AT_(SYMLINK_FOLLOW|EMPTY_PATH)/)], linkat),
  renameat2: call("renameat2", [...places, flags(/^RENAME_/)], renameat2),
  unlinkat: call("unlinkat", [...place, flags(/^AT_REMOVEDIR/)], unlinkat),
  readlinkat: call("readlinkat", place, readlinkat),
  fstatat: call("fstatat", [...place, lookupFlags], fstatat, GIVES_STATUS),
  faccessat: call("faccessat", [...place, how, accessFlags], faccessat),
  fchmodat: call("fchmodat", [...place, mode, lookupFlags], fchmodat),
  fchownat: call("fchownat", [...place, uid, gid, lookupFlags], fchownat),
  fchdir: call("fchdir", [fd], fchdir),
  freaddir: call("freaddir", [fd], freaddir),
  getdents: call("getdents", [fd, optional(integer("count"), undefined)], getdents),
};
