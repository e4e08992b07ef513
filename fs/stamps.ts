/** How an inode keeps a time. */
import type { Kernel } from "../kernel/kernel.ts";

/**
 * A number is a reading of the machine's clock, which is what the kernel stamps and costs nothing
 * to make. A bigint is a date that a caller gave, in nanoseconds since 1970.
 */
export type Stamp = number | bigint;

const DAY_NS = 86_400e9;

export function sinceEpoch(bootTimeNs: bigint, stamp: Stamp): bigint {
  return typeof stamp === "bigint" ? stamp : bootTimeNs + BigInt(stamp);
}

export function asNumber(stamp: Stamp): number {
  return typeof stamp === "number" ? stamp : Number(stamp);
}

function isAfter({ bootTimeNs }: Kernel, a: Stamp, b: Stamp): boolean {
  if (typeof a === "number" && typeof b === "number") return a > b;
  return sinceEpoch(bootTimeNs, a) > sinceEpoch(bootTimeNs, b);
}

/** relatime: an access is marked if it is the first since a change, or for a day. */
export function isAccessStale(
  kernel: Kernel,
  { atime, mtime, ctime }: Readonly<Record<"atime" | "mtime" | "ctime", Stamp>>,
): boolean {
  if (!isAfter(kernel, atime, mtime) || !isAfter(kernel, atime, ctime)) return true;
  return !isAfter(kernel, atime, Math.floor(kernel.nowNs) - DAY_NS);
}
