/**
 * The constants and types of the filesystem calls, which are under `process.fs`.
 *
 * @module
 */
export type { FileType } from "../kernel/base/dialect.ts";
export type { FileSource } from "../kernel/memory/page_object.ts";
// deno-fmt-ignore
export {
  S_IFMT, S_IFSOCK, S_IFLNK, S_IFREG, S_IFBLK, S_IFDIR, S_IFCHR, S_IFIFO, S_ISUID, S_ISGID,
  S_ISVTX, S_IRWXU, S_IRUSR, S_IWUSR, S_IXUSR, S_IRWXG, S_IRGRP, S_IWGRP, S_IXGRP, S_IRWXO,
  S_IROTH, S_IWOTH, S_IXOTH, O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND,
  O_NONBLOCK, O_DIRECTORY, O_NOFOLLOW, O_CLOEXEC, O_DSYNC, O_SYNC, O_DIRECT, O_NOATIME, O_PATH,
  O_TMPFILE, SEEK_SET, SEEK_CUR, SEEK_END, SEEK_DATA, SEEK_HOLE, F_OK, X_OK, W_OK, R_OK,
  makedev, major, minor,
} from "./constants.ts";
export type { DeviceFile, Driver } from "./devices.ts";
export * from "./flags.ts";
export type { InotifyEvent } from "./inotify/queue.ts";
export type { DirectoryEntry } from "./listing.ts";
export type { LockReport, LockRequest } from "./locks/records.ts";
export type { Status } from "./status.ts";
export type { FileTime } from "./times.ts";
export type { MountOptions, Quota } from "./mount.ts";
export type { FilesystemStatus } from "./mounting.ts";

export type { DirectoryCalls } from "../machine/calls/fs/at.ts";
export type { ControlCalls } from "../machine/calls/fs/control.ts";
export type { DataCalls } from "../machine/calls/fs/data.ts";
export type { InotifyCalls } from "../machine/calls/fs/inotify.ts";
export type { TimeCalls } from "../machine/calls/fs/times.ts";
export type { XattrCalls } from "../machine/calls/fs/xattrs.ts";
export type { LinuxFileLibc } from "../machine/faces/libc/linux.ts";

export type { ImageFs, ImageWarning } from "../userland/image/calls.ts";
export { applyCpioList, type CpioListOptions } from "../userland/image/cpio_list.ts";
export { listImage } from "../userland/image/listing.ts";
export { loadArchive } from "../userland/image/read.ts";
export { applyDeviceTable, type TableOptions } from "../userland/image/table.ts";
export type { TableDialect } from "../userland/image/table_dialects.ts";
export {
  type Archive,
  type ArchiveFormat,
  type ArchiveOptions,
  writeArchive,
} from "../userland/image/write.ts";
