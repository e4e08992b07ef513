/** Opening, closing, resizing and syncing. */
import { O_RDWR } from "../../../fs/constants.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Binding } from "../binding.ts";
import { mapped, type Steps } from "../steps.ts";
import * as calls from "./calls.ts";
import { checkDescriptor, checkInteger, checkMode } from "./checks.ts";
import { checkFlags } from "./flags.ts";
import type { Context } from "./forms.ts";
import { checkPath } from "./paths.ts";

/** The kernel's number for a user's descriptor. One from elsewhere comes out as none of ours. */
export function kernelDescriptor(binding: Binding, fd: unknown): number {
  return checkDescriptor(fd) - binding.descriptorBase;
}

export function open(
  context: Context,
  path: unknown,
  flags: unknown,
  mode: unknown,
): Steps<number> {
  const opening = calls.open(context, checkPath(path), checkFlags(flags), checkMode(mode, 0o666));
  return mapped(opening, (fd) => fd + context.descriptorBase);
}

export function close(context: Context, fd: unknown): Steps<void> {
  return calls.close(kernelDescriptor(context, fd));
}

function checkLength(length: unknown = 0): number {
  return Math.max(0, checkInteger("len", length));
}

export function ftruncate(context: Context, fd: unknown, length: unknown): Steps<void> {
  const size = checkLength(length);
  return calls.onDescriptor(FS_CALLS.ftruncate, kernelDescriptor(context, fd), size);
}

/** Only the callback form looks at the length before it opens the file. */
export function truncate(context: Context, path: unknown, length: unknown): Steps<void> {
  if (typeof path === "number" && context.form !== "promise") {
    return ftruncate(context, path, length);
  }
  if (context.form === "callback") checkLength(length);
  const opening = calls.open(context, checkPath(path), O_RDWR);
  return calls.withOpened(
    opening,
    (fd) => calls.onDescriptor(FS_CALLS.ftruncate, fd, checkLength(length)),
  );
}

export function fsync(context: Context, fd: unknown): Steps<void> {
  return calls.onDescriptor(FS_CALLS.fsync, kernelDescriptor(context, fd));
}

export function fdatasync(context: Context, fd: unknown): Steps<void> {
  return calls.onDescriptor(FS_CALLS.fdatasync, kernelDescriptor(context, fd));
}
