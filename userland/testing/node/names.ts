/** The functions that make, move and remove one name. */
import type { Buffer } from "node:buffer";
import type { Call } from "../../../machine/calls/call.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { mapped, type Steps } from "../steps.ts";
import * as calls from "./calls.ts";
import { checkOptions } from "./checks.ts";
import { coded } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath, encodeName } from "./paths.ts";

function onTwoPaths(context: Context, call: Call<void>, from: string, to: string): Steps<void> {
  return calls.demand(call, [context.locate(from), context.locate(to)], call.name, from, to);
}

export function rename(context: Context, from: unknown, to: unknown): Steps<void> {
  return onTwoPaths(context, FS_CALLS.rename, checkPath(from, "oldPath"), checkPath(to, "newPath"));
}

export function link(context: Context, from: unknown, to: unknown): Steps<void> {
  const existing = checkPath(from, "existingPath");
  return onTwoPaths(context, FS_CALLS.link, existing, checkPath(to, "newPath"));
}

export function unlink(context: Context, path: unknown): Steps<void> {
  return calls.onPath(context, FS_CALLS.unlink, checkPath(path));
}

/** The type matters only on Windows, but is checked everywhere. */
export function symlink(
  context: Context,
  target: unknown,
  path: unknown,
  type: unknown,
): Steps<void> {
  const steps = calls.symlink(context, checkPath(target, "target"), checkPath(path));
  if (typeof type === "string" && !["dir", "file", "junction"].includes(type)) {
    const message = `Symlink type must be one of "dir", "file", or "junction". Received "${type}"`;
    throw coded(Error, "ERR_FS_INVALID_SYMLINK_TYPE", message);
  }
  return steps;
}

export function readlink(
  context: Context,
  path: unknown,
  options: unknown,
): Steps<string | Buffer> {
  const { encoding } = checkOptions(options);
  const target = calls.onPath(context, FS_CALLS.readlink, checkPath(path, "oldPath"));
  return mapped(target, (name) => encodeName(name, encoding));
}
