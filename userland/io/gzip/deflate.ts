/**
 * A DEFLATE compressor. `CompressionStream` gives different bytes in Deno and in Node, and may
 * from one version to the next; this one's output depends on its input alone.
 */
import {
  CODE_BITS_MAX,
  codesFor,
  DISTANCE_BASE,
  DISTANCE_EXTRA,
  END_OF_BLOCK,
  LENGTH_BASE,
  LENGTH_EXTRA,
  LENGTH_ORDER,
  lengthsFor,
  MATCH_MAX,
  WINDOW_BYTES,
} from "./huffman.ts";

/** The most that a stored block can hold, which is what an incompressible block becomes. */
export const BLOCK_BYTES = 65535;

const MATCH_MIN = 4;
const HASH_BITS = 16;
/** How many earlier places with the same hash are tried. */
const CHAIN_MAX = 24;
/** A match this long is taken without looking for a better one at the next byte. */
const LONG_ENOUGH = 16;

/** For each length or distance, its symbol. */
function symbolsOf(bases: Uint16Array, most: number): Uint8Array {
  const symbols = new Uint8Array(most + 1);
  bases.forEach((base, symbol) => symbols.fill(symbol, base));
  return symbols;
}

const LENGTH_SYMBOLS = symbolsOf(LENGTH_BASE, MATCH_MAX);
const DISTANCE_SYMBOLS = symbolsOf(DISTANCE_BASE, WINDOW_BYTES);

/** Code lengths with their runs folded, each as a symbol, its extra bits and how many those are. */
function foldRuns(lengths: readonly number[]): [symbol: number, extra: number, bits: number][] {
  const folded: [number, number, number][] = [];
  for (let at = 0, run; at < lengths.length; at += run) {
    const length = lengths[at];
    for (run = 1; run < (length === 0 ? 138 : 6) && lengths[at + run] === length;) run++;
    if (length === 0 && run >= 3) folded.push(run > 10 ? [18, run - 11, 7] : [17, run - 3, 3]);
    else if (run >= 3 && lengths[at - 1] === length) folded.push([16, run - 3, 2]);
    else {
      folded.push([length, 0, 0]);
      run = 1;
    }
  }
  return folded;
}

export class Deflater {
  /** The last 32 KiB of earlier blocks, then this block. Place 0 is never matched, and means none. */
  readonly #window = new Uint8Array(WINDOW_BYTES + BLOCK_BYTES);
  readonly #words = new DataView(this.#window.buffer);
  /** The latest place with each hash, and for each place the one before with the same hash. */
  readonly #latest = new Int32Array(1 << HASH_BITS);
  readonly #earlier = new Int32Array(WINDOW_BYTES + BLOCK_BYTES);
  /** A byte, or `length << 16 | distance`. */
  readonly #tokens = new Int32Array(BLOCK_BYTES);
  readonly #literalCounts = new Int32Array(END_OF_BLOCK + 1 + LENGTH_BASE.length);
  readonly #distanceCounts = new Int32Array(DISTANCE_BASE.length);

  readonly #out = new Uint8Array(BLOCK_BYTES + 1024);
  #outBytes = 0;
  #bits = 0;
  #bitCount = 0;

  /** Compresses up to `BLOCK_BYTES`. Up to 7 bits are held back, unless the block is the last. */
  block(input: Uint8Array, last: boolean): Uint8Array {
    this.#window.set(input, WINDOW_BYTES);
    this.#outBytes = 0;
    const count = this.#tokenise(WINDOW_BYTES + input.length);
    this.#put(Number(last), 1);
    if (!this.#putCoded(count, input.length)) {
      this.#put(0, 2);
      this.#put(0, -this.#bitCount & 7);
      this.#put(input.length, 16);
      this.#put(input.length ^ 0xffff, 16);
      this.#out.set(input, this.#outBytes);
      this.#outBytes += input.length;
    }
    if (last) this.#put(0, -this.#bitCount & 7);
    this.#slide(input.length);
    return this.#out.slice(0, this.#outBytes);
  }

