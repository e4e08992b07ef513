/** The part of the C face that came after the classic calls. */
import type { LockRequest } from "../../../fs/locks/records.ts";
import type { FilesystemStatus } from "../../../fs/mounting.ts";
import type { Status } from "../../../fs/status.ts";
import type { FileTime } from "../../../fs/times.ts";
import type { CString } from "../libc.ts";

/** The C face's file calls from Linux and later POSIX. Every dialect has them. */
export interface LinuxFileLibc {
  /** openat(2). */
  openat(dirFd: number, path: CString, flags: number, mode?: number): number;
  /** mkdirat(2). */
  mkdirat(dirFd: number, path: CString, mode: number): number;
  /** mknodat(2). */
  mknodat(dirFd: number, path: CString, mode: number, dev?: number): number;
  /** symlinkat(2). */
  symlinkat(target: CString, dirFd: number, path: CString): number;
  /** linkat(2). */
  linkat(
    oldDirFd: number,
    oldPath: CString,
    newDirFd: number,
    newPath: CString,
    flags: number,
  ): number;
  /** renameat2(2). */
  renameat2(
    oldDirFd: number,
    oldPath: CString,
    newDirFd: number,
    newPath: CString,
    flags: number,
  ): number;
  /** unlinkat(2). */
  unlinkat(dirFd: number, path: CString, flags: number): number;
  /** readlinkat(2). */
  readlinkat(dirFd: number, path: CString, buffer: Uint8Array, size: number): number;
  /** fstatat(2). */
  fstatat(dirFd: number, path: CString, status: Partial<Status>, flags: number): number;
  /** faccessat(2). */
  faccessat(dirFd: number, path: CString, how: number, flags: number): number;
  /** fchmodat(2). */
  fchmodat(dirFd: number, path: CString, mode: number, flags: number): number;
  /** fchownat(2). */
  fchownat(dirFd: number, path: CString, uid: number, gid: number, flags: number): number;
  /** fchdir(2). */
  fchdir(fd: number): number;
  /** fstatfs(2). */
  fstatfs(fd: number, status?: Partial<FilesystemStatus>): number;
  /** utimensat(2). */
  utimensat(
    dirFd: number,
    path: CString,
    times: readonly [FileTime, FileTime] | null,
    flags: number,
  ): number;
  /** futimens(2). */
  futimens(fd: number, times: readonly [FileTime, FileTime] | null): number;
  /** readv(2). */
  readv(fd: number, buffers: readonly Uint8Array[]): number;
  /** preadv(2). */
  preadv(fd: number, buffers: readonly Uint8Array[], offset: number): number;
  /** writev(2). */
  writev(fd: number, pieces: readonly (Uint8Array | string)[]): number;
  /** pwritev(2). */
  pwritev(fd: number, pieces: readonly (Uint8Array | string)[], offset: number): number;
  /** copy_file_range(2). An offset that is given moves on by what was copied. */
  copy_file_range(
    fdIn: number,
    offsetIn: { offset: number } | null,
    fdOut: number,
    offsetOut: { offset: number } | null,
    length: number,
    flags: number,
  ): number;
  /** fallocate(2). */
  fallocate(fd: number, mode: number, offset: number, length: number): number;
  /** fsync(2). */
  fsync(fd: number): number;
  /** fdatasync(2). */
  fdatasync(fd: number): number;
  /** syncfs(2). */
  syncfs(fd: number): number;
  /** sync(2). */
  sync(): number;
  /** pipe2(2). */
  pipe2(ends: number[], flags: number): number;
  /** dup3(2). */
  dup3(fd: number, target: number, flags: number): number;
  /** fcntl(2). `F_GETLK` writes its answer over the lock that it is given. */
  fcntl(fd: number, command: number, argument?: number | (LockRequest & { pid?: number })): number;
  /** flock(2). */
  flock(fd: number, operation: number): number;
  /** setxattr(2). */
  setxattr(
    path: CString,
    name: string,
    value: Uint8Array | string,
    size: number,
    flags: number,
  ): number;
  /** getxattr(2). */
  getxattr(path: CString, name: string, buffer: Uint8Array | null, size: number): number;
  /** listxattr(2). */
  listxattr(path: CString, buffer: Uint8Array | null, size: number): number;
  /** removexattr(2). */
  removexattr(path: CString, name: string): number;
  /** lsetxattr(2). */
  lsetxattr(
    path: CString,
    name: string,
    value: Uint8Array | string,
    size: number,
    flags: number,
  ): number;
  /** lgetxattr(2). */
  lgetxattr(path: CString, name: string, buffer: Uint8Array | null, size: number): number;
  /** llistxattr(2). */
  llistxattr(path: CString, buffer: Uint8Array | null, size: number): number;
  /** lremovexattr(2). */
  lremovexattr(path: CString, name: string): number;
  /** fsetxattr(2). */
  fsetxattr(
    fd: number,
    name: string,
    value: Uint8Array | string,
    size: number,
    flags: number,
  ): number;
  /** fgetxattr(2). */
  fgetxattr(fd: number, name: string, buffer: Uint8Array | null, size: number): number;
  /** flistxattr(2). */
  flistxattr(fd: number, buffer: Uint8Array | null, size: number): number;
  /** fremovexattr(2). */
  fremovexattr(fd: number, name: string): number;
  /** inotify_init1(2). */
  inotify_init1(flags: number): number;
  /** inotify_add_watch(2). */
  inotify_add_watch(fd: number, path: CString, mask: number): number;
  /** inotify_rm_watch(2). */
  inotify_rm_watch(fd: number, wd: number): number;
}
