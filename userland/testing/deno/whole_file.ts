/** Reading, writing and copying whole files. */
import {
  O_CLOEXEC,
  O_CREAT,
  O_RDONLY,
  O_TRUNC,
  O_WRONLY,
  SEEK_CUR,
} from "../../../fs/constants.ts";
import type { Status } from "../../../fs/inspect.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Binding } from "../binding.ts";
import { attempt, Refusal, type Steps } from "../steps.ts";
import { decodeText, optionalU32, type Options, pathOf } from "./arguments.ts";
import { target } from "./attributes.ts";
import { closing, flagsOf, openFile, writeAll } from "./descriptors.ts";
import { doing, errorOf, insist, invalidInput } from "./errors.ts";

/** How much a read asks for when it only expects to find the end. */
const PROBE_BYTES = 32;
const COPY_RANGE_BYTES = 2 ** 30;
const COPY_BUFFER_BYTES = 8192;
/** After one of these, a copy goes on with reads and writes. */
const CANNOT_COPY_RANGE = ["EXDEV", "EINVAL", "EBADF", "ENOSYS", "ENOTSUP", "EPERM"];

const encoder = new TextEncoder();

function* readToEnd(what: string, fd: number): Steps<Uint8Array> {
  const status = yield* attempt(FS_CALLS.fstat, fd);
  const isSized = !(status instanceof Refusal);
  if (isSized) yield* attempt(FS_CALLS.lseek, fd, 0, SEEK_CUR);

  let bytes = new Uint8Array(isSized ? status.size : 0);
  let length = 0;
  for (;;) {
    const isFull = length === bytes.length;
    const room = isFull ? new Uint8Array(PROBE_BYTES) : bytes.subarray(length);
    const piece = yield* insist(what, FS_CALLS.read, fd, room);
    if (piece.length === 0) return isFull ? bytes : bytes.slice(0, length);
    if (isFull) {
      const larger = new Uint8Array(2 * length + PROBE_BYTES);
      larger.set(bytes);
      larger.set(piece, length);
      bytes = larger;
    }
    length += piece.length;
  }
}

export function* readFile(binding: Binding, given: unknown): Steps<Uint8Array> {
  const [path, what] = target(binding, "readfile", given);
  const fd = yield* openFile(what, path, O_RDONLY);
  return yield* closing(fd, readToEnd(what, fd));
}

export function* readTextFile(binding: Binding, given: unknown): Steps<string> {
  return decodeText(yield* readFile(binding, given));
}

/** The options of `Deno.open` that those of `Deno.writeFile` stand for. */
export function openOptionsOf(options: Options): NonNullable<Options> {
  const append = options?.append ?? false;
  const create = options?.create ?? true;
  const { createNew, mode } = options ?? {};
  return { write: true, append, truncate: !append, create, createNew, mode };
}

function checkContents(data: unknown): Uint8Array {
  if (data instanceof Uint8Array) return data;
  const type = typeof data === "object" ? data?.constructor?.name ?? "null" : typeof data;
  throw new TypeError(`expected type \`Uint8Array\`, got \`${type}\``);
}

function* fill(what: string, fd: number, bytes: Uint8Array, mode?: number): Steps<void> {
  if (mode !== undefined) yield* insist(what, FS_CALLS.fchmod, fd, mode & 0o7777);
  yield* writeAll(what, fd, bytes);
}

export function* writeFile(
  binding: Binding,
  given: unknown,
  data: unknown,
  options: Options,
): Steps<void> {
  (options?.signal as AbortSignal | undefined)?.throwIfAborted();
  const mode = optionalU32(options?.mode);
  const bytes = checkContents(data);
  const [path, what] = target(binding, "writefile", given);
  const flags = flagsOf(openOptionsOf(options), what);
  const fd = yield* openFile(what, path, flags, (mode ?? 0o666) & 0o777);
  yield* closing(fd, fill(what, fd, bytes, mode));
}

export function writeTextFile(
  binding: Binding,
  given: unknown,
  text: unknown,
  options: Options,
): Steps<void> {
  return writeFile(binding, given, encoder.encode(text as string), options);
}

/** Deno finds out by opening both for reading. If either cannot be, they are taken to differ. */
function* isSameFile(paths: string[], first?: Status): Steps<boolean> {
  if (paths[0].includes("\0")) return false;
  const fd = yield* attempt(FS_CALLS.open, paths[0], O_RDONLY | O_CLOEXEC);
  if (fd instanceof Refusal) return false;
  try {
    const status = yield* attempt(FS_CALLS.fstat, fd);
    if (status instanceof Refusal) return false;
    if (first === undefined) return yield* isSameFile(paths.slice(1), status);
    return status.dev === first.dev && status.ino === first.ino;
  } finally {
    yield* attempt(FS_CALLS.close, fd);
  }
}

/** Has the kernel copy the rest, and says whether it could. */
function* copyRange(what: string, from: number, to: number): Steps<boolean> {
  for (let total = 0;;) {
    const count = yield* attempt(FS_CALLS.copyFileRange, from, null, to, null, COPY_RANGE_BYTES, 0);
    if (count === 0) return total > 0;
    if (!(count instanceof Refusal)) total += count;
    else if (total === 0 && CANNOT_COPY_RANGE.includes(count.code)) return false;
    else throw errorOf(count, what);
  }
}

function* copyContents(what: string, from: number, source: Status, to: number): Steps<void> {
  const isFile = (yield* insist(what, FS_CALLS.fstat, to)).type === "reg";
  if (isFile) yield* insist(what, FS_CALLS.fchmod, to, source.mode);
  if (isFile && source.size > 0 && (yield* copyRange(what, from, to))) return;

  // Deno would try sendfile first, which kernlet lacks.
  const buffer = new Uint8Array(COPY_BUFFER_BYTES);
  for (;;) {
    const piece = yield* insist(what, FS_CALLS.read, from, buffer);
    if (piece.length === 0) return;
    yield* writeAll(what, to, piece);
  }
}

function* copyFrom(what: string, from: number, path: string): Steps<void> {
  const source = yield* insist(what, FS_CALLS.fstat, from);
  if (source.type !== "reg") {
    const complaint = "the source path is neither a regular file nor a symlink to a regular file";
    throw invalidInput(complaint, what);
  }
  const to = yield* openFile(what, path, O_WRONLY | O_CREAT | O_TRUNC, source.mode);
  yield* closing(to, copyContents(what, from, source, to));
}

export function* copyFile(binding: Binding, source: unknown, destination: unknown): Steps<void> {
  const given = [pathOf(source), pathOf(destination)];
  const what = doing("copy", ...given);
  const paths = given.map((path) => binding.locate(path));
  if (yield* isSameFile(paths)) {
    throw invalidInput("Source and destination paths refer to the same file", what);
  }
  const from = yield* openFile(what, paths[0], O_RDONLY);
  yield* closing(from, copyFrom(what, from, paths[1]));
}
