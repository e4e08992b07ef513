/** The host's files and terminal. Only cli/ touches them, through modules that Deno and Node share. */
import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import process from "node:process";
import { InputError } from "../kernel/base/input_error.ts";
import { encode, quote } from "../kernel/base/text.ts";
import { UsageError } from "./command.ts";

const HOST_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: "no such file or directory",
  EACCES: "permission denied",
  EISDIR: "it is a directory",
  ENOTDIR: "part of the path is not a directory",
  ENOSPC: "the disk is full",
  EROFS: "the filesystem is read-only",
};

/** Says what went wrong with `path` as a `UsageError`, if that was the file's or the host's doing. */
export function blameFile(path: string, error: unknown): unknown {
  const name = path === "-" ? "standard input" : path;
  if (error instanceof InputError) return new UsageError(`${name}: ${error.message}`);
  const { code, syscall, name: kind, message } = (error ?? {}) as Record<
    string,
    string | undefined
  >;
  // A SyscallError has a code too, and is the simulated machine's.
  const fromHost = kind === "NotCapable" ||
    ((code ?? syscall) !== undefined && kind !== "SyscallError");
  return fromHost ? new UsageError(`${name}: ${HOST_ERRORS[code ?? ""] ?? message}`) : error;
}

/** A path as `node:fs` takes it. One that is not UTF-8 has to go as bytes. */
function native(path: string): string | Buffer {
  return /\p{Cs}/u.test(path) ? Buffer.from(encode(path)) : path;
}

/** Does something with a file of the host's. A failure is an `InputError` that names the file. */
export function onHost<T>(path: string, act: (path: string | Buffer) => T): T {
  try {
    return act(native(path));
  } catch (error) {
    // Deno gives some of the host's errors no code, such as a file too large or a denied permission.
    const blamed = blameFile(quote(path), error), { message } = blamed as Error;
    throw new InputError(blamed instanceof UsageError ? message : `${quote(path)}: ${message}`);
  }
}

/** Hands a file's bytes to `read`; `-` is standard input. An error in either names the file. */
export async function readingFile<T>(
  path: string,
  read: (bytes: AsyncIterable<Uint8Array>) => Promise<T>,
): Promise<T> {
  const stream = path === "-" ? process.stdin : createReadStream(path, { highWaterMark: 2 ** 18 });
  // A failure to open is thrown by the iteration, and must not also be an unhandled event.
  stream.on("error", () => {});
  try {
    return await read(stream);
  } catch (error) {
    throw blameFile(path, error);
  } finally {
    if (path !== "-") stream.destroy();
  }
}

/** Ends the program when its results have nowhere to go. A reader that has seen enough is no error. */
export function outputFailed(error: Error & { code?: string }): never {
  if (error.code === "EPIPE") process.exit(0);
  warn(`kernlet: standard output: ${HOST_ERRORS[error.code ?? ""] ?? error.message}`);
  process.exit(2);
}

/** Writes to standard output. Returns false if it should be left to drain. */
export function writeOut(data: string | Uint8Array): boolean {
  try {
    return process.stdout.write(data);
  } catch (error) {
    // Deno throws what Node emits as an event.
    return outputFailed(error as Error);
  }
}

/** Writes a line of results. */
export function print(text: string): void {
  writeOut(`${text}\n`);
}

/** Writes a warning or an error. */
export function warn(text: string): void {
  process.stderr.write(`${text}\n`);
}
