/** Files with holes. bsdtar writes them unasked, in pax format 1.0; GNU tar does for `--sparse`. */
import { InputError } from "../../kernel/base/input_error.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { decode } from "../../kernel/base/text.ts";
import type { ByteReader } from "../io/byte_reader.ts";
import { type Extent, type Keep, withHoles } from "./contents.ts";
import { BLOCK, numberAt } from "./tar_header.ts";

const EXTENTS_MAX = 100_000;

/** The value of one of the entry's `GNU.sparse.` records. */
type Lookup = (key: string) => string | undefined;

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

/** Reads the `size` stored bytes of a sparse file. `header` is given if it holds the extents. */
export async function readSparse(
  reader: ByteReader,
  { header, lookup, size, what }: {
    header?: Uint8Array;
    lookup: Lookup;
    size: number;
    what: string;
  },
  keep: Keep,
): Promise<FileSource> {
  let numbers = header
    ? await readGnuMap(reader, header, what)
    : lookup("map")?.split(",").map(Number);
  const start = reader.position;
  if (numbers === undefined && lookup("major") !== "1") {
    throw new InputError(`${what} is sparse in a format other than 0.1 and 1.0, which are read`);
  }
  numbers ??= await readLineMap(reader, size, what);
  if (numbers.length > 2 * EXTENTS_MAX) throw tooMany(what);

  const stored = size - (reader.position - start), extents: Extent[] = [];
  for (let i = 0; i < numbers.length; i += 2) extents.push([numbers[i], numbers[i + 1]]);
  const whole = header ? numberAt(header, [483, 12]) : Number(lookup("realsize") ?? lookup("size"));
  const source = [whole, ...numbers].every(Number.isSafeInteger) &&
    withHoles(await keep(stored, reader.pieces(stored, what)), extents, whole);
  if (!source) throw new InputError(`the map of the holes in ${what} is damaged`);
  return source;
}
