/** Record locks, which fcntl takes for a process or for an open file. */
import { badArgument, cause, Failure, type Result } from "../../kernel/base/failure.ts";
import type { MayWait, Op } from "../../kernel/sched/op.ts";
import { SEEK_END, SEEK_SET } from "../constants.ts";
import { notOpen } from "../descriptors.ts";
import {
  F_GETLK,
  F_OFD_GETLK,
  F_OFD_SETLK,
  F_OFD_SETLKW,
  F_RDLCK,
  F_SETLK,
  F_SETLKW,
  F_UNLCK,
  F_WRLCK,
} from "../flags.ts";
import { notOpenFor } from "../io.ts";
import type { OpenFile } from "../open_file.ts";
import { originOf } from "../seek.ts";
import type { FsProcess } from "../vfs.ts";
import { FileLocks, NO_END, type RecordLock, type Span } from "./table.ts";
import { awaitLock, lockedOut, type LockWait } from "./waiting.ts";

/** C's `struct flock`, as a caller fills it in. */
export interface LockRequest {
  /** `F_RDLCK`, `F_WRLCK` or `F_UNLCK`. */
  readonly type: number;
  /** What `start` counts from. Default `SEEK_SET`. */
  readonly whence?: number;
  /** The first byte. Default 0. */
  readonly start?: number | bigint;
  /** How many bytes. 0, the default, has no end, and a negative length ends just before `start`. */
  readonly len?: number | bigint;
}

/** The lock that `F_GETLK` found in the way. With none, `type` is `F_UNLCK` and the rest is 0. */
export interface LockReport {
  /** `F_RDLCK`, `F_WRLCK` or `F_UNLCK`. */
  type: number;
  /** Its first byte, from the start of the file. */
  start: number;
  /** How many bytes; 0 if it has no end. */
  len: number;
  /** The process that took it, or -1 if it is an open file's. */
  pid: number;
}

const PROCESS_COMMANDS = [F_GETLK, F_SETLK, F_SETLKW];
const OPEN_FILE_COMMANDS = [F_OFD_GETLK, F_OFD_SETLK, F_OFD_SETLKW];

const wraps = cause("EOVERFLOW", "range-wraps", () => "the lock reaches past the last offset");
const beforeFile = cause("EINVAL", "negative", () => "the lock starts before the file does");

export function isLockCommand(command: number): boolean {
  return PROCESS_COMMANDS.includes(command) || OPEN_FILE_COMMANDS.includes(command);
}

function spanOf(file: OpenFile, request: LockRequest): Result<Span> {
  const { whence = SEEK_SET } = request;
  if (whence < SEEK_SET || whence > SEEK_END) {
    return badArgument(`${whence} is none of SEEK_SET, SEEK_CUR and SEEK_END`);
  }
  const start = BigInt(originOf(file, whence)) + BigInt(request.start ?? 0);
  const length = BigInt(request.len ?? 0);
  if (start >= NO_END) return wraps();
  if (start < 0n || start + length < 0n) return beforeFile();
  if (start + length > NO_END) return wraps();
  if (length < 0n) return { start: start + length, end: start };
  return { start, end: length === 0n ? NO_END : start + length };
}

function reportOf(lock: RecordLock | undefined): LockReport {
  if (lock === undefined) return { type: F_UNLCK, start: 0, len: 0, pid: 0 };
  return {
    type: lock.exclusive ? F_WRLCK : F_RDLCK,
    start: Number(lock.start),
    len: lock.end === NO_END ? 0 : Number(lock.end - lock.start),
    pid: lock.pid,
  };
}

/** Carries out one of the lock commands on `file`, which `fd` named when the call began. */
export function recordLock(
  caller: FsProcess,
  fd: number,
  file: OpenFile,
  command: number,
  request: LockRequest,
): MayWait<number | LockReport> {
  const { type } = request;
  const isLock = type === F_RDLCK || type === F_WRLCK;
  if (command === F_GETLK && !isLock) return badArgument("F_GETLK needs F_RDLCK or F_WRLCK");
  const span = spanOf(file, request);
  if (span instanceof Failure) return span;
  if (!isLock && type !== F_UNLCK) return badArgument(`${type} is not a type of lock`);

  const holder = OPEN_FILE_COMMANDS.includes(command)
    ? { owner: file, pid: -1 }
    : { owner: caller.descriptors, pid: caller.pid };
  const wanted = { ...span, ...holder, exclusive: type === F_WRLCK };
  const locks = file.inode.locks ??= new FileLocks();
  if (command === F_GETLK || command === F_OFD_GETLK) {
    return reportOf(isLock ? locks.blockers(wanted)[0] : locks.firstOf(file, span));
  }
  if (!isLock) {
    locks.drop(wanted.owner, span);
    return 0;
  }

  if (wanted.exclusive && !file.writable) return notOpenFor("writing");
  if (!wanted.exclusive && !file.readable) return notOpenFor("reading");
  const [blocker] = locks.blockers(wanted);
  if (blocker === undefined) return grant(caller, fd, file, { locks, wanted });
  const waits = command === F_SETLKW || command === F_OFD_SETLKW;
  return waits ? grantLater(caller, fd, file, { locks, wanted }) : lockedOut(blocker);
}

/** Another thread may have closed `fd` meanwhile. Nothing would ever drop a process's lock then. */
function grant(caller: FsProcess, fd: number, file: OpenFile, wait: LockWait): Result<number> {
  if (wait.wanted.owner !== file && caller.descriptors.get(fd) !== file) return notOpen(fd);
  wait.locks.take(wait.wanted);
  return 0;
}

function* grantLater(
  caller: FsProcess,
  fd: number,
  file: OpenFile,
  wait: LockWait,
): Op<Result<number>> {
  return (yield* awaitLock(caller, file, wait)) ?? grant(caller, fd, file, wait);
}
