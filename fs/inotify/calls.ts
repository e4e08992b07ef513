/** The inotify calls. */
import { badArgument, cause, Failure, type Result } from "../../kernel/base/failure.ts";
import type { MayWait } from "../../kernel/sched/op.ts";
import { R_OK } from "../constants.ts";
import { claimDescriptor } from "../descriptors.ts";
import { anonymousInode } from "../fifo.ts";
import {
  AT_FDCWD,
  IN_ALL_EVENTS,
  IN_CLOEXEC,
  IN_DONT_FOLLOW,
  IN_EXCL_UNLINK,
  IN_IGNORED,
  IN_ISDIR,
  IN_MASK_ADD,
  IN_MASK_CREATE,
  IN_NONBLOCK,
  IN_ONESHOT,
  IN_ONLYDIR,
  IN_Q_OVERFLOW,
  IN_UNMOUNT,
} from "../flags.ts";
import { holding } from "../holding.ts";
import { Directory, type Inode } from "../inode.ts";
import { checkFlags, walkToEnd } from "../lookup.ts";
import { OpenFile } from "../open_file.ts";
import { checkAccess } from "../permissions.ts";
import type { FsProcess } from "../vfs.ts";
import { notDirectory, Walk } from "../walk.ts";
import { type InotifyEvent, InotifyQueue } from "./queue.ts";
import { Watchers } from "./watchers.ts";

/** The bits of a mask that a watch keeps. */
const KEPT_BITS = IN_ALL_EVENTS | IN_EXCL_UNLINK | IN_ONESHOT;
const KNOWN_BITS = KEPT_BITS | IN_UNMOUNT | IN_Q_OVERFLOW | IN_IGNORED | IN_ISDIR | IN_ONLYDIR |
  IN_DONT_FOLLOW | IN_MASK_ADD | IN_MASK_CREATE;

const notInotify = cause(
  "EINVAL",
  "not-inotify",
  (fd: number) => `descriptor ${fd} is not from inotify_init1`,
);
const noSuchWatch = cause("EINVAL", "no-such-watch", (wd: number) => `there is no watch ${wd}`);
const watchExists = cause("EEXIST", "exists", (wd: number) => `watch ${wd} is on the file already`);

function queueOf({ descriptors }: FsProcess, fd: number): Result<InotifyQueue> {
  const file = descriptors.opened(fd);
  if (file instanceof Failure) return file;
  return file.channel instanceof InotifyQueue ? file.channel : notInotify(fd);
}

export function inotifyInit1(caller: FsProcess, flags: number): Result<number> {
  const free = checkFlags(flags, IN_NONBLOCK | IN_CLOEXEC) ?? claimDescriptor(caller);
  if (free instanceof Failure) return free;
  const place = { parent: undefined, name: "anon_inode:inotify" };
  const file = new OpenFile(anonymousInode(caller), flags, place, caller.credentials);
  file.channel = new InotifyQueue(file);
  return caller.descriptors.install(file, (flags & IN_CLOEXEC) !== 0);
}

export function inotifyAddWatch(
  caller: FsProcess,
  fd: number,
  path: string,
  mask: number,
): MayWait<number> {
  if (mask === 0) return badArgument("the mask is empty");
  const queue = checkFlags(mask, KNOWN_BITS) ?? queueOf(caller, fd);
  if (queue instanceof Failure) return queue;
  if (mask & IN_MASK_ADD && mask & IN_MASK_CREATE) {
    return badArgument("IN_MASK_ADD and IN_MASK_CREATE exclude each other");
  }

  const walk = new Walk(caller, path);
  const added = walkToEnd(walk, AT_FDCWD, (mask & IN_DONT_FOLLOW) === 0, (inode) => {
    if (mask & IN_ONLYDIR && !(inode instanceof Directory)) {
      return notDirectory(walk.parent, walk.name, inode);
    }
    return checkAccess(caller.credentials, inode, R_OK) ?? watch(caller, queue, inode, mask);
  });
  return holding(queue.file, added);
}

function watch(caller: FsProcess, queue: InotifyQueue, inode: Inode, mask: number): Result<number> {
  const watchers = inode.mount.watchers ??= new Watchers(caller.vfs);
  const existing = watchers.on(inode).find((other) => other.queue === queue);
  if (existing !== undefined) {
    if (mask & IN_MASK_CREATE) return watchExists(existing.wd);
    existing.mask = (mask & IN_MASK_ADD ? existing.mask | mask : mask) & KEPT_BITS;
    return existing.wd;
  }
  const made = { wd: ++queue.lastWd, queue, inode, mask: mask & KEPT_BITS };
  queue.watches.set(made.wd, made);
  watchers.add(made);
  return made.wd;
}

export function inotifyRmWatch(caller: FsProcess, fd: number, wd: number): Failure | void {
  const queue = queueOf(caller, fd);
  if (queue instanceof Failure) return queue;
  const found = queue.watches.get(wd);
  return found === undefined ? noSuchWatch(wd) : queue.end(found);
}

/** read(2) on an inotify descriptor, with room for every event and no need to unpack them. */
export function inotifyRead(caller: FsProcess, fd: number): MayWait<InotifyEvent[]> {
  const queue = queueOf(caller, fd);
  return queue instanceof Failure ? queue : holding(queue.file, queue.take(Infinity));
}

/**
 * Has `listener` called whenever an event is queued on `fd`. It runs inside the kernel, in the
 * call that caused the event, so it may neither make a call nor throw.
 */
export function whenQueued(caller: FsProcess, fd: number, listener: () => void): void {
  const queue = queueOf(caller, fd);
  if (queue instanceof Failure) throw new RangeError(`Cannot listen: ${queue.explain()}`);
  queue.listener = listener;
}
