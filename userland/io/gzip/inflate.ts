/**
 * A DEFLATE decompressor. An initramfs may go on after its gzip data, with padding or another
 * archive, and `DecompressionStream` neither allows that nor says where the data ended.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { type ByteReader, cutShort } from "../byte_reader.ts";
import {
  codesFor,
  DISTANCE_BASE,
  DISTANCE_EXTRA,
  END_OF_BLOCK,
  LENGTH_BASE,
  LENGTH_EXTRA,
  LENGTH_ORDER,
  MATCH_MAX,
  WINDOW_BYTES,
} from "./huffman.ts";

export const GZIP_DATA = "the gzip data";

const OUTPUT_BYTES = 2 ** 18;
/** More than a block's header can take, and more than one token can. */
const HEADER_BYTES_MAX = 1024;
const TOKEN_BYTES_MAX = 8;
/** From this length, a call to copy is quicker than a loop. */
const LONG_MATCH = 64;

export function damaged(): InputError {
  return new InputError(`${GZIP_DATA} is damaged`);
}

/** For each value of the next bits, `symbol << 4 | length`, or 0 if no code starts so. */
function tableFor(lengths: Uint8Array): Uint16Array {
  const codes = codesFor(lengths);
  if (codes === undefined) throw damaged();
  const table = new Uint16Array(1 << Math.max(...lengths));
  lengths.forEach((length, symbol) => {
    if (length === 0) return;
    for (let i = codes[symbol]; i < table.length; i += 1 << length) table[i] = symbol << 4 | length;
  });
  return table;
}

const FIXED_TABLES = [
  tableFor(new Uint8Array(288).fill(8).fill(9, 144, 256).fill(7, 256, 280)),
  tableFor(new Uint8Array(32).fill(5)),
];

/** Writes at `start` what came `distance` before. The copy may run on into itself. */
function repeat(window: Uint8Array, start: number, distance: number, length: number): void {
  const from = start - distance;
  const end = start + length;
  if (length < LONG_MATCH) {
    for (let at = start; at < end; at++) window[at] = window[at - distance];
  } else if (distance === 1) window.fill(window[from], start, end);
  else {
    // Each copy doubles what there is to copy from.
    for (let at = start; at < end; at += at - from) {
      window.copyWithin(at, from, Math.min(at, from + end - at));
    }
  }
}

class Inflater {
  /** Output, of which the bytes from `#sent` to `#end` are new. */
  readonly #window = new Uint8Array(OUTPUT_BYTES + MATCH_MAX);
  #sent = 0;
  #end = 0;
  /** How many bits of the reader's next byte have been used. */
  #used = 0;

  constructor(readonly reader: ByteReader) {}

  async *run(): AsyncGenerator<Uint8Array, void> {
    const { reader } = this;
    for (let last = false; !last;) {
      await reader.peek(HEADER_BYTES_MAX);
      last = this.#take(1) === 1;
      const kind = this.#take(2);
      if (kind === 3) throw damaged();
      if (kind === 0) yield* this.#stored();
      else {
        const [literals, distances] = kind === 1 ? FIXED_TABLES : this.#tables();
        for (let done = false; !done;) {
          const ending = (await reader.peek(HEADER_BYTES_MAX)).length < HEADER_BYTES_MAX;
          done = this.#decode(literals, distances, ending ? 0 : TOKEN_BYTES_MAX);
          if (this.#end >= OUTPUT_BYTES) yield this.#flush();
        }
      }
    }
    this.#take(-this.#used & 7);
    yield this.#flush();
  }

  /** At least the next 16 bits. Past the end of the input they are zeros. */
  #look(): number {
    const { bytes, at } = this.reader;
    return (bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16) >> this.#used;
  }

  #advance(count: number): void {
    const { reader } = this, used = this.#used + count;
    if (reader.at + (used + 7 >> 3) > reader.bytes.length) throw cutShort(GZIP_DATA);
    reader.at += used >> 3;
    this.#used = used & 7;
  }

  #take(count: number): number {
    const value = this.#look() & (1 << count) - 1;
    this.#advance(count);
    return value;
  }

  #symbol(table: Uint16Array): number {
    const found = table[this.#look() & table.length - 1];
    if (found === 0) throw damaged();
    this.#advance(found & 15);
    return found >> 4;
  }

  #flush(): Uint8Array {
    const fresh = this.#window.slice(this.#sent, this.#end);
    const kept = Math.min(this.#end, WINDOW_BYTES);
    this.#window.copyWithin(0, this.#end - kept, this.#end);
    this.#sent = this.#end = kept;
    return fresh;
  }

  async *#stored(): AsyncGenerator<Uint8Array, void> {
    this.#take(-this.#used & 7);
    const length = this.#take(16);
    if (this.#take(16) !== (length ^ 0xffff)) throw damaged();
    if (this.#end + length >= OUTPUT_BYTES) yield this.#flush();
    for await (const piece of this.reader.pieces(length, GZIP_DATA)) {
      this.#window.set(piece, this.#end);
      this.#end += piece.length;
    }
  }

  #tables(): Uint16Array[] {
    const literals = this.#take(5) + 257, distances = this.#take(5) + 1, given = this.#take(4) + 4;
    const own = new Uint8Array(LENGTH_ORDER.length), lengths = new Uint8Array(literals + distances);
    for (const symbol of LENGTH_ORDER.slice(0, given)) own[symbol] = this.#take(3);
    const table = tableFor(own);
    for (let at = 0, run; at < lengths.length; at += run) {
      const symbol = this.#symbol(table);
      run = symbol < 16 ? 1 : symbol < 18 ? 3 + this.#take(symbol - 14) : 11 + this.#take(7);
      if (at + run > lengths.length || (symbol === 16 && at === 0)) throw damaged();
      lengths.fill(symbol < 16 ? symbol : symbol === 16 ? lengths[at - 1] : 0, at, at + run);
    }
    return [tableFor(lengths.subarray(0, literals)), tableFor(lengths.subarray(literals))];
  }

  /** Decodes until the output is full or `margin` bytes are left. Returns if the block ended. */
  #decode(literals: Uint16Array, distances: Uint16Array, margin: number): boolean {
    const { reader } = this, window = this.#window, stop = reader.bytes.length - margin;
    while (this.#end < OUTPUT_BYTES && reader.at <= stop) {
      const symbol = this.#symbol(literals);
      if (symbol === END_OF_BLOCK) return true;
      if (symbol < END_OF_BLOCK) {
        window[this.#end++] = symbol;
        continue;
      }
      const long = symbol - END_OF_BLOCK - 1;
      if (long >= LENGTH_BASE.length) throw damaged();
      const length = LENGTH_BASE[long] + this.#take(LENGTH_EXTRA[long]);
      const far = this.#symbol(distances);
      if (far >= DISTANCE_BASE.length) throw damaged();
      const distance = DISTANCE_BASE[far] + this.#take(DISTANCE_EXTRA[far]), start = this.#end;
      if (distance > start) throw damaged();
      repeat(window, start, distance, length);
      this.#end += length;
    }
    return false;
  }
}

/** Unpacks one stream, and leaves the reader at the byte after it. */
export function inflate(reader: ByteReader): AsyncGenerator<Uint8Array, void> {
  return new Inflater(reader).run();
}
