/**
 * The shape of a line of `perf script` that has been read as text. perf pads its columns, so most
 * lines have the shape of an earlier one, and can be read from the bytes at known places.
 */
import { byteLength, encode } from "../../../../kernel/base/text.ts";
import { DIGITS, lineEnd, SPACE, ZERO } from "../bytes.ts";
import { FAULT } from "../tape.ts";
import {
  type Head,
  ID_WIDTH,
  NAME_LENGTH_MAX,
  NUMBER_WIDTH,
  PERIOD_WIDTH,
  type Span,
} from "./columns.ts";

const HASH = 0x23;
const BAR = 0x7c;

// The bits of a byte that must be as in the pattern. Digits share some with a blank, but not with a
// newline.
const SAME = 0xff;
const DECIMAL = 0xe0;
const HEX = 0xa0;
const ANY = 0;

/** Some columns, in bytes from the start of a line. */
interface Columns {
  readonly start: number;
  readonly end: number;
}

/** The number of up to 9 digits that fills some columns, but for blanks on either side; or -1. */
export function decimalIn(bytes: Uint8Array, line: number, columns: Columns): number {
  const end = line + columns.end;
  let at = line + columns.start;
  while (at < end && bytes[at] === SPACE) at++;
  const first = at;
  let value = 0;
  for (; at < end && DIGITS[bytes[at]] < 10; at++) value = value * 10 + bytes[at] - ZERO | 0;
  if (at === first || at - first > 9) return -1;
  while (at < end && bytes[at] === SPACE) at++;
  return at === end ? value : -1;
}

/** The hex number that fills the 16 columns from `start`, but for blanks on its left; or -1. */
export function hexIn(bytes: Uint8Array, start: number): number {
  const middle = start + NUMBER_WIDTH / 2;
  const end = start + NUMBER_WIDTH;
  let at = start;
  while (at < end - 1 && bytes[at] === SPACE) at++;
  let high = 0;
  let low = 0;
  let all = 0;
  for (; at < middle; at++) {
    const digit = DIGITS[bytes[at]];
    all |= digit;
    high = high << 4 | digit;
  }
  for (; at < end; at++) {
    const digit = DIGITS[bytes[at]];
    all |= digit;
    low = low << 4 | digit;
  }
  return all > 15 ? -1 : (high >>> 0) * 2 ** 32 + (low >>> 0);
}

/** Widens a number's span over the blanks before it, to `width` at most, and leaves one blank. */
function padded(text: string, [start, end]: Span, width: number): Span {
  while (end - start < width && text[start - 1] === " " && (text[start - 2] ?? " ") === " ") {
    start--;
  }
  return [start, end];
}

/** The bits that lines of one shape have in common, from `start`, which is after the name. */
function masksFor(pattern: Uint8Array, start: number, event: number, address: number): Uint8Array {
  const masks = new Uint8Array(pattern.length).fill(SAME, start);
  // Before the event, numbers change, and grow into the blanks before them.
  for (let at = event - 2; at > start; at--) {
    const padding = pattern[at] === SPACE && pattern[at - 1] === SPACE;
    if (DIGITS[pattern[at]] < 10 || (padding && masks[at + 1] === DECIMAL)) masks[at] = DECIMAL;
  }
  const addressEnd = address + NUMBER_WIDTH;
  const source = pattern.indexOf(BAR, addressEnd) - 1;
  if (source > 0) masks.fill(HEX, Math.max(source - NUMBER_WIDTH, addressEnd + 1), source);
  return masks.fill(ANY, address, addressEnd);
}

/** In turn for each word of a pattern that matters, from the last: its place, mask and bits. */
function wordsOf(pattern: Uint8Array, masks: Uint8Array): Int32Array {
  const wordAt = (bytes: Uint8Array, at: number): number =>
    new DataView(bytes.buffer, bytes.byteOffset).getInt32(at, true);
  const words: number[] = [];
  for (let end = pattern.length; end > 0; end -= 4) {
    const at = Math.max(end - 4, 0);
    const mask = wordAt(masks, at);
    if (mask !== 0) words.push(at, mask, wordAt(pattern, at) & mask);
  }
  return Int32Array.from(words);
}

export class Layout {
  readonly pid: Columns | undefined;
  readonly tid: Columns;
  /** It matters only for faults. */
  readonly period: Columns | undefined;
  /** Where its 16 columns start. */
  readonly address: number;
  /** Of the part of a line that the layout covers. */
  readonly length: number;

  readonly #nameLength: number;
  /** Whether the kind was told by the event alone, though a source could have told otherwise. */
  readonly #sourceless: boolean;
  readonly #words: Int32Array;

  /**
   * @param end The end of the part of `text` that tells the kind of access.
   * @param kind The kind that all lines of this shape are.
   */
  constructor(text: string, head: Head, addressEnd: number, end: number, readonly kind: number) {
    const [idsStart, idsEnd] = head.ids!;
    const slash = text.lastIndexOf("/", idsEnd);
    const both = slash > idsStart;
    const first = padded(text, [idsStart, both ? slash : idsEnd], ID_WIDTH);
    // After a slash, the tid has its blanks on the right.
    let tidEnd = idsEnd;
    while (both && tidEnd - slash <= ID_WIDTH && text.startsWith("  ", tidEnd)) tidEnd++;

    const shift = byteLength(text.slice(0, idsStart)) - idsStart;
    const inBytes = ([start, end]: Span): Columns => ({ start: start + shift, end: end + shift });
    const period = kind === FAULT ? head.period : undefined;
    this.pid = both ? inBytes(first) : undefined;
    this.tid = inBytes(both ? [slash + 1, tidEnd] : first);
    this.period = period && inBytes(padded(text, period, PERIOD_WIDTH));
    this.address = addressEnd - NUMBER_WIDTH + shift;
    this.#nameLength = Math.max(first[0] - 1, 0) + shift;

    const pattern = encode(text.slice(0, end));
    const event = head.end - head.event.length - 1 + shift;
    const masks = masksFor(pattern, this.#nameLength, event, this.address);
    // These are checked as they are read.
    for (const columns of [this.pid, this.tid, this.period]) {
      if (columns) masks.fill(ANY, columns.start, columns.end);
    }
    this.length = pattern.length;
    this.#sourceless = kind !== FAULT && end === addressEnd;
    this.#words = wordsOf(pattern, masks);
  }

  /** Whether the line at `start` has this shape, if its ids, period and address are numbers. */
  fits(bytes: Uint8Array, view: DataView, start: number): boolean {
    if (start + this.length >= bytes.length) return false;
    const words = this.#words;
    for (let i = 0; i < words.length; i += 3) {
      if ((view.getInt32(start + words[i], true) & words[i + 1]) !== words[i + 2]) return false;
    }
    const nameEnd = start + this.#nameLength;
    if (lineEnd(view, start, nameEnd) < nameEnd) return false;
    // A name is narrower than its column, so this is a comment.
    if (bytes[start] === HASH && this.#nameLength > NAME_LENGTH_MAX) return false;
    const after = start + this.address + NUMBER_WIDTH;
    if (this.#sourceless && bytes[after + NUMBER_WIDTH + 1] === BAR) return false;
    // Before a bar, the number is the source. With a digit more, it is the instruction pointer.
    return bytes[after] === SPACE ? bytes[after + 1] !== BAR : bytes[after] < SPACE;
  }
}
