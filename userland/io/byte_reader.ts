/** Takes a stream of chunks apart at any byte. */
import { InputError } from "../../kernel/base/input_error.ts";
import { concat } from "../../kernel/base/text.ts";

export class ByteReader {
  /** The bytes in hand, of which those before `at` have been taken. */
  bytes: Uint8Array = new Uint8Array(0);
  at = 0;
  #before = 0;

  constructor(readonly chunks: AsyncIterator<Uint8Array>) {}

  /** How many bytes have been taken. */
  get position(): number {
    return this.#before + this.at;
  }

  /** The next `length` bytes, or as many as there are. They are not taken. */
  async peek(length: number): Promise<Uint8Array> {
    let held = this.bytes.length - this.at;
    if (held < length) {
      // Copied, since a stream may use its buffer again for the next chunk.
      const parts: Uint8Array[] = held > 0 ? [new Uint8Array(this.bytes.subarray(this.at))] : [];
      for (let next; held < length && !(next = await this.chunks.next()).done;) {
        held += next.value.length;
        parts.push(held < length ? new Uint8Array(next.value) : next.value);
      }
      this.#before += this.at;
      this.at = 0;
      this.bytes = parts.length === 1 ? parts[0] : concat(parts);
    }
    return this.bytes.subarray(this.at, this.at + length);
  }

  async atEnd(): Promise<boolean> {
    return (await this.peek(1)).length === 0;
  }

  /** The next `length` bytes, good until the next call. `what` names them if they are missing. */
  async take(length: number, what: string): Promise<Uint8Array> {
    const taken = await this.peek(length);
    if (taken.length < length) throw cutShort(what);
    this.at += length;
    return taken;
  }

  /** As `take`, in whatever pieces are to hand. */
  async *pieces(length: number, what: string): AsyncGenerator<Uint8Array, void> {
    for (let left = length; left > 0;) {
      if (await this.atEnd()) throw cutShort(what);
      const piece = this.bytes.subarray(this.at, this.at + left);
      this.at += piece.length;
      left -= piece.length;
      yield piece;
    }
  }

  async skip(length: number, what: string): Promise<void> {
    for await (const _ of this.pieces(length, what));
  }

  /** Passes over bytes for as long as they satisfy `test`. Returns whether any others follow. */
  async skipWhile(test: (byte: number) => boolean): Promise<boolean> {
    while (!await this.atEnd()) {
      while (this.at < this.bytes.length && test(this.bytes[this.at])) this.at++;
      if (this.at < this.bytes.length) return true;
    }
    return false;
  }

  /** Passes over padding. Returns whether anything else follows. */
  skipZeros(): Promise<boolean> {
    return this.skipWhile((byte) => byte === 0);
  }
}

export function cutShort(what: string): InputError {
  return new InputError(`it is cut short, in ${what}`);
}

/** How many bytes bring `length` up to a multiple of `unit`. */
export function paddingFor(length: number, unit: number): number {
  return (unit - length % unit) % unit;
}

/** The bytes before the first NUL. */
export function untilNul(bytes: Uint8Array): Uint8Array {
  const end = bytes.indexOf(0);
  return end < 0 ? bytes : bytes.subarray(0, end);
}

export function startsWith(bytes: Uint8Array, magic: ArrayLike<number>): boolean {
  for (let i = 0; i < magic.length; i++) if (bytes[i] !== magic[i]) return false;
  return true;
}

export function viewOf({ buffer, byteOffset, length }: Uint8Array): DataView {
  return new DataView(buffer, byteOffset, length);
}
