/** `mkdir`, with its parents if asked, and `mkdtemp`. */
import type { Buffer } from "node:buffer";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, mapped, Refusal, type Steps } from "../steps.ts";
import { onPath } from "./calls.ts";
import { checkBoolean, checkMode, checkOptions, type Options } from "./checks.ts";
import { asText, callError } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath, encodeName } from "./paths.ts";

/** More ancestors than a path can have. Node never ends where a parent is there but was removed. */
const MISSING_MAX = 4096;
const NAME_LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
const NAME_TRIES = 1000;

export function mkdir(context: Context, path: unknown, options: unknown): Steps<string | void> {
  const isMode = typeof options === "number" || typeof options === "string";
  const { recursive = false, mode = 0o777 } =
    (isMode ? { mode: options } : options || {}) as Options;
  const checked = checkPath(path);
  checkBoolean("options.recursive", recursive);
  const bits = checkMode(mode, context.form === "promise" ? 0o777 : undefined);
  return recursive
    ? makeWithParents(context, checked, bits)
    : onPath(context, FS_CALLS.mkdir, checked, bits);
}

/** Backs up from the whole path until a mkdir works, then comes down. Returns the first made. */
export function* makeWithParents(
  context: Context,
  path: string,
  mode: number,
): Steps<string | void> {
  const wanted = [path];
  let first: string | undefined;
  let missing = 0;
  while (wanted.length > 0) {
    const next = wanted.pop()!;
    const refusal = yield* attempt(FS_CALLS.mkdir, context.locate(next), mode);
    if (!(refusal instanceof Refusal)) {
      first ??= next;
      continue;
    }
    const slash = next.lastIndexOf("/");
    if (refusal.code === "ENOENT" && slash >= 0 && missing++ < MISSING_MAX) {
      wanted.push(next, next.slice(0, slash));
      continue;
    }
    const obstacle = yield* obstacleAt(context, next, refusal, wanted.length > 0);
    if (obstacle) throw callError(obstacle, "mkdir", context.form === "sync" ? path : next);
  }
  return first && asText(first);
}

/** Why a failed mkdir ends the work. If a directory is there already, it does not. */
function* obstacleAt(
  context: Context,
  path: string,
  refusal: Refusal,
  isAncestor: boolean,
): Steps<Refusal | undefined> {
  const { code } = refusal;
  const sync = context.form === "sync";
  if (code === "EACCES" || code === "ENOTDIR" || code === "EPERM") return refusal;
  if (code === "ENOSPC" && sync) return refusal;
  if (code === "ENOENT" && isAncestor) return refusal;

  const status = yield* attempt(FS_CALLS.stat, context.locate(path));
  const inTheWay = code === "EEXIST" && isAncestor;
  if (status instanceof Refusal) return refusal.as(inTheWay && !sync ? "ENOTDIR" : status.code);
  if (status.type === "dir") return undefined;
  return refusal.as(inTheWay ? "ENOTDIR" : "EEXIST");
}

function randomLetter(): string {
  return NAME_LETTERS[Math.floor(Math.random() * NAME_LETTERS.length)];
}

function* makeUnique(context: Context, prefix: string): Steps<string> {
  if (prefix === "") throw callError("EINVAL", "mkdtemp", "XXXXX");
  for (let tries = 1;; tries++) {
    const path = prefix + Array.from({ length: 6 }, randomLetter).join("");
    const refusal = yield* attempt(FS_CALLS.mkdir, context.locate(path), 0o700);
    if (!(refusal instanceof Refusal)) return path;
    if (refusal.code === "EEXIST" && tries < NAME_TRIES) continue;
    throw callError(refusal, "mkdtemp", context.form === "sync" ? `${prefix}XXXXXX` : path);
  }
}

export function mkdtemp(
  context: Context,
  prefix: unknown,
  options: unknown,
): Steps<string | Buffer> {
  const { encoding } = checkOptions(options);
  const made = makeUnique(context, checkPath(prefix, "prefix"));
  return mapped(made, (path) => encodeName(path, encoding));
}
