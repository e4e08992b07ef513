/** The methods of the C face, each a thin layer over a row of the call table. */
import { checkInteger, checkObject, wrongType } from "../../kernel/base/check.ts";
import { Failure } from "../../kernel/base/failure.ts";
import { encode } from "../../kernel/base/text.ts";
import { typeBits } from "../../fs/constants.ts";
import type { Status } from "../../fs/inspect.ts";
import { accept, type Call } from "../calls/call.ts";
import { FS_CALLS } from "../calls/fs.ts";
import { MEMORY_CALLS } from "../calls/memory.ts";
import { NUMA_CALLS } from "../calls/numa.ts";
import { POINTER_CALLS } from "../calls/pointers.ts";
import { PROCESS_CALLS } from "../calls/process.ts";
import { Face, type Port } from "./face.ts";
import { data } from "../calls/params.ts";
import { Proc } from "../system.ts";
import type { Libc } from "./libc.ts";

type Method = (this: Face, ...args: unknown[]) => unknown;

function failed(port: Port, failure: Failure): number {
  port.errno = port.caller.kernel.dialect.errno[failure.code];
  return -1;
}

function returnCode(port: Port, _call: Call, _args: unknown[], result: unknown): number {
  if (result instanceof Failure) return failed(port, result);
  if (result instanceof Uint8Array) return result.length;
  return typeof result === "number" ? result : result instanceof Proc ? result.pid : 0;
}

function send(
  face: Face,
  call: Call,
  args: unknown[],
  deliver?: (value: never) => number,
): unknown {
  return Face.portOf(face).send(
    call,
    accept(call, args, true),
    deliver
      ? (port, _, __, result) =>
        result instanceof Failure ? failed(port, result) : deliver(result as never)
      : returnCode,
  );
}

function plain(call: Call): Method {
  return function (...args): unknown {
    return send(this, call, args);
  };
}

/** A call whose result goes into the object at position `at`, if there is one. */
function filling(call: Call, at: number, asC = (value: never): object => value): Method {
  return function (...args): unknown {
    const into = args[at];
    if (at === args.length - 1) args.pop();
    else if (at < args.length) args.splice(at, 1);
    if (into === undefined) return send(this, call, args);
    if (!Array.isArray(into)) checkObject(`${call.name}'s result argument`, into);
    return send(this, call, args, (value: never) => Object.assign(into as object, asC(value)) && 0);
  };
}

/** C has a file's type in its mode. */
function withType(status: Status): Status {
  return { ...status, mode: status.mode | typeBits(status.type) };
}

function isAddress(value: unknown): boolean {
  return typeof value === "number" || typeof value === "bigint";
}

/** The first `size` bytes of a buffer. */
function within(call: Call, buffer: unknown, size: unknown): Uint8Array {
  if (!(buffer instanceof Uint8Array)) {
    throw wrongType(`${call.name}'s buffer`, buffer, "a Uint8Array");
  }
  return size === buffer.length
    ? buffer
    : buffer.subarray(0, checkInteger(`${call.name}'s count`, size, 0, buffer.length));
}

function reading(call: Call): Method {
  return function (fd, buffer, count, ...offset): unknown {
    if (isAddress(buffer)) return send(this, POINTER_CALLS.read, [fd, buffer, count, ...offset]);
    return send(this, call, [fd, within(call, buffer, count), ...offset]);
  };
}

function writing(call: Call): Method {
  return function (fd, buffer, count, ...offset): unknown {
    if (isAddress(buffer)) return send(this, POINTER_CALLS.write, [fd, buffer, count, ...offset]);
    return send(this, call, [fd, within(call, data.accept(buffer), count), ...offset]);
  };
}

const fs = FS_CALLS, memory = MEMORY_CALLS, numa = NUMA_CALLS, own = PROCESS_CALLS;

// deno-fmt-ignore
const PLAIN: readonly Call[] = [
  fs.mknod, fs.mkfifo, fs.mkdir, fs.symlink, fs.link, fs.rename, fs.unlink, fs.rmdir, fs.access,
  fs.chdir, fs.umask, fs.chmod, fs.fchmod, fs.chown, fs.lchown, fs.fchown, fs.open, fs.close, fs.dup,
  fs.dup2, fs.lseek, fs.truncate, fs.ftruncate, fs.mount, fs.umount,
  memory.mmap, memory.munmap, memory.mprotect, memory.madvise, memory.mlock, memory.munlock,
  memory.mpin, memory.munpin,
  own.fork, own.sproc, own.exec, own.exit, own.getuid, own.geteuid, own.getgid, own.getegid,
  own.setuid, own.seteuid, own.setgid, own.setegid, own.setgroups,
  numa.mldCreate, numa.mldDestroy, numa.mldToNode,
  numa.mldsetPlace, numa.mldsetDestroy, numa.processMldlink, numa.processCpulink, numa.pmCreate, numa.pmAttach, numa.pmSetdefault, numa.pmGetdefault,
  numa.pmSetpagesize, numa.pmDestroy, numa.setMempolicy, numa.mbind, numa.migratePages,
  numa.schedSetaffinity,
];

const SPECIAL: Partial<Record<keyof Libc, Method>> = {
  stat: filling(fs.stat, 1, withType),
  lstat: filling(fs.lstat, 1, withType),
  fstat: filling(fs.fstat, 1, withType),
  statfs: filling(fs.statfs, 1),
  get_mempolicy: filling(numa.getMempolicy, 0),
  move_pages: filling(numa.movePages, 3),
  read: reading(fs.read),
  pread: reading(fs.pread),
  write: writing(fs.write),
  pwrite: writing(fs.pwrite),
  migr_policy_args_init: plain(POINTER_CALLS.policyInit),
  readlink(path, buffer, size): unknown {
    const room = within(fs.readlink, buffer, size);
    return send(this, fs.readlink, [path], (target: string) => {
      const bytes = encode(target).subarray(0, room.length);
      room.set(bytes);
      return bytes.length;
    });
  },
  mldset_create(mlds, count): unknown {
    if (isAddress(mlds)) return send(this, POINTER_CALLS.mldsetCreate, [mlds, count]);
    return send(this, numa.mldsetCreate, [
      Array.isArray(mlds) && typeof count === "number" ? mlds.slice(0, Math.max(count, 0)) : mlds,
    ]);
  },
  migr_range_migrate(...args): unknown {
    return send(this, args.length === 1 ? POINTER_CALLS.migrate : numa.migrRangeMigrate, args);
  },
};

export const LIBC_METHODS: object = Object.defineProperty(
  { ...Object.fromEntries(PLAIN.map((call) => [call.name, plain(call)])), ...SPECIAL },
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
