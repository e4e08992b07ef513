/**
 * The bytes in frames. A page starts as zeros and takes no space. Its first two nonzero bytes
 * live in the frame's own row, each as `offset << 8 | byte`. A third gets it a buffer, which
 * reaches only as far into the page as has been written.
 */
import { BUFFERED, DATA, type Frames } from "./frames.ts";

const EMPTY = new Uint8Array(0);

export class Contents {
  readonly #buffers: Uint8Array[] = [];
  readonly #vacant: number[] = [];

  constructor(readonly frames: Frames) {}

  get bufferCount(): number {
    return this.#buffers.length - this.#vacant.length;
  }

  load(frame: number, offset: number): number {
    const { words } = this.frames;
    const first = words[frame + DATA], second = words[frame + DATA + 1];
    if (this.frames.has(frame, BUFFERED)) {
      const buffer = this.#buffers[first];
      return offset < buffer.length ? buffer[offset] : 0;
    }
    // An unused word reads as a zero at offset 0, which is harmless under OR.
    return (first >>> 8 === offset ? first & 0xff : 0) |
      (second >>> 8 === offset ? second & 0xff : 0);
  }

  store(frame: number, offset: number, byte: number): void {
    if (!this.frames.has(frame, BUFFERED)) {
      const { words } = this.frames;
      const first = words[frame + DATA], second = words[frame + DATA + 1];
      const pair = byte === 0 ? 0 : offset << 8 | byte;
      if (second !== 0 && second >>> 8 === offset) return void (words[frame + DATA + 1] = pair);
      if (first === 0 || first >>> 8 === offset) return void (words[frame + DATA] = pair);
      if (second === 0) return void (words[frame + DATA + 1] = pair);
    }
    this.#buffer(frame, offset + 1)[offset] = byte;
  }

  /** Copies bytes out of a frame, over `into`, which must hold zeros. */
  read(frame: number, offset: number, into: Uint8Array): void {
    const { words } = this.frames;
    if (this.frames.has(frame, BUFFERED)) {
      const buffer = this.#buffers[words[frame + DATA]];
      const whole = offset === 0 && buffer.length <= into.length;
      return into.set(whole ? buffer : buffer.subarray(offset, offset + into.length));
    }
    for (let i = 0; i < 2; i++) {
      const pair = words[frame + DATA + i], at = (pair >>> 8) - offset;
      if (pair !== 0 && at >= 0 && at < into.length) into[at] = pair & 0xff;
    }
  }

  write(frame: number, offset: number, bytes: Uint8Array): void {
    if (bytes.length > 2) return this.#buffer(frame, offset + bytes.length).set(bytes, offset);
    for (let i = 0; i < bytes.length; i++) this.store(frame, offset + i, bytes[i]);
  }

  /** Zeroes a page from `offset` to its end. */
  zeroFrom(frame: number, offset: number): void {
    const { words } = this.frames;
    if (this.frames.has(frame, BUFFERED)) {
      return void this.#buffers[words[frame + DATA]].fill(0, offset);
    }
    for (let i = frame + DATA; i < frame + DATA + 2; i++) {
      if (words[i] >>> 8 >= offset) words[i] = 0;
    }
  }

  /** Gives the fresh frame `to` a copy of the bytes of `from`. */
  copy(from: number, to: number): void {
    const { words } = this.frames;
    if (this.frames.has(from, BUFFERED)) {
      return this.write(to, 0, this.#buffers[words[from + DATA]]);
    }
    words[to + DATA] = words[from + DATA];
    words[to + DATA + 1] = words[from + DATA + 1];
  }

  /** Gives the fresh frame `to` the bytes of `from`, which is left with zeros. */
  handOver(from: number, to: number): void {
    const { frames } = this, { words } = frames;
    words[to + DATA] = words[from + DATA];
    words[to + DATA + 1] = words[from + DATA + 1];
    words[from + DATA] = words[from + DATA + 1] = 0;
    if (frames.has(from, BUFFERED)) frames.mark(to, BUFFERED);
    frames.unmark(from, BUFFERED);
  }

  /** Forgets the bytes of a frame that is being freed. */
  discard(frame: number): void {
    if (!this.frames.has(frame, BUFFERED)) return;
    const index = this.frames.words[frame + DATA];
    this.#buffers[index] = EMPTY;
    this.#vacant.push(index);
  }

  /** The frame's buffer, made or grown so that it has at least `length` bytes. */
  #buffer(frame: number, length: number): Uint8Array {
    const { frames } = this, { words } = frames;
    const buffered = frames.has(frame, BUFFERED);
    if (buffered) {
      const buffer = this.#buffers[words[frame + DATA]];
      if (buffer.length >= length) return buffer;
    } else {
      length = Math.max(
        length,
        (words[frame + DATA] >>> 8) + 1,
        (words[frame + DATA + 1] >>> 8) + 1,
      );
    }
    const larger = new Uint8Array(Math.max(64, 2 ** (32 - Math.clz32(length - 1))));
    this.read(frame, 0, larger);
    if (!buffered) {
      frames.mark(frame, BUFFERED);
      words[frame + DATA] = this.#vacant.pop() ?? this.#buffers.length;
      words[frame + DATA + 1] = 0;
    }
    return this.#buffers[words[frame + DATA]] = larger;
  }
}
