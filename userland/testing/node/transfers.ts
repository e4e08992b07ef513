/** `read`, `write`, `readv` and `writev`, in each of the ways that their arguments may be given. */
import { Buffer } from "node:buffer";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, finished, Refusal, type Steps } from "../steps.ts";
import * as calls from "./calls.ts";
import {
  bytesOf,
  checkInteger,
  checkObject,
  checkView,
  INT32_MAX,
  notData,
  type Options,
} from "./checks.ts";
import { callError, outOfRange, wrongType, wrongValue } from "./errors.ts";
import type { Context } from "./forms.ts";

/** How many bytes were moved, and the user's buffer, string or list. */
export type Moved = [count: number, data: unknown];

/** `args` are those between the descriptor and the callback. */
export type Transfer = (context: Context, fd: unknown, args: unknown[]) => Steps<Moved>;

const DEFAULT_READ = 16384;
const IOV_MAX = 1024;

/** As `kernelDescriptor`, but Node words the errors of these four functions a little otherwise. */
function checkedDescriptor(context: Context, fd: unknown): number {
  return checkInteger("fd", fd, 0, INT32_MAX) - context.descriptorBase;
}

function checkReadOptions(value: unknown): Options {
  return value === null ? {} : checkObject("options", value);
}

/** The options of a `read` that has them in place of an offset, a length and a position. */
function readOptions({ form }: Context, args: unknown[]): Options | undefined {
  const [first, second] = args;
  const takesBufferFromOptions = form === "promise" || (form === "callback" && args.length <= 1);
  if (takesBufferFromOptions && !ArrayBuffer.isView(first)) {
    const { buffer = Buffer.alloc(DEFAULT_READ), ...rest } = checkReadOptions(first ?? null);
    return { ...rest, buffer };
  }
  const buffer = checkView("buffer", first);
  const isObject = typeof second === "object";
  switch (form) {
    case "sync":
      return args.length <= 2 || isObject
        ? { ...checkReadOptions(second ?? null), buffer }
        : undefined;
    case "callback":
      if (args.length > 2) return undefined;
      return args.length === 1 ? { buffer } : { ...checkReadOptions(second), buffer };
    case "promise":
      return isObject && second !== null ? { ...second, buffer } : undefined;
  }
}

/** Brings every way of calling `read` to the longest: buffer, offset, length and position. */
function readArguments(context: Context, args: unknown[]): unknown[] {
  const options = readOptions(context, args);
  if (options === undefined) return args;
  const { byteLength } = checkView("buffer", options.buffer);
  const { buffer, offset = 0, length = byteLength - (offset as number), position } = options;
  if (context.form === "sync") checkInteger("offset", offset, 0);
  return [buffer, offset, length, position];
}

function checkPosition(position: unknown): number {
  if (position === undefined || position === null) return -1;
  if (typeof position === "number") return checkInteger("position", position, -1);
  if (typeof position !== "bigint") {
    throw wrongType("position", "of type bigint or integer", position);
  }
  if (BigInt.asIntN(64, position) !== position) {
    throw outOfRange("position", `>= ${-(2n ** 63n)} && <= ${2n ** 63n - 1n}`, position);
  }
  return Number(position);
}

/** Where a position is not checked, anything but a whole number means the file's own offset. */
function positionIfWhole(position: unknown): number {
  return Number.isSafeInteger(position) ? position as number : -1;
}

export function read(context: Context, fd: unknown, args: unknown[]): Steps<Moved> {
  const descriptor = checkedDescriptor(context, fd);
  const [buffer, offset, count, position] = readArguments(context, args);
  const view = checkView("buffer", buffer);
  const start = checkInteger("offset", offset ?? 0, 0);
  const room = view.byteLength - start;
  const length = context.form === "promise" ? (count ?? room) as number : (count as number) | 0;
  if (length === 0) return finished([0, view]);

  if (view.byteLength === 0) throw wrongValue("buffer", "is empty and cannot be written", view);
  if (length < 0) throw outOfRange("length", ">= 0", length);
  if (length > room) throw outOfRange("length", `<= ${room}`, length);
  const at = context.form === "promise" ? positionIfWhole(position) : checkPosition(position);
  return readInto(descriptor, bytesOf(view, start, length), at, view);
}

function* readInto(fd: number, into: Uint8Array, position: number, data: unknown): Steps<Moved> {
  return [(yield* calls.read(fd, into, position)).length, data];
}

