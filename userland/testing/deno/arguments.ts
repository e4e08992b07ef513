/** How Deno takes its arguments: strictly for numbers and bytes, loosely for paths and flags. */
import { encode } from "../../../kernel/base/text.ts";
import type { Binding } from "../binding.ts";
import { invalidInput } from "./errors.ts";

export type Options = Readonly<Record<string, unknown>> | null | undefined;

/** Whatever is not a URL is a path by being made a string. */
export function pathOf(value: unknown): string {
  if (!(value instanceof URL)) return textOf(value);
  if (value.protocol !== "file:") throw new TypeError("Must be a file URL");
  if (value.hostname !== "") throw new TypeError("Host must be empty");
  return decodeURIComponent(value.pathname.replace(/%(?![0-9a-f]{2})/gi, "%25"));
}

export function textOf(value: unknown): string {
  return value === null ? "" : String(value).toWellFormed();
}

export function checkNoNul(path: string, what: string): string {
  if (path.includes("\0")) throw invalidInput("file name contained an unexpected NUL byte", what);
  return path;
}

/** The path to hand the kernel. */
export function locate(binding: Binding, path: string, what: string): string {
  return binding.locate(checkNoNul(path, what));
}

/** A name from the kernel, with U+FFFD for the bytes that are not UTF-8. */
export function lossy(name: string): string {
  return name.isWellFormed() ? name : decodeText(encode(name));
}

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** `type` is what Deno calls it when it complains. */
export function u32(value: unknown, type = "u32"): number {
  if (typeof value === "number") return value >>> 0;
  if (typeof value === "bigint") return Number(BigInt.asUintN(32, value));
  throw new TypeError(`expected ${type}`);
}

export function optionalU32(value: unknown): number | undefined {
  return value === undefined || value === null ? undefined : u32(value);
}

/** An offset or a length. Its fraction is dropped. */
export function wholeNumber(value: unknown): number {
  if (typeof value !== "number" && typeof value !== "bigint") throw new TypeError("expected f64");
  return Math.trunc(Number(value)) || 0;
}

/** A file's new length. */
export function lengthOf(value: unknown): number {
  return value === undefined || value === null || Number(value) < 0 ? 0 : wholeNumber(value);
}

export function checkBuffer(value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value;
  throw new TypeError("expected typed ArrayBufferView");
}

/** Seconds or a `Date`, as nanoseconds. Deno keeps only whole milliseconds. */
export function nanosecondsOf(time: unknown): bigint {
  const isDate = time instanceof Date;
  const seconds = Math.floor(isDate ? time.getTime() / 1000 : Number(time));
  if (!Number.isFinite(seconds)) return 0n;
  const ms = isDate ? time.getTime() - seconds * 1000 : Math.trunc((Number(time) - seconds) * 1000);
  return BigInt(seconds) * 1_000_000_000n + BigInt(ms) * 1_000_000n;
}
