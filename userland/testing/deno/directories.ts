/** Making, listing and removing directories. */
import { O_CLOEXEC, O_DIRECTORY, O_NOFOLLOW, O_NONBLOCK } from "../../../fs/constants.ts";
import { AT_FDCWD, AT_REMOVEDIR } from "../../../fs/flags.ts";
import type { FileType } from "../../../kernel/base/dialect.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Binding } from "../binding.ts";
import { attempt, Refusal, type Steps } from "../steps.ts";
import { locate, lossy, optionalU32, type Options, pathOf } from "./arguments.ts";
import { target } from "./attributes.ts";
import { closing, openFile } from "./descriptors.ts";
import { doing, emptyPath, errorOf, must } from "./errors.ts";

interface Entry {
  readonly name: string;
  readonly type: FileType;
}

/** A path without its last component, as Rust sees that: a `.` is none, unless it comes first. */
function parentOf(path: string): string {
  const trim = (text: string): string => text.replace(/(?<=.)(\/+\.?(?=\/|$))+$/, "");
  return trim(trim(path).replace(/[^/]*$/, ""));
}

function* isDirectory(path: string): Steps<boolean> {
  const status = yield* attempt(FS_CALLS.stat, path);
  return !(status instanceof Refusal) && status.type === "dir";
}

/** Makes a directory, unless there is one. */
function* ensure(path: string, mode: number): Steps<Refusal | undefined> {
  const result = yield* attempt(FS_CALLS.mkdir, path, mode);
  if (!(result instanceof Refusal)) return undefined;
  return result.code === "EEXIST" && (yield* isDirectory(path)) ? undefined : result;
}

export function* mkdir(binding: Binding, given: unknown, options: Options): Steps<void> {
  const mode = (optionalU32(options?.mode) ?? 0o777) & 0o777;
  const path = pathOf(given);
  const what = doing("mkdir", path);
  if (options?.recursive !== true) {
    return yield* must(what, FS_CALLS.mkdir, locate(binding, path, what), mode);
  }

  // Up to the first that can be made, and then down again.
  const missing: string[] = [];
  for (let at = path; !/^(\/(\.?\/)*\.?)?$/.test(at); at = parentOf(at)) {
    const located = locate(binding, at, what);
    const refusal = yield* ensure(located, mode);
    if (refusal === undefined) break;
    if (refusal.code !== "ENOENT") throw errorOf(refusal, what);
    missing.unshift(located);
  }
  for (const located of missing) {
    const refusal = yield* ensure(located, mode);
    if (refusal) throw errorOf(refusal, what);
  }
}

/** Visits the entries of an open directory, a batch at a time. */
function* forEachEntry(
  what: string,
  fd: number,
  visit: (entry: Entry) => Steps<void> | void,
): Steps<void> {
  yield* must(what, FS_CALLS.fstat, fd);
  for (let isFirst = true;; isFirst = false) {
    const batch = yield* attempt(FS_CALLS.getdents, fd);
    // To the C library, a directory that has been removed is merely at its end.
    if (batch instanceof Refusal) return unlessGone(what, batch);
    // On Linux the first batch has the dots, so it is never the end.
    if (batch.length === 0 && !isFirst) return;
    for (const entry of batch) yield* visit(entry) ?? [];
  }
}

export function* readDir(binding: Binding, given: unknown): Steps<Deno.DirEntry[]> {
  const [path, what] = target(binding, "readdir", given);
  if (path === "") throw emptyPath(what);
  const fd = yield* openFile(what, path, O_NONBLOCK | O_DIRECTORY);
  const entries: Deno.DirEntry[] = [];
  const keep = ({ name, type }: Entry): void => {
    const kinds = {
      isFile: type === "reg",
      isDirectory: type === "dir",
      isSymlink: type === "lnk",
    };
    entries.push(Object.assign(Object.create(null), { name: lossy(name) }, kinds));
  };
  yield* closing(fd, forEachEntry(what, fd, keep));
  return entries;
}

/** Somebody else may be removing the same tree. */
function unlessGone(what: string, result: unknown): void {
  if (result instanceof Refusal && result.code !== "ENOENT") throw errorOf(result, what);
}

/** Goes by descriptors, so that a link swapped in on the way is not followed. */
function* removeTree(what: string, parent: number, name: string): Steps<void> {
  const flags = O_NOFOLLOW | O_DIRECTORY | O_CLOEXEC;
  const fd = yield* attempt(FS_CALLS.openat, parent, name, flags);
  if (fd instanceof Refusal) {
    if (parent === AT_FDCWD) throw errorOf(fd, what);
    const isOther = fd.code === "ENOTDIR" || fd.code === "ELOOP";
    return unlessGone(what, isOther ? yield* attempt(FS_CALLS.unlinkat, parent, name, 0) : fd);
  }
  function* removeEntry(entry: Entry): Steps<void> {
    if (entry.type === "dir") yield* removeTree(what, fd as number, entry.name);
    else unlessGone(what, yield* attempt(FS_CALLS.unlinkat, fd, entry.name, 0));
  }
  yield* closing(fd, forEachEntry(what, fd, removeEntry));
  unlessGone(what, yield* attempt(FS_CALLS.unlinkat, parent, name, AT_REMOVEDIR));
}

export function* remove(binding: Binding, given: unknown, options: Options): Steps<void> {
  const [path, what] = target(binding, "remove", given);
  const { type } = yield* must(what, FS_CALLS.lstat, path);
  if (type !== "dir") return yield* must(what, FS_CALLS.unlink, path);
  if (!options?.recursive) return yield* must(what, FS_CALLS.rmdir, path);

  const again = yield* must(what, FS_CALLS.lstat, path);
  if (again.type === "lnk") return yield* must(what, FS_CALLS.unlink, path);
  yield* removeTree(what, AT_FDCWD, path);
}