function* writeFrom(fd: number, bytes: Uint8Array, position: unknown, data: unknown): Steps<Moved> {
  return [yield* calls.write(fd, bytes, positionIfWhole(position)), data];
}

function encodeText(text: string, encoding: unknown): Buffer {
  const known = typeof encoding === "string" && Buffer.isEncoding(encoding);
  if (known && encoding.toLowerCase() === "hex" && text.length % 2 !== 0) {
    throw wrongValue("encoding", `is invalid for data of length ${text.length}`, encoding);
  }
  return Buffer.from(text, known ? encoding : "utf8");
}

export function write(context: Context, fd: unknown, args: unknown[]): Steps<Moved> {
  const descriptor = checkedDescriptor(context, fd);
  const [data] = args;
  if (context.form === "promise" && (data as ArrayBufferView)?.byteLength === 0) {
    return finished([0, data]);
  }
  if (typeof data === "string") {
    return writeFrom(descriptor, encodeText(data, args[2]), args[1], data);
  }
  if (!ArrayBuffer.isView(data)) throw notData("buffer", data);

  let [, offset, length, position] = args;
  if (typeof offset === "object") ({ offset, length, position } = (offset ?? {}) as Options);
  const start = checkInteger("offset", offset ?? 0, 0);
  const room = data.byteLength - start;
  const count = typeof length === "number" ? length : room;
  if (room < 0) throw outOfRange("offset", `<= ${data.byteLength}`, start);
  if (count > room) throw outOfRange("length", `<= ${room}`, count);
  if (count < 0) throw outOfRange("length", ">= 0", count);
  checkInteger("length", count, 0, INT32_MAX);
  return writeFrom(descriptor, bytesOf(data, start, count), position, data);
}

function checkViews(value: unknown): Uint8Array[] {
  if (!Array.isArray(value) || !Array.from(value).every(ArrayBuffer.isView)) {
    throw wrongType("buffers", "an ArrayBufferView[]", value);
  }
  return value.map((view) => bytesOf(view));
}

export function readv(context: Context, fd: unknown, [buffers, position]: unknown[]): Steps<Moved> {
  const descriptor = checkedDescriptor(context, fd);
  return scatter(descriptor, checkViews(buffers), positionIfWhole(position), buffers);
}

function* scatter(fd: number, parts: Uint8Array[], position: number, data: unknown): Steps<Moved> {
  if (parts.length === 0) throw callError("EINVAL", "read");
  if (parts.length === 1) return yield* readInto(fd, parts[0], position, data);
  const used = parts.slice(0, IOV_MAX);
  const filled = position < 0
    ? yield* calls.demand(FS_CALLS.readv, [fd, used], "read")
    : yield* calls.demand(FS_CALLS.preadv, [fd, used, position], "read");
  return [filled.reduce((sum, part) => sum + part.length, 0), data];
}

export function writev(
  context: Context,
  fd: unknown,
  [buffers, position]: unknown[],
): Steps<Moved> {
  const parts = checkViews(buffers);
  if (parts.length === 0) return finished([0, buffers]);
  const descriptor = checkedDescriptor(context, fd);
  if (parts.length === 1) return writeFrom(descriptor, parts[0], position, buffers);
  return gather(descriptor, parts, positionIfWhole(position), buffers);
}

/** What is left of `parts` once `count` bytes have been written. */
function beyond(parts: Uint8Array[], count: number): Uint8Array[] {
  let whole = 0;
  while (whole < parts.length && count >= parts[whole].length) count -= parts[whole++].length;
  return parts.slice(whole).map((part, i) => i === 0 ? part.subarray(count) : part);
}

/** Like a single write, it goes on after a short one, and fails only if nothing was written. */
function* gather(fd: number, parts: Uint8Array[], position: number, data: unknown): Steps<Moved> {
  let total = 0;
  for (let left = parts; left.length > 0;) {
    const used = left.slice(0, IOV_MAX);
    const written = position < 0
      ? yield* attempt(FS_CALLS.writev, fd, used)
      : yield* attempt(FS_CALLS.pwritev, fd, used, position + total);
    if (written instanceof Refusal && total === 0) throw callError(written, "write");
    if (written instanceof Refusal || written === 0) break;
    total += written;
    left = beyond(left, written);
  }
  return [total, data];
}
