/** Checks on what users pass in. Each names the field, what it holds and what it should hold. */
import { quote } from "./text.ts";

/** A number of bytes, or text such as `"64MiB"` or `"1.5 GB"`. `K`, `M`, `G`, `T` alone are binary. */
export type Size = number | string;

/** A short rendering of any value, for messages. */
export function show(value: unknown): string {
  if (typeof value === "string") return quote(value);
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return `an array of ${value.length}`;
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

export function wrongType(field: string, value: unknown, wanted: string): TypeError {
  return new TypeError(`${field} is ${show(value)}, need ${wanted}`);
}

export function wrongValue(field: string, value: unknown, wanted: string): RangeError {
  return new RangeError(`${field} is ${show(value)}, need ${wanted}`);
}

/** Puts what was being done in front of a check's complaint. Other errors pass unchanged. */
export function whileDoing(action: string, error: unknown): unknown {
  if (error instanceof TypeError) return new TypeError(`Cannot ${action}: ${error.message}`);
  if (error instanceof RangeError) return new RangeError(`Cannot ${action}: ${error.message}`);
  return error;
}

export function checkInteger(
  field: string,
  value: unknown,
  least = 0,
  most = Number.MAX_SAFE_INTEGER,
): number {
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most) {
    return value as number;
  }
  const range = most === Number.MAX_SAFE_INTEGER ? `>= ${least}` : `from ${least} to ${most}`;
  throw (typeof value === "number" ? wrongValue : wrongType)(field, value, `an integer ${range}`);
}

export function checkAmount(field: string, value: unknown): number {
  if (typeof value === "number" && value >= 0 && value <= 1e30) return value;
  throw (typeof value === "number" ? wrongValue : wrongType)(
    field,
    value,
    "a number from 0 to 1e30",
  );
}

export function checkPowerOfTwo(
  field: string,
  value: unknown,
  least: number,
  most: number,
): number {
  const size = checkSize(field, value);
  if (size >= least && size <= most && (size & (size - 1)) === 0) return size;
  const hint = /[KMGTP]B\s*$/i.test(String(value)) ? " (KiB is 1,024 bytes; KB is 1,000)" : "";
  throw wrongValue(field, value, `a power of two from ${least} to ${most}${hint}`);
}

export function checkBoolean(field: string, value: unknown): boolean {
  if (typeof value !== "boolean") throw wrongType(field, value, "true or false");
  return value;
}

export function checkString(field: string, value: unknown): string {
  if (typeof value !== "string") throw wrongType(field, value, "a string");
  return value;
}

export function checkFunction<F>(field: string, value: F): F {
  if (typeof value !== "function") throw wrongType(field, value, "a function");
  return value;
}

export function checkOneOf<T extends string>(
  field: string,
  value: unknown,
  choices: readonly T[],
): T {
  if (choices.includes(value as T)) return value as T;
  throw wrongValue(field, value, `one of ${choices.join(", ")}`);
}

export function checkList<T>(
  field: string,
  value: unknown,
  checkItem: (field: string, item: unknown) => T,
): T[] {
  if (!Array.isArray(value)) throw wrongType(field, value, "an array");
  const items: T[] = [];
  for (let i = 0; i < value.length; i++) items.push(checkItem(`${field}[${i}]`, value[i]));
  return items;
}

/** Checks for an object. Given `keys`, refuses any other key, since it is likely a misspelling. */
export function checkObject(
  field: string,
  value: unknown,
  keys?: readonly string[],
): Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw wrongType(field, value, "an object");
  }
  const stray = keys && Object.keys(value).find((key) => !keys.includes(key));
  if (stray !== undefined) {
    throw new TypeError(
      `${field} has the unknown key ${quote(stray)}; it takes ${keys?.join(", ")}`,
    );
  }
  return value as Record<string, unknown>;
}

export function checkSize(field: string, value: unknown): number {
  if (typeof value !== "string") return checkInteger(field, value);
  const match = /^\s*(\d+(?:\.\d+)?)\s*(?:([KMGTP])(iB|B)?|B)?\s*$/i.exec(value);
  if (match) {
    const power = match[2] ? "KMGTP".indexOf(match[2].toUpperCase()) + 1 : 0;
    const bytes = Math.round(Number(match[1]) * (match[3]?.length === 1 ? 1000 : 1024) ** power);
    if (Number.isSafeInteger(bytes)) return bytes;
  }
  throw wrongValue(field, value, `a size such as 4096 or "64MiB"`);
}
