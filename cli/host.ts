/** The host's files and terminal. Only cli/ touches them, through modules that Deno and Node share. */
import { createReadStream } from "node:fs";
import process from "node:process";
import { InputError } from "../kernel/input.ts";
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
  const { code, errno, message } = (error ?? {}) as {
    code?: unknown;
    errno?: unknown;
    message?: string;
  };
  const fromHost = typeof code === "string" && !(typeof errno === "number" && errno > 0);
  return fromHost ? new UsageError(`${name}: ${HOST_ERRORS[code] ?? message}`) : error;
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

/** Writes a line of results. */
export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** Writes a warning or an error. */
export function warn(text: string): void {
  process.stderr.write(`${text}\n`);
}
