/** `readFile`, `writeFile` and `appendFile`. Each form has its own size of piece. */
import { Buffer } from "node:buffer";
import type { Status } from "../../../fs/status.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { awaiting, request, type Steps } from "../steps.ts";
import * as calls from "./calls.ts";
import {
  bytesOf,
  checkBoolean,
  checkMode,
  checkOptions,
  INT32_MAX,
  isDescriptor,
  notData,
} from "./checks.ts";
import { kernelDescriptor } from "./descriptors.ts";
import { abortError, coded, type NodeError, stopIfAborted, wrongType } from "./errors.ts";
import { checkFlags } from "./flags.ts";
import type { Context, Form } from "./forms.ts";
import { checkPath } from "./paths.ts";

/** The most that an async form moves at once, so that it can be aborted in between. */
const ASYNC_PIECE = 512 * 1024;
/** How much is asked for when the size is not known. */
const SYNC_GUESS = 8192;
const ASYNC_GUESS = 65536;

/** A file that is to be opened, or the kernel's descriptor for one that the user has open. */
type Target = { path: string; flags: number; mode: number } | number;

/** Marks a `FileHandle`'s descriptor, since the promise forms take no bare number. */
export class Held {
  constructor(readonly fd: number) {}
}

function checkTarget(context: Context, file: unknown, flag: unknown, mode?: unknown): Target {
  if (file instanceof Held) return kernelDescriptor(context, file.fd);
  if (isDescriptor(file) && context.form !== "promise") return kernelDescriptor(context, file);
  return { path: checkPath(file), flags: checkFlags(flag), mode: checkMode(mode, 0o666) };
}

function withTarget<T>(
  context: Context,
  target: Target,
  signal: AbortSignal | undefined,
  use: (fd: number) => Steps<T>,
): Steps<T> {
  if (signal?.aborted) return failing(abortError(signal));
  if (typeof target === "number") return use(target);
  return calls.withOpened(calls.open(context, target.path, target.flags, target.mode), use);
}

// deno-lint-ignore require-yield
function* failing(error: Error): Steps<never> {
  throw error;
}

function signalFor(context: Context, signal: unknown): AbortSignal | undefined {
  return context.form === "sync" ? undefined : signal as AbortSignal | undefined;
}

export function readFile(context: Context, file: unknown, given: unknown): Steps<string | Buffer> {
  const options = checkOptions(given);
  const encoding = options.encoding as BufferEncoding | undefined;
  const signal = signalFor(context, options.signal);
  const flag = context.form === "promise" ? options.flag || "r" : options.flag;
  if (context.form === "callback" && !isDescriptor(file)) checkFlags(flag, "options.flag");
  const target = checkTarget(context, file, flag);
  if (context.form === "callback" && typeof target === "number") {
    return readHeedlessly(context, target, encoding, signal);
  }
  return withTarget(context, target, signal, (fd) => readAll(context, fd, encoding, signal));
}

/**
 * Given a descriptor, the callback form of Node 20 loses its errors. A failed read gives an empty
 * file, and a failed fstat trips over the buffers that it has yet to make.
 */
function* readHeedlessly(
  context: Context,
  fd: number,
  encoding: BufferEncoding | undefined,
  signal: AbortSignal | undefined,
): Steps<string | Buffer> {
  try {
    return yield* readAll(context, fd, encoding, signal);
  } catch (error) {
    const { syscall } = error as NodeError;
    if (syscall === "read") return encoding ? "" : Buffer.alloc(0);
    throw syscall === "fstat" ? wrongType("list", "an instance of Array", null) : error;
  }
}

function* readAll(
  { form }: Context,
  fd: number,
  encoding: BufferEncoding | undefined,
  signal: AbortSignal | undefined,
): Steps<string | Buffer> {
  stopIfAborted(signal);
  let size = 0;
  // For UTF-8, the sync form does not ask for the size.
  if (form !== "sync" || (encoding !== "utf8" && encoding !== "utf-8")) {
    const status = calls.granted<Status>(yield request(FS_CALLS.fstat, fd), "fstat");
    if (status.type === "reg") size = status.size;
  }
  if (size > INT32_MAX) {
    throw coded(RangeError, "ERR_FS_FILE_TOO_LARGE", `File size (${size}) is greater than 2 GiB`);
  }
  const bytes = size > 0
    ? yield* readSized(form, fd, size, signal)
    : yield* readToEnd(fd, form === "sync" ? SYNC_GUESS : ASYNC_GUESS, signal);
  return encoding ? bytes.toString(encoding) : bytes;
}