  #put(value: number, count: number): void {
    let bits = this.#bits | value << this.#bitCount, held = this.#bitCount + count;
    for (; held >= 8; held -= 8, bits >>= 8) this.#out[this.#outBytes++] = bits;
    this.#bits = bits;
    this.#bitCount = held;
  }

  #slide(by: number): void {
    const latest = this.#latest, earlier = this.#earlier;
    this.#window.copyWithin(0, by, by + WINDOW_BYTES);
    for (let i = 0; i < latest.length; i++) latest[i] = Math.max(0, latest[i] - by);
    for (let i = 0; i < WINDOW_BYTES; i++) earlier[i] = Math.max(0, earlier[i + by] - by);
  }

  /** Enters a place under its hash, and returns the one that was there. */
  #enter(at: number): number {
    const hash = Math.imul(this.#words.getInt32(at, true), 0x1e35a7bd) >>> 32 - HASH_BITS;
    const before = this.#earlier[at] = this.#latest[hash];
    this.#latest[hash] = at;
    return before;
  }

  /** Enters `at`, and returns the token of its longest match that beats `least`, or 0. */
  #match(at: number, end: number, least: number): number {
    if (at + MATCH_MIN > end) return 0;
    const window = this.#window, words = this.#words, earlier = this.#earlier;
    const most = Math.min(MATCH_MAX, end - at), oldest = at - WINDOW_BYTES;
    let token = 0, from = this.#enter(at);
    for (
      let tries = CHAIN_MAX;
      from > oldest && least < most && tries-- > 0;
      from = earlier[from]
    ) {
      if (words.getInt32(from + least - 3, true) !== words.getInt32(at + least - 3, true)) continue;
      let length = 0;
      while (length < most && window[from + length] === window[at + length]) length++;
      if (length <= least) continue;
      least = length;
      token = length << 16 | at - from;
    }
    return token;
  }

  /** Turns the block into tokens, counts their symbols, and returns how many there are. */
  #tokenise(end: number): number {
    const window = this.#window, tokens = this.#tokens;
    const literals = this.#literalCounts.fill(0), distances = this.#distanceCounts.fill(0);
    let count = 0;
    for (let at = WINDOW_BYTES, next = 0; at < end;) {
      const token = next || this.#match(at, end, MATCH_MIN - 1), length = token >> 16;
      const looksAhead = token !== 0 && length < LONG_ENOUGH;
      next = looksAhead ? this.#match(at + 1, end, length) : 0;
      if (token === 0 || next !== 0) {
        literals[tokens[count++] = window[at++]]++;
        continue;
      }
      tokens[count++] = token;
      literals[END_OF_BLOCK + 1 + LENGTH_SYMBOLS[length]]++;
      distances[DISTANCE_SYMBOLS[token & 0xffff]]++;
      const stop = Math.min(at + length, end - MATCH_MIN + 1);
      for (let inside = at + (looksAhead ? 2 : 1); inside < stop; inside++) this.#enter(inside);
      at += length;
    }
    literals[END_OF_BLOCK]++;
    return count;
  }

  /** Sends the tokens under codes made for them, unless that takes more than `bytesMax`. */
  #putCoded(count: number, bytesMax: number): boolean {
    const literals = lengthsFor(this.#literalCounts, CODE_BITS_MAX);
    const distances = lengthsFor(this.#distanceCounts, CODE_BITS_MAX);
    const folded = foldRuns([...literals, ...distances]);
    const foldedCounts = new Int32Array(LENGTH_ORDER.length);
    for (const [symbol] of folded) foldedCounts[symbol]++;
    const lengths = lengthsFor(foldedCounts, 7), codes = codesFor(lengths)!;

    let size = 16 + 3 * LENGTH_ORDER.length;
    for (const [symbol, , bits] of folded) size += lengths[symbol] + bits;
    this.#literalCounts.forEach((uses, i) =>
      size += uses * (literals[i] + (i > END_OF_BLOCK ? LENGTH_EXTRA[i - END_OF_BLOCK - 1] : 0))
    );
    this.#distanceCounts.forEach((uses, i) => size += uses * (distances[i] + DISTANCE_EXTRA[i]));
    if (size > 8 * bytesMax) return false;

    this.#put(2, 2);
    this.#put(literals.length - 257, 5);
    this.#put(distances.length - 1, 5);
    this.#put(LENGTH_ORDER.length - 4, 4);
    for (const symbol of LENGTH_ORDER) this.#put(lengths[symbol], 3);
    for (const [symbol, extra, bits] of folded) {
      this.#put(codes[symbol], lengths[symbol]);
      this.#put(extra, bits);
    }
    this.#putTokens(count, literals, distances);
    return true;
  }

  #putTokens(count: number, literals: Uint8Array, distances: Uint8Array): void {
    const literalCodes = codesFor(literals)!, distanceCodes = codesFor(distances)!;
    for (let i = 0; i < count; i++) {
      const token = this.#tokens[i], length = token >> 16, distance = token & 0xffff;
      if (length === 0) {
        this.#put(literalCodes[token], literals[token]);
        continue;
      }
      const long = LENGTH_SYMBOLS[length], far = DISTANCE_SYMBOLS[distance];
      this.#put(literalCodes[END_OF_BLOCK + 1 + long], literals[END_OF_BLOCK + 1 + long]);
      this.#put(length - LENGTH_BASE[long], LENGTH_EXTRA[long]);
      this.#put(distanceCodes[far], distances[far]);
      this.#put(distance - DISTANCE_BASE[far], DISTANCE_EXTRA[far]);
    }
    this.#put(literalCodes[END_OF_BLOCK], literals[END_OF_BLOCK]);
  }
}
