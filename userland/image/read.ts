/** Opens an archive, or several end to end as in an initramfs, each gzipped or not. */
import type { Input } from "../io/text.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { encode } from "../../kernel/base/text.ts";
import { ByteReader } from "../io/byte_reader.ts";
import { blameInput, type ImageFs, type ImageWarning } from "./calls.ts";
import { type Keep, keepInMemory } from "./contents.ts";
import { isCpio, readCpio } from "./cpio_read.ts";
import { Filler } from "./filler.ts";
import { gunzip, isGzip } from "../io/gzip/gzip.ts";
import { BLOCK, isTar } from "./tar_header.ts";
import { readTar } from "./tar_read.ts";

const NESTING_MAX = 2;

const packedWith = (name: string, command = `${name} -d`): string =>
  `is compressed with ${name}, and only gzip is read; unpack it first with ${command}`;
const BINARY_CPIO = "is cpio in the old binary format, which is not read; make it with -H newc";

/** What is recognised only to be refused, by its first bytes. */
const FOREIGN: readonly (readonly [magic: readonly number[], problem: string])[] = [
  [[0xfd, 0x37, 0x7a, 0x58, 0x5a], packedWith("xz")],
  [[0x28, 0xb5, 0x2f, 0xfd], packedWith("zstd")],
  [[0x42, 0x5a, 0x68], packedWith("bzip2")],
  [[0x02, 0x21, 0x4c, 0x18], packedWith("lz4")],
  [[0x04, 0x22, 0x4d, 0x18], packedWith("lz4")],
  [[0x89, 0x4c, 0x5a, 0x4f], packedWith("lzop")],
  [[0x5d, 0x00, 0x00], packedWith("lzma", "xz -d")],
  [[0x1f, 0x9d], packedWith("compress", "gzip -d")],
  [[0xc7, 0x71], BINARY_CPIO],
  [[0x71, 0xc7], BINARY_CPIO],
  [[0x27, 0x05, 0x19, 0x56], "is a U-Boot image; take off its 64-byte header with tail -c +65"],
];

function refusal(head: Uint8Array, position: number, depth: number): InputError {
  const [, problem = "is not a cpio or tar archive"] =
    FOREIGN.find(([magic]) => magic.every((byte, i) => head[i] === byte)) ?? [];
  if (depth > 0) return new InputError(`what the gzip data holds at byte ${position} ${problem}`);
  return new InputError(
    position === 0
      ? `it ${problem}`
      : `the part from byte ${position} (tail -c +${position + 1}) ${problem}`,
  );
}

async function readParts(
  reader: ByteReader,
  filler: Filler,
  keep: Keep,
  depth: number,
): Promise<void> {
  let parts = 0;
  for (; await reader.skipWhile((byte) => byte === 0); parts++) {
    const head = await reader.peek(BLOCK);
    // tar is first, since it starts with a name, which may look like any magic number.
    if (isTar(head)) await readTar(reader, filler, keep);
    else if (isCpio(head)) await readCpio(reader, filler, keep);
    else if (isGzip(head) && depth < NESTING_MAX) {
      await readParts(new ByteReader(gunzip(reader)), filler, keep, depth + 1);
    } else throw refusal(head, reader.position, depth);
  }
  // A tar archive of nothing is two blocks of zeros.
  if (parts === 0 && reader.position < 2 * BLOCK) throw new InputError("it is empty");
}

/** As `loadArchive`, with a say in where the contents are kept. */
export async function unpack(fs: ImageFs, archive: Input, keep: Keep): Promise<ImageWarning[]> {
  const filler = new Filler(fs);
  const chunks = (async function* (): AsyncGenerator<Uint8Array, void> {
    if (typeof archive === "string") yield encode(archive);
    else yield* archive instanceof Uint8Array ? [archive] : archive;
  })();
  try {
    await readParts(new ByteReader(chunks), filler, keep, 0);
    return filler.finish();
  } catch (error) {
    throw blameInput(error);
  } finally {
    await chunks.return();
  }
}

/**
 * Unpacks a cpio or tar archive, gzipped or not, into a filesystem. Archives that follow one
 * another, as in an initramfs, are unpacked in turn. The contents are held in memory, up to 2 GiB.
 *
 * @param archive The archive's bytes, not its path.
 * @returns A warning for each thing in the archive that was not kept as it was.
 * @throws {InputError} If it is damaged. The entries before the damage have been made.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { loadArchive, writeArchive } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const linux = Machine.builder().dialect("linux");
 * const first = linux.build().init.fs, second = linux.build().init.fs;
 * first.writeFile("/motd", "hello\n");
 * await loadArchive(second, writeArchive(first, { format: "tar.gz" }));
 * assertEquals(second.readTextFile("/motd"), "hello\n");
 * ```
 */
export function loadArchive(fs: ImageFs, archive: Input): Promise<ImageWarning[]> {
  return unpack(fs, archive, keepInMemory());
}
