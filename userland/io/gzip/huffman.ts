/** The codes of DEFLATE (RFC 1951), for both directions. */

export const WINDOW_BYTES = 32768;
export const MATCH_MAX = 258;
export const END_OF_BLOCK = 256;
export const CODE_BITS_MAX = 15;
/** The order in which a block's header gives the lengths of the code for code lengths. */
export const LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/** Each symbol stands for its base, plus a number in so many extra bits. */
function ranges(count: number, first: number, extraOf: (symbol: number) => number): Uint16Array[] {
  const extra = Uint16Array.from({ length: count }, (_, symbol) => Math.max(0, extraOf(symbol)));
  const base = new Uint16Array(count).fill(first);
  for (let i = 1; i < count; i++) base[i] = base[i - 1] + (1 << extra[i - 1]);
  return [base, extra];
}

export const [LENGTH_BASE, LENGTH_EXTRA] = ranges(29, 3, (i) => i === 28 ? 0 : (i >> 2) - 1);
LENGTH_BASE[28] = MATCH_MAX;
export const [DISTANCE_BASE, DISTANCE_EXTRA] = ranges(30, 1, (i) => (i >> 1) - 1);

/** The canonical code with these lengths, each word reversed as it is sent, if one exists. */
export function codesFor(lengths: Uint8Array): Uint16Array | undefined {
  const next = new Int32Array(CODE_BITS_MAX + 1), counts = new Int32Array(CODE_BITS_MAX + 1);
  for (const length of lengths) if (length > 0) counts[length]++;
  for (let bits = 1; bits <= CODE_BITS_MAX; bits++) {
    next[bits] = next[bits - 1] + counts[bits - 1] << 1;
    if (next[bits] + counts[bits] > 1 << bits) return undefined;
  }
  const codes = new Uint16Array(lengths.length);
  for (let symbol = 0; symbol < lengths.length; symbol++) {
    const length = lengths[symbol], code = next[length]++;
    for (let bit = 0; bit < length; bit++) codes[symbol] |= (code >> bit & 1) << length - 1 - bit;
  }
  return codes;
}

/** The lengths of a complete code for these counts, none longer than `bitsMax`. */
export function lengthsFor(counts: Int32Array, bitsMax: number): Uint8Array {
  const used: number[] = [];
  counts.forEach((count, symbol) => count > 0 && used.push(symbol));
  for (let symbol = 0; used.length < 2; symbol++) if (counts[symbol] === 0) used.push(symbol);
  used.sort((a, b) => counts[a] - counts[b] || a - b);

  const leaves = used.length, root = 2 * leaves - 2;
  // A tree that is too deep is built again from counts that differ less.
  for (let shift = 0;; shift++) {
    const weights = used.map((symbol) => Math.max(1, counts[symbol] >> shift));
    const parents = new Int32Array(root), depths = new Uint8Array(root + 1);
    // Leaves and joined nodes each come in rising order, so the lightest heads one of two queues.
    for (let leaf = 0, joined = leaves, node = leaves; node <= root; node++) {
      let weight = 0;
      for (let i = 0; i < 2; i++) {
        const takesLeaf = leaf < leaves && (joined === node || weights[leaf] <= weights[joined]);
        const child = takesLeaf ? leaf++ : joined++;
        parents[child] = node;
        weight += weights[child];
      }
      weights.push(weight);
    }
    for (let node = root - 1; node >= 0; node--) depths[node] = depths[parents[node]] + 1;
    if (depths.some((depth) => depth > bitsMax)) continue;
    const lengths = new Uint8Array(counts.length);
    used.forEach((symbol, leaf) => lengths[symbol] = depths[leaf]);
    return lengths;
  }
}
