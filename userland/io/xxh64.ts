/** XXH64 with the seed 0, of which a zstd frame keeps the low half as its checksum. */
import { concat } from "../../kernel/base/text.ts";
import { viewOf } from "./byte_reader.ts";

const PRIME_1 = 0x9e3779b185ebca87n;
const PRIME_2 = 0xc2b2ae3d27d4eb4fn;
const PRIME_3 = 0x165667b19e3779f9n;
const PRIME_4 = 0x85ebca77c2b2ae63n;
const PRIME_5 = 0x27d4eb2f165667c5n;
const STRIPE_BYTES = 32;

function wrap(value: bigint): bigint {
  return BigInt.asUintN(64, value);
}

function rotate(value: bigint, bits: bigint): bigint {
  return wrap(value << bits | value >> 64n - bits);
}

/** Spelt out, since V8 uses machine words only while it sees each step cut to 64 bits. */
function round(lane: bigint, word: bigint): bigint {
  const sum = BigInt.asUintN(64, lane + BigInt.asUintN(64, word * PRIME_2));
  const rotated = BigInt.asUintN(64, sum * 0x80000000n) | sum >> 33n;
  return BigInt.asUintN(64, rotated * PRIME_1);
}

export class Xxh64 {
  readonly #lanes = BigUint64Array.of(PRIME_1 + PRIME_2, PRIME_2, 0n, -PRIME_1);
  /** What is short of a whole stripe. */
  #rest: Uint8Array = new Uint8Array(0);
  #length = 0;

  add(bytes: Uint8Array): void {
    const lanes = this.#lanes;
    const all = this.#rest.length === 0 ? bytes : concat([this.#rest, bytes]);
    const view = viewOf(all);
    const end = all.length - all.length % STRIPE_BYTES;
    for (let at = 0; at < end; at += 8) {
      const lane = at >> 3 & 3;
      lanes[lane] = round(lanes[lane], view.getBigUint64(at, true));
    }
    this.#rest = all.slice(end);
    this.#length += bytes.length;
  }

  digest(): bigint {
    const rest = viewOf(this.#rest);
    let hash = wrap(this.#mergeLanes() + BigInt(this.#length));
    let at = 0;
    for (; at + 8 <= rest.byteLength; at += 8) {
      hash ^= round(0n, rest.getBigUint64(at, true));
      hash = wrap(rotate(hash, 27n) * PRIME_1 + PRIME_4);
    }
    for (; at + 4 <= rest.byteLength; at += 4) {
      hash ^= wrap(BigInt(rest.getUint32(at, true)) * PRIME_1);
      hash = wrap(rotate(hash, 23n) * PRIME_2 + PRIME_3);
    }
    for (; at < rest.byteLength; at++) {
      hash ^= wrap(BigInt(rest.getUint8(at)) * PRIME_5);
      hash = wrap(rotate(hash, 11n) * PRIME_1);
    }
    hash = wrap((hash ^ hash >> 33n) * PRIME_2);
    hash = wrap((hash ^ hash >> 29n) * PRIME_3);
    return hash ^ hash >> 32n;
  }

  #mergeLanes(): bigint {
    if (this.#length < STRIPE_BYTES) return PRIME_5;
    const [a, b, c, d] = this.#lanes;
    let hash = wrap(rotate(a, 1n) + rotate(b, 7n) + rotate(c, 12n) + rotate(d, 18n));
    for (const lane of this.#lanes) hash = wrap((hash ^ round(0n, lane)) * PRIME_1 + PRIME_4);
    return hash;
  }
}
