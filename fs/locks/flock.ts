/** flock(2): a lock on a whole file, which belongs to an open file. */
import { badArgument, cause, type Failure } from "../../kernel/base/failure.ts";
import { quote } from "../../kernel/base/text.ts";
import { type MayWait, type Op, sleep } from "../../kernel/sched/op.ts";
import { LOCK_EX, LOCK_NB, LOCK_SH, LOCK_UN } from "../flags.ts";
import { withFile } from "../holding.ts";
import { notOpenFor } from "../io.ts";
import type { OpenFile } from "../open_file.ts";
import type { FsProcess } from "../vfs.ts";
import { FileLocks } from "./table.ts";

const taken = cause("EAGAIN", "locked", () => "another open file's flock is in the way");

export function flock(caller: FsProcess, fd: number, operation: number): MayWait<void> {
  const kind = operation & ~LOCK_NB;
  if (kind !== LOCK_SH && kind !== LOCK_EX && kind !== LOCK_UN) {
    return badArgument("the operation needs exactly one of LOCK_SH, LOCK_EX and LOCK_UN");
  }
  return withFile(caller, fd, (file) => {
    if (kind !== LOCK_UN && !file.readable && !file.writable) {
      return notOpenFor("reading or writing");
    }
    const { whole } = file.inode.locks ??= new FileLocks();
    const exclusive = kind === LOCK_EX;
    // The old lock goes first, so a change of type is not atomic, and may leave none.
    whole.delete(file);
    if (kind === LOCK_UN) return;
    if (isFree(file, exclusive)) return void whole.set(file, exclusive);
    return operation & LOCK_NB ? taken() : takeLater(caller, file, exclusive);
  });
}

function isFree(file: OpenFile, exclusive: boolean): boolean {
  for (const [holder, heldExclusively] of file.inode.locks!.whole) {
    if (holder !== file && (exclusive || heldExclusively)) return false;
  }
  return true;
}

function* takeLater(caller: FsProcess, file: OpenFile, exclusive: boolean): Op<Failure | void> {
  const ready = (): boolean => isFree(file, exclusive);
  const describe = (): string => `another open file's flock on ${quote(file.path)}`;
  while (!ready()) {
    const interruption = yield* sleep(caller.kernel, { step: "record-lock:wait", ready, describe });
    if (interruption) return interruption;
  }
  file.inode.locks!.whole.set(file, exclusive);
}
