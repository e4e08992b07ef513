/** `process.fs`: its methods, and the calls behind them. */
import { checkAmount, checkFunction, checkInteger, checkObject } from "../../kernel/base/check.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { decode, octal } from "../../kernel/base/text.ts";
import * as attributes from "../../fs/attributes.ts";
import { F_OK, O_RDONLY, SEEK_SET } from "../../fs/constants.ts";
import * as context from "../../fs/context.ts";
import * as create from "../../fs/create.ts";
import * as descriptors from "../../fs/descriptors.ts";
import * as inspect from "../../fs/inspect.ts";
import type { Status } from "../../fs/inspect.ts";
import * as io from "../../fs/io.ts";
import { checkMountOptions, type MountOptions } from "../../fs/mount.ts";
import * as mounting from "../../fs/mounting.ts";
import type { FilesystemStatus } from "../../fs/mounting.ts";
import { open } from "../../fs/open.ts";
import * as remove from "../../fs/remove.ts";
import * as whole from "../../fs/whole_file.ts";
import { call, type Table } from "./call.ts";
import {
  bits,
  choice,
  data,
  device,
  fd,
  id,
  int,
  long,
  mode,
  optional,
  type Param,
  path,
  plain,
  text,
} from "./params.ts";

/** The filesystem calls. Each throws a `SyscallError` if it fails. Text is written as UTF-8. */
export interface FsCalls {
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
  /** Sets a file's times: to those given, or with none to the present. */
  utimes(path: string, atimeNs?: number, mtimeNs?: number): void;
  /** As `utimes`, but changes a symbolic link itself. */
  lutimes(path: string, atimeNs?: number, mtimeNs?: number): void;
  /** Sets an extended attribute in the `user.`, `trusted.` or `security.` namespace. */
  setxattr(path: string, name: string, value: string | Uint8Array): void;
  /** The value of an extended attribute. */
  getxattr(path: string, name: string): Uint8Array;
  /** The names of a file's extended attributes. */
  listxattr(path: string): string[];

  /** Opens a file, by default for reading, and returns the lowest free descriptor. The mode defaults to 0666. */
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
  /** Fills an empty file, open for writing, from a source that is read only when bytes are wanted. */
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
}

/** A status as call logs have it: only what a real kernel would repeat exactly. */
function loggedStatus({ type, mode, uid, gid, nlink, size, rdev }: Status): unknown {
  return {
    type,
    mode: octal(mode),
    uid,
    gid,
    nlink,
    ...type === "reg" || type === "lnk" ? { size } : {},
    ...type === "chr" || type === "blk" ? { rdev: device.toLog(rdev) } : {},
  };
}

function checkSource(field: string, value: unknown): FileSource {
  const source = checkObject(field, value);
  checkInteger(`${field}.size`, source.size);
  checkFunction(`${field}.read`, source.read);
  return value as FileSource;
}

const name = path(),
  uid = id("uid"),
  gid = id("gid"),
  offset = long("offset");
const amount = long("count");
const count: Param<number | Uint8Array> = {
  ...amount,
  accept: (value) => value instanceof Uint8Array ? value : amount.accept(value),
  toLog: (value) => amount.toLog(typeof value === "number" ? value : value.length),
  show: undefined,
};
const times = [
  optional(plain("atimeNs", checkAmount), undefined),
  optional(plain("mtimeNs", checkAmount), undefined),
] as const;
/** A log that leaves it out means 0, as the recorder's C call would have it. */
const openMode: Param<number> = {
  ...optional(mode, 0o666),
  fromLog: (json, readInteger) => mode.fromLog(json ?? 0, readInteger),
};
const options = plain("options", checkMountOptions);
const status = { answer: loggedStatus }, bytes = { answer: decode };

export const FS_CALLS: Table<FsCalls> = {
  mknod: call("mknod", [name, mode, optional(device, 0)], create.mknod),
  mkfifo: call("mkfifo", [name, optional(mode, 0o666)], create.mkfifo),
  mkdir: call("mkdir", [name, optional(mode, 0o777)], create.mkdir),
  symlink: call("symlink", [path("target"), name], create.symlink),
  link: call("link", [path("oldPath"), path("newPath")], create.link),
  rename: call("rename", [path("oldPath"), path("newPath")], remove.rename),
  unlink: call("unlink", [name], remove.unlink),
  rmdir: call("rmdir", [name], remove.rmdir),

  stat: call("stat", [name], inspect.stat, status),
  lstat: call("lstat", [name], inspect.lstat, status),
  fstat: call("fstat", [fd], inspect.fstat, status),
  access: call("access", [name, optional(bits("how", /_OK$/), F_OK)], inspect.access),
  readlink: call("readlink", [name], inspect.readlink),
  readdir: call("readdir", [name], inspect.readdir),
  chdir: call("chdir", [name], context.chdir),
  getcwd: call("getcwd", [], context.getcwd),
  umask: call("umask", [mode], context.umask, { answer: octal }),

  chmod: call("chmod", [name, mode], attributes.chmod),
  lchmod: call("lchmod", [name, mode], attributes.lchmod),
  fchmod: call("fchmod", [fd, mode], attributes.fchmod),
  chown: call("chown", [name, uid, gid], attributes.chown),
  lchown: call("lchown", [name, uid, gid], attributes.lchown),
  fchown: call("fchown", [fd, uid, gid], attributes.fchown),
  utimes: call("utimes", [name, ...times], attributes.utimes),
  lutimes: call("lutimes", [name, ...times], attributes.lutimes),
  setxattr: call("setxattr", [name, text("name"), data], attributes.setxattr),
  getxattr: call("getxattr", [name, text("name")], attributes.getxattr, bytes),
  listxattr: call("listxattr", [name], attributes.listxattr),

  open: call("open", [name, optional(bits("flags", /^O_/), O_RDONLY), openMode], open),
  close: call("close", [fd], descriptors.close),
  dup: call("dup", [fd], descriptors.dup),
  dup2: call("dup2", [fd, int("target")], descriptors.dup2),
  read: call(
    "read",
    [fd, count],
    (caller, fd: number, count: number | Uint8Array) => io.read(caller, fd, count),
    bytes,
  ),
  pread: call("pread", [fd, count, offset], io.read, bytes),
  write: call(
    "write",
    [fd, data],
    (caller, fd: number, data: Uint8Array) => io.write(caller, fd, data),
  ),
  pwrite: call("pwrite", [fd, data, offset], io.write),
  lseek: call("lseek", [fd, offset, optional(choice("whence", /^SEEK_/), SEEK_SET)], io.lseek),
  truncate: call("truncate", [name, long("length")], io.truncate),
  ftruncate: call("ftruncate", [fd, long("length")], io.ftruncate),
  attach: call("attach", [fd, plain("source", checkSource)], io.attach),
  readFile: call("read_file", [name], whole.readFile, bytes),
  readTextFile: call("read_text_file", [name], whole.readTextFile),
  writeFile: call("write_file", [name, data, optional(mode, 0o666)], whole.writeFile),

  mount: call("mount", [name, optional(options, {})], mounting.mount),
  remount: call("remount", [name, options], mounting.remount),
  umount: call("umount", [name], mounting.umount),
  statfs: call("statfs", [name], mounting.statfs),
};

/** Only in logs: `lstat` with every field, such as the inode number and the times. */
export const STATX = call("statx", [name], inspect.lstat, {
  answer: (whole) => ({ ...whole, ...loggedStatus(whole) as object }),
});
