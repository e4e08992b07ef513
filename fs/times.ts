/** Setting a file's times: utimensat and its older kin. */
import { SECOND_NS } from "../kernel/base/clock.ts";
import { badArgument, type Failure } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { W_OK } from "./constants.ts";
import { notOpen } from "./descriptors.ts";
import { AT_FDCWD, IN_ACCESS, IN_ATTRIB, IN_MODIFY } from "./flags.ts";
import { withOpenInode } from "./holding.ts";
import type { Inode, Place } from "./inode.ts";
import { checkFlags, LOOKUP_FLAGS, withInodeAt } from "./lookup.ts";
import { checkAccess, checkOwner, owns } from "./permissions.ts";
import type { Stamp } from "./stamps.ts";
import type { FsProcess } from "./vfs.ts";

/**
 * A time to give a file: nanoseconds since 1970, which may be negative; the present; the time that
 * it has; or C's `timespec`.
 */
export type FileTime =
  | bigint
  | "UTIME_NOW"
  | "UTIME_OMIT"
  | { readonly seconds: number | bigint; readonly nanoseconds: number };

/** The access time and the modification time. `null` is the present for both. */
export type Times = readonly [atime: FileTime, mtime: FileTime] | null;

const BOTH_NOW = ["UTIME_NOW", "UTIME_NOW"] as const;

function checkTime(time: FileTime): Failure | undefined {
  if (typeof time !== "object" || (time.nanoseconds >= 0 && time.nanoseconds < 1e9)) return;
  return badArgument(`${time.nanoseconds} is not a number of nanoseconds within a second`);
}

function stampFor(time: FileTime, former: Stamp, now: Stamp): Stamp {
  if (time === "UTIME_OMIT") return former;
  if (time === "UTIME_NOW") return now;
  if (typeof time === "bigint") return time;
  return BigInt(time.seconds) * SECOND_NS + BigInt(time.nanoseconds);
}

/** To inotify, setting one time alone is a read or a write. */
function eventFor(atime: FileTime, mtime: FileTime): number {
  if (mtime === "UTIME_OMIT") return IN_ACCESS;
  return atime === "UTIME_OMIT" ? IN_MODIFY : IN_ATTRIB;
}

function setTimes(caller: FsProcess, inode: Inode, place: Place, times: Times): Failure | void {
  const { credentials } = caller;
  const [atime, mtime] = times ?? BOTH_NOW;
  // Whoever may write a file could bring both times to the present that way too.
  const asWriter = atime === "UTIME_NOW" && mtime === "UTIME_NOW" && !owns(credentials, inode);
  const refusal = checkTime(atime) ?? checkTime(mtime) ?? inode.mount.refusesChange() ??
    (asWriter ? checkAccess(credentials, inode, W_OK) : checkOwner(credentials, inode)) ??
    caller.kernel.mishaps?.at("change");
  if (refusal) return refusal;

  inode.markChanged();
  inode.atime = stampFor(atime, inode.atime, inode.ctime);
  inode.mtime = stampFor(mtime, inode.mtime, inode.ctime);
  inode.mount.watchers?.changed(inode, place, eventFor(atime, mtime));
}

function omitsBoth(times: Times): boolean {
  return times !== null && times.every((time) => time === "UTIME_OMIT");
}

export function utimensat(
  caller: FsProcess,
  dirFd: number,
  path: string,
  times: Times,
  flags: number,
): MayWait<void> {
  if (omitsBoth(times)) return;
  return checkFlags(flags, LOOKUP_FLAGS) ??
    withInodeAt(caller, dirFd, path, flags, (inode, at) => setTimes(caller, inode, at, times));
}

export function futimens(caller: FsProcess, fd: number, times: Times): MayWait<void> {
  if (fd < 0) return notOpen(fd);
  if (omitsBoth(times)) return;
  return withOpenInode(caller, fd, (inode, file) => setTimes(caller, inode, file, times));
}

/** utimes and lutimes, whose times are numbers. With neither, both become the present. */
export function utimes(
  caller: FsProcess,
  path: string,
  flags: number,
  atimeNs?: number,
  mtimeNs?: number,
): MayWait<void> {
  if (atimeNs === undefined || mtimeNs === undefined) {
    if (atimeNs !== mtimeNs) return badArgument("give both times or neither");
    return utimensat(caller, AT_FDCWD, path, null, flags);
  }
  const times = [BigInt(Math.floor(atimeNs)), BigInt(Math.floor(mtimeNs))] as const;
  return utimensat(caller, AT_FDCWD, path, times, flags);
}
