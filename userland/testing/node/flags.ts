/** The flags of `open`: letters such as `"wx"`, or the host's numbers, into the kernel's. */
import * as kernel from "../../../fs/constants.ts";
import {
  O_APPEND,
  O_CREAT,
  O_EXCL,
  O_RDONLY,
  O_RDWR,
  O_SYNC,
  O_TRUNC,
  O_WRONLY,
} from "../../../fs/constants.ts";
import { hostFs } from "../intercept/host.ts";
import { checkInteger, INT32_MAX } from "./checks.ts";
import { wrongValue } from "./errors.ts";

const REPLACE = O_CREAT | O_TRUNC;
const EXTEND = O_CREAT | O_APPEND;

/** Each of these may be followed by `+`, to both read and write. */
const LETTERS: ReadonlyMap<unknown, number> = new Map(
  Object.entries({
    r: O_RDONLY,
    rs: O_RDONLY | O_SYNC,
    sr: O_RDONLY | O_SYNC,
    w: O_WRONLY | REPLACE,
    wx: O_WRONLY | REPLACE | O_EXCL,
    xw: O_WRONLY | REPLACE | O_EXCL,
    a: O_WRONLY | EXTEND,
    ax: O_WRONLY | EXTEND | O_EXCL,
    xa: O_WRONLY | EXTEND | O_EXCL,
    as: O_WRONLY | EXTEND | O_SYNC,
    sa: O_WRONLY | EXTEND | O_SYNC,
  }).flatMap(([letters, flags]) => [[letters, flags], [`${letters}+`, flags & ~O_WRONLY | O_RDWR]]),
);

/** The flags that this host numbers otherwise than the kernel does. On x86-64 Linux, none. */
const RENUMBERED = Object.entries(hostFs.constants)
  .filter(([name]) => name.startsWith("O_") && name in kernel)
  .map(([name, host]) => ({ host, ours: kernel[name as keyof typeof kernel] as number }))
  .filter(({ host, ours }) => host !== ours);

function fromHost(flags: number): number {
  const set = RENUMBERED.filter(({ host }) => (flags & host) === host);
  const rest = set.reduce((left, { host }) => left & ~host, flags);
  return set.reduce((all, { ours }) => all | ours, rest);
}

export function checkFlags(value: unknown, name = "flags"): number {
  if (typeof value === "number") return fromHost(checkInteger(name, value, ~INT32_MAX, INT32_MAX));
  const flags = LETTERS.get(value ?? "r");
  if (flags === undefined) throw wrongValue("flags", "is invalid", value);
  return flags;
}
