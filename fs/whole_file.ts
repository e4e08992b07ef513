/** Reading and writing a whole file: open, a loop, and close. */
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import { concat, decode } from "../kernel/base/text.ts";
import { type Op, settle } from "../kernel/sched/op.ts";
import { O_CREAT, O_RDONLY, O_TRUNC, O_WRONLY } from "./constants.ts";
import { AT_FDCWD } from "./flags.ts";
import { READ_MAX } from "./io.ts";
import { openat } from "./open.ts";
import type { OpenFile } from "./open_file.ts";
import { readOpen } from "./read.ts";
import type { FsProcess } from "./vfs.ts";
import { writeOpen } from "./write.ts";

const WHOLE_FILE_MAX = 2 ** 28;

const tooLarge = cause(
  "EFBIG",
  "too-large-to-read",
  () => `it has more than the ${WHOLE_FILE_MAX} bytes that can be read at once; use read`,
);
const stalled = cause("ENOSPC", "device-stalled", () => "the device takes no more bytes");

/** Opens a file for the length of one call, which needs no descriptor for it. */
function* withOpened<T>(
  caller: FsProcess,
  path: string,
  flags: number,
  mode: number,
  use: (file: OpenFile) => Op<T>,
): Op<Result<T>> {
  const fd = yield* settle(openat(caller, AT_FDCWD, path, flags, mode));
  if (fd instanceof Failure) return fd;
  const file = caller.descriptors.get(fd) as OpenFile;
  file.retain();
  caller.descriptors.close(fd);
  try {
    return yield* use(file);
  } finally {
    file.release();
  }
}

function* readAll(caller: FsProcess, file: OpenFile): Op<Result<Uint8Array>> {
  const parts: Uint8Array[] = [];
  for (let total = 0; Math.max(total, file.inode.size) <= WHOLE_FILE_MAX;) {
    const part = yield* settle(readOpen(caller, file, file.channel ? 65536 : READ_MAX));
    if (part instanceof Failure) return part;
    if (part.length === 0) return parts.length === 1 ? parts[0] : concat(parts);
    parts.push(part);
    total += part.length;
  }
  return tooLarge();
}

function* writeAll(caller: FsProcess, file: OpenFile, bytes: Uint8Array): Op<Failure | void> {
  for (let done = 0; done < bytes.length;) {
    const written = yield* settle<Result<number>>(
      writeOpen(caller, file, done === 0 ? bytes : bytes.subarray(done)),
    );
    if (written instanceof Failure) return written;
    if (written === 0) return stalled();
    done += written;
  }
}

export function readFile(caller: FsProcess, path: string): Op<Result<Uint8Array>> {
  return withOpened(caller, path, O_RDONLY, 0, (file) => readAll(caller, file));
}

export function* readTextFile(caller: FsProcess, path: string): Op<Result<string>> {
  const bytes = yield* readFile(caller, path);
  return bytes instanceof Failure ? bytes : decode(bytes);
}

export function writeFile(
  caller: FsProcess,
  path: string,
  bytes: Uint8Array,
  mode: number,
): Op<Failure | void> {
  return withOpened(
    caller,
    path,
    O_WRONLY | O_CREAT | O_TRUNC,
    mode,
    (file) => writeAll(caller, file, bytes),
  );
}
