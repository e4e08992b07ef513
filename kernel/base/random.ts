/** Seeded randomness: a Weyl sequence through the MurmurHash3 finaliser. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = mix(seed | 0) ^ Math.floor(seed / 2 ** 32);
  }

  /** An integer from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    return Math.floor(((mix(this.#state) >>> 0) / 2 ** 32) * bound);
  }
}

function mix(x: number): number {
  x = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}
