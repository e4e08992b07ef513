/** `process.libc`, the C face: the manuals' names, -1 and `errno`, and pointers. */
import type { Status } from "../../fs/inspect.ts";
import type { MountOptions } from "../../fs/mount.ts";
import type { FilesystemStatus } from "../../fs/mounting.ts";
import type { MempolicyAnswer } from "../../numa/linux/mempolicy.ts";
import type { Affinity } from "../../numa/irix/mld_placement.ts";
import type { PageStatus } from "../../numa/linux/move_pages.ts";
import type { PolicySet } from "../../numa/irix/policy_module.ts";
import type { Address } from "../calls/params.ts";
import type { LinuxFileLibc } from "./libc/linux.ts";

/** A path, or the address of a NUL-terminated one in the caller's memory. */
export type CString = string | Address;

/**
 * The C face. A call that fails returns -1 and sets `errno`, which is far cheaper than a throw. A
 * structure that C would fill in is an object passed for the purpose, and a counted list is an
 * array. Integers wrap as in C, so only what C could not pass is a `TypeError` or `RangeError`.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { S_IFIFO } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const { libc } = Machine.builder().build().init;
 * assertEquals(libc.mknod(0xdead0000, S_IFIFO | 0o666, 0), -1);
 * assertEquals(libc.errno, 14); // EFAULT
 * ```
 */
export interface Libc extends LinuxFileLibc {
  /** The number of the latest error, in the machine's dialect. Success leaves it alone. */
  errno: number;

