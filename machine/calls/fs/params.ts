/** The arguments and answers that the file calls have in common. */
import { decode, octal } from "../../../kernel/base/text.ts";
import { O_RDONLY } from "../../../fs/constants.ts";
import { AT_FDCWD } from "../../../fs/flags.ts";
import type { Wanted } from "../../../fs/read.ts";
import type { Status } from "../../../fs/status.ts";
import {
  bits,
  device,
  fd,
  id,
  int,
  long,
  mode,
  optional,
  type Param,
  path,
  size,
} from "../params.ts";

export const name = path();
export const uid = id("uid");
export const gid = id("gid");
export const offset = long("offset");
export const openFlags = optional(bits("flags", /^O_/), O_RDONLY);
export const lookupFlags = optional(bits("flags", /^AT_(SYMLINK_NOFOLLOW|EMPTY_PATH)/), 0);

/** A log that leaves it out means 0, as the recorder's C call would have it. */
export const openMode: Param<number> = {
  ...optional(mode, 0o666),
  fromLog: (json, readInteger) => mode.fromLog(json ?? 0, readInteger),
};

/** The descriptor of a directory that a path starts from. */
export function dirFd(field = "dirFd"): Param<number> {
  const spell = (value: number): number | string => value === AT_FDCWD ? "AT_FDCWD" : value;
  return { ...int(field), toLog: spell, show: (value) => String(spell(value)) };
}

export function namedFd(field: string): Param<number> {
  return { ...int(field), subject: fd.subject };
}

const amount = size("count");

/** A count of bytes, or a buffer to fill. */
export const wanted: Param<Wanted> = {
  ...amount,
  accept: (value) => value instanceof Uint8Array ? value : amount.accept(value),
  toLog: (value) => amount.toLog(typeof value === "number" ? value : value.length),
  show: undefined,
};

/** A status as call logs have it: only what a real kernel would repeat exactly. */
export function loggedStatus(status: Status): object {
  const { type, mode, uid, gid, nlink, size, blocks512, rdev } = status;
  return {
    type,
    mode: octal(mode),
    uid,
    gid,
    nlink,
    ...type === "reg" || type === "lnk" ? { size, blocks512 } : {},
    ...type === "chr" || type === "blk" ? { rdev: device.toLog(rdev) } : {},
  };
}

export const GIVES_STATUS = { answer: loggedStatus };
export const GIVES_BYTES = { answer: decode };
