/** Single system calls, on checked arguments. Each throws the error that Node would. */
import { O_CLOEXEC } from "../../../fs/constants.ts";
import type { Status } from "../../../fs/inspect.ts";
import type { Call } from "../../../machine/calls/call.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Binding } from "../binding.ts";
import { attempt, Refusal, request, type Steps } from "../steps.ts";
import { callError } from "./errors.ts";

/** The answer to a call that must succeed. The last three arguments are what its error says. */
export function granted<Value>(
  answer: unknown,
  syscall: string,
  path?: string,
  dest?: string,
): Value {
  if (answer instanceof Refusal) throw callError(answer, syscall, path, dest);
  return answer as Value;
}

/** Makes a call that must succeed. */
export function* demand<Value>(
  call: Call<Value>,
  args: unknown[],
  syscall: string,
  path?: string,
  dest?: string,
): Steps<Value> {
  return granted(yield { call, args }, syscall, path, dest);
}

/** A call whose first argument is a path, and which Node knows by the same name. */
export function onPath<Value>(
  binding: Binding,
  call: Call<Value>,
  path: string,
  ...rest: unknown[]
): Steps<Value> {
  return demand(call, [binding.locate(path), ...rest], call.name, path);
}

/** As `onPath`, for a descriptor of the kernel's. */
export function onDescriptor<Value>(call: Call<Value>, ...args: unknown[]): Steps<Value> {
  return demand(call, args, call.name);
}

/** Returns the kernel's descriptor. */
export function open(binding: Binding, path: string, flags: number, mode = 0o666): Steps<number> {
  return demand(FS_CALLS.open, [binding.locate(path), flags | O_CLOEXEC, mode], "open", path);
}

export function close(fd: number): Steps<void> {
  return demand(FS_CALLS.close, [fd], "close");
}

/** Opens, uses and closes a file. If the last two both fail, the first error is the one to tell. */
export function* withOpened<T>(opening: Steps<number>, use: (fd: number) => Steps<T>): Steps<T> {
  const fd = yield* opening;
  let result: T;
  try {
    result = yield* use(fd);
  } catch (error) {
    yield* attempt(FS_CALLS.close, fd);
    throw error;
  }
  granted(yield request(FS_CALLS.close, fd), "close");
  return result;
}

/** Fills `into`, from `position` or, if that is negative, from the file's own offset. */
export function read(fd: number, into: Uint8Array, position = -1): Steps<Uint8Array> {
  if (position < 0) return demand(FS_CALLS.read, [fd, into], "read");
  return demand(FS_CALLS.pread, [fd, into, position], "read");
}

/** libuv goes on after a short write, and reports a failure only if nothing was written. */
export function* write(fd: number, bytes: Uint8Array, position = -1): Steps<number> {
  let total = 0;
  do {
    const rest = total === 0 ? bytes : bytes.subarray(total);
    const writing = position < 0
      ? request(FS_CALLS.write, fd, rest)
      : request(FS_CALLS.pwrite, fd, rest, position + total);
    const written = (yield writing) as number | Refusal;
    if (written instanceof Refusal && total === 0) throw callError(written, "write");
    if (written instanceof Refusal || written === 0) break;
    total += written;
  } while (total < bytes.length);
  return total;
}

export function symlink(binding: Binding, target: string, path: string): Steps<void> {
  return demand(FS_CALLS.symlink, [target, binding.locate(path)], "symlink", target, path);
}

/** `stat` or `lstat`, for which a missing file is an answer. */
export function* statusIfAny(
  binding: Binding,
  call: Call<Status>,
  path: string,
): Steps<Status | undefined> {
  const status = yield* attempt(call, binding.locate(path));
  if (!(status instanceof Refusal)) return status;
  if (status.code === "ENOENT") return undefined;
  throw callError(status, call.name, path);
}

export function isSameFile(a: Status, b: Status): boolean {
  return a.ino === b.ino && a.dev === b.dev;
}

/** A path from the root, with its dots and links as they were. */
export function* absolute(binding: Binding, path: string): Steps<string> {
  const located = binding.locate(path || ".");
  if (located.startsWith("/")) return located;
  return `${yield* demand(FS_CALLS.getcwd, [], "uv_cwd")}/${located}`;
}
