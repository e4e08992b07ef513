/** The calls that set exact times, and the two by which a log sees which times a call has set. */
import { checkList, wrongType, wrongValue } from "../../../kernel/base/check.ts";
import { SECOND_NS, timeOfDayNs } from "../../../kernel/base/clock.ts";
import type { MayWait } from "../../../kernel/sched/op.ts";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "../../../fs/flags.ts";
import { withHeldInode } from "../../../fs/holding.ts";
import type { Inode } from "../../../fs/inode.ts";
import { withInodeAt } from "../../../fs/lookup.ts";
import { sinceEpoch, type Stamp } from "../../../fs/stamps.ts";
import { type FileTime, futimens, type Times, utimensat } from "../../../fs/times.ts";
import type { Proc, System } from "../../system.ts";
import { call, type Table } from "../call.ts";
import { convert, exactLong, fd, long, optional, type Param, record } from "../params.ts";
import { dirFd, lookupFlags, name } from "./params.ts";

/** The calls that set a file's times exactly. With no times, both become the present. */
export interface TimeCalls {
  /**
   * Sets a file's access and modification times. The flags are `AT_SYMLINK_NOFOLLOW` and
   * `AT_EMPTY_PATH`.
   *
   * @example
   * ```ts
   * import { Machine } from "@kernlet/kernlet";
   * import { AT_FDCWD } from "@kernlet/kernlet/fs";
   * import { assertEquals } from "@std/assert";
   *
   * const { fs } = Machine.builder().build().init;
   * fs.utimensat(AT_FDCWD, "/", ["UTIME_OMIT", 1_234_567_890_123_456_789n]);
   * assertEquals(fs.stat("/").mtimeEpochNs, 1_234_567_890_123_456_789n);
   * ```
   */
  utimensat(
    dirFd: number,
    path: string,
    times?: readonly [FileTime, FileTime] | null,
    flags?: number,
  ): void;
  /** As `utimensat`, for an open file. */
  futimens(fd: number, times?: readonly [FileTime, FileTime] | null): void;
}

/** What C puts in `tv_nsec` for the two special times. */
const SPECIAL_NANOSECONDS = new Map<number, FileTime>([
  [2 ** 30 - 1, "UTIME_NOW"],
  [2 ** 30 - 2, "UTIME_OMIT"],
]);

const timespec = record<Exclude<FileTime, bigint | string>>("time", {
  seconds: exactLong("seconds"),
  nanoseconds: long("nanoseconds"),
});

function acceptTime(field: string, value: unknown): FileTime {
  if (value === "UTIME_NOW" || value === "UTIME_OMIT") return value;
  if (typeof value === "bigint") {
    const limit = 2n ** 63n * SECOND_NS;
    if (value >= -limit && value < limit) return value;
    throw wrongValue(field, value, "a time whose seconds fit in 64 bits");
  }
  if (typeof value !== "object" || value === null) {
    throw wrongType(field, value, `a bigint of nanoseconds, "UTIME_NOW" or "UTIME_OMIT"`);
  }
  const time = timespec.accept(value);
  return SPECIAL_NANOSECONDS.get(time.nanoseconds) ?? time;
}

/** A log has a time as a string, and a `timespec` as a pair. */
function timeFromLog(json: unknown): unknown {
  if (Array.isArray(json)) return { seconds: json[0], nanoseconds: json[1] };
  return typeof json === "string" && /^-?\d{1,30}$/.test(json) ? BigInt(json) : json;
}

function timeToLog(time: FileTime): unknown {
  if (typeof time !== "object") return String(time);
  const { seconds, nanoseconds } = time;
  if (nanoseconds < 0 || nanoseconds >= 1e9) return [Number(seconds), nanoseconds];
  return String(BigInt(seconds) * SECOND_NS + BigInt(nanoseconds));
}

function timeFromC(value: unknown): unknown {
  return typeof value === "object" && value !== null ? convert(timespec, value) : value;
}

const pair: Param<NonNullable<Times>> = {
  name: "times",
  accept(value): NonNullable<Times> {
    const times = checkList("times", value, acceptTime);
    if (times.length !== 2) throw wrongValue("times", value, "[atime, mtime]");
    return [times[0], times[1]];
  },
  fromC: (value) => Array.isArray(value) ? value.map(timeFromC) : value,
  fromLog: (json) => checkList("times", json, (_, time) => timeFromLog(time)),
  toLog: (times) => times.map(timeToLog),
};
const times = optional(pair, null);

export const TIME_CALLS: Table<TimeCalls> = {
  utimensat: call("utimensat", [dirFd(), name, times, lookupFlags], utimensat),
  futimens: call("futimens", [fd, times], futimens),
};

/** For each machine, the time of its log's last `mark`. Booting is the first. */
const marks = new WeakMap<System, bigint>();

function mark({ system, kernel }: Proc): void {
  marks.set(system, timeOfDayNs(kernel));
}

/** A time that the kernel stamped is told by its side of the mark, and one that was given as is. */
function stampsOf({ system, kernel, vfs }: Proc, inode: Inode): object {
  const markNs = marks.get(system) ?? kernel.bootTimeNs;
  const verdict = (stamp: Stamp): string => {
    if (typeof stamp === "bigint") return String(stamp);
    return sinceEpoch(kernel.bootTimeNs, stamp) > markNs ? "changed" : "unchanged";
  };
  return {
    atime: verdict(inode.atime),
    mtime: verdict(inode.mtime),
    ctime: verdict(inode.ctime),
    btime: vfs.mounts.has(inode.mount) ? verdict(inode.birthtime) : undefined,
  };
}

function stamps(caller: Proc, path: string): MayWait<object> {
  return withInodeAt(
    caller,
    AT_FDCWD,
    path,
    AT_SYMLINK_NOFOLLOW,
    (inode) => stampsOf(caller, inode),
  );
}

function fstamps(caller: Proc, fd: number): MayWait<object> {
  return withHeldInode(caller, fd, (inode) => stampsOf(caller, inode));
}

/** Only in logs. */
export const STAMP_CALLS = {
  mark: call("mark", [], mark),
  stamps: call("stamps", [name], stamps),
  fstamps: call("fstamps", [fd], fstamps),
};
