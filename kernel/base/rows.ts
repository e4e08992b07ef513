/** A table of fixed-width integer rows in one typed array. A row's name is its first index. */
import { newWords } from "./slab.ts";

/** Keeps every index a small integer, which V8 handles without boxing. */
const WORDS_MAX = 2 ** 30;

export class Rows {
  /** Replaced when the table grows, so never keep it across `take`. */
  words: Int32Array;
  /** The end of the rows that have ever been taken. Row 0 is never given out, and means "none". */
  end: number;
  readonly #free: number[] = [];

  constructor(readonly width: number, initialRows: number, readonly what: string) {
    this.words = newWords(width * initialRows);
    this.end = width;
  }

  /** Gives out a row of zeros. */
  take(): number {
    if (this.#free.length > 0) return this.#free.pop()!;
    const row = this.end;
    if (row + this.width > this.words.length) this.#grow(0);
    this.end += this.width;
    return row;
  }

  give(row: number): void {
    const { words } = this;
    for (let i = row + this.width - 1; i >= row; i--) words[i] = 0;
    this.#free.push(row);
  }

  /** Grows now, if that many more rows would not fit. */
  reserve(rows: number): void {
    const words = (Math.ceil(rows) - this.#free.length + 1) * this.width;
    if (this.end + words > this.words.length) this.#grow(words);
  }

  get taken(): number {
    return this.end / this.width - 1 - this.#free.length;
  }

  #grow(leastWords: number): void {
    if (this.end + this.width > WORDS_MAX) {
      throw new RangeError(`Cannot hold more than ${this.taken} ${this.what} in one machine`);
    }
    // Small tables grow fast, to copy seldom; large ones slowly, to waste little.
    const factor = this.end < 2 ** 18 ? 4 : 1.5;
    const length = Math.max(Math.ceil(this.end * factor), this.end + leastWords) + this.width;
    const larger = newWords(Math.min(length, WORDS_MAX));
    larger.set(this.words.subarray(0, this.end));
    this.words = larger;
  }
}
