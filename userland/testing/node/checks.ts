/** Checks on the arguments that users pass. Each gives what the layers below take. */
import { Buffer } from "node:buffer";
import { types } from "node:util";
import { coded, outOfRange, wrongType, wrongValue } from "./errors.ts";

export const INT32_MAX = 2 ** 31 - 1;
export const UINT32_MAX = 2 ** 32 - 1;

export type Options = Readonly<Record<string, unknown>>;
export type Callback = (...results: unknown[]) => void;

export function checkInteger(
  name: string,
  value: unknown,
  least: number = Number.MIN_SAFE_INTEGER,
  most: number = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value !== "number") throw wrongType(name, "of type number", value);
  if (!Number.isInteger(value)) throw outOfRange(name, "an integer", value);
  if (value < least || value > most) throw outOfRange(name, `>= ${least} && <= ${most}`, value);
  return value;
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value !== "boolean") throw wrongType(name, "of type boolean", value);
  return value;
}

export function checkString(name: string, value: unknown): string {
  if (typeof value !== "string") throw wrongType(name, "of type string", value);
  return value;
}

export function checkFunction(name: string, value: unknown): Callback {
  if (typeof value !== "function") throw wrongType(name, "of type function", value);
  return value as Callback;
}

export function checkObject(name: string, value: unknown): Options {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw wrongType(name, "of type object", value);
  }
  return value as Options;
}

export function checkSignal(signal: unknown): AbortSignal | undefined {
  if (signal === undefined) return undefined;
  if (typeof signal === "object" && signal !== null && "aborted" in signal) {
    return signal as AbortSignal;
  }
  throw wrongType("options.signal", "an instance of AbortSignal", signal);
}

export function checkDescriptor(fd: unknown): number {
  if (typeof fd === "number" && (fd | 0) === fd && fd >= 0) return fd;
  if (!Number.isInteger(fd)) return checkInteger("fd", fd);
  throw outOfRange("fd", `>= 0 && <= ${INT32_MAX}`, fd as number, String(fd));
}

/** Whether a function that takes a path or a descriptor has been given a descriptor. */
export function isDescriptor(file: unknown): file is number {
  return typeof file === "number" && (file | 0) === file;
}

/** Permission bits, as a number or in octal digits. */
export function checkMode(value: unknown, fallback?: number): number {
  let mode = value ?? fallback;
  if (typeof mode === "string") {
    if (!/^[0-7]+$/.test(mode)) {
      throw wrongValue("mode", "must be a 32-bit unsigned integer or an octal string", mode);
    }
    mode = parseInt(mode, 8);
  }
  return checkInteger("mode", mode, 0, UINT32_MAX);
}

/** The three bits that `access` and `copyFile` each call a mode. */
export function checkModeBits(value: unknown): number {
  if (value === undefined || value === null) return 0;
  if (typeof value !== "number") {
    throw coded(TypeError, "ERR_INVALID_ARG_TYPE", "mode must be int32 or null/undefined");
  }
  if (!Number.isFinite(value)) throw coded(RangeError, "ERR_OUT_OF_RANGE", "mode is out of range");
  const bits = Math.trunc(value);
  if (bits >= 0 && bits <= 7) return bits;
  throw coded(RangeError, "ERR_OUT_OF_RANGE", "mode is out of range: >= 0 && <= 7");
}

/** A time for `utimes`, in seconds. A negative number means the present. */
export function toUnixTimestamp(time: unknown, name = "time"): number {
  if (typeof time === "string" && !Number.isNaN(Number(time))) return Number(time);
  if (typeof time === "number" && Number.isFinite(time)) return time < 0 ? Date.now() / 1000 : time;
  if (types.isDate(time)) return time.getTime() / 1000;
  throw wrongType(name, "an instance of Date or an Time in seconds", time);
}

const NO_OPTIONS: Options = Object.freeze({});

/** Options that may be just an encoding's name. Inherited ones count. */
export function checkOptions(value: unknown): Options {
  if (value === undefined || value === null || typeof value === "function") return NO_OPTIONS;
  if (typeof value !== "string" && typeof value !== "object") {
    throw wrongType("options", "one of type string or object", value);
  }
  const options: Options = typeof value === "string" ? { encoding: value } : value as Options;
  const { encoding } = options;
  if (encoding && encoding !== "buffer" && !Buffer.isEncoding(encoding as string)) {
    throw wrongValue("encoding", "is invalid encoding", encoding);
  }
  checkSignal(options.signal);
  return options;
}

export function checkView(name: string, value: unknown): ArrayBufferView {
  if (ArrayBuffer.isView(value)) return value;
  throw wrongType(name, "an instance of Buffer, TypedArray, or DataView", value);
}

export function notData(name: string, value: unknown): Error {
  return wrongType(name, "of type string or an instance of Buffer, TypedArray, or DataView", value);
}

/** The bytes of any view, not copied. */
export function bytesOf(view: ArrayBufferView, start = 0, length = view.byteLength): Uint8Array {
  if (view instanceof Uint8Array && start === 0 && length === view.length) return view;
  return new Uint8Array(view.buffer, view.byteOffset + start, length);
}
