/** `process.fs`: the classic calls are here, and the others by subject in fs/. */
import { checkAmount, checkFunction, checkInteger, checkObject } from "../../kernel/base/check.ts";
import { octal } from "../../kernel/base/text.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import type { MayWait } from "../../kernel/sched/op.ts";
import { fchmod, fchmodat, fchown, fchownat, lchmod } from "../../fs/attributes.ts";
import { F_OK, SEEK_SET } from "../../fs/constants.ts";
import { chdir, getcwd, umask } from "../../fs/context.ts";
import { linkat, mkdirat, mkfifo, mknodat, symlinkat } from "../../fs/create.ts";
import { close, dup, dup2 } from "../../fs/descriptors.ts";
import { AT_FDCWD, AT_REMOVEDIR, AT_SYMLINK_NOFOLLOW } from "../../fs/flags.ts";
import { faccessat, fstat, fstatat, readlinkat } from "../../fs/inspect.ts";
import { readdir } from "../../fs/listing.ts";
import { checkMountOptions, type MountOptions } from "../../fs/mount_options.ts";
import {
  type FilesystemStatus,
  fstatfs,
  mount,
  remount,
  statfs,
  umount,
} from "../../fs/mounting.ts";
import { openat } from "../../fs/open.ts";
import { read } from "../../fs/read.ts";
import { unlinkat } from "../../fs/remove.ts";
import { renameat2 } from "../../fs/rename.ts";
import { lseek } from "../../fs/seek.ts";
import { attach, ftruncate, truncate } from "../../fs/space.ts";
import type { Status } from "../../fs/status.ts";
import { utimes } from "../../fs/times.ts";
import { readFile, readTextFile, writeFile } from "../../fs/whole_file.ts";
import { write } from "../../fs/write.ts";
import type { Proc } from "../system.ts";
import { call, type Table } from "./call.ts";
import { DIRECTORY_CALLS, type DirectoryCalls } from "./fs/at.ts";
import { CONTROL_CALLS, type ControlCalls } from "./fs/control.ts";
import { DATA_CALLS, type DataCalls } from "./fs/data.ts";
import { INOTIFY_CALLS, type InotifyCalls } from "./fs/inotify.ts";
import {
  gid,
  GIVES_BYTES,
  GIVES_STATUS,
  loggedStatus,
  name,
  offset,
  openFlags,
  openMode,
  uid,
  wanted,
} from "./fs/params.ts";
import { TIME_CALLS, type TimeCalls } from "./fs/times.ts";
import { OF_PATH, XATTR_CALLS, type XattrCalls } from "./fs/xattrs.ts";
import {
  bits,
  choice,
  data,
  device,
  fd,
  int,
  long,
  mode,
  optional,
  path,
  plain,
} from "./params.ts";

