/** The calls that make, flag and lock descriptors. */
import { checkObject } from "../../../kernel/base/check.ts";
import { O_RDONLY, O_RDWR, O_WRONLY, SEEK_SET } from "../../../fs/constants.ts";
import { dup3 } from "../../../fs/descriptors.ts";
import { fcntl } from "../../../fs/fcntl.ts";
import { pipe2 } from "../../../fs/fifo.ts";
import { F_GETFL, F_UNLCK } from "../../../fs/flags.ts";
import { flock } from "../../../fs/locks/flock.ts";
import type { LockReport, LockRequest } from "../../../fs/locks/records.ts";
import { ACCESS_MODE } from "../../../fs/open_file.ts";
import { call, type Table } from "../call.ts";
import {
  bits,
  choice,
  convert,
  exactLong,
  fd,
  int,
  optional,
  type Param,
  record,
} from "../params.ts";

/** The calls that make, flag and lock descriptors. */
export interface ControlCalls {
  /** Makes a pipe, and returns its two ends. The flags are `O_NONBLOCK` and `O_CLOEXEC`. */
  pipe2(flags?: number): [readEnd: number, writeEnd: number];
  /** As `dup2`, but the two must differ, and the flag may be `O_CLOEXEC`. */
  dup3(fd: number, target: number, flags?: number): number;
  /** Duplicates a descriptor, or gets or sets its flags or its open file's, as `command` says. */
  fcntl(fd: number, command: number, argument?: number): number;
  /**
   * Takes, drops or asks about a record lock. `F_GETLK` and `F_OFD_GETLK` return a report, and the
   * other commands 0.
   *
   * @example
   * ```ts
   * import { Machine } from "@kernlet/kernlet";
   * import { F_GETLK, F_RDLCK, F_SETLK, F_WRLCK, O_CREAT, O_RDWR } from "@kernlet/kernlet/fs";
   * import { assertEquals } from "@std/assert";
   *
   * const { init } = Machine.builder().build();
   * const fd = init.fs.open("/db", O_RDWR | O_CREAT);
   * init.fs.fcntl(fd, F_SETLK, { type: F_WRLCK, start: 100, len: 10 });
   * const found = init.fork().fs.fcntl(fd, F_GETLK, { type: F_RDLCK });
   * assertEquals(found, { type: F_WRLCK, start: 100, len: 10, pid: 1 });
   * ```
   */
  fcntl(fd: number, command: number, argument?: number | LockRequest): number | LockReport;
  /** Takes or drops a lock on a whole file, for an open file. It waits unless given `LOCK_NB`. */
  flock(fd: number, operation: number): void;
}

const lockType = choice("type", /^F_..LCK$/);
const lock = record<LockRequest>("lock", {
  type: lockType,
  whence: optional(choice("whence", /^SEEK_/), SEEK_SET),
  start: optional(exactLong("start"), 0n),
  len: optional(exactLong("len"), 0n),
});
const word = optional(int("argument"), 0);

function isLock(value: unknown): value is LockRequest {
  return typeof value === "object" && value !== null;
}

/** A report may be passed back as a request, so its `pid` is let through. */
function withoutPid(value: unknown): object {
  const { pid: _, ...request } = checkObject("lock", value);
  return request;
}

const argument: Param<number | LockRequest> = {
  name: "argument",
  accept: (value) => isLock(value) ? lock.accept(withoutPid(value)) : word.accept(value),
  fromC: (value) => isLock(value) ? convert(lock, value) : convert(word, value ?? 0),
  fromLog: (json, readInteger) => (isLock(json) ? lock : word).fromLog(json, readInteger),
  toLog: (value) => isLock(value) ? lock.toLog(value) : value,
};

const ACCESS_NAMES = {
  [O_RDONLY]: "O_RDONLY",
  [O_WRONLY]: "O_WRONLY",
  [O_RDWR]: "O_RDWR",
  [ACCESS_MODE]: "O_WRONLY|O_RDWR",
} as Readonly<Record<number, string>>;

// deno-fmt-ignore
const STATUS_ORDER = [
  "O_APPEND", "O_NONBLOCK", "O_SYNC", "O_DSYNC", "O_TMPFILE", "O_DIRECTORY", "O_NOFOLLOW",
  "O_NOATIME", "O_PATH", "O_DIRECT",
];
const flags = bits("flags", /^O_/);

/** The access mode, then the other flags in the order that logs have them. */
function spellStatusFlags(value: number): string {
  const rest = value & ~ACCESS_MODE;
  const names = rest === 0 ? [] : String(flags.toLog(rest)).split("|");
  names.sort((a, b) => STATUS_ORDER.indexOf(a) - STATUS_ORDER.indexOf(b));
  return [ACCESS_NAMES[value & ACCESS_MODE], ...names].join("|");
}

function loggedControl(value: number | LockReport, [, command]: readonly unknown[]): unknown {
  if (typeof value === "number") return command === F_GETFL ? spellStatusFlags(value) : value;
  const type = lockType.toLog(value.type);
  return value.type === F_UNLCK ? { type } : { ...value, type };
}

const command = choice("command", /^F_(DUPFD|GET|SET|OFD)/);

export const CONTROL_CALLS: Table<ControlCalls> = {
  pipe2: call("pipe2", [optional(flags, 0)], pipe2),
  dup3: call("dup3", [fd, int("target"), optional(flags, 0)], dup3),
  fcntl: call("fcntl", [fd, command, argument], fcntl, { answer: loggedControl }),
  flock: call("flock", [fd, bits("operation", /^LOCK_/)], flock),
};
