/**
 * Files with holes, in GNU's own format and its three for pax: 0.0, 0.1 and 1.0. bsdtar writes the
 * last unasked; GNU tar writes any for `--sparse`.
 */
import { InputError } from "../../kernel/base/input_error.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { decode, quote } from "../../kernel/base/text.ts";
import type { ByteReader } from "../io/byte_reader.ts";
import { type Extent, type Keep, withHoles } from "./contents.ts";
import { BLOCK, type Field, numberAt } from "./tar_header.ts";
import type { Header } from "./tar_records.ts";

const EXTENTS_MAX = 100_000;
const GNU_SPARSE = "S";
const GNU_WHOLE_SIZE: Field = [483, 12];

function tooMany(what: string): InputError {
  return new InputError(`${what} has more than the limit of ${EXTENTS_MAX} holes`);
}

/** GNU's own format has four extents in the header, and 21 in each block that follows. */
async function readGnuMap(reader: ByteReader, header: Uint8Array, what: string): Promise<number[]> {
  const numbers: number[] = [];
  for (let block = header, at = 386, end = 482;; at = 0, end = 504) {
    for (; at < end && block[at] !== 0; at += 12) numbers.push(numberAt(block, [at, 12]));
    if (numbers.length > 2 * EXTENTS_MAX) throw tooMany(what);
    if (block[end] === 0) return numbers;
    block = await reader.take(BLOCK, what);
  }
}

/** Format 1.0 starts the data with a count and then the extents, a number to a line. */
async function readLineMap(reader: ByteReader, size: number, what: string): Promise<number[]> {
  const numbers: number[] = [];
  for (let rest = "", left = size; numbers.length === 0 || numbers.length <= 2 * numbers[0];) {
    if ((left -= BLOCK) < 0 || rest.length > BLOCK) return [NaN];
    const lines = (rest + decode(await reader.take(BLOCK, what))).split("\n");
    rest = lines.pop()!;
    numbers.push(...lines.map(Number));
    if (numbers[0] > EXTENTS_MAX) throw tooMany(what);
  }
  return numbers.slice(1, 1 + 2 * numbers[0]);
}

async function readMap(
  reader: ByteReader,
  header: Header,
  size: number,
  what: string,
): Promise<number[]> {
  const major = header.record("GNU.sparse.major") ?? "0";
  if (major === "1") return await readLineMap(reader, size, what);
  if (major === "0") return header.record("GNU.sparse.map")?.split(",").map(Number) ?? [];
  throw new InputError(`${what} is sparse in GNU's format ${quote(major)}, and 0 and 1 are read`);
}

/** The size of a pax sparse file, with its holes. */
function wholeSize(header: Header): string | undefined {
  return header.record("GNU.sparse.realsize") ?? header.record("GNU.sparse.size");
}

export function isSparse(header: Header): boolean {
  return header.flag === GNU_SPARSE || wholeSize(header) !== undefined;
}

/** Reads the `size` stored bytes of a sparse file. */
export async function readSparse(
  reader: ByteReader,
  header: Header,
  size: number,
  what: string,
  keep: Keep,
): Promise<FileSource> {
  // The blocks of GNU's own map do not count towards the size, and those of format 1.0 do.
  const gnuMap = header.flag === GNU_SPARSE && await readGnuMap(reader, header.block, what);
  const end = reader.position + size;
  const numbers = gnuMap || await readMap(reader, header, size, what);
  if (numbers.length > 2 * EXTENTS_MAX) throw tooMany(what);

  const extents: Extent[] = [];
  for (let i = 0; i < numbers.length; i += 2) extents.push([numbers[i], numbers[i + 1]]);
  const whole = gnuMap ? numberAt(header.block, GNU_WHOLE_SIZE) : Number(wholeSize(header));
  const stored = end - reader.position;
  const source = [whole, ...numbers].every(Number.isSafeInteger) &&
    withHoles(await keep(stored, reader.pieces(stored, what)), extents, whole);
  if (!source) throw new InputError(`the map of the holes in ${what} is damaged`);
  return source;
}
