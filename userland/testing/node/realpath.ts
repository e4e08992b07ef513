/**
 * Node has two ways to resolve a path. `fs.realpath` removes dots first and then asks `lstat` about
 * each component. `fs.realpath.native` and the promise form are the C library's, which asks
 * `readlink`.
 */
import type { Buffer } from "node:buffer";
import { posix } from "node:path";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, mapped, Refusal, type Steps } from "../steps.ts";
import { absolute, onPath } from "./calls.ts";
import { checkOptions } from "./checks.ts";
import { asText, callError } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath, encodeName, pathIfUrl } from "./paths.ts";

const LINKS_MAX = 40;
/** Node sets no bound, and never returns from a link whose dots lead back to it. */
const RESTARTS_MAX = 1000;

/** Whatever is not a path is made into text, as in Node. */
export function realpath(
  context: Context,
  path: unknown,
  options: unknown,
): Steps<string | Buffer> {
  const { encoding } = checkOptions(options);
  const resolving = resolveByLstat(context, checkPath(`${pathIfUrl(path)}`));
  return mapped(resolving, (resolved) => encodeName(resolved, encoding));
}

function components(path: string): string[] {
  return path.split("/").filter((name) => name !== "");
}

function* resolveByLstat(context: Context, path: string): Steps<string> {
  const plain = new Set<string>();
  const targets = new Map<string, string>();
  let left = components(posix.resolve(yield* absolute(context, path)));
  let resolved = "";
  let restarts = 0;
  while (left.length > 0) {
    const parent = resolved;
    resolved += `/${left.shift()}`;
    if (plain.has(resolved)) continue;
    const { type, dev, ino } = yield* onPath(context, FS_CALLS.lstat, resolved);
    if (type !== "lnk") {
      plain.add(resolved);
      continue;
    }
    if (++restarts > RESTARTS_MAX) throw callError("ELOOP", "stat", resolved);
    const link = `${dev}:${ino}`;
    if (!targets.has(link)) {
      yield* onPath(context, FS_CALLS.stat, resolved);
      targets.set(link, asText(yield* onPath(context, FS_CALLS.readlink, resolved)));
    }
    left = components(posix.resolve(`${parent}/`, targets.get(link)!, ...left));
    resolved = "";
  }
  return resolved || "/";
}

export function realpathNative(
  context: Context,
  path: unknown,
  options: unknown,
): Steps<string | Buffer> {
  const { encoding } = checkOptions(options);
  const checked = checkPath(path);
  return mapped(resolveByReadlink(context, checked), (resolved) => {
    if (resolved instanceof Refusal) throw callError(resolved, "realpath", checked);
    return encodeName(resolved, encoding);
  });
}

/** Whether the rest of a path needs a directory before it, though it looks up no name there. */
function needsDirectory(left: readonly string[]): boolean {
  const next = left.find((name) => name !== "" && name !== ".");
  return left.length > 0 && (next === undefined || next === "..");
}

function* resolveByReadlink(context: Context, path: string): Steps<string | Refusal> {
  if (path === "") throw callError("ENOENT", "realpath", path);
  const start = path.startsWith("/") ? "/" : posix.resolve(yield* absolute(context, "."));
  let resolved = components(start);
  const left = path.split("/");
  let links = 0;
  while (left.length > 0) {
    const name = left.shift()!;
    if (name === "..") resolved.pop();
    if (name === "" || name === "." || name === "..") continue;
    const here = context.locate(`/${[...resolved, name].join("/")}`);
    const target = yield* attempt(FS_CALLS.readlink, here);
    if (!(target instanceof Refusal)) {
      if (++links > LINKS_MAX) throw callError("ELOOP", "realpath", path);
      if (target.startsWith("/")) resolved = [];
      left.unshift(...target.split("/"));
      continue;
    }
    if (needsDirectory(left)) {
      const refusal = yield* attempt(FS_CALLS.access, `${here}/`);
      if (refusal instanceof Refusal) return refusal;
    } else if (target.code !== "EINVAL") return target;
    resolved.push(name);
  }
  return `/${resolved.join("/")}`;
}
