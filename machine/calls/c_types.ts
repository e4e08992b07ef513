/**
 * C's conversions, for the C face. Each takes any integer, as a number or a bigint, and wraps it
 * into its type. What is no integer passes unchanged, for the check that follows to refuse.
 */

/** A pointer was passed where only an object, an array or a string can stand. */
export class StrayPointer extends TypeError {}

/** Above every dialect's user segment, and low enough that a number keeps all its bits. */
export const FAR_AWAY = 2 ** 52;

function isInteger(value: unknown): value is number | bigint {
  return typeof value === "bigint" || Number.isInteger(value);
}

/** An address, or `null` for the null pointer. */
export function isPointer(value: unknown): boolean {
  return value === null || isInteger(value);
}

export function isNull(value: unknown): boolean {
  return value === null || value === 0 || value === 0n;
}

export function toInt(value: unknown): unknown {
  if (typeof value === "bigint") return Number(BigInt.asIntN(32, value));
  return Number.isInteger(value) ? (value as number) | 0 : value;
}

export function toExactLong(value: unknown): unknown {
  return isInteger(value) ? BigInt.asIntN(64, BigInt(value)) : value;
}

export function toWord(value: unknown): unknown {
  return isInteger(value) ? BigInt.asUintN(64, BigInt(value)) : value;
}

export function toLong(value: unknown): unknown {
  return Number.isSafeInteger(value) || !isInteger(value) ? value : Number(toExactLong(value));
}

export function toUnsignedLong(value: unknown): unknown {
  if (!isInteger(value) || (Number.isSafeInteger(value) && value >= 0)) return value;
  return Number(toWord(value));
}

/** An address too great for a number moves down, keeping the low bits that say if it is aligned. */
export function toAddress(value: unknown): unknown {
  if (value === null) return 0;
  const address = toUnsignedLong(value);
  if (!isInteger(value) || Number.isSafeInteger(address)) return address;
  return FAR_AWAY + Number(BigInt.asUintN(32, BigInt(value)));
}

/** C reads a string as far as its first NUL. */
export function toCString(value: unknown): unknown {
  const end = typeof value === "string" ? value.indexOf("\0") : -1;
  return end < 0 ? value : (value as string).slice(0, end);
}

/** Passes on what is not a pointer. */
export function notPointer<T>(value: T): T {
  if (isPointer(value)) throw new StrayPointer("a pointer cannot stand for this argument");
  return value;
}

/** Converts the fields of a structure. Any other value passes unchanged. */
export function eachField(
  value: unknown,
  convert: (field: unknown, key: string) => unknown,
): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, field]) => [key, convert(field, key)]),
  );
}
