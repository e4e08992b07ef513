/** Reading numbers and lines straight from a file's bytes, which is most of a reader's time. */

export const TAB = 0x09;
export const NEWLINE = 0x0a;
export const RETURN = 0x0d;
export const SPACE = 0x20;
export const ZERO = 0x30;
const LETTER_X = 0x78;

/** Words are read four bytes at a time, so a buffer needs this much room after its last line. */
export const SLACK_BYTES = 4;

export const NONE = 0xff;
/** By byte: its value as a hex digit in either case, or NONE. */
export const DIGITS = new Uint8Array(256).fill(NONE);
for (let digit = 0; digit < 16; digit++) {
  DIGITS[digit.toString(16).charCodeAt(0)] = digit;
  DIGITS[digit.toString(16).toUpperCase().charCodeAt(0)] = digit;
}

/** Where the next newline is, or `limit` if there is none before that. */
export function lineEnd(words: DataView, at: number, limit: number): number {
  for (; at < limit; at += 4) {
    // A newline becomes a zero, and the first zero is the lowest byte to borrow its top bit.
    const word = words.getInt32(at, true) ^ 0x0a0a0a0a;
    const zeros = (word - 0x01010101 | 0) & ~word & 0x80808080;
    if (zeros !== 0) return Math.min(at + (31 - Math.clz32(zeros & -zeros) >> 3), limit);
  }
  return limit;
}

export function hasHexPrefix(bytes: Uint8Array, at: number): boolean {
  return bytes[at] === ZERO && bytes[at + 1] === LETTER_X;
}

/** Where the digits that start at `at` end. */
export function digitsEnd(bytes: Uint8Array, at: number, base: number): number {
  while (DIGITS[bytes[at]] < base) at++;
  return at;
}

/** The value of bytes that are all digits. */
export function valueOf(bytes: Uint8Array, start: number, end: number, base: number): number {
  // Seven digits of any base fit a small integer, whose arithmetic is several times faster.
  const middle = Math.max(start, end - 7);
  let low = 0;
  for (let at = middle; at < end; at++) low = Math.imul(low, base) + DIGITS[bytes[at]] | 0;
  if (middle === start) return low;
  return valueOf(bytes, start, middle, base) * (base === 16 ? 2 ** 28 : 1e7) + low;
}
