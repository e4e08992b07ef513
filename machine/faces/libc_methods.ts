/** The methods of the C face, each a thin layer over a row of the call table. */
import { checkInteger, checkObject } from "../../kernel/base/check.ts";
import type { Ending } from "../../kernel/children.ts";
import {
  eachField,
  isNull,
  isPointer,
  notPointer,
  toInt,
  toLong,
  toWord,
} from "../calls/c_types.ts";
import type { Call } from "../calls/call.ts";
import { FS_CALLS as fs } from "../calls/fs.ts";
import { MEMORY_CALLS as memory } from "../calls/memory.ts";
import { NUMA_CALLS as numa } from "../calls/numa.ts";
import { POINTER_CALLS } from "../calls/pointers.ts";
import { PROCESS_CALLS as own } from "../calls/process.ts";
import { Face } from "./face.ts";
import type { Libc } from "./libc.ts";
import { FILE_METHODS } from "./libc/files.ts";
import { deliverInto, filling, type Method, plain, refuse, send } from "./libc/method.ts";

// deno-fmt-ignore
const PLAIN: readonly Call[] = [
  fs.mknod, fs.mkfifo, fs.mkdir, fs.symlink, fs.link, fs.rename, fs.unlink, fs.rmdir, fs.access,
  fs.chdir, fs.umask, fs.chmod, fs.fchmod, fs.chown, fs.lchown, fs.fchown, fs.open, fs.close,
  fs.dup, fs.dup2, fs.dup3, fs.lseek, fs.truncate, fs.ftruncate, fs.mount, fs.umount,
  fs.openat, fs.mkdirat, fs.mknodat, fs.symlinkat, fs.linkat, fs.renameat2, fs.unlinkat,
  fs.faccessat, fs.fchmodat, fs.fchownat, fs.fchdir, fs.utimensat, fs.futimens,
  fs.writev, fs.pwritev, fs.fallocate, fs.fsync, fs.fdatasync, fs.syncfs, fs.sync, fs.flock,
  fs.removexattr, fs.lremovexattr, fs.fremovexattr,
  fs.inotifyInit1, fs.inotifyAddWatch, fs.inotifyRmWatch,
  memory.mmap, memory.munmap, memory.mprotect, memory.madvise, memory.mlock, memory.munlock,
  memory.mpin, memory.munpin,
  own.fork, own.sproc, own.exec, own.exit, own.getuid, own.geteuid, own.getgid, own.getegid,
  own.setuid, own.seteuid, own.setgid, own.setegid, own.setgroups,
  numa.mldCreate, numa.mldDestroy, numa.mldToNode, numa.mldsetPlace, numa.mldsetDestroy,
  numa.processMldlink, numa.processCpulink, numa.pmAttach, numa.pmSetdefault, numa.pmGetdefault,
  numa.pmSetpagesize, numa.pmDestroy, numa.setMempolicy, numa.mbind, numa.schedSetaffinity,
];

/** A policy set is needed, and its policy word keeps all 64 bits. */
function policiesFromC(policies: unknown): unknown {
  return eachField(
    notPointer(policies),
    (field, key) => key === "migrationArgs" ? toWord(field) : toLong(field),
  );
}

const OTHERS: Partial<Record<keyof Libc, Method>> = {
  wait4(pid, into, ...options): unknown {
    const fill = (cell: object, { status }: Ending): void => void Object.assign(cell, { status });
    const deliver = deliverInto(own.wait4, isNull(into) ? undefined : into, fill);
    return send(this, own.wait4, [pid, ...options], (ending: Ending) => {
      return (ending.pid !== 0 && deliver?.(ending as never)) || ending.pid;
    });
  },
  getrlimit: filling(own.getrlimit, 1),
  setrlimit(resource, limits): unknown {
    if (isPointer(limits)) return refuse(this, own.setrlimit, "EFAULT");
    const { soft, hard } = checkObject("setrlimit's limits", limits, ["soft", "hard"]);
    return send(this, own.setrlimit, [resource, soft, hard]);
  },

  migr_policy_args_init: plain(POINTER_CALLS.policyInit),
  migr_range_migrate(...args): unknown {
    return send(this, args.length === 1 ? POINTER_CALLS.migrate : numa.migrRangeMigrate, args);
  },
  mldset_create(mlds, count): unknown {
    if (isPointer(mlds)) return send(this, POINTER_CALLS.mldsetCreate, [mlds, count]);
    if (!Array.isArray(mlds) || count === undefined) return send(this, numa.mldsetCreate, [mlds]);
    const length = checkInteger("mldset_create's count", toInt(count), -(2 ** 31));
    if (length > mlds.length) return refuse(this, numa.mldsetCreate, "EFAULT");
    return send(this, numa.mldsetCreate, [mlds.slice(0, Math.max(length, 0))]);
  },
  pm_create: plain({
    ...numa.pmCreate,
    params: [{ ...numa.pmCreate.params[0], fromC: policiesFromC }],
  }),

  get_mempolicy(into, ...args): unknown {
    const call = numa.getMempolicy;
    return send(
      this,
      call,
      args,
      deliverInto(call, isNull(into) ? undefined : into, Object.assign),
    );
  },
  move_pages: filling(numa.movePages, 3),
  migrate_pages(pid, ...masks): unknown {
    return send(this, numa.migratePages, [pid, ...masks.map((mask) => isNull(mask) ? [] : mask)]);
  },
};

export const LIBC_METHODS: object = Object.defineProperty(
  {
    ...Object.fromEntries(PLAIN.map((call) => [call.name, plain(call)])),
    ...FILE_METHODS,
    ...OTHERS,
  },
  "errno",
  {
    get(this: Face): number {
      return Face.portOf(this).errno;
    },
    set(this: Face, value: number): void {
      Face.portOf(this).errno = value;
    },
  },
);
