/** Waiting for a record lock, and seeing when that wait could never end. */
import { cause, type Failure } from "../../kernel/base/failure.ts";
import { quote } from "../../kernel/base/text.ts";
import { type Op, sleep } from "../../kernel/sched/op.ts";
import type { OpenFile } from "../open_file.ts";
import type { FsProcess } from "../vfs.ts";
import { type FileLocks, NO_END, type Owner, type RecordLock } from "./table.ts";

export interface LockWait {
  readonly locks: FileLocks;
  readonly wanted: RecordLock;
}

/** `pid 2's write lock on bytes 0 to 9` */
function describeLock({ pid, exclusive, start, end }: RecordLock): string {
  const holder = pid < 0 ? "an open file's" : `pid ${pid}'s`;
  const last = end === NO_END ? "the end" : end - 1n;
  return `${holder} ${exclusive ? "write" : "read"} lock on bytes ${start} to ${last}`;
}

export const lockedOut = cause(
  "EAGAIN",
  "locked",
  (blocker: RecordLock) => `${describeLock(blocker)} is in the way`,
);
const wouldDeadlock = cause(
  "EDEADLK",
  "deadlock",
  (blocker: RecordLock) =>
    `${describeLock(blocker)} is in the way, and its holder is waiting for the caller`,
);

/** Whether `holder` is waiting, itself or through others, for a lock of the caller's. */
function waitsFor({ vfs, descriptors }: FsProcess, holder: Owner): boolean {
  // A set visits what is added while it is being read.
  const reached = new Set([holder]);
  for (const owner of reached) {
    for (const { locks, wanted } of vfs.lockWaits) {
      if (wanted.owner !== owner) continue;
      for (const blocker of locks.blockers(wanted)) reached.add(blocker.owner);
    }
  }
  return reached.has(descriptors);
}

/**
 * Sleeps until nothing is in the way of a lock. As on Linux, only the waits of processes are
 * checked for deadlock, since any thread could drop an open file's lock.
 */
export function* awaitLock(
  caller: FsProcess,
  file: OpenFile,
  wait: LockWait,
): Op<Failure | undefined> {
  const { locks, wanted } = wait;
  const { lockWaits } = caller.vfs;
  if (wanted.pid >= 0) lockWaits.add(wait);
  try {
    for (;;) {
      const blockers = locks.blockers(wanted);
      if (blockers.length === 0) return undefined;
      const circular = wanted.pid >= 0 && blockers.find(({ owner }) => waitsFor(caller, owner));
      if (circular) return wouldDeadlock(circular);

      // It wakes when this holder lets go, and then looks at whoever is in the way next.
      const [blocker] = blockers;
      const interruption = yield* sleep(caller.kernel, {
        step: "record-lock:wait",
        ready: () => locks.blockers(wanted).every(({ owner }) => owner !== blocker.owner),
        describe: () => `${describeLock(blocker)} of ${quote(file.path)}`,
      });
      if (interruption) return interruption;
    }
  } finally {
    lockWaits.delete(wait);
  }
}
