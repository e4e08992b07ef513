/**
 * The streams of xz ("The .xz File Format"). xz-decompress, which is Linux's own decoder built for
 * WebAssembly, decodes and checks them, and is loaded when the first is met. It does not say where
 * a stream ends, so the framing is followed here, and it is given no byte too many.
 */
import { InputError } from "../../kernel/base/input_error.ts";
import { type ByteReader, paddingFor, startsWith } from "./byte_reader.ts";

type Pieces = AsyncGenerator<Uint8Array, void>;

const XZ_DATA = "the xz data";
const MAGIC = [0xfd, 0x37, 0x7a, 0x58, 0x5a, 0x00];
const HEADER_BYTES = 12;
const FOOTER_BYTES = 12;
const CRC32_BYTES = 4;
/** By the number of the check: none, CRC32 and CRC64. */
const CHECK_BYTES: ReadonlyMap<number, number> = new Map([[0, 0], [1, CRC32_BYTES], [4, 8]]);
const SHA256 = 10;

const MORE_FILTERS = 0x03;
const HAS_PACKED_SIZE = 0x40;
const HAS_UNPACKED_SIZE = 0x80;
/** How LZMA2 spells a dictionary of 64 MiB, which is that of `xz -9`. */
const DICTIONARY_CODE_MAX = 28;
/** An index record is two numbers of up to nine bytes. */
const NUMBER_BYTES_MAX = 9;

function damaged(): InputError {
  return new InputError(`${XZ_DATA} is damaged`);
}

function unsupported(feature: string): InputError {
  return new InputError(`${XZ_DATA} has ${feature}, which is not read; unpack it first with xz -d`);
}

export function isXz(head: Uint8Array): boolean {
  return startsWith(head, MAGIC);
}

/** Where the number at `at` ends. It has seven bits to a byte, and the eighth says "more". */
function afterNumber(bytes: Uint8Array, at: number): number {
  while (bytes[at] >= 0x80) at++;
  return at + 1;
}

/** Copied, since the decoder holds it while the reader moves on. */
async function take(reader: ByteReader, length: number): Promise<Uint8Array> {
  return new Uint8Array(await reader.take(length, XZ_DATA));
}

function checkFilters(header: Uint8Array): void {
  const flags = header[1];
  if (flags & MORE_FILTERS) throw unsupported("a filter besides LZMA2, such as --x86");
  let at = 2;
  if (flags & HAS_PACKED_SIZE) at = afterNumber(header, at);
  if (flags & HAS_UNPACKED_SIZE) at = afterNumber(header, at);
  // The filter's id and the size of its properties come first.
  if (header[at + 2] > DICTIONARY_CODE_MAX) throw unsupported("a dictionary of more than 64 MiB");
}

/** The length of the LZMA2 chunk that starts so, with its header. */
function chunkBytes([control, a, b, c, d]: Uint8Array): number {
  if (control === 1 || control === 2) return 3 + (a << 8 | b) + 1;
  if (control < 0x80) throw damaged();
  const headerBytes = control < 0xc0 ? 5 : 6;
  return headerBytes + (c << 8 | d) + 1;
}

async function* blockPieces(reader: ByteReader, checkBytes: number): Pieces {
  const start = reader.position;
  const [words] = await reader.peek(1);
  const header = await take(reader, 4 * (words + 1));
  checkFilters(header);
  yield header;
  for (let head = await reader.peek(5); head[0] > 0; head = await reader.peek(5)) {
    yield await take(reader, chunkBytes(head));
  }
  const length = reader.position + 1 - start;
  yield await take(reader, 1 + paddingFor(length, 4) + checkBytes);
}

/** A zero, the number of blocks, and two sizes for each. */
async function* indexPieces(reader: ByteReader, blocks: number): Pieces {
  const start = reader.position;
  for (let i = 0; i < 2 + 2 * blocks; i++) {
    yield await take(reader, afterNumber(await reader.peek(NUMBER_BYTES_MAX), 0));
  }
  yield await take(reader, paddingFor(reader.position - start, 4) + CRC32_BYTES);
}

/** The bytes of one stream, still packed. */
async function* streamPieces(reader: ByteReader): Pieces {
  const header = await take(reader, HEADER_BYTES);
  const check = header[MAGIC.length + 1];
  const checkBytes = CHECK_BYTES.get(check);
  if (checkBytes === undefined) throw check === SHA256 ? unsupported("a SHA-256 check") : damaged();
  yield header;
  let blocks = 0;
  for (; (await reader.peek(1))[0] > 0; blocks++) yield* blockPieces(reader, checkBytes);
  yield* indexPieces(reader, blocks);
  yield await take(reader, FOOTER_BYTES);
}

async function* readStream(reader: ByteReader): Pieces {
  const { XzReadableStream } = (await import("xz-decompress")).default;
  const pieces = streamPieces(reader);
  // What the reader throws, such as an error of the host's, is not the data's fault.
  let readerError: unknown;
  const packed = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      const { done, value } = await pieces.next().catch((error) => {
        readerError = error;
        throw error;
      });
      if (done) controller.close();
      else controller.enqueue(value);
    },
  }, { highWaterMark: 0 });
  const unpacked = new XzReadableStream(packed).getReader();
  try {
    for (let next = await unpacked.read(); !next.done; next = await unpacked.read()) {
      yield next.value;
    }
  } catch {
    throw readerError ?? damaged();
  } finally {
    // The decoder serves one stream at a time, so one that is left early must be given back.
    await unpacked.cancel().catch(() => {});
  }
}

/** Unpacks streams for as long as one follows another, and leaves the reader after the last. */
export async function* unxz(reader: ByteReader): Pieces {
  while (await reader.skipZeros() && isXz(await reader.peek(MAGIC.length))) {
    yield* readStream(reader);
  }
}
