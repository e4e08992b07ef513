// Seeded choices, and the damage that the fuzzer does with them.
import { Buffer } from "node:buffer";
import { Random } from "../../../../kernel/base/random.ts";

const AWKWARD_BYTES = [0, 1, 0x0a, 0x20, 0x2e, 0x2f, 0x30, 0x37, 0x39, 0x46, 0x7f, 0x80, 0xff];

export class Dice extends Random {
  oneIn(count: number): boolean {
    return this.below(count) === 0;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  /** From one to `most` of what `make` makes. */
  some<T>(most: number, make: () => T): T[] {
    return Array.from({ length: 1 + this.below(most) }, make);
  }

  /** The bytes with a few changed, added, dropped or repeated; or, half the time, as they are. */
  damage(original: Uint8Array): Buffer {
    let bytes = Buffer.from(original);
    for (let left = this.oneIn(2) ? 0 : 1 + this.below(4); left > 0 && bytes.length > 0; left--) {
      bytes = this.#damageOnce(bytes);
    }
    return bytes;
  }

  /** The bytes as a stream, in one buffer that is used again for each chunk. */
  *stream(bytes: Uint8Array): Generator<Uint8Array> {
    const buffer = new Uint8Array(this.pick([7, 100, 512, 4099, 65536]));
    for (let at = 0; at < bytes.length; at += buffer.length) {
      const chunk = bytes.subarray(at, at + buffer.length);
      buffer.set(chunk);
      yield buffer.subarray(0, chunk.length);
    }
  }

  #damageOnce(bytes: Buffer<ArrayBuffer>): Buffer<ArrayBuffer> {
    // Headers are at the start, and padding is not worth the trouble.
    let at = this.below(this.oneIn(4) ? Math.min(bytes.length, 32) : bytes.length);
    for (let tries = 0; tries < 8 && bytes[at] === 0; tries++) at = this.below(bytes.length);
    const end = at + 1 + this.below(this.pick([4, 600]));
    const kind = this.below(10);
    if (kind < 3) bytes[at] ^= 1 << this.below(8);
    else if (kind < 6) bytes[at] = this.pick(AWKWARD_BYTES);
    else if (kind === 6) bytes.fill(this.pick(AWKWARD_BYTES), at, Math.min(at + 8, bytes.length));
    else if (kind === 7) return Buffer.concat([bytes.subarray(0, at), bytes.subarray(end)]);
    else if (kind === 8) return Buffer.concat([bytes.subarray(0, end), bytes.subarray(at)]);
    else return bytes.subarray(0, at);
    return bytes;
  }
}
