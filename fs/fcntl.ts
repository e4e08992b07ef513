/** fcntl(2): a descriptor's flags, an open file's flags, and the way to record locks. */
import { badArgument, Failure, type Result } from "../kernel/base/failure.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import {
  O_APPEND,
  O_DIRECT,
  O_NOATIME,
  O_NOFOLLOW,
  O_NONBLOCK,
  O_PATH,
  O_SYNC,
  O_TMPFILE,
} from "./constants.ts";
import { dup } from "./descriptors.ts";
import {
  F_DUPFD,
  F_DUPFD_CLOEXEC,
  F_GETFD,
  F_GETFL,
  F_SETFD,
  F_SETFL,
  FD_CLOEXEC,
} from "./flags.ts";
import { withFile } from "./holding.ts";
import { Special } from "./inode.ts";
import { isLockCommand, type LockReport, type LockRequest, recordLock } from "./locks/records.ts";
import { checkDirect } from "./open.ts";
import { ACCESS_MODE, type OpenFile } from "./open_file.ts";
import { checkOwner } from "./permissions.ts";
import type { FsProcess } from "./vfs.ts";

/** Asks for SIGIO, which kernlet never sends. */
const O_ASYNC = 0o20000;
const SETTABLE = O_APPEND | O_NONBLOCK | O_NOATIME | O_DIRECT;
const REPORTED = ACCESS_MODE | SETTABLE | O_ASYNC | O_SYNC | O_TMPFILE | O_NOFOLLOW | O_PATH;

export function fcntl(
  caller: FsProcess,
  fd: number,
  command: number,
  argument: number | LockRequest,
): MayWait<number | LockReport> {
  const { descriptors } = caller;
  const file = descriptors.get(fd);
  if (file instanceof Failure) return file;
  if (command === F_GETFD) return descriptors.closesOnExec(fd) ? FD_CLOEXEC : 0;
  if (command === F_GETFL) return file.flags & REPORTED;
  if (typeof argument !== "number") {
    if (!isLockCommand(command)) return refuse(caller, fd, `command ${command} takes no lock`);
    return withFile(caller, fd, () => recordLock(caller, fd, file, command, argument));
  }

  switch (command) {
    case F_DUPFD:
    case F_DUPFD_CLOEXEC:
      if (argument < 0 || argument >= descriptors.most) {
        return badArgument(`a descriptor is from 0 to ${descriptors.most - 1}, not ${argument}`);
      }
      return dup(caller, fd, argument, command === F_DUPFD_CLOEXEC);
    case F_SETFD:
      descriptors.setCloseOnExec(fd, (argument & FD_CLOEXEC) !== 0);
      return 0;
    case F_SETFL: {
      const opened = descriptors.opened(fd);
      return opened instanceof Failure ? opened : setFlags(caller, opened, argument);
    }
  }
  const why = isLockCommand(command) ? "takes a lock" : "is not one that kernlet knows";
  return refuse(caller, fd, `command ${command} ${why}`);
}

/** To a descriptor with O_PATH, even a command that makes no sense is EBADF. */
function refuse({ descriptors }: FsProcess, fd: number, why: string): Failure {
  const opened = descriptors.opened(fd);
  return opened instanceof Failure ? opened : badArgument(why);
}

function setFlags({ credentials }: FsProcess, file: OpenFile, flags: number): Result<number> {
  const { inode } = file;
  const added = flags & ~file.flags;
  const refusal = (added & O_NOATIME ? checkOwner(credentials, inode) : undefined) ??
    checkDirect(inode, flags);
  if (refusal) return refusal;
  if (added & O_ASYNC && inode instanceof Special) return badArgument("kernlet sends no SIGIO");
  file.flags = file.flags & ~SETTABLE | flags & SETTABLE;
  return 0;
}
