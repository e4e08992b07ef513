/** What the writers of headers share. With small files, making headers is most of their work. */
import { encode } from "../../kernel/base/text.ts";

const POOL_BYTES = 2 ** 16;

let pool = new ArrayBuffer(0);
let used = 0;

/** Zeros, cut from a larger buffer. To allocate a header takes longer than to fill it. */
export function scratchBytes(length: number): Uint8Array {
  if (used + length > pool.byteLength) {
    pool = new ArrayBuffer(Math.max(length, POOL_BYTES));
    used = 0;
  }
  used += length;
  return new Uint8Array(pool, used - length, length);
}

/** Puts text into a header that has room for it. */
export function putText(header: Uint8Array, offset: number, text: string): void {
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 0x7f) return header.set(encode(text), offset);
    header[offset + i] = code;
  }
}
