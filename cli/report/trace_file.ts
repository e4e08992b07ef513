/**
 * Unpacks a gzipped trace with the host's zlib. The library's `DecompressionStream` serves less
 * well for a huge file: Node's reads far ahead of what is taken, and Deno's stops at the end of
 * the first of several gzip files that were joined.
 */
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { InputError, peek } from "../../kernel/input.ts";

export async function* unpacked(
  file: AsyncGenerator<Uint8Array, void>,
): AsyncGenerator<Uint8Array> {
  const [head, chunks] = await peek(file, 2);
  if (head[0] !== 0x1f || head[1] !== 0x8b) return yield* chunks;
  const source = Readable.from(chunks, { objectMode: false });
  let readError: unknown;
  const gunzip = createGunzip({ chunkSize: 2 ** 18 });
  source.once("error", (error) => readError = gunzip.errored ? undefined : error);
  try {
    // Whatever fails is thrown by the iteration.
    yield* pipeline(source, gunzip, () => {});
  } catch {
    throw readError ?? new InputError("the gzip data is damaged or cut short");
  }
}
