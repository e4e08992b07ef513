/**
 * A call holds what it uses. Whatever a descriptor or a path led to stays in use until the call
 * returns, however long it sleeps and whoever closes, unlinks or unmounts meanwhile.
 *
 * A handler passes the rest of its work as a function. That runs at once if it can, and nobody
 * else runs until it returns, so a reference is counted only when the call becomes an operation.
 */
import { Failure, type Result } from "../kernel/base/failure.ts";
import { isOp, type MayWait, type Op, settle, sleep } from "../kernel/sched/op.ts";
import type { OpenFile } from "./descriptors.ts";
import type { Inode } from "./inode.ts";
import type { Mount } from "./mount.ts";
import type { FsProcess } from "./vfs.ts";

interface Counted {
  retain(): void;
  release(): void;
}

/** Keeps `thing` in use until a call that has just started has returned. */
export function holding<T>(thing: Counted, started: MayWait<T>): MayWait<T> {
  return isOp(started) ? retainedThrough(thing, started) : started;
}

function* retainedThrough<T>(thing: Counted, op: Op<T>): Op<T> {
  thing.retain();
  try {
    return yield* op;
  } finally {
    thing.release();
  }
}

/** Goes on with `use` if a filesystem can be reached; a slow one, once it has replied. */
export function reach<T>(caller: FsProcess, mount: Mount, use: () => MayWait<T>): MayWait<T> {
  if (mount.isAtHand()) return use();
  return mount.obstacle() ?? afterReply(caller, mount, use);
}

function* afterReply<T>(caller: FsProcess, mount: Mount, use: () => MayWait<T>): Op<Result<T>> {
  const { kernel } = caller;
  const { actor } = kernel;
  const untilNs = kernel.nowNs + mount.options.latencyNs;
  const interruption = yield* sleep(kernel, { step: "remote:reply", untilNs });
  if (interruption) return interruption;

  // Taking the reply in costs as much as entering the kernel did.
  caller.charge(kernel.costs.callNs);
  mount.answered.add(actor);
  try {
    return mount.obstacle() ?? (yield* settle(use()));
  } finally {
    mount.answered.delete(actor);
  }
}

/** Uses the open file that `fd` names. A FIFO or device works even if its filesystem does not. */
export function withFile<T>(
  caller: FsProcess,
  fd: number,
  use: (file: OpenFile) => MayWait<T>,
): MayWait<T> {
  const file = caller.descriptors.opened(fd);
  if (file instanceof Failure) return file;
  const { mount } = file.inode;
  const atHand = mount.plain || file.channel !== undefined;
  return holding(file, atHand ? use(file) : reachFile(caller, file, use));
}

function reachFile<T>(
  caller: FsProcess,
  file: OpenFile,
  use: (file: OpenFile) => MayWait<T>,
): MayWait<T> {
  return reach(caller, file.inode.mount, () => use(file));
}

type UseOpenInode<T> = (inode: Inode, file: OpenFile) => MayWait<T>;

/** Uses the inode of the open file that `fd` names. */
export function withOpenInode<T>(caller: FsProcess, fd: number, use: UseOpenInode<T>): MayWait<T> {
  const file = caller.descriptors.opened(fd);
  return file instanceof Failure ? file : withHeldInode(caller, fd, use);
}

/** As `withOpenInode`, for the calls that take even a descriptor with O_PATH. */
export function withHeldInode<T>(caller: FsProcess, fd: number, use: UseOpenInode<T>): MayWait<T> {
  const file = caller.descriptors.get(fd);
  if (file instanceof Failure) return file;
  return holding(file, reach(caller, file.inode.mount, () => use(file.inode, file)));
}
