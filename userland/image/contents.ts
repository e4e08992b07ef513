/** Where the contents of an archive's files wait until they are written again. */
import { InputError } from "../../kernel/base/input_error.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";

/** Takes all of a file's `size` bytes, and gives them back on demand. */
export type Keep = (size: number, pieces: AsyncIterable<Uint8Array>) => Promise<FileSource>;

/** A stretch of a sparse file that is not a hole. */
export type Extent = readonly [offset: number, length: number];

const MEMORY_BYTES_MAX = 2 ** 31 - 1;

export function keepInMemory(): Keep {
  let total = 0;
  return async (size, pieces) => {
    if ((total += size) > MEMORY_BYTES_MAX) {
      throw new InputError("its files come to more than the limit of 2 GiB that is held in memory");
    }
    const bytes = new Uint8Array(size);
    let at = 0;
    for await (const piece of pieces) {
      bytes.set(piece, at);
      at += piece.length;
    }
    return { size, read: (offset, into) => into.set(bytes.subarray(offset, offset + into.length)) };
  };
}

/** The index of the first extent that ends after `position`. */
function firstPast(extents: readonly Extent[], position: number): number {
  let low = 0;
  let high = extents.length;
  while (low < high) {
    const middle = low + high >> 1;
    const [offset, length] = extents[middle];
    if (offset + length > position) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** A file of `size` bytes whose extents lie end to end in `packed`; nothing if they do not fit. */
export function withHoles(
  packed: FileSource,
  extents: readonly Extent[],
  size: number,
): FileSource | undefined {
  let end = 0;
  let stored = 0;
  const starts: number[] = [];
  for (const [offset, length] of extents) {
    if (!(offset >= end && length >= 0)) return undefined;
    starts.push(stored);
    end = offset + length;
    stored += length;
  }
  if (!(end <= size && stored === packed.size)) return undefined;
  return {
    size,
    read(from, into): void {
      into.fill(0);
      const to = from + into.length;
      for (let i = firstPast(extents, from); i < extents.length && extents[i][0] < to; i++) {
        const [offset, length] = extents[i];
        const first = Math.max(offset, from);
        const last = Math.min(offset + length, to);
        packed.read(starts[i] + first - offset, into.subarray(first - from, last - from));
      }
    },
  };
}
