/** The file methods of the C face that are more than a row of the table. */
import { checkList, checkObject } from "../../../kernel/base/check.ts";
import { cause, type Failure } from "../../../kernel/base/failure.ts";
import { concat, encode } from "../../../kernel/base/text.ts";
import { F_UNLCK } from "../../../fs/flags.ts";
import { SEEK_SET } from "../../../fs/constants.ts";
import { isLockCommand, type LockReport } from "../../../fs/locks/records.ts";
import { FAR_AWAY, isNull, isPointer, toInt, toLong } from "../../calls/c_types.ts";
import type { Call } from "../../calls/call.ts";
import { FS_CALLS as fs } from "../../calls/fs.ts";
import { data } from "../../calls/params.ts";
import { POINTER_CALLS } from "../../calls/pointers.ts";
import type { Face } from "../face.ts";
import type { Libc } from "../libc.ts";
import {
  filling,
  fillStatus,
  type Method,
  nowhere,
  refuse,
  send,
  sizeOf,
  within,
} from "./method.ts";

const VALUE_BYTES_MAX = 65536;

const tooSmall = cause(
  "ERANGE",
  "buffer-too-small",
  (needed: number) => `the answer needs a buffer of ${needed} bytes`,
);

function bytesOf(buffer: unknown): unknown {
  return typeof buffer === "string" ? data.accept(buffer) : buffer;
}

/** read or write. A count that runs off the end of a buffer has run into unmapped memory. */
function transferring(call: Call, byPointer: Call, asBuffer = (given: unknown) => given): Method {
  return function (fd, buffer, count, ...offset): unknown {
    if (isPointer(buffer)) return send(this, byPointer, [fd, buffer, count, ...offset]);
    const part = within(call, asBuffer(buffer), count);
    if (part === undefined) return send(this, byPointer, [fd, FAR_AWAY, count, ...offset]);
    return send(this, call, [fd, part, ...offset]);
  };
}

function scattering(call: Call): Method {
  return function (fd, buffers, ...offset): unknown {
    if (Array.isArray(buffers) && buffers.some(isPointer)) return refuse(this, call, "EFAULT");
    return send(this, call, [fd, buffers, ...offset], (parts: Uint8Array[]) => {
      return parts.reduce((sum, part) => sum + part.length, 0);
    });
  };
}

/** Copies an answer to the start of a buffer, and returns its length. */
function copyOut(call: Call, bytes: Uint8Array, buffer: unknown): number | Failure {
  const room = within(call, buffer, bytes.length);
  room?.set(bytes);
  return room === undefined ? nowhere(isPointer(buffer) ? buffer : FAR_AWAY) : bytes.length;
}

/** readlink cuts its answer to the size given, which is an `int`. */
function readingLink(call: Call): Method {
  return function (...args): unknown {
    const [buffer, size] = args.splice(call.params.length, 2);
    const most = toInt(size);
    within(call, buffer, size);
    if ((most as number) <= 0) return refuse(this, call, "EINVAL");
    return send(this, call, args, (target: string) => {
      return copyOut(call, encode(target).subarray(0, most as number), buffer);
    });
  };
}

/** getxattr and listxattr. With a size of 0 they only say how much room the answer needs. */
function fetching<T>(call: Call<T>, pack: (value: T) => Uint8Array): Method {
  return function (...args): unknown {
    const [buffer, size] = args.splice(call.params.length, 2);
    const most = sizeOf(call, size);
    within(call, buffer, size);
    return send(this, call, args, (value: T) => {
      const bytes = pack(value);
      if (most === 0) return bytes.length;
      return bytes.length > most ? tooSmall(bytes.length) : copyOut(call, bytes, buffer);
    });
  };
}

function getting(call: Call<Uint8Array>): Method {
  return fetching(call, (value) => value);
}

function listing(call: Call<string[]>): Method {
  return fetching(call, (names) => concat(names.map((name) => encode(`${name}\0`))));
}

function setting(call: Call): Method {
  return function (subject, name, value, size, ...flags): unknown {
    if (sizeOf(call, size) > VALUE_BYTES_MAX) return refuse(this, call, "E2BIG");
    const bytes = within(call, bytesOf(value), size);
    if (bytes === undefined) return refuse(this, call, "EFAULT");
    return send(this, call, [subject, name, bytes, ...flags]);
  };
}

function pipe2(this: Face, ends: unknown, ...flags: unknown[]): unknown {
  if (isPointer(ends)) return refuse(this, fs.pipe2, "EFAULT");
  checkList("pipe2's ends", ends, () => {});
  return send(this, fs.pipe2, flags, (made: number[]) => {
    Object.assign(ends as number[], made);
    return 0;
  });
}

function fcntl(this: Face, ...args: unknown[]): unknown {
  const [, command, lock] = args;
  if (isLockCommand(toInt(command) as number) && isPointer(lock)) {
    return refuse(this, fs.fcntl, "EFAULT");
  }
  return send(this, fs.fcntl, args, (answer: number | LockReport) => {
    if (typeof answer === "number") return answer;
    const found = answer.type === F_UNLCK ? { type: F_UNLCK } : { ...answer, whence: SEEK_SET };
    Object.assign(lock as object, found);
    return 0;
  });
}

/** Each offset is `null`, or an object that stands for the `off_t` that C points to. */
function copyFileRange(this: Face, ...args: unknown[]): unknown {
  const call = fs.copyFileRange;
  const cells: Record<string, unknown>[] = [];
  for (const at of [1, 3]) {
    if (isNull(args[at])) args[at] = null;
    else if (isPointer(args[at])) return refuse(this, call, "EFAULT");
    else {
      cells.push(checkObject("copy_file_range's offset", args[at], ["offset"]));
      args[at] = cells.at(-1)!.offset ?? 0;
    }
  }
  return send(this, call, args, (copied: number) => {
    for (const cell of cells) cell.offset = toLong(cell.offset ?? 0) as number + copied;
    return copied;
  });
}

export const FILE_METHODS: Partial<Record<keyof Libc, Method>> = {
  stat: filling(fs.stat, 1, fillStatus),
  lstat: filling(fs.lstat, 1, fillStatus),
  fstat: filling(fs.fstat, 1, fillStatus),
  fstatat: filling(fs.fstatat, 2, fillStatus),
  statfs: filling(fs.statfs, 1),
  fstatfs: filling(fs.fstatfs, 1),
  read: transferring(fs.read, POINTER_CALLS.read),
  pread: transferring(fs.pread, POINTER_CALLS.read),
  write: transferring(fs.write, POINTER_CALLS.write, bytesOf),
  pwrite: transferring(fs.pwrite, POINTER_CALLS.write, bytesOf),
  readv: scattering(fs.readv),
  preadv: scattering(fs.preadv),
  readlink: readingLink(fs.readlink),
  readlinkat: readingLink(fs.readlinkat),
  setxattr: setting(fs.setxattr),
  lsetxattr: setting(fs.lsetxattr),
  fsetxattr: setting(fs.fsetxattr),
  getxattr: getting(fs.getxattr),
  lgetxattr: getting(fs.lgetxattr),
  fgetxattr: getting(fs.fgetxattr),
  listxattr: listing(fs.listxattr),
  llistxattr: listing(fs.llistxattr),
  flistxattr: listing(fs.flistxattr),
  pipe2,
  fcntl,
  copy_file_range: copyFileRange,
};