/** The filesystem calls. Each throws a `SyscallError` if it fails. Text is written as UTF-8. */
export interface FsCalls
  extends DirectoryCalls, DataCalls, ControlCalls, TimeCalls, XattrCalls, InotifyCalls {
  /**
   * Makes a FIFO, a device node or an ordinary file, as the type bits of `mode` say.
   *
   * @example
   * ```ts
   * import { Machine } from "@kernlet/kernlet";
   * import { makedev, S_IFCHR } from "@kernlet/kernlet/fs";
   * import { assertEquals } from "@std/assert";
   *
   * const { fs } = Machine.builder().build().init;
   * fs.mknod("/null", S_IFCHR | 0o666, makedev(1, 3));
   * assertEquals(fs.stat("/null").mode, 0o644); // The umask is 022.
   * ```
   */
  mknod(path: string, mode: number, dev?: number): void;
  /** Makes a FIFO. The mode defaults to 0666. */
  mkfifo(path: string, mode?: number): void;
  /** Makes a directory. The mode defaults to 0777. */
  mkdir(path: string, mode?: number): void;
  /** Makes a symbolic link at `path`. */
  symlink(target: string, path: string): void;
  /** Gives a file another name. */
  link(oldPath: string, newPath: string): void;
  /** Moves a name, replacing what `newPath` named. */
  rename(oldPath: string, newPath: string): void;
  /** Removes a name that is not a directory's. */
  unlink(path: string): void;
  /** Removes an empty directory. */
  rmdir(path: string): void;

  /** Describes a file. */
  stat(path: string): Status;
  /** As `stat`, but describes a symbolic link itself. */
  lstat(path: string): Status;
  /** Describes an open file. */
  fstat(fd: number): Status;
  /** Throws unless the real ids may use the file as `how` says. The default is `F_OK`. */
  access(path: string, how?: number): void;
  /** The target of a symbolic link. */
  readlink(path: string): string;
  /** The names in a directory, without `.` and `..`, in the order of their bytes. */
  readdir(path: string): string[];
  /** Changes the working directory. */
  chdir(path: string): void;
  /** The path of the working directory. */
  getcwd(): string;
  /** Sets the umask, and returns the one before. */
  umask(mask: number): number;

  /** Sets a file's permission, set-ID and sticky bits. */
  chmod(path: string, mode: number): void;
  /** As `chmod`, but sets the mode of a symbolic link itself. */
  lchmod(path: string, mode: number): void;
  /** As `chmod`, for an open file. */
  fchmod(fd: number, mode: number): void;
  /** Sets a file's owner and group; -1 leaves one alone. */
  chown(path: string, uid: number, gid: number): void;
  /** As `chown`, but changes a symbolic link itself. */
  lchown(path: string, uid: number, gid: number): void;
  /** As `chown`, for an open file. */
  fchown(fd: number, uid: number, gid: number): void;
  /** Sets a file's times: to those given, counted from 1970, or with none to the present. */
  utimes(path: string, atimeNs?: number, mtimeNs?: number): void;
  /** As `utimes`, but changes a symbolic link itself. */
  lutimes(path: string, atimeNs?: number, mtimeNs?: number): void;
  /** Sets an extended attribute in the `user.`, `trusted.` or `security.` namespace. */
  setxattr(path: string, name: string, value: string | Uint8Array, flags?: number): void;
  /** The value of an extended attribute. */
  getxattr(path: string, name: string): Uint8Array;
  /** The names of a file's extended attributes. */
  listxattr(path: string): string[];

  /** Opens a file, by default for reading, as the lowest free descriptor. Default mode 0666. */
  open(path: string, flags?: number, mode?: number): number;
  /** Closes a descriptor. */
  close(fd: number): void;
  /** Gives an open file the lowest free descriptor as well. */
  dup(fd: number): number;
  /** Gives an open file the descriptor `target` as well, closing that first. */
  dup2(fd: number, target: number): number;
  /**
   * Reads up to `count` bytes, and at most 64 MiB. None means the end. Given a buffer in place of a
   * count, it reads into that and returns the part that it filled.
   */
  read(fd: number, count: number | Uint8Array): Uint8Array;
  /** As `read`, from `offset`, and leaves the file's own offset alone. */
  pread(fd: number, count: number | Uint8Array, offset: number): Uint8Array;
  /** Writes, and returns how many bytes there was room for. */
  write(fd: number, data: string | Uint8Array): number;
  /** As `write`, at `offset`, and leaves the file's own offset alone. */
  pwrite(fd: number, data: string | Uint8Array, offset: number): number;
  /** Moves a file's offset, by default from the start, and returns the new one. */
  lseek(fd: number, offset: number, whence?: number): number;
  /** Sets a file's size. */
  truncate(path: string, length: number): void;
  /** As `truncate`, for a file that is open for writing. */
  ftruncate(fd: number, length: number): void;
  /** Fills an empty file, open for writing, from a source that is read only on demand. */
  attach(fd: number, source: FileSource): void;
  /** Opens, reads and closes a file of up to 256 MiB. */
  readFile(path: string): Uint8Array;
  /** As `readFile`, and decodes the bytes as UTF-8. */
  readTextFile(path: string): string;
  /** Makes or empties a file, writes it and closes it. If the disk fills, what did fit stays. */
  writeFile(path: string, data: string | Uint8Array, mode?: number): void;

  /** Covers a directory with a new, empty filesystem. */
  mount(path: string, options?: MountOptions): void;
  /** Changes the options named. It works even on a filesystem that is unreachable or failing. */
  remount(path: string, options: MountOptions): void;
  /** Discards a filesystem that nobody is using. */
  umount(path: string): void;
  /** Describes the filesystem that holds a file. */
  statfs(path: string): FilesystemStatus;
  /** As `statfs`, for an open file. */
  fstatfs(fd: number): FilesystemStatus;
}

function checkSource(field: string, value: unknown): FileSource {
  const source = checkObject(field, value);
  checkInteger(`${field}.size`, source.size);
  checkFunction(`${field}.read`, source.read);
  return value as FileSource;
}

const times = [
  optional(plain("atimeNs", checkAmount), undefined),
  optional(plain("mtimeNs", checkAmount), undefined),
] as const;
const options = plain("options", checkMountOptions);
const oldPath = path("oldPath");
const newPath = path("newPath");
const how = optional(bits("how", /_OK$/), F_OK);