  /** mknod(2). */
  mknod(path: CString, mode: number, dev?: number): number;
  /** mkfifo(3). */
  mkfifo(path: CString, mode: number): number;
  /** mkdir(2). */
  mkdir(path: CString, mode: number): number;
  /** symlink(2). */
  symlink(target: CString, path: CString): number;
  /** link(2). */
  link(oldPath: CString, newPath: CString): number;
  /** rename(2). */
  rename(oldPath: CString, newPath: CString): number;
  /** unlink(2). */
  unlink(path: CString): number;
  /** rmdir(2). */
  rmdir(path: CString): number;
  /** stat(2). Here, as in C, the status's `mode` has the type bits too. */
  stat(path: CString, status?: Partial<Status>): number;
  /** lstat(2). */
  lstat(path: CString, status?: Partial<Status>): number;
  /** fstat(2). */
  fstat(fd: number, status?: Partial<Status>): number;
  /** statfs(2). */
  statfs(path: CString, status?: Partial<FilesystemStatus>): number;
  /** access(2). */
  access(path: CString, how: number): number;
  /** readlink(2). */
  readlink(path: CString, buffer: Uint8Array, size: number): number;
  /** chdir(2). */
  chdir(path: CString): number;
  /** umask(2). */
  umask(mask: number): number;
  /** chmod(2). */
  chmod(path: CString, mode: number): number;
  /** fchmod(2). */
  fchmod(fd: number, mode: number): number;
  /** chown(2). */
  chown(path: CString, uid: number, gid: number): number;
  /** lchown(2). */
  lchown(path: CString, uid: number, gid: number): number;
  /** fchown(2). */
  fchown(fd: number, uid: number, gid: number): number;
  /** open(2). */
  open(path: CString, flags: number, mode?: number): number;
  /** close(2). */
  close(fd: number): number;
  /** dup(2). */
  dup(fd: number): number;
  /** dup2(2). */
  dup2(fd: number, target: number): number;
  /** read(2). */
  read(fd: number, buffer: Address | Uint8Array, count: number): number;
  /** pread(2). */
  pread(fd: number, buffer: Address | Uint8Array, count: number, offset: number): number;
  /** write(2). */
  write(fd: number, buffer: Address | Uint8Array | string, count: number): number;
  /** pwrite(2). */
  pwrite(fd: number, buffer: Address | Uint8Array | string, count: number, offset: number): number;
  /** lseek(2). */
  lseek(fd: number, offset: number, whence: number): number;
  /** truncate(2). */
  truncate(path: CString, length: number): number;
  /** ftruncate(2). */
  ftruncate(fd: number, length: number): number;
  /** mount(2). */
  mount(path: CString, options?: MountOptions): number;
  /** umount(2). */
  umount(path: CString): number;
  /** mmap(2). */
  mmap(
    address: Address,
    length: number,
    protection: number,
    flags: number,
    fd: number,
    offset: number,
  ): number;
  /** munmap(2). */
  munmap(address: Address, length: number): number;
  /** mprotect(2). */
  mprotect(address: Address, length: number, protection: number): number;
  /** madvise(2). */
  madvise(address: Address, length: number, advice: number): number;
  /** mlock(2). */
  mlock(address: Address, length: number): number;
  /** munlock(2). */
  munlock(address: Address, length: number): number;
  /** mpin(2). */
  mpin(address: Address, length: number): number;
  /** munpin(2). */
  munpin(address: Address, length: number): number;
  /** fork(2), as the parent sees it. */
  fork(): number;
  /** sproc(2), as the parent sees it. */
  sproc(share: number): number;
  /** exec(2). */
  exec(path: CString): number;
  /** exit(2). */
  exit(status: number): number;
  /** wait4(2), without the usage. */
  wait4(pid: number, ending: { status?: number } | null, options: number): number;
  /** getrlimit(2). */
  getrlimit(resource: number, limits: { soft?: number; hard?: number }): number;
  /** setrlimit(2). */
  setrlimit(resource: number, limits: { soft: number; hard?: number }): number;
  /** getuid(2). */
  getuid(): number;
  /** geteuid(2). */
  geteuid(): number;
  /** getgid(2). */
  getgid(): number;
  /** getegid(2). */
  getegid(): number;
  /** setuid(2). */
  setuid(uid: number): number;
  /** seteuid(2). */
  seteuid(uid: number): number;
  /** setgid(2). */
  setgid(gid: number): number;
  /** setegid(2). */
  setegid(gid: number): number;
  /** setgroups(2). */
  setgroups(groups: readonly number[]): number;
  /** mld_create(3c). */
  mld_create(radius: number, size: number): number;
  /** mld_destroy(3c). */
  mld_destroy(mld: number): number;
  /** mld_to_node(3c). */
  mld_to_node(mld: number): number;
  /** mldset_create(3c). A list in memory is of big-endian 32-bit handles. */
  mldset_create(mlds: Address | readonly number[], count?: number): number;
  /** mldset_place(3c). */
  mldset_place(
    set: number,
    topology: number,
    nodes: readonly (number | Affinity)[] | null,
    mode: number,
  ): number;
  /** mldset_destroy(3c). */
  mldset_destroy(set: number): number;
  /** process_mldlink(3c). */
  process_mldlink(pid: number, mld: number, mode: number): number;
  /** process_cpulink(3c). */
  process_cpulink(pid: number, mld: number, cpu: number, mode: number): number;
  /** migr_range_migrate(3). A lone address points to the three, big-endian, in 8, 8, 4 bytes. */
  migr_range_migrate(address: Address, length?: number, handle?: number): number;
  /** migr_policy_args_init(3), on the big-endian word at `address`. */
  migr_policy_args_init(address: Address): number;
  /** pm_create(3c). */
  pm_create(policies: PolicySet): number;
  /** pm_attach(3c). */
  pm_attach(pm: number, address: Address, length: number): number;
  /** pm_setdefault(3c). */
  pm_setdefault(pm: number, type: number): number;
  /** pm_getdefault(3c). */
  pm_getdefault(type: number): number;
  /** pm_setpagesize(3c). */
  pm_setpagesize(pm: number, size: number): number;
  /** pm_destroy(3c). */
  pm_destroy(pm: number): number;
  /** set_mempolicy(2). */
  set_mempolicy(mode: number, nodes: readonly number[]): number;
  /** get_mempolicy(2). */
  get_mempolicy(answer: MempolicyAnswer, address: Address, flags: number): number;
  /** mbind(2). */
  mbind(
    address: Address,
    length: number,
    mode: number,
    nodes: readonly number[],
    flags: number,
  ): number;
  /** move_pages(2). */
  move_pages(
    pid: number,
    addresses: readonly Address[],
    nodes: readonly number[] | null,
    status: PageStatus[],
    flags: number,
  ): number;
  /** migrate_pages(2). */
  migrate_pages(pid: number, from: readonly number[], to: readonly number[]): number;
  /** sched_setaffinity(2). */
  sched_setaffinity(pid: number, cpus: readonly number[]): number;
}
