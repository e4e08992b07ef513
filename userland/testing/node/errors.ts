/** The errors of `node:fs`, worded as Node 20 words them. */
import { Buffer } from "node:buffer";
import { getSystemErrorMap, inspect } from "node:util";
import { LINUX_ERRNO } from "../../../kernel/base/errno.ts";
import { encode } from "../../../kernel/base/text.ts";
import type { Refusal } from "../steps.ts";

export type NodeError = NodeJS.ErrnoException & { dest?: string };

interface Errno {
  readonly errno: number;
  readonly text: string;
}

/** libuv has no name for these, and Node calls them unknown. The name serves a test better. */
const UNKNOWN_TO_LIBUV: Readonly<Record<string, string>> = {
  EDQUOT: "disk quota exceeded",
  ENOLINK: "link has been severed",
  EMULTIHOP: "multihop attempted",
};

let errnos: ReadonlyMap<string, Errno> | undefined;

function errnoOf(code: string): Errno {
  errnos ??= new Map(
    Array.from(getSystemErrorMap(), ([errno, [name, text]]) => [name, { errno, text }]),
  );
  return errnos.get(code) ?? {
    errno: -LINUX_ERRNO[code as keyof typeof LINUX_ERRNO],
    text: UNKNOWN_TO_LIBUV[code] ?? "unknown error",
  };
}

/** A name in the kernel's spelling, read as UTF-8. What is not UTF-8 becomes U+FFFD. */
export function asText(name: string): string {
  return name.isWellFormed() ? name : Buffer.from(encode(name)).toString();
}

/** The error for a failed call. `why` is the kernel's refusal, or a code of libuv's own. */
export function callError(
  why: Refusal | string,
  syscall: string,
  path?: string,
  dest?: string,
): NodeError {
  const code = typeof why === "string" ? why : why.code;
  const { errno, text } = errnoOf(code);
  let message = `${code}: ${text}, ${syscall}`;
  if (path !== undefined) message += ` '${asText(path)}'`;
  if (dest !== undefined) message += ` -> '${asText(dest)}'`;

  const error: NodeError = new Error(
    message,
    typeof why === "string" ? {} : { cause: causeOf(why) },
  );
  error.errno = errno;
  error.code = code;
  error.syscall = syscall;
  if (path !== undefined) error.path = asText(path);
  if (dest !== undefined) error.dest = asText(dest);
  return error;
}

/** Its stack would only repeat that of the error that carries it, and is most of its cost. */
function causeOf(refusal: Refusal): Error {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 0;
  try {
    return refusal.explain();
  } finally {
    Error.stackTraceLimit = limit;
  }
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeError | undefined)?.code;
}

/** An error with one of Node's own codes, which also shows when the error is printed. */
export function coded(kind: ErrorConstructor, code: string, message: string): NodeError {
  const error: NodeError = new kind(message);
  const heading = `${error.name} [${code}]: ${message}`;
  error.stack = error.stack?.replace(String(error), () => heading);
  Object.defineProperty(error, "toString", {
    value: () => heading,
    writable: true,
    configurable: true,
  });
  error.code = code;
  return error;
}

/** What `cp` and `rm` report of a request that they refuse themselves. */
export interface Complaint {
  readonly code: string;
  readonly errno: number;
  readonly message: string;
  readonly path: string;
  readonly syscall: string;
}

export function systemError(code: string, title: string, info: Complaint): NodeError {
  const { errno, syscall, path } = info;
  const message = `${title}: ${syscall} returned ${info.code} (${info.message}) ${path}`;
  const error = new Error(message);
  Object.defineProperty(error, "name", {
    value: "SystemError",
    writable: true,
    configurable: true,
  });
  return Object.assign(error, { code, info, errno, syscall, path });
}

class AbortError extends Error {
  readonly code = "ABORT_ERR";
  override readonly name = "AbortError";
}

export function abortError(signal: AbortSignal): Error {
  return new AbortError("The operation was aborted", { cause: signal.reason });
}

export function stopIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** How a value of the wrong type is described. */
function received(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  if (typeof value === "function") return `function ${value.name}`;
  if (typeof value === "object") {
    const name = value.constructor?.name;
    return name === undefined ? inspect(value, { depth: -1 }) : `an instance of ${name}`;
  }
  if (typeof value !== "string") return `type ${typeof value} (${inspect(value)})`;
  const short = value.length > 28 ? `${value.slice(0, 25)}...` : value;
  return `type string (${short.includes("'") ? JSON.stringify(short) : `'${short}'`})`;
}

function role(name: string): string {
  return name.includes(".") ? "property" : "argument";
}

/** `wanted` finishes "must be …", as "of type number" does. */
export function wrongType(name: string, wanted: string, value: unknown): NodeError {
  const message = `The "${name}" ${role(name)} must be ${wanted}. Received ${received(value)}`;
  return coded(TypeError, "ERR_INVALID_ARG_TYPE", message);
}

export function wrongValue(name: string, complaint: string, value: unknown): NodeError {
  const whole = inspect(value);
  const shown = whole.length > 128 ? `${whole.slice(0, 128)}...` : whole;
  const message = `The ${role(name)} '${name}' ${complaint}. Received ${shown}`;
  return coded(TypeError, "ERR_INVALID_ARG_VALUE", message);
}

/** Integers beyond 2^32 are written in groups of three digits. */
function showAmount(value: number | bigint): string {
  const whole = typeof value === "bigint" || Number.isInteger(value);
  if (!whole || Math.abs(Number(value)) <= 2 ** 32) return inspect(value);
  const grouped = String(value).replace(/(?<=[^-])(?=(.{3})+$)/g, "_");
  return typeof value === "bigint" ? `${grouped}n` : grouped;
}

export function outOfRange(
  name: string,
  range: string,
  value: number | bigint,
  shown: string = showAmount(value),
): NodeError {
  const message = `The value of "${name}" is out of range. It must be ${range}. Received ${shown}`;
  return coded(RangeError, "ERR_OUT_OF_RANGE", message);
}

export function notImplemented(what: string): NodeError {
  return coded(Error, "ERR_METHOD_NOT_IMPLEMENTED", `The ${what} method is not implemented`);
}
