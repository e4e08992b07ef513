/** Making, moving and resolving names. */
import { F_OK, O_CLOEXEC, O_CREAT, O_EXCL, O_WRONLY } from "../../../fs/constants.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Binding } from "../binding.ts";
import { attempt, Refusal, type Steps } from "../steps.ts";
import { checkNoNul, locate, lossy, type Options, pathOf, textOf } from "./arguments.ts";
import { target } from "./attributes.ts";
import { doing, emptyPath, errorOf, must, osError } from "./errors.ts";

const LINK_TYPES = ["file", "dir", "junction"];
const LINKS_MAX = 40;
const TEMPORARY_TRIES = 10;

export function* rename(binding: Binding, oldPath: unknown, newPath: unknown): Steps<void> {
  const paths = [pathOf(oldPath), pathOf(newPath)];
  const what = doing("rename", ...paths);
  yield* must(what, FS_CALLS.rename, ...paths.map((path) => locate(binding, path, what)));
}

/** It takes no URL. */
export function* link(binding: Binding, oldPath: unknown, newPath: unknown): Steps<void> {
  const paths = [textOf(oldPath), textOf(newPath)];
  const what = doing("link", ...paths);
  yield* must(what, FS_CALLS.link, ...paths.map((path) => locate(binding, path, what)));
}

export function* symlink(
  binding: Binding,
  oldPath: unknown,
  newPath: unknown,
  options: Options,
): Steps<void> {
  const text = pathOf(oldPath);
  const path = pathOf(newPath);
  const type = options?.type ?? "file";
  if (!LINK_TYPES.includes(type as string)) {
    const expected = LINK_TYPES.map((name) => `\`${name}\``).join(", ");
    throw new TypeError(`unknown variant \`${type}\`, expected one of ${expected}`);
  }
  const what = doing("symlink", text, path);
  yield* must(what, FS_CALLS.symlink, checkNoNul(text, what), locate(binding, path, what));
}

export function* readLink(binding: Binding, given: unknown): Steps<string> {
  const [path, what] = target(binding, "readlink", given);
  return lossy(yield* must(what, FS_CALLS.readlink, path));
}

/** Whether no lookup is left that would find out by itself that the last name is no directory. */
function needsDirectoryCheck(rest: readonly string[]): boolean {
  const next = rest.find((name) => name !== "" && name !== ".");
  return rest.length > 0 && (next === undefined || next === "..");
}

/** Resolves a path as the C library does: by trying to read each component as a link. */
export function* realPath(binding: Binding, given: unknown): Steps<string> {
  const [path, what] = target(binding, "realpath", given);
  if (path === "") throw emptyPath(what);
  const start = path.startsWith("/") ? "" : yield* must(what, FS_CALLS.getcwd);
  let resolved = start.split("/").filter((name) => name !== "");
  const rest = path.split("/");
  let links = 0;
  while (rest.length > 0) {
    const name = rest.shift()!;
    if (name === "..") resolved.pop();
    if (name === "" || name === "." || name === "..") continue;

    const here = `/${[...resolved, name].join("/")}`;
    const text = yield* attempt(FS_CALLS.readlink, here);
    if (text instanceof Refusal) {
      if (needsDirectoryCheck(rest)) yield* must(what, FS_CALLS.access, `${here}/`, F_OK);
      else if (text.code !== "EINVAL") throw errorOf(text, what);
      resolved.push(name);
      continue;
    }
    if (++links > LINKS_MAX) {
      throw osError("ELOOP", what, new Error(`it leads through over ${LINKS_MAX} symbolic links`));
    }
    if (text.startsWith("/")) resolved = [];
    rest.unshift(...text.split("/"));
  }
  return lossy(`/${resolved.join("/")}`);
}

/** A character as Rust quotes it. */
function escaped(character: string): string {
  if (character === "\0") return '"\\0"';
  if (/["\\\t\n\r]|\P{Cc}/u.test(character)) return JSON.stringify(character);
  return `"\\u{${character.charCodeAt(0).toString(16)}}"`;
}

function affixOf(value: unknown): string {
  if (typeof value !== "string") return "";
  const [bad] = /[\p{Cc}/\\<>:"|?*]/u.exec(value) ?? [];
  if (bad) throw new Error(`Invalid character in prefix or suffix: ${escaped(bad)}`);
  return value.toWellFormed();
}

function randomHalf(): string {
  return Math.floor(Math.random() * 2 ** 32).toString(16).padStart(8, "0");
}

/** Deno takes a `dir` that is not a string for the working directory. */
export function temporaryDirectory(options: Options, byDefault: string): string {
  const dir = options?.dir ?? byDefault;
  return typeof dir === "string" ? dir.toWellFormed() : "";
}

/** Tries random names until `make` takes one. */
function* makeTemporary(
  binding: Binding,
  what: string,
  options: Options,
  make: (path: string) => Steps<unknown>,
): Steps<string> {
  const prefix = affixOf(options?.prefix);
  const suffix = affixOf(options?.suffix);
  const dir = temporaryDirectory(options, "/tmp");
  const start = dir === "" || dir.endsWith("/") ? dir : `${dir}/`;
  for (let tries = 1;; tries++) {
    const path = `${start}${prefix}${randomHalf()}${randomHalf()}${suffix}`;
    const result = yield* make(locate(binding, path, what));
    if (!(result instanceof Refusal)) return path;
    if (result.code !== "EEXIST" || tries === TEMPORARY_TRIES) throw errorOf(result, what);
  }
}

export function makeTempDir(binding: Binding, options: Options): Steps<string> {
  return makeTemporary(binding, "tmpdir", options, (path) => attempt(FS_CALLS.mkdir, path, 0o700));
}

export function makeTempFile(binding: Binding, options: Options): Steps<string> {
  return makeTemporary(binding, "tmpfile", options, function* (path) {
    const fd = yield* attempt(FS_CALLS.open, path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0o600);
    if (fd instanceof Refusal) return fd;
    yield* attempt(FS_CALLS.close, fd);
  });
}
