/** The functions that read or change what a file says of itself. */
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "../../../fs/flags.ts";
import type { Status } from "../../../fs/inspect.ts";
import type { Call } from "../../../machine/calls/call.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, mapped, Refusal, request, type Steps } from "../steps.ts";
import { demand, onDescriptor, onPath } from "./calls.ts";
import {
  checkInteger,
  checkMode,
  checkModeBits,
  type Options,
  toUnixTimestamp,
  UINT32_MAX,
} from "./checks.ts";
import { kernelDescriptor } from "./descriptors.ts";
import { callError } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath } from "./paths.ts";
import { type AnyStats, statFsOf, statsOf } from "./stats.ts";

function wantsBigint(options: unknown = {}): boolean {
  return (options as Options).bigint === true;
}

function* describe(
  context: Context,
  call: Call<Status>,
  path: string,
  bigint: boolean,
  mayBeMissing: boolean,
): Steps<AnyStats | undefined> {
  const status = (yield request(call, context.locate(path))) as Status | Refusal;
  if (!(status instanceof Refusal)) return statsOf(status, bigint);
  if (mayBeMissing && status.code === "ENOENT") return undefined;
  throw callError(status, call.name, path);
}

function statWith(call: Call<Status>) {
  return (context: Context, path: unknown, options: unknown): Steps<AnyStats | undefined> => {
    const checked = checkPath(path);
    const bigint = wantsBigint(options);
    const lenient = (options as Options | undefined)?.throwIfNoEntry === false;
    return describe(context, call, checked, bigint, lenient && context.form === "sync");
  };
}

export const stat = statWith(FS_CALLS.stat);
export const lstat = statWith(FS_CALLS.lstat);

export function fstat(context: Context, fd: unknown, options: unknown): Steps<AnyStats> {
  const bigint = wantsBigint(options);
  const status = onDescriptor(FS_CALLS.fstat, kernelDescriptor(context, fd));
  return mapped(status, (found) => statsOf(found, bigint));
}

export function statfs(context: Context, path: unknown, options: unknown): Steps<object> {
  const status = onPath(context, FS_CALLS.statfs, checkPath(path));
  const bigint = wantsBigint(options);
  return mapped(status, (found) => statFsOf(found, bigint));
}

export function access(context: Context, path: unknown, mode: unknown): Steps<void> {
  return onPath(context, FS_CALLS.access, checkPath(path), checkModeBits(mode));
}

/** Nothing makes this fail: what is not a path does not exist. */
export function* exists(context: Context, path: unknown): Steps<boolean> {
  let checked: string;
  try {
    checked = checkPath(path);
  } catch {
    return false;
  }
  return !((yield* attempt(FS_CALLS.access, context.locate(checked))) instanceof Refusal);
}

export function chmod(context: Context, path: unknown, mode: unknown): Steps<void> {
  return onPath(context, FS_CALLS.chmod, checkPath(path), checkMode(mode));
}

export function fchmod(context: Context, fd: unknown, mode: unknown): Steps<void> {
  const bits = checkMode(mode);
  return onDescriptor(FS_CALLS.fchmod, kernelDescriptor(context, fd), bits);
}

function checkOwner(uid: unknown, gid: unknown): number[] {
  return [checkInteger("uid", uid, -1, UINT32_MAX), checkInteger("gid", gid, -1, UINT32_MAX)];
}

export function chown(context: Context, path: unknown, uid: unknown, gid: unknown): Steps<void> {
  return onPath(context, FS_CALLS.chown, checkPath(path), ...checkOwner(uid, gid));
}

export function lchown(context: Context, path: unknown, uid: unknown, gid: unknown): Steps<void> {
  return onPath(context, FS_CALLS.lchown, checkPath(path), ...checkOwner(uid, gid));
}

export function fchown(context: Context, fd: unknown, uid: unknown, gid: unknown): Steps<void> {
  const owner = checkOwner(uid, gid);
  return onDescriptor(FS_CALLS.fchown, kernelDescriptor(context, fd), ...owner);
}

/** libuv keeps whole microseconds. An invalid date comes out as the earliest time there is. */
function toNanoseconds(seconds: number): bigint {
  const whole = Math.abs(seconds) < 2 ** 63 ? Math.trunc(seconds) : -(2 ** 63);
  const microseconds = Math.trunc(Math.trunc((seconds % 1 || 0) * 1e9) / 1e3);
  return BigInt(whole) * 1_000_000_000n + BigInt(microseconds * 1e3);
}

function timeSetter(syscall: string, flags: number) {
  return (context: Context, path: unknown, atime: unknown, mtime: unknown): Steps<void> => {
    const checked = checkPath(path);
    const times = [toUnixTimestamp(atime), toUnixTimestamp(mtime)].map(toNanoseconds);
    const args = [AT_FDCWD, context.locate(checked), times, flags];
    return demand(FS_CALLS.utimensat, args, syscall, checked);
  };
}

export const utimes = timeSetter("utime", 0);
export const lutimes = timeSetter("lutime", AT_SYMLINK_NOFOLLOW);

export function futimes(
  context: Context,
  fd: unknown,
  atime: unknown,
  mtime: unknown,
): Steps<void> {
  const seconds = [toUnixTimestamp(atime, "atime"), toUnixTimestamp(mtime, "mtime")];
  const args = [kernelDescriptor(context, fd), seconds.map(toNanoseconds)];
  return demand(FS_CALLS.futimens, args, "futime");
}