function lstat(caller: Proc, path: string): MayWait<Status> {
  return fstatat(caller, AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
}

// Most of these are their `at` forms, from the working directory.
export const FS_CALLS: Table<FsCalls> = {
  mknod: call(
    "mknod",
    [name, mode, optional(device, 0)],
    (caller, path, mode, dev) => mknodat(caller, AT_FDCWD, path, mode, dev),
  ),
  mkfifo: call("mkfifo", [name, optional(mode, 0o666)], mkfifo),
  mkdir: call(
    "mkdir",
    [name, optional(mode, 0o777)],
    (caller, path, mode) => mkdirat(caller, AT_FDCWD, path, mode),
  ),
  symlink: call(
    "symlink",
    [path("target"), name],
    (caller, target, path) => symlinkat(caller, target, AT_FDCWD, path),
  ),
  link: call(
    "link",
    [oldPath, newPath],
    (caller, from, to) => linkat(caller, AT_FDCWD, from, AT_FDCWD, to, 0),
  ),
  rename: call(
    "rename",
    [oldPath, newPath],
    (caller, from, to) => renameat2(caller, AT_FDCWD, from, AT_FDCWD, to, 0),
  ),
  unlink: call("unlink", [name], (caller, path) => unlinkat(caller, AT_FDCWD, path, 0)),
  rmdir: call("rmdir", [name], (caller, path) => unlinkat(caller, AT_FDCWD, path, AT_REMOVEDIR)),

  stat: call("stat", [name], (caller, path) => fstatat(caller, AT_FDCWD, path, 0), GIVES_STATUS),
  lstat: call("lstat", [name], lstat, GIVES_STATUS),
  fstat: call("fstat", [fd], fstat, GIVES_STATUS),
  access: call(
    "access",
    [name, how],
    (caller, path, how) => faccessat(caller, AT_FDCWD, path, how, 0),
  ),
  readlink: call("readlink", [name], (caller, path) => readlinkat(caller, AT_FDCWD, path)),
  readdir: call("readdir", [name], readdir),
  chdir: call("chdir", [name], chdir),
  getcwd: call("getcwd", [], getcwd),
  umask: call("umask", [mode], umask, { answer: octal }),

  chmod: call(
    "chmod",
    [name, mode],
    (caller, path, mode) => fchmodat(caller, AT_FDCWD, path, mode, 0),
  ),
  lchmod: call("lchmod", [name, mode], lchmod),
  fchmod: call("fchmod", [fd, mode], fchmod),
  chown: call(
    "chown",
    [name, uid, gid],
    (caller, path, uid, gid) => fchownat(caller, AT_FDCWD, path, uid, gid, 0),
  ),
  lchown: call(
    "lchown",
    [name, uid, gid],
    (caller, path, uid, gid) => fchownat(caller, AT_FDCWD, path, uid, gid, AT_SYMLINK_NOFOLLOW),
  ),
  fchown: call("fchown", [fd, uid, gid], fchown),
  utimes: call(
    "utimes",
    [name, ...times],
    (caller, path, atimeNs, mtimeNs) => utimes(caller, path, 0, atimeNs, mtimeNs),
  ),
  lutimes: call(
    "lutimes",
    [name, ...times],
    (caller, path, atimeNs, mtimeNs) => utimes(caller, path, AT_SYMLINK_NOFOLLOW, atimeNs, mtimeNs),
  ),
  setxattr: OF_PATH.set,
  getxattr: OF_PATH.get,
  listxattr: OF_PATH.list,

  open: call(
    "open",
    [name, openFlags, openMode],
    (caller, path, flags, mode) => openat(caller, AT_FDCWD, path, flags, mode),
  ),
  close: call("close", [fd], close),
  dup: call("dup", [fd], (caller, fd) => dup(caller, fd)),
  dup2: call("dup2", [fd, int("target")], dup2),
  read: call("read", [fd, wanted], (caller, fd, count) => read(caller, fd, count), GIVES_BYTES),
  pread: call("pread", [fd, wanted, offset], read, GIVES_BYTES),
  write: call("write", [fd, data], (caller, fd, bytes) => write(caller, fd, bytes)),
  pwrite: call("pwrite", [fd, data, offset], write),
  lseek: call("lseek", [fd, offset, optional(choice("whence", /^SEEK_/), SEEK_SET)], lseek),
  truncate: call("truncate", [name, long("length")], truncate),
  ftruncate: call("ftruncate", [fd, long("length")], ftruncate),
  attach: call("attach", [fd, plain("source", checkSource)], attach),
  readFile: call("read_file", [name], readFile, GIVES_BYTES),
  readTextFile: call("read_text_file", [name], readTextFile),
  writeFile: call("write_file", [name, data, optional(mode, 0o666)], writeFile),

  mount: call("mount", [name, optional(options, {})], mount),
  remount: call("remount", [name, options], remount),
  umount: call("umount", [name], umount),
  statfs: call("statfs", [name], statfs),
  fstatfs: call("fstatfs", [fd], fstatfs),

  ...DIRECTORY_CALLS,
  ...DATA_CALLS,
  ...CONTROL_CALLS,
  ...TIME_CALLS,
  ...XATTR_CALLS,
  ...INOTIFY_CALLS,
};

/** Only in logs: `lstat` with every field, such as the inode number and the times. */
export const STATX = call("statx", [name], lstat, {
  answer: (whole) => ({ ...whole, ...loggedStatus(whole) }),
});
