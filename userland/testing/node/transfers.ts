/** `read`, `write`, `readv` and `writev`, in each of the ways that their arguments may be given. */
import { Buffer } from "node:buffer";
import type { Steps } from "../steps.ts";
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
import { kernelDescriptor } from "./descriptors.ts";
import { callError, outOfRange, wrongType, wrongValue } from "./errors.ts";
import type { Context } from "./forms.ts";

/** How many bytes were moved, and the user's buffer, string or list. */
export type Moved = [count: number, data: unknown];

/** `args` are those between the descriptor and the callback. */
export type Transfer = (context: Context, fd: unknown, args: unknown[]) => Steps<Moved>;

const DEFAULT_READ = 16384;
const IOV_MAX = 1024;
const INT64_MAX = 2n ** 63n - 1n;

// deno-lint-ignore require-yield
function* nothingMoved(data: unknown): Steps<Moved> {
  return [0, data];
}

function checkReadOptions(value: unknown): Options {
  return value === undefined || value === null ? {} : checkObject("options", value);
}

/** Brings every way of calling `read` to the longest: buffer, offset, length and position. */
function readArguments({ form }: Context, args: unknown[]): unknown[] {
  let [buffer, given] = args;
  const bufferInOptions = form === "promise" || (form === "callback" && args.length <= 1);
  if (bufferInOptions && !ArrayBuffer.isView(buffer)) {
    given = checkReadOptions(buffer);
    ({ buffer = Buffer.alloc(DEFAULT_READ) } = given as Options);
  } else if (form === "promise") {
    if (typeof given !== "object" || given === null) return args;
  } else if (args.length > 2 && (form === "callback" || typeof given !== "object")) {
    return args;
  }
  const { byteLength } = checkView("buffer", buffer);
  const { offset = 0, length = byteLength - (offset as number), position } = checkReadOptions(
    given,
  );
  return [buffer, offset, length, position];
}

function checkPosition(position: unknown, length: number): number {
  if (position === undefined || position === null) return -1;
  if (typeof position === "number") return checkInteger("position", position, -1);
  if (typeof position !== "bigint") {
    throw wrongType("position", "of type bigint or integer", position);
  }
  const most = INT64_MAX - BigInt(length);
  if (position < -1n || position > most) {
    throw outOfRange("position", `>= -1 && <= ${most}`, position);
  }
  return Number(position);
}

/** Where a position is not checked, anything but a whole number means the file's own offset. */
function positionIfWhole(position: unknown): number {
  return Number.isSafeInteger(position) ? position as number : -1;
}

export function read(context: Context, fd: unknown, args: unknown[]): Steps<Moved> {
  const descriptor = kernelDescriptor(context, fd);
  const [buffer, offset, count, position] = readArguments(context, args);
  const view = checkView("buffer", buffer);
  const start = checkInteger("offset", offset ?? 0, 0);
  const room = view.byteLength - start;
  const length = context.form === "promise" ? (count ?? room) as number : (count as number) | 0;
  if (length === 0) return nothingMoved(view);

  if (view.byteLength === 0) throw wrongValue("buffer", "is empty and cannot be written", view);
  if (length < 0) throw outOfRange("length", ">= 0", length);
  if (length > room) throw outOfRange("length", `<= ${room}`, length);
  const at = context.form === "promise"
    ? positionIfWhole(position)
    : checkPosition(position, length);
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
  const descriptor = kernelDescriptor(context, fd);
  const [data] = args;
  if (context.form === "promise" && (data as ArrayBufferView)?.byteLength === 0) {
    return nothingMoved(data);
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
  const descriptor = kernelDescriptor(context, fd);
  return scatter(descriptor, checkViews(buffers), positionIfWhole(position), buffers);
}

/** One read, dealt out among the buffers. */
function* scatter(fd: number, parts: Uint8Array[], position: number, data: unknown): Steps<Moved> {
  if (parts.length === 0) throw callError("EINVAL", "read");
  const used = parts.slice(0, IOV_MAX);
  const room = used.reduce((sum, part) => sum + part.length, 0);
  const bytes = yield* calls.read(fd, new Uint8Array(room), position);
  let dealt = 0;
  for (const part of used) {
    part.set(bytes.subarray(dealt, dealt + part.length));
    dealt += part.length;
  }
  return [bytes.length, data];
}

export function writev(
  context: Context,
  fd: unknown,
  [buffers, position]: unknown[],
): Steps<Moved> {
  const parts = checkViews(buffers);
  if (parts.length === 0) return nothingMoved(buffers);
  return writeFrom(kernelDescriptor(context, fd), Buffer.concat(parts), position, buffers);
}
