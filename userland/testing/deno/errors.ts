/** Deno's errors. Their numbers and texts are Linux's, whatever the machine's dialect. */
import { type ErrorCode, LINUX_ERRNO } from "../../../kernel/base/errno.ts";
import type { Call } from "../../../machine/calls/call.ts";
import { attempt, Refusal, type Steps } from "../steps.ts";

type ErrorClass = new (message?: string, options?: ErrorOptions) => Error;

// deno-fmt-ignore
const CLASS_NAMES = [
  "AlreadyExists", "BadResource", "BrokenPipe", "Busy", "FilesystemLoop", "Interrupted",
  "InvalidData", "IsADirectory", "NotADirectory", "NotCapable", "NotFound", "NotSupported",
  "PermissionDenied", "TimedOut", "UnexpectedEof", "WouldBlock", "WriteZero",
] as const;

type ClassName = typeof CLASS_NAMES[number];

function makeClass(name: string): ErrorClass {
  const made = class extends Error {
    override name = name;
  };
  return Object.defineProperty(made, "name", { value: name });
}

/** `Deno.errors`, or where there is no Deno, classes of the same names. */
export const errors = (globalThis.Deno?.errors ??
  Object.fromEntries(CLASS_NAMES.map((name) => [name, makeClass(name)]))) as Readonly<
    Record<ClassName, ErrorClass>
  >;

const CLASSES: Readonly<Record<string, ErrorClass>> = {
  EACCES: errors.PermissionDenied,
  EAGAIN: errors.WouldBlock,
  EEXIST: errors.AlreadyExists,
  EINTR: errors.Interrupted,
  EINVAL: TypeError,
  EISDIR: errors.IsADirectory,
  ELOOP: errors.FilesystemLoop,
  ENOENT: errors.NotFound,
  ENOTDIR: errors.NotADirectory,
  EPERM: errors.PermissionDenied,
  EPIPE: errors.BrokenPipe,
};

/** The errors that Deno gives a `code`. */
const CODED: Readonly<Record<string, string>> = {
  E2BIG: "Argument list too long",
  EACCES: "Permission denied",
  EAGAIN: "Resource temporarily unavailable",
  EBADF: "Bad file descriptor",
  EBUSY: "Device or resource busy",
  EEXIST: "File exists",
  EFAULT: "Bad address",
  EINVAL: "Invalid argument",
  EIO: "Input/output error",
  EISDIR: "Is a directory",
  ELOOP: "Too many levels of symbolic links",
  EMFILE: "Too many open files",
  ENAMETOOLONG: "File name too long",
  ENOENT: "No such file or directory",
  ENOMEM: "Cannot allocate memory",
  ENOSPC: "No space left on device",
  ENOTDIR: "Not a directory",
  ENOTEMPTY: "Directory not empty",
  ENOTSUP: "Operation not supported",
  EPERM: "Operation not permitted",
  EPIPE: "Broken pipe",
  EROFS: "Read-only file system",
  EXDEV: "Invalid cross-device link",
};

/** Those that it tells of only in the message. */
const UNCODED: Readonly<Record<string, string>> = {
  EDEADLK: "Resource deadlock avoided",
  EDQUOT: "Disk quota exceeded",
  EFBIG: "File too large",
  EINTR: "Interrupted system call",
  EMLINK: "Too many links",
  EMULTIHOP: "Multihop attempted",
  ENFILE: "Too many open files in system",
  ENODATA: "No data available",
  ENODEV: "No such device",
  ENOLCK: "No locks available",
  ENOLINK: "Link has been severed",
  ENOSYS: "Function not implemented",
  ENXIO: "No such device or address",
  EOVERFLOW: "Value too large for defined data type",
  ERANGE: "Numerical result out of range",
  ESPIPE: "Illegal seek",
  ESRCH: "No such process",
  ETXTBSY: "Text file busy",
};

/** What was being done, as a message ends: `copy 'a' -> 'b'`. */
export function doing(verb: string, ...paths: string[]): string {
  return `${verb} ${paths.map((path) => `'${path}'`).join(" -> ")}`;
}

/** `No such file or directory (os error 2)` */
export function complaintOf(code: ErrorCode): string {
  return `${CODED[code] ?? UNCODED[code] ?? code} (os error ${LINUX_ERRNO[code]})`;
}

export function classOf(code: ErrorCode): ErrorClass {
  return CLASSES[code] ?? Error;
}

/** `what` is empty for a method of an open file, whose errors name no path. */
export function withContext(complaint: string, what: string): string {
  return what === "" ? complaint : `${complaint}: ${what}`;
}

export function osError(code: ErrorCode, what: string, cause: Error): Error {
  const error = new (classOf(code))(withContext(complaintOf(code), what), { cause });
  return code in CODED ? Object.assign(error, { code }) : error;
}

export function errorOf(refusal: Refusal, what: string): Error {
  return osError(refusal.code, what, refusal.explain());
}

/** For the functions in which the C library refuses it, with no call made. */
export function emptyPath(what: string): Error {
  return osError("ENOENT", what, new Error("the path is empty"));
}

/** What Deno refuses by itself, with no call made. */
export function invalidInput(complaint: string, what: string): Error {
  return Object.assign(new TypeError(withContext(complaint, what)), { code: "EINVAL" });
}

/** Makes a call that must succeed. */
export function* must<Value>(what: string, call: Call<Value>, ...args: unknown[]): Steps<Value> {
  const result = yield* attempt(call, ...args);
  if (result instanceof Refusal) throw errorOf(result, what);
  return result;
}

/** As `must`, but makes the call again if a signal interrupts it. */
export function* insist<Value>(what: string, call: Call<Value>, ...args: unknown[]): Steps<Value> {
  for (;;) {
    const result = yield* attempt(call, ...args);
    if (!(result instanceof Refusal)) return result;
    if (result.code !== "EINTR") throw errorOf(result, what);
  }
}
