/** fork, sproc, exec and exit: the calls that touch every layer's part of a process. */
import { badArgument, Failure, type Result } from "../kernel/base/failure.ts";
import { bequeath } from "../kernel/children.ts";
import { AddressSpace } from "../kernel/memory/address_space.ts";
import { copySpace, leaveSpace } from "../kernel/memory/space_lifecycle.ts";
import type { MayWait, Op } from "../kernel/sched/op.ts";
import { S_ISGID, S_ISUID, S_IXGRP } from "../fs/constants.ts";
import { type Program, withExecutable } from "../fs/map.ts";
import { WorkingDirectory } from "../fs/vfs.ts";
import { Handles } from "../numa/irix/handles.ts";
import { PR_SADDR, PR_SALL, PR_SDIR, PR_SFDS, PR_SID, PR_SULIMIT, PR_SUMASK } from "./share.ts";
import { Proc } from "./system.ts";

const SIGKILL = 9;

function shared<T extends { users: number }>(part: T): T {
  part.users++;
  return part;
}

function* spawn(parent: Proc, share: number, joinsGroup: boolean): Op<Result<Proc>> {
  const space = share & PR_SADDR
    ? shared(parent.space)
    : yield* copySpace(parent, joinsGroup ? parent.space.group : undefined);
  if (space instanceof Failure) return space;
  const child = new Proc(parent.system, {
    space,
    cpu: parent.cpu,
    credentials: share & PR_SID ? parent.credentials : parent.credentials.copy(),
    cwd: share & PR_SDIR ? shared(parent.cwd) : new WorkingDirectory(parent.cwd.directory),
    umask: share & PR_SUMASK ? parent.umask : { ...parent.umask },
    descriptors: share & PR_SFDS ? shared(parent.descriptors) : parent.descriptors.copy(),
    handles: joinsGroup ? shared(parent.handles) : parent.handles.copy(),
  });
  child.policy = parent.policy;
  child.link = parent.link;
  child.maps = parent.maps;
  child.limits = share & PR_SULIMIT ? parent.limits : { ...parent.limits };
  child.program = parent.program;
  child.program?.retain();
  child.parent = parent;
  parent.children.set(child.pid, undefined);
  return child;
}

export function fork(parent: Proc): Op<Result<Proc>> {
  return spawn(parent, 0, false);
}

export function sproc(parent: Proc, share: number): Failure | Op<Result<Proc>> {
  return share & ~PR_SALL
    ? badArgument("the flags have bits that are none of the PR_ values")
    : spawn(parent, share, true);
}

/**
 * Gives up the caller's address space. The tasks of a process are its threads: their new calls
 * are refused, their sleeps are interrupted, and this waits until they are out of the kernel.
 */
function* abandonSpace(caller: Proc): Op<void> {
  const self = caller.kernel.actor;
  const others = (): typeof caller.actors => caller.actors.filter((actor) => actor !== self);
  let abandoned = false;
  caller.alive = false;
  try {
    while (others().length > 0) {
      for (const actor of others()) actor.signal();
      yield {
        step: "exit:wait",
        ready: () =>
          others().length === 0 ||
          others().some((actor) => actor.wait?.interruptible && !actor.signalled),
        describe: () => `${others().map((actor) => actor.name).join(" and ")} to leave the kernel`,
      };
    }
    yield* leaveSpace(caller.space);
    abandoned = true;
  } finally {
    caller.alive = !abandoned;
  }
}

/** The pid is gone at once; only `status` stays, for the parent's wait4. */
function* terminate(caller: Proc, status: number): Op<void> {
  yield* abandonSpace(caller);
  caller.kernel.processes.delete(caller.pid);
  caller.cwd.leave();
  caller.handles.leave();
  caller.descriptors.leave();
  caller.program?.release();
  caller.program = undefined;
  bequeath(caller, status);
}

export function exit(caller: Proc, status = 0): Op<void> {
  return terminate(caller, (status & 0xff) << 8);
}

/** Ends a process as SIGKILL does. */
export function killed(victim: Proc): Op<void> {
  return terminate(victim, SIGKILL);
}

/** exec(2), as far as it goes without machine code: the checks, the ids, and fresh memory. */
export function exec(caller: Proc, path: string): MayWait<void> {
  return withExecutable(caller, path, (program) => become(caller, program));
}

function* become(caller: Proc, program: Program): Op<void> {
  const { file } = program;
  const { uid, gid } = file;
  const mode = file.mount.options.nosuid ? 0 : file.mode;
  file.markAccessed();
  yield* abandonSpace(caller);
  program.retain();
  caller.program?.release();
  caller.program = program;
  caller.alive = true;
  caller.space = new AddressSpace(caller.kernel);
  caller.maps = {};
  caller.link = undefined;
  caller.handles.leave();
  caller.handles = new Handles();

  const credentials = caller.credentials = caller.credentials.copy();
  if (mode & S_ISUID) credentials.uid = uid;
  // Without group execute, the setgid bit means record locking.
  if (mode & S_ISGID && mode & S_IXGRP) credentials.gid = gid;
  credentials.saved = { uid: credentials.uid, gid: credentials.gid };
  credentials.changed = credentials.uid !== credentials.real.uid ||
    credentials.gid !== credentials.real.gid;

  // A table that is the caller's alone stays, and so do the record locks that belong to it.
  const former = caller.descriptors;
  if (former.users > 1) {
    caller.descriptors = former.copy();
    former.leave();
  }
  caller.descriptors.closeForExec();
}
