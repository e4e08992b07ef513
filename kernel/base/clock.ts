/** The time of day: the date at which a machine booted, plus its simulated clock. */
import { wrongType, wrongValue } from "./check.ts";

export const SECOND_NS = 1_000_000_000n;

/** The start of 2025, UTC. */
export const DEFAULT_BOOT_TIME_NS = 1_735_689_600n * SECOND_NS;

/** The latest moment that a `Date` can hold. */
const BOOT_TIME_MAX_NS = 8_640_000_000_000n * SECOND_NS;

interface Clock {
  readonly bootTimeNs: bigint;
  readonly nowNs: number;
}

/** Nanoseconds since 1970. A file that is stamped now gets exactly this. */
export function timeOfDayNs({ bootTimeNs, nowNs }: Clock): bigint {
  return bootTimeNs + BigInt(Math.floor(nowNs));
}

export function checkBootTime(field: string, value: unknown): bigint {
  const isDate = value instanceof Date && !Number.isNaN(value.getTime());
  const timeNs = isDate ? BigInt(value.getTime()) * 1_000_000n : value;
  if (typeof timeNs !== "bigint") {
    throw wrongType(field, value, "a valid Date, or a bigint of nanoseconds since 1970");
  }
  if (timeNs < 0n || timeNs > BOOT_TIME_MAX_NS) {
    throw wrongValue(field, timeNs, "a time from 1970 to the last that a Date can hold");
  }
  return timeNs;
}
