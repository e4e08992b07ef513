/** The calls that move, reserve and sync a file's data in bulk. */
import { decode } from "../../../kernel/base/text.ts";
import { copyFileRange } from "../../../fs/copy.ts";
import { readv, type Wanted } from "../../../fs/read.ts";
import { fallocate } from "../../../fs/space.ts";
import { fdatasync, fsync, sync, syncfs } from "../../../fs/sync.ts";
import { writev } from "../../../fs/write.ts";
import { toLong } from "../c_types.ts";
import { call, type Table } from "../call.ts";
import { bits, data, fd, int, list, long, optional, type Param, size } from "../params.ts";
import { namedFd, offset, wanted } from "./params.ts";

/** The calls that move, reserve and sync a file's data in bulk. */
export interface DataCalls {
  /** One read into up to 1,024 buffers, or counts, in turn. Returns what each received. */
  readv(fd: number, buffers: readonly (number | Uint8Array)[]): Uint8Array[];
  /** As `readv`, from `offset`, and leaves the file's own offset alone. */
  preadv(fd: number, buffers: readonly (number | Uint8Array)[], offset: number): Uint8Array[];
  /** One write of up to 1,024 pieces. Returns how many bytes there was room for. */
  writev(fd: number, pieces: readonly (string | Uint8Array)[]): number;
  /** As `writev`, at `offset`, and leaves the file's own offset alone. */
  pwritev(fd: number, pieces: readonly (string | Uint8Array)[], offset: number): number;
  /**
   * Copies up to `length` bytes, and at most 64 MiB, within one filesystem, and returns how many.
   * An offset of `null` uses the file's own, and moves it.
   */
  copyFileRange(
    fdIn: number,
    offsetIn: number | null,
    fdOut: number,
    offsetOut: number | null,
    length: number,
    flags?: number,
  ): number;
  /** Reserves blocks or punches a hole, as the `FALLOC_FL_` bits of `mode` say. */
  fallocate(fd: number, mode: number, offset: number, length: number): void;
  /** Makes a file's contents, size, mode, owner and creation durable; a directory's, its names. */
  fsync(fd: number): void;
  /** As `fsync`, but not the mode or owner. */
  fdatasync(fd: number): void;
  /** Makes everything durable on the filesystem that holds an open file. */
  syncfs(fd: number): void;
  /** Makes everything durable. */
  sync(): void;
}

/** An offset, or `null` for the file's own. */
function ownOr(name: string): Param<number | null> {
  return { ...optional(long(name), null), fromC: toLong };
}

const buffers = list("buffers", wanted);
const pieces = list("pieces", data);
const GIVES_PARTS = { answer: (parts: Uint8Array[]): string[] => parts.map(decode) };

export const DATA_CALLS: Table<DataCalls> = {
  readv: call(
    "readv",
    [fd, buffers],
    (caller, fd: number, buffers: Wanted[]) => readv(caller, fd, buffers),
    GIVES_PARTS,
  ),
  preadv: call("preadv", [fd, buffers, offset], readv, GIVES_PARTS),
  writev: call(
    "writev",
    [fd, pieces],
    (caller, fd: number, pieces: Uint8Array[]) => writev(caller, fd, pieces),
  ),
  pwritev: call("pwritev", [fd, pieces, offset], writev),
  copyFileRange: call("copy_file_range", [
    namedFd("fdIn"),
    ownOr("offsetIn"),
    namedFd("fdOut"),
    ownOr("offsetOut"),
    size("length"),
    optional(int("flags"), 0),
  ], copyFileRange),
  fallocate: call("fallocate", [fd, bits("mode", /^FALLOC_/), offset, long("length")], fallocate),
  fsync: call("fsync", [fd], fsync),
  fdatasync: call("fdatasync", [fd], fdatasync),
  syncfs: call("syncfs", [fd], syncfs),
  sync: call("sync", [], sync),
};
