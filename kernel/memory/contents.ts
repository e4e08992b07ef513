/**
 * The bytes in frames. A page starts as zeros and takes no space. Its first two nonzero bytes
 * live in the frame's own row, each as `offset << 8 | byte`. A third gets it a buffer, which
 * reaches only as far into the page as has been written.
 */
import type { Frames } from "./frames.ts";

const EMPTY = new Uint8Array(0);

/** A buffer's length is a power of two, and this is the least exponent. */
const ORDER_MIN = 6;
/** The host is slow to make and free buffers, so this much of those that are freed is kept. */
const SPARE_BYTES_MAX = 16 * 2 ** 20;

/** The exponent of the shortest buffer that holds `length` bytes. */
function orderOf(length: number): number {
  return Math.max(ORDER_MIN, 32 - Math.clz32(length - 1));
}

export class Contents {
  readonly #buffers: Uint8Array[] = [];
  readonly #vacant: number[] = [];
  /** Buffers that no frame has, by order. They still hold their old bytes. */
  readonly #spares: (Uint8Array[] | undefined)[] = [];
  #spareBytes = 0;

  constructor(readonly frames: Frames) {}

  get bufferCount(): number {
    return this.#buffers.length - this.#vacant.length;
  }

  load(frame: number, offset: number): number {
    const { frames } = this, data = frames.dataOf(frame);
    const first = frames.words[data], second = frames.words[data + 1];
    if (frames.isBuffered(frame)) {
      const buffer = this.#buffers[first];
      return offset < buffer.length ? buffer[offset] : 0;
    }
    // An unused word reads as a zero at offset 0, which is harmless under OR.
    return (first >>> 8 === offset ? first & 0xff : 0) |
      (second >>> 8 === offset ? second & 0xff : 0);
  }

  store(frame: number, offset: number, byte: number): void {
    const { frames } = this, { words } = frames, data = frames.dataOf(frame);
    if (!frames.isBuffered(frame)) {
      const first = words[data],
        second = words[data + 1],
        pair = byte === 0 ? 0 : offset << 8 | byte;
      if (second !== 0 && second >>> 8 === offset) return void (words[data + 1] = pair);
      if (first === 0 || first >>> 8 === offset) return void (words[data] = pair);
      if (second === 0) return void (words[data + 1] = pair);
    }
    this.#buffer(frame, offset + 1)[offset] = byte;
  }

  /** Fills `into` with a frame's bytes from `offset`. */
  read(frame: number, offset: number, into: Uint8Array): void {
    const { frames } = this, { words } = frames, data = frames.dataOf(frame);
    if (frames.isBuffered(frame)) {
      const buffer = this.#buffers[words[data]];
      const whole = offset === 0 && buffer.length <= into.length;
      const part = whole ? buffer : buffer.subarray(offset, offset + into.length);
      if (part.length < into.length) into.fill(0, part.length);
      return into.set(part);
    }
    into.fill(0);
    for (let i = data; i < data + 2; i++) {
      const at = (words[i] >>> 8) - offset;
      if (words[i] !== 0 && at >= 0 && at < into.length) into[at] = words[i] & 0xff;
    }
  }

  write(frame: number, offset: number, bytes: Uint8Array): void {
    if (bytes.length > 2) return this.#buffer(frame, offset + bytes.length).set(bytes, offset);
    for (let i = 0; i < bytes.length; i++) this.store(frame, offset + i, bytes[i]);
  }

  /** Zeroes a page from `offset` to its end. */
  zeroFrom(frame: number, offset: number): void {
    const { frames } = this, { words } = frames, data = frames.dataOf(frame);
    if (frames.isBuffered(frame)) return void this.#buffers[words[data]].fill(0, offset);
    for (let i = data; i < data + 2; i++) if (words[i] >>> 8 >= offset) words[i] = 0;
  }

  /** Gives the fresh frame `to` a copy of the bytes of `from`. */
  copy(from: number, to: number): void {
    const { frames } = this, { words } = frames, data = frames.dataOf(from);
    if (frames.isBuffered(from)) return this.write(to, 0, this.#buffers[words[data]]);
    words.copyWithin(frames.dataOf(to), data, data + 2);
  }

  /** Forgets the bytes of a frame that is being freed. */
  discard(frame: number): void {
    const { frames } = this, index = frames.words[frames.dataOf(frame)];
    if (!frames.isBuffered(frame)) return;
    this.#keepSpare(this.#buffers[index]);
    this.#buffers[index] = EMPTY;
    this.#vacant.push(index);
  }

  /** The frame's buffer, made or grown so that it has at least `length` bytes. */
  #buffer(frame: number, length: number): Uint8Array {
    const { frames } = this, { words } = frames, data = frames.dataOf(frame);
    const buffered = frames.isBuffered(frame);
    if (!buffered) length = Math.max(length, (words[data] >>> 8) + 1, (words[data + 1] >>> 8) + 1);
    else if (this.#buffers[words[data]].length >= length) return this.#buffers[words[data]];
    const larger = this.#takeSpare(orderOf(length));
    this.read(frame, 0, larger);
    if (!buffered) {
      frames.markBuffered(frame);
      words[data] = this.#vacant.pop() ?? this.#buffers.length;
      words[data + 1] = 0;
    }
    return this.#buffers[words[data]] = larger;
  }

  #takeSpare(order: number): Uint8Array {
    const spare = this.#spares[order]?.pop();
    if (spare === undefined) return new Uint8Array(2 ** order);
    this.#spareBytes -= spare.length;
    return spare;
  }

  #keepSpare(buffer: Uint8Array): void {
    if (this.#spareBytes + buffer.length > SPARE_BYTES_MAX) return;
    this.#spareBytes += buffer.length;
    (this.#spares[orderOf(buffer.length)] ??= []).push(buffer);
  }
}
