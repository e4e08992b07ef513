/**
 * `rm` and `rmdir`. A directory is first tried with rmdir, and listed only if that fails. The sync
 * form then takes its entries in turn; the others start on all of them at once.
 */
import type { Status } from "../../../fs/status.ts";
import type { Call } from "../../../machine/calls/call.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, awaiting, Refusal, request, type Steps } from "../steps.ts";
import { onPath, statusIfAny } from "./calls.ts";
import {
  checkBoolean,
  checkInteger,
  checkObject,
  INT32_MAX,
  type Options,
  UINT32_MAX,
} from "./checks.ts";
import { callError, codeOf, systemError } from "./errors.ts";
import { type Context, together } from "./forms.ts";
import { checkPath } from "./paths.ts";
import { scan } from "./readdir.ts";

interface Removal {
  readonly context: Context;
  readonly recursive: boolean;
  readonly maxRetries: number;
  readonly retryDelayMs: number;
}

const WORTH_RETRYING = new Set<unknown>(["EBUSY", "EMFILE", "ENFILE", "ENOTEMPTY", "EPERM"]);
const MAY_HAVE_ENTRIES = new Set(["ENOTEMPTY", "EEXIST", "EPERM"]);

/** An option that is there but undefined is refused, as in Node. */
function withDefaults(given: unknown = {}): Options {
  const defaults = { force: false, recursive: false, retryDelay: 100, maxRetries: 0 };
  return { ...defaults, ...checkObject("options", given) };
}

function checkRemoval(context: Context, options: Options): Removal {
  return {
    context,
    recursive: checkBoolean("options.recursive", options.recursive),
    retryDelayMs: checkInteger("options.retryDelay", options.retryDelay, 0, INT32_MAX),
    maxRetries: checkInteger("options.maxRetries", options.maxRetries, 0, UINT32_MAX),
  };
}

export function rm(context: Context, path: unknown, given: unknown): Steps<void> {
  const checked = checkPath(path);
  const options = withDefaults(given);
  const removal = checkRemoval(context, options);
  return checkAndRemove(removal, checked, checkBoolean("options.force", options.force));
}

function* checkAndRemove(removal: Removal, path: string, force: boolean): Steps<void> {
  const { context, recursive } = removal;
  if (!(force && recursive && context.form === "sync")) {
    const status = force
      ? yield* statusIfAny(context, FS_CALLS.lstat, path)
      : yield* onPath(context, FS_CALLS.lstat, path);
    if (status?.type === "dir" && !recursive) {
      const info = { code: "EISDIR", message: "is a directory", path, syscall: "rm", errno: 21 };
      throw systemError("ERR_FS_EISDIR", "Path is a directory", info);
    }
  }
  yield* remove(removal, path);
}

export function rmdir(context: Context, path: unknown, given: unknown): Steps<void> {
  const checked = checkPath(path);
  const removal = checkRemoval(context, withDefaults(given));
  return removal.recursive
    ? removeIfDirectory(removal, checked)
    : onPath(context, FS_CALLS.rmdir, checked);
}

function* removeIfDirectory(removal: Removal, path: string): Steps<void> {
  const { context } = removal;
  const status = yield* onPath(
    context,
    context.form === "promise" ? FS_CALLS.stat : FS_CALLS.lstat,
    path,
  );
  yield* status.type === "dir" ? remove(removal, path) : onPath(context, FS_CALLS.rmdir, path);
}

function remove(removal: Removal, path: string): Steps<void> {
  return removal.context.form === "sync"
    ? removeOnce(removal, path)
    : removePatiently(removal, path);
}

/** The async forms start afresh after a failure that may pass, and wait longer each time. */
function* removePatiently(removal: Removal, path: string): Steps<void> {
  for (let retries = 1;; retries++) {
    try {
      return yield* removeOnce(removal, path);
    } catch (error) {
      if (codeOf(error) === "ENOENT") return;
      if (!WORTH_RETRYING.has(codeOf(error)) || retries > removal.maxRetries) throw error;
    }
    yield* awaiting(() => new Promise((wake) => setTimeout(wake, retries * removal.retryDelayMs)));
  }
}

/** The sync form repeats just the call that failed. Nothing else can run, so it does not wait. */
function* insist(removal: Removal, call: Call<void>, path: string): Steps<Refusal | void> {
  const { context, maxRetries } = removal;
  for (let retries = context.form === "sync" ? maxRetries : 0;; retries--) {
    const refusal = yield request(call, context.locate(path));
    if (!(refusal instanceof Refusal) || refusal.code === "ENOENT") return;
    if (retries === 0) return refusal;
  }
}

function* removeOnce(removal: Removal, path: string): Steps<void> {
  const status = (yield request(FS_CALLS.lstat, removal.context.locate(path))) as Status | Refusal;
  if (status instanceof Refusal) {
    if (status.code === "ENOENT") return;
  } else if (status.type === "dir") return yield* removeDirectory(removal, path);

  const refusal = yield* insist(removal, FS_CALLS.unlink, path);
  if (!refusal) return;
  const error = callError(refusal, "unlink", path);
  if (refusal.code !== "EISDIR" && refusal.code !== "EPERM") throw error;
  yield* removeDirectory(removal, path, error);
}

/** `unlinkError` is why it was taken for a directory, if `lstat` did not say so. */
function* removeDirectory(removal: Removal, path: string, unlinkError?: Error): Steps<void> {
  const { context } = removal;
  const sync = context.form === "sync";
  const refusal = yield* attempt(FS_CALLS.rmdir, context.locate(path));
  if (!(refusal instanceof Refusal) || refusal.code === "ENOENT") return;
  if (refusal.code === "ENOTDIR" && !sync) {
    if (unlinkError) throw unlinkError;
    return;
  }
  if (!MAY_HAVE_ENTRIES.has(refusal.code)) {
    throw sync && unlinkError || callError(refusal, "rmdir", path);
  }
  try {
    const entries = yield* scan(context, path);
    yield* together(context, entries.map(({ name }) => remove(removal, `${path}/${name}`)));
    const last = yield* insist(removal, FS_CALLS.rmdir, path);
    if (last) throw callError(last, "rmdir", path);
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
  }
}
