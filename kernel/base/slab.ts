/**
 * Small arrays of words, cut from shared slabs. A search builds thousands of machines a second, and
 * a buffer of its own for each small table costs more than all that the table is used for.
 */

const SLAB_WORDS = 2 ** 14;
const SMALL_WORDS = 2 ** 10;

let slab = new ArrayBuffer(0);
let used = SLAB_WORDS;

/** An array of zeros. No word is given out twice, so machines share nothing that they can see. */
export function newWords(length: number): Int32Array {
  if (length > SMALL_WORDS) return new Int32Array(length);
  if (used + length > SLAB_WORDS) {
    slab = new ArrayBuffer(SLAB_WORDS * Int32Array.BYTES_PER_ELEMENT);
    used = 0;
  }
  const words = new Int32Array(slab, used * Int32Array.BYTES_PER_ELEMENT, length);
  used += length;
  return words;
}