function* readSized(form: Form, fd: number, size: number, signal?: AbortSignal): Steps<Buffer> {
  // Only the sync form may give a piece of Node's shared pool.
  const whole = form === "sync" ? Buffer.allocUnsafe(size) : Buffer.allocUnsafeSlow(size);
  const piece = form === "sync" ? size : ASYNC_PIECE;
  let filled = 0;
  while (filled < size) {
    stopIfAborted(signal);
    const into = bytesOf(whole, filled, Math.min(piece, size - filled));
    const { length } = calls.granted<Uint8Array>(yield request(FS_CALLS.read, fd, into), "read");
    if (length === 0) return whole.subarray(0, filled);
    filled += length;
  }
  return whole;
}

function* readToEnd(fd: number, piece: number, signal?: AbortSignal): Steps<Buffer> {
  const parts: Uint8Array[] = [];
  for (let total = 0; total <= INT32_MAX;) {
    stopIfAborted(signal);
    const part = yield* calls.onDescriptor(FS_CALLS.read, fd, piece);
    if (part.length === 0) return Buffer.concat(parts, total);
    parts.push(part);
    total += part.length;
  }
  throw coded(RangeError, "ERR_FS_FILE_TOO_LARGE", "File size is greater than 2 GiB");
}

type Chunks = Iterable<unknown> | AsyncIterable<unknown>;

function isChunks(data: unknown): data is Chunks {
  if (typeof data !== "object" || data === null) return false;
  return Symbol.iterator in data || Symbol.asyncIterator in data;
}

function toBytes(data: unknown, encoding: unknown): Uint8Array {
  if (ArrayBuffer.isView(data)) return bytesOf(data);
  return Buffer.from(data as string, (encoding || "utf8") as BufferEncoding);
}

function checkContents({ form }: Context, data: unknown, encoding: unknown): Uint8Array | Chunks {
  if (typeof data === "string" || ArrayBuffer.isView(data)) return toBytes(data, encoding);
  if (form === "promise" && isChunks(data)) return data;
  throw notData("data", data);
}

function writer(defaultFlag: string) {
  return (context: Context, file: unknown, data: unknown, given: unknown): Steps<void> => {
    const options = checkOptions(given);
    const flush = checkBoolean("options.flush", options.flush ?? false) && !(file instanceof Held);
    const contents = checkContents(context, data, options.encoding);
    const signal = signalFor(context, options.signal);
    const target = checkTarget(context, file, options.flag || defaultFlag, options.mode);
    const job = { contents, encoding: options.encoding, flush, signal };
    return withTarget(context, target, signal, (fd) => writeAll(context, fd, job));
  };
}

export const writeFile = writer("w");
export const appendFile = writer("a");

interface Job {
  readonly contents: Uint8Array | Chunks;
  readonly encoding: unknown;
  readonly flush: boolean;
  readonly signal: AbortSignal | undefined;
}

function* writeAll({ form }: Context, fd: number, job: Job): Steps<void> {
  const { contents, signal } = job;
  stopIfAborted(signal);
  if (!(contents instanceof Uint8Array)) yield* writeChunks(fd, contents, job);
  else if (form === "callback" && contents.length === 0) yield* calls.write(fd, contents);
  else yield* writeBytes(fd, contents, form === "promise" ? ASYNC_PIECE : Infinity, signal);
  if (job.flush) yield* calls.onDescriptor(FS_CALLS.fsync, fd);
}

function* writeBytes(
  fd: number,
  bytes: Uint8Array,
  piece: number,
  signal?: AbortSignal,
): Steps<void> {
  for (let done = 0; done < bytes.length;) {
    stopIfAborted(signal);
    done += yield* calls.write(fd, bytesOf(bytes, done, Math.min(piece, bytes.length - done)));
  }
}

function* writeChunks(fd: number, chunks: Chunks, { encoding, signal }: Job): Steps<void> {
  const source = (async function* () {
    yield* chunks;
  })();
  try {
    for (;;) {
      const next = yield* awaiting(() => source.next());
      if (next.done) return;
      stopIfAborted(signal);
      yield* writeBytes(fd, toBytes(next.value, encoding), ASYNC_PIECE, signal);
    }
  } finally {
    yield* awaiting(() => source.return());
  }
}
