/** One name in an image: what every source is turned into, and every archive written from. */
import type { FileType } from "../../kernel/base/dialect.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { MAJOR_MAX, makedev, MINOR_MAX } from "../../fs/constants.ts";
import type { Status } from "../../fs/inspect.ts";

export type Attribute = readonly [name: string, value: Uint8Array];

export interface Entry {
  /** Absolute, without a slash at the end. */
  readonly path: string;
  readonly type: FileType;
  /** Without the type. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** In seconds since 1970. Without one, the entry takes the time that the archive is given. */
  readonly mtime?: number;
  readonly rdev?: number;
  readonly target?: string;
  readonly source?: FileSource;
  readonly attributes?: readonly Attribute[];
}

/** The most entries that one source may make. */
export const ENTRIES_MAX = 1_000_000;
/** More than any path that a kernel takes, so that it is the kernel that refuses a long one. */
export const NAME_BYTES_MAX = 65536;
/** The last second of the year 9999. */
export const TIME_MAX = 253_402_300_799;
export const SECOND_NS = 1e9;

/** ctime is always the simulated clock's, which is no date. Only utimes gives a later mtime. */
export function isDated({ mtimeNs, ctimeNs }: Status): boolean {
  return mtimeNs > ctimeNs;
}

export function isDevice(type: FileType): boolean {
  return type === "chr" || type === "blk";
}

/** `makedev` for numbers from a file. Whether the kernel has such a device is for mknod to say. */
export function deviceOf(major: number, minor: number): number {
  if (major >= 0 && major <= MAJOR_MAX && minor >= 0 && minor <= MINOR_MAX) {
    return makedev(major, minor);
  }
  throw new InputError(`${major}:${minor} is out of range for a device number`);
}
