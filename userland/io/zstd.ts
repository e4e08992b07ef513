/**
 * The frames of zstd (RFC 8878). fzstd decodes the blocks, and is loaded when the first is met. It
 * neither says where the data ends nor checks it, so both are done here.
 */
import { InputError } from "../../kernel/base/input_error.ts";
import { concat } from "../../kernel/base/text.ts";
import { type ByteReader, startsWith } from "./byte_reader.ts";
import { Xxh64 } from "./xxh64.ts";

const ZSTD_DATA = "the zstd data";
const MAGIC = [0x28, 0xb5, 0x2f, 0xfd];
/** Of a frame that holds no data, after a first byte from 0x50 to 0x5f. */
const SKIPPABLE_MAGIC = [0x2a, 0x4d, 0x18];

const HAS_CHECKSUM = 0x04;
const RESERVED = 0x08;
const SINGLE_SEGMENT = 0x20;
const DICTIONARY_ID_BYTES = [0, 1, 2, 4];
const CONTENT_SIZE_BYTES = [0, 2, 4, 8];

const BLOCK_HEADER_BYTES = 3;
const BLOCK_BYTES_MAX = 2 ** 17;
const REPEATED_BYTE = 1;
const WINDOW_LOG_MIN = 10;
/** fzstd misreads a match from further back than this. */
const DISTANCE_MAX = 2 ** 26 - 4;

interface Frame {
  readonly windowBytes: number;
  readonly contentBytes: number | undefined;
  readonly hasChecksum: boolean;
}

interface Block {
  /** With its header. */
  readonly bytes: Uint8Array;
  readonly isLast: boolean;
}

function damaged(): InputError {
  return new InputError(`${ZSTD_DATA} is damaged`);
}

function isSkippable(head: Uint8Array): boolean {
  return head[0] >> 4 === 5 && startsWith(head.subarray(1), SKIPPABLE_MAGIC);
}

export function isZstd(head: Uint8Array): boolean {
  return startsWith(head, MAGIC) || isSkippable(head);
}

function littleEndian(bytes: Uint8Array): number {
  return bytes.reduceRight((value, byte) => value * 256 + byte, 0);
}

async function readNumber(reader: ByteReader, width: number): Promise<number> {
  return littleEndian(await reader.take(width, ZSTD_DATA));
}

async function readFrameHeader(reader: ByteReader): Promise<Frame> {
  const flags = await readNumber(reader, 1);
  if (flags & RESERVED) throw damaged();
  const hasChecksum = (flags & HAS_CHECKSUM) !== 0;
  const isSingle = (flags & SINGLE_SEGMENT) !== 0;
  const window = await readNumber(reader, isSingle ? 0 : 1);
  if (await readNumber(reader, DICTIONARY_ID_BYTES[flags & 3]) !== 0) {
    throw new InputError(`${ZSTD_DATA} needs a dictionary; unpack it first with zstd -d -D FILE`);
  }
  const width = CONTENT_SIZE_BYTES[flags >> 6] || Number(isSingle);
  const size = await readNumber(reader, width) + (width === 2 ? 256 : 0);
  if (isSingle) return { windowBytes: size, contentBytes: size, hasChecksum };
  const windowBytes = 2 ** (WINDOW_LOG_MIN + (window >> 3)) * (1 + (window & 7) / 8);
  return { windowBytes, contentBytes: width === 0 ? undefined : size, hasChecksum };
}

async function readBlock(reader: ByteReader): Promise<Block> {
  const header = littleEndian(await reader.peek(BLOCK_HEADER_BYTES));
  const size = header >> 3;
  if (size > BLOCK_BYTES_MAX) throw damaged();
  const stored = (header >> 1 & 3) === REPEATED_BYTE ? 1 : size;
  const bytes = new Uint8Array(await reader.take(BLOCK_HEADER_BYTES + stored, ZSTD_DATA));
  return { bytes, isLast: (header & 1) === 1 };
}

/** fzstd moves its whole window for each block, so it is told of the least one that will do. */
function plainHeader({ windowBytes, contentBytes = Infinity }: Frame, first: Block): Uint8Array {
  const reach = first.isLast ? BLOCK_BYTES_MAX : DISTANCE_MAX;
  const log = Math.ceil(Math.log2(Math.min(windowBytes, contentBytes, reach)));
  return Uint8Array.of(...MAGIC, 0, Math.max(log - WINDOW_LOG_MIN, 0) << 3);
}

async function* decodeBlocks(reader: ByteReader, frame: Frame): AsyncGenerator<Uint8Array, void> {
  const { Decompress } = await import("fzstd");
  const decoded: Uint8Array[] = [];
  const decoder = new Decompress((chunk) => decoded.push(chunk));
  let block = await readBlock(reader);
  let input = concat([plainHeader(frame, block), block.bytes]);
  for (;;) {
    try {
      decoder.push(input, block.isLast);
    } catch {
      throw damaged();
    }
    yield* decoded.splice(0);
    if (block.isLast) return;
    block = await readBlock(reader);
    input = block.bytes;
  }
}

async function* readFrame(reader: ByteReader): AsyncGenerator<Uint8Array, void> {
  const frame = await readFrameHeader(reader);
  const hash = frame.hasChecksum ? new Xxh64() : undefined;
  let size = 0;
  for await (const chunk of decodeBlocks(reader, frame)) {
    size += chunk.length;
    if (Math.min(size, frame.windowBytes) > DISTANCE_MAX) {
      throw new InputError(
        `${ZSTD_DATA} has a window of 64 MiB or more, which is over the limit; ` +
          "unpack it first with zstd -d --long=31",
      );
    }
    hash?.add(chunk);
    yield chunk;
  }
  if (size !== (frame.contentBytes ?? size)) throw damaged();
  if (hash && await readNumber(reader, 4) !== Number(hash.digest() & 0xffffffffn)) throw damaged();
}

/** Unpacks frames for as long as one follows another, and leaves the reader after the last. */
export async function* unzstd(reader: ByteReader): AsyncGenerator<Uint8Array, void> {
  while (isZstd(await reader.peek(MAGIC.length))) {
    const magic = await reader.take(MAGIC.length, ZSTD_DATA);
    if (isSkippable(magic)) await reader.skip(await readNumber(reader, 4), ZSTD_DATA);
    else yield* readFrame(reader);
  }
}
