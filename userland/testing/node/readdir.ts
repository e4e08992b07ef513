/** `readdir`, and the listing of a directory that `opendir`, `rm` and `cp` share with it. */
import type { Buffer } from "node:buffer";
import type fs from "node:fs";
import { posix } from "node:path";
import { O_CLOEXEC, O_DIRECTORY, O_NONBLOCK, O_RDONLY } from "../../../fs/constants.ts";
import type { FileType } from "../../../kernel/base/dialect.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { hostFs } from "../intercept/host.ts";
import { attempt, finished, mapped, Refusal, runNow, type Steps } from "../steps.ts";
import { checkBoolean, checkOptions } from "./checks.ts";
import { callError } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath, encodeName, pathIfUrl } from "./paths.ts";

export const { Dirent } = hostFs;

export interface Entry {
  readonly name: string;
  readonly type: FileType;
}

/** libuv's numbers for them. */
const ENTRY_TYPES = { reg: 1, dir: 2, lnk: 3, fifo: 4, sock: 5, chr: 6, blk: 7 };

const makeDirent = Dirent as unknown as new (
  name: unknown,
  type: number,
  parent: unknown,
) => fs.Dirent;

/** `parent` is the directory's path as the user gave it. */
export function direntOf({ name, type }: Entry, parent: unknown, encoding: unknown): fs.Dirent {
  const dirent = new makeDirent(encodeName(name, encoding), ENTRY_TYPES[type], parent);
  // Later runtimes have only `parentPath`, and packages written for Node 20 read this.
  if (!("path" in dirent)) Object.assign(dirent, { path: parent });
  return dirent;
}

export function openDirectory(context: Context, path: string): Steps<number | Refusal> {
  const flags = O_RDONLY | O_NONBLOCK | O_DIRECTORY | O_CLOEXEC;
  return attempt(FS_CALLS.open, context.locate(path), flags);
}

/** A directory's entries, in the order of their bytes. */
export function* tryScan(context: Context, path: string): Steps<Entry[] | Refusal> {
  const fd = yield* openDirectory(context, path);
  if (fd instanceof Refusal) return fd;
  const entries = yield* attempt(FS_CALLS.getdents, fd);
  yield* attempt(FS_CALLS.close, fd);
  return entries;
}

export function* scan(context: Context, path: string): Steps<Entry[]> {
  const entries = yield* tryScan(context, path);
  if (entries instanceof Refusal) throw callError(entries, "scandir", path);
  return entries;
}

type Listing = (string | Buffer | fs.Dirent)[];

export function readdir(context: Context, path: unknown, given: unknown): Steps<Listing> {
  const { encoding, recursive, withFileTypes } = checkOptions(given);
  const checked = checkPath(path);
  if (context.form !== "promise") checkBoolean("options.recursive", recursive ?? false);
  const parent = pathIfUrl(path);
  if (recursive) {
    const steps = descend(context, parent as string, encoding, Boolean(withFileTypes));
    // The callback form does this before it returns, and so throws its errors.
    return context.form === "callback" ? finished(runNow(context.caller(), steps)) : steps;
  }
  const show = withFileTypes
    ? (entry: Entry) => direntOf(entry, parent, encoding)
    : (entry: Entry) => encodeName(entry.name, encoding);
  return mapped(scan(context, checked), (entries) => entries.map<Listing[number]>(show));
}

function* leadsToDirectory(context: Context, path: string): Steps<boolean> {
  const status = yield* attempt(FS_CALLS.stat, context.locate(checkPath(path)));
  return !(status instanceof Refusal) && status.type === "dir";
}

/**
 * Lists a whole tree. Without types, Node follows links to directories. The promise form reads a
 * directory as soon as it meets it, and shows the last one read first. The others go by levels.
 */
function* descend(
  context: Context,
  root: string,
  encoding: unknown,
  withTypes: boolean,
): Steps<Listing> {
  const eager = context.form === "promise";
  const listing: Listing = [];
  const waiting: { path: string; entries?: Entry[] }[] = [{ path: root }];
  while (waiting.length > 0) {
    const { path, entries } = (eager ? waiting.pop() : waiting.shift())!;
    for (const entry of entries ?? (yield* scan(context, checkPath(path)))) {
      const name = encodeName(entry.name, encoding) as string;
      if (withTypes) listing.push(direntOf(entry, path, encoding));
      if (withTypes && entry.type !== "dir") continue;
      const child = posix.join(path, name);
      if (!withTypes) listing.push(posix.relative(root, child));
      if (!withTypes && !(yield* leadsToDirectory(context, child))) continue;
      waiting.push({ path: child, entries: eager ? yield* scan(context, child) : undefined });
    }
  }
  return listing;
}
