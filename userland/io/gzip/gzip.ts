/** The gzip wrapper (RFC 1952). */
import { type ByteReader, viewOf } from "../byte_reader.ts";
import { BLOCK_BYTES, Deflater } from "./deflate.ts";
import { damaged, GZIP_DATA, inflate } from "./inflate.ts";

/** No name and no time, and the system is always Unix. */
const HEADER = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];
const HAS_CHECK = 2;
const HAS_EXTRA = 4;
const HAS_NAME = 8;
const HAS_COMMENT = 16;

/** Four tables of 256, for a byte with 0 to 3 more after it. */
const CRC = new Int32Array(1024);
for (let i = 0; i < CRC.length; i++) {
  let crc = i < 256 ? i : CRC[i - 256];
  for (let bit = 0; bit < 8; bit++) crc = crc >>> 1 ^ (crc & 1 ? 0xedb88320 : 0);
  CRC[i] = crc;
}

function crc32(before: number, bytes: Uint8Array): number {
  let crc = ~before, at = 0;
  for (const words = viewOf(bytes); at + 4 <= bytes.length; at += 4) {
    crc ^= words.getInt32(at, true);
    crc = CRC[768 + (crc & 0xff)] ^ CRC[512 + (crc >> 8 & 0xff)] ^ CRC[256 + (crc >> 16 & 0xff)] ^
      CRC[crc >>> 24];
  }
  for (; at < bytes.length; at++) crc = CRC[(crc ^ bytes[at]) & 0xff] ^ crc >>> 8;
  return ~crc;
}

export function isGzip(head: Uint8Array): boolean {
  return head[0] === HEADER[0] && head[1] === HEADER[1];
}

/** The same bytes in chunks of `size`, and then a shorter one, which may be empty. */
export function* rechunk(chunks: Iterable<Uint8Array>, size: number): Generator<Uint8Array> {
  let held = new Uint8Array(size), length = 0;
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      const part = chunk.length <= size - length && at === 0
        ? chunk
        : chunk.subarray(at, at + size - length);
      held.set(part, length);
      at += part.length;
      if ((length += part.length) < size) continue;
      yield held;
      held = new Uint8Array(size);
      length = 0;
    }
  }
  yield held.subarray(0, length);
}

export function* gzip(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
  const deflater = new Deflater(), trailer = new Uint8Array(8);
  let crc = 0, size = 0;
  yield Uint8Array.from(HEADER);
  for (const block of rechunk(chunks, BLOCK_BYTES)) {
    crc = crc32(crc, block);
    size = size + block.length | 0;
    yield deflater.block(block, block.length < BLOCK_BYTES);
  }
  viewOf(trailer).setInt32(0, crc, true);
  viewOf(trailer).setInt32(4, size, true);
  yield trailer;
}

/** Unpacks members for as long as one follows another, and leaves the reader after the last. */
export async function* gunzip(reader: ByteReader): AsyncGenerator<Uint8Array, void> {
  while (isGzip(await reader.peek(2))) {
    const [, , method, flags] = await reader.take(HEADER.length, GZIP_DATA);
    if (method !== HEADER[2]) throw damaged();
    if (flags & HAS_EXTRA) {
      await reader.skip(viewOf(await reader.take(2, GZIP_DATA)).getUint16(0, true), GZIP_DATA);
    }
    for (const text of [HAS_NAME, HAS_COMMENT]) {
      if ((flags & text) === 0) continue;
      await reader.skipWhile((byte) => byte !== 0);
      await reader.skip(1, GZIP_DATA);
    }
    if (flags & HAS_CHECK) await reader.skip(2, GZIP_DATA);

    let crc = 0, size = 0;
    for await (const chunk of inflate(reader)) {
      crc = crc32(crc, chunk);
      size = size + chunk.length | 0;
      yield chunk;
    }
    const trailer = viewOf(await reader.take(8, GZIP_DATA));
    if (trailer.getInt32(0, true) !== crc || trailer.getInt32(4, true) !== size) throw damaged();
  }
}
