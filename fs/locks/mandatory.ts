/**
 * System V's mandatory locking. On a file that is setgid without group execute, another owner's
 * record lock holds up the reads and writes that it conflicts with, and refuses a truncation.
 */
import type { Failure, Result } from "../../kernel/base/failure.ts";
import { type MayWait, type Op, settle } from "../../kernel/sched/op.ts";
import { O_NONBLOCK, S_ISGID, S_IXGRP } from "../constants.ts";
import type { Inode } from "../inode.ts";
import type { OpenFile } from "../open_file.ts";
import type { FsProcess } from "../vfs.ts";
import { NO_END, type RecordLock, type Span } from "./table.ts";
import { awaitLock, lockedOut } from "./waiting.ts";

/** A read or write that is about to be made. Its start may move while it waits. */
interface Access {
  readonly exclusive: boolean;
  readonly length: number;
  start(): number;
}

export function hasBindingLocks({ locks, mode, mount }: Inode): boolean {
  return locks !== undefined && (mode & (S_ISGID | S_IXGRP)) === S_ISGID &&
    mount.kernel.dialect.mandatoryLocks;
}

function asLock(caller: FsProcess, span: Span, exclusive: boolean): RecordLock {
  return { ...span, exclusive, owner: caller.descriptors, pid: caller.pid };
}

/** Goes on with `use` once no lock is in the way of an access. */
export function* whenUnlocked<T>(
  caller: FsProcess,
  file: OpenFile,
  access: Access,
  use: () => MayWait<T>,
): Op<Result<T>> {
  const locks = file.inode.locks!;
  while (access.length > 0) {
    const start = BigInt(access.start());
    const span = { start, end: start + BigInt(access.length) };
    const wanted = { ...asLock(caller, span, access.exclusive), through: file };
    const [blocker] = locks.blockers(wanted);
    if (blocker === undefined) break;
    if (file.flags & O_NONBLOCK) return lockedOut(blocker);
    const failure = yield* awaitLock(caller, file, { locks, wanted });
    if (failure) return failure;
  }
  return yield* settle(use());
}

/** Fails if giving a file this size would change bytes that another process has locked. */
export function checkUnlockedFrom(
  caller: FsProcess,
  inode: Inode,
  size: number,
): Failure | undefined {
  if (!hasBindingLocks(inode)) return undefined;
  const span = { start: BigInt(Math.min(size, inode.size)), end: NO_END };
  const blocker = inode.locks!.blockers(asLock(caller, span, true)).find(({ pid }) => pid >= 0);
  return blocker && lockedOut(blocker);
}
