/**
 * The one way in for users' files. However a file was saved (gzipped, with a byte-order mark, as
 * UTF-16, with CRLF), its reader sees plain UTF-8 lines.
 */
import { ByteReader } from "./byte_reader.ts";
import { gunzip, isGzip } from "./gzip/gzip.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { concat, decode, encode } from "../../kernel/base/text.ts";

/** A file's contents: whole, or as a stream of chunks. */
export type Input = string | Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

type Chunks = AsyncGenerator<Uint8Array, void>;

const TAB = 0x09;
const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;

async function* chunksOf(input: Input): Chunks {
  if (typeof input === "string") yield encode(input);
  else if (input instanceof Uint8Array) yield input;
  else yield* input;
}

/** The first `length` bytes or more, if there are so many, and the whole stream again. */
export async function peek(chunks: Chunks, length: number): Promise<[Uint8Array, Chunks]> {
  let head: Uint8Array = new Uint8Array(0);
  for (let next; head.length < length && !(next = await chunks.next()).done;) {
    head = head.length === 0 ? next.value : concat([head, next.value]);
  }
  return [
    head,
    (async function* (): Chunks {
      try {
        if (head.length > 0) yield head;
        yield* chunks;
      } finally {
        await chunks.return();
      }
    })(),
  ];
}

/** The bytes of a file, unpacked if it is gzipped. */
async function* readBytes(input: Input): Chunks {
  const [head, chunks] = await peek(chunksOf(input), 2);
  if (!isGzip(head)) return yield* chunks;
  const reader = new ByteReader(chunks);
  try {
    // Copied, since the decompressor uses its buffer again.
    for await (const chunk of gunzip(reader)) yield chunk.slice();
    if (await reader.skipWhile((byte) => byte === 0)) {
      throw new InputError("the gzip data has other bytes after it");
    }
  } finally {
    await chunks.return();
  }
}

/** Tells UTF-16 by its byte-order mark or, lacking one, by the NULs in its first characters. */
function utf16Kind([a, b, c, d]: Uint8Array): string | undefined {
  if ((a === 0xff && b === 0xfe) || (a > 0 && b === 0 && c > 0 && d === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0 && c === 0 && d > 0)) return "utf-16be";
  return undefined;
}

/** The text of a file as UTF-8 without a byte-order mark. Chunks may end anywhere. */
export async function* readText(input: Input): Chunks {
  let [head, chunks] = await peek(readBytes(input), 2);
  // More is awaited only if it could matter, since a short line from a pipe may want its answer.
  if (head[0] === 0 || head[1] === 0 || head[0] === 0xef) [head, chunks] = await peek(chunks, 4);
  const kind = utf16Kind(head);
  const decoder = kind && new TextDecoder(kind);
  let skip = head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf ? 3 : 0;
  for await (const chunk of chunks) {
    yield decoder ? encode(decoder.decode(chunk, { stream: true })) : chunk.subarray(skip);
    skip = 0;
  }
  if (decoder) yield encode(decoder.decode());
}

/**
 * Passes the blank lines that start at `at`, adds them to `counter.line`, and returns the start of
 * the next line. A megabyte of gzip can hold a thousand million, so they are never made into text.
 */
export function skipBlankLines(bytes: Uint8Array, at: number, counter: { line: number }): number {
  let start = at;
  let lines = 0;
  for (; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === NEWLINE) {
      lines++;
      start = at + 1;
    } else if (byte !== SPACE && byte !== RETURN && byte !== TAB) break;
  }
  counter.line += lines;
  return start;
}

type NumberedLine = [text: string, line: number];

/** Cuts text into lines, and counts them. */
class LineCutter {
  /** The number of the next line. */
  line = 1;

  constructor(readonly lengthMax: number, readonly skipBlanks: boolean) {}

  tooLong(): InputError {
    return new InputError(`it is longer than the limit of ${this.lengthMax} bytes`, this.line);
  }

  *cut(bytes: Uint8Array): Generator<NumberedLine, void> {
    for (let at = 0;;) {
      if (this.skipBlanks) at = skipBlankLines(bytes, at, this);
      if (at === bytes.length) return;
      const end = bytes.indexOf(NEWLINE, at) + 1 || bytes.length;
      const whole = decode(bytes.subarray(at, end)).replace(/\r{0,2}\n$|\r$/, "");
      // A return on its own ends a line too.
      for (const text of whole.split("\r")) {
        if (text.length > this.lengthMax) throw this.tooLong();
        if (!this.skipBlanks || text.trim() !== "") yield [text, this.line];
        this.line++;
      }
      at = end;
    }
  }
}

/** Each line of a file with its number, as soon as it is complete. */
export async function* readLines(
  input: Input,
  lengthMax: number,
  { skipBlanks = false }: { skipBlanks?: boolean } = {},
): AsyncGenerator<NumberedLine, void> {
  const cutter = new LineCutter(lengthMax, skipBlanks);
  let held: Uint8Array[] = [];
  let heldBytes = 0;
  try {
    for await (const chunk of readText(input)) {
      const end = chunk.lastIndexOf(NEWLINE) + 1;
      if (end > 0) {
        for (const line of cutter.cut(concat([...held, chunk.subarray(0, end)]))) yield line;
        held = [];
        heldBytes = 0;
      }
      held.push(chunk.slice(end));
      if ((heldBytes += chunk.length - end) > lengthMax) throw cutter.tooLong();
    }
  } catch (error) {
    throw error instanceof InputError && error.line === undefined
      ? new InputError(error.message, cutter.line)
      : error;
  }
  yield* cutter.cut(concat(held));
}
