/** Opens an archive, or several end to end as in an initramfs, each compressed or not. */
import { checkBoolean, checkObject } from "../../kernel/base/check.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { encode } from "../../kernel/base/text.ts";
import { ByteReader, cutShort, startsWith } from "../io/byte_reader.ts";
import { gunzip, isGzip } from "../io/gzip/gzip.ts";
import type { Input } from "../io/text.ts";
import { isXz, unxz } from "../io/xz.ts";
import { isZstd, unzstd } from "../io/zstd.ts";
import { takeBootconfig } from "./bootconfig.ts";
import { blameInput, type ImageFs, type ImageWarning } from "./calls.ts";
import { type Keep, keepInMemory } from "./contents.ts";
import { damagedCpio, isCpio, readCpioEntry } from "./cpio_read.ts";
import { Filler } from "./filler.ts";
import { Initramfs } from "./initramfs.ts";
import { Layer } from "./layer.ts";
import { BLOCK, isTar } from "./tar_header.ts";
import { extract, TarReader } from "./tar_read.ts";

interface Compression {
  readonly name: string;
  readonly starts: (head: Uint8Array) => boolean;
  readonly unpack: (reader: ByteReader) => AsyncGenerator<Uint8Array, void>;
}

const COMPRESSIONS: readonly Compression[] = [
  { name: "gzip", starts: isGzip, unpack: gunzip },
  { name: "zstd", starts: isZstd, unpack: unzstd },
  { name: "xz", starts: isXz, unpack: unxz },
];

const packedWith = (name: string, command = `${name} -d`): string =>
  `is compressed with ${name}, and only gzip, zstd and xz are read; ` +
  `unpack it first with ${command}`;
const BINARY_CPIO = "is cpio in the old binary format, which is not read; make it with -H newc";

/** What is recognised only to be refused, by its first bytes. */
const FOREIGN: readonly (readonly [magic: readonly number[], problem: string])[] = [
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

/** Whether a file that starts so is one that is read. */
export function isArchive(head: Uint8Array): boolean {
  return isTar(head) || isCpio(head) || COMPRESSIONS.some(({ starts }) => starts(head));
}

/** The compressions that a part lies within, outermost first. */
type Wrapping = readonly string[];
/** The mark that would end the archive that was last read from, if it has not come. */
type Lack = "trailer" | "end blocks" | undefined;

function refusal(problem: string, position: number, wrapping: Wrapping): InputError {
  if (wrapping.length > 0) {
    return new InputError(`what the ${wrapping.at(-1)} data holds at byte ${position} ${problem}`);
  }
  if (position === 0) return new InputError(`it ${problem}`);
  return new InputError(`the part from byte ${position} (tail -c +${position + 1}) ${problem}`);
}

async function notAnArchive(reader: ByteReader, wrapping: Wrapping, lack: Lack): Promise<Error> {
  const { position } = reader;
  const head = await reader.peek(BLOCK);
  const foreign = FOREIGN.find(([magic]) => startsWith(head, magic));
  if (foreign) return refusal(foreign[1], position, wrapping);
  if (lack !== "trailer") return refusal("is not a cpio or tar archive", position, wrapping);
  const isCut = startsWith(encode("07070"), head);
  return isCut ? cutShort(`the cpio header at byte ${position}`) : damagedCpio(position);
}

class Unpacker {
  bootconfig: Uint8Array | undefined;
  #isEmpty = true;
  readonly #initramfs: Initramfs;

  constructor(readonly filler: Filler, readonly keep: Keep, readonly layer: Layer | undefined) {
    this.#initramfs = new Initramfs(filler);
  }

  async readAll(reader: ByteReader): Promise<void> {
    await this.#readParts(reader, []);
    if (this.#isEmpty) throw new InputError("it is empty");
    this.#initramfs.finish();
    this.layer?.apply();
  }

  async #readParts(reader: ByteReader, wrapping: Wrapping): Promise<void> {
    let lacking: Lack;
    while (await reader.skipZeros()) {
      const head = await reader.peek(BLOCK);
      const compression = COMPRESSIONS.find(({ starts }) => starts(head));
      // tar starts with a name, which may look like any magic number. But a cpio entry too may
      // happen to have what looks like tar's checksum.
      const isMoreCpio = lacking === "trailer" && isCpio(head);
      if (!isMoreCpio && isTar(head)) lacking = await this.#readTar(reader);
      else if (isCpio(head)) lacking = await this.#readCpio(reader, wrapping);
      else if (compression) {
        await this.#readCompressed(reader, compression, wrapping);
        lacking = undefined;
      } else if (wrapping.length > 0 || !await this.#readBootconfig(reader)) {
        throw await notAnArchive(reader, wrapping, lacking);
      }
    }
    // A tar archive of nothing is two blocks of zeros.
    if (reader.position >= 2 * BLOCK) this.#isEmpty = false;
    // Compressed data has an end of its own, which shows that it is whole.
    if (lacking && wrapping.length === 0) {
      this.filler.warn(`it has no ${lacking}, so if it was cut short, entries are missing`);
    }
  }

  async #readTar(reader: ByteReader): Promise<Lack> {
    const { filler, keep, layer } = this;
    const tar = new TarReader(reader, filler, keep, layer !== undefined);
    const hasEnd = await tar.read((entry) => layer ? layer.add(entry) : extract(filler, entry));
    this.#isEmpty = false;
    return hasEnd ? undefined : "end blocks";
  }

  async #readCpio(reader: ByteReader, wrapping: Wrapping): Promise<Lack> {
    if (this.layer) throw refusal("is cpio, and a layer is tar", reader.position, wrapping);
    const isTrailer = await readCpioEntry(reader, this.#initramfs, this.keep);
    this.#isEmpty = false;
    return isTrailer ? undefined : "trailer";
  }

  async #readCompressed(
    reader: ByteReader,
    { name, unpack }: Compression,
    wrapping: Wrapping,
  ): Promise<void> {
    // A download may well be gzipped on top of whatever it was. Nothing else is packed twice.
    if (wrapping.length > 0 && wrapping.join() !== "gzip") {
      throw refusal(`is compressed again, with ${name}`, reader.position, wrapping);
    }
    const chunks = unpack(reader);
    try {
      await this.#readParts(new ByteReader(chunks), [...wrapping, name]);
    } finally {
      await chunks.return();
    }
  }

  /** Returns whether there was one. */
  async #readBootconfig(reader: ByteReader): Promise<boolean> {
    const found = await takeBootconfig(reader);
    if (found !== "damaged") this.bootconfig = found;
    else this.filler.warn("its bootconfig does not match its size and checksum, and is left out");
    return found !== undefined;
  }
}

interface Unpacked {
  readonly warnings: ImageWarning[];
  /** The text of the kernel parameters at its end. */
  readonly bootconfig: Uint8Array | undefined;
}

/** As `loadArchive`, with a say in where the contents are kept. */
export async function unpack(
  fs: ImageFs,
  archive: Input,
  keep: Keep,
  isLayer: boolean,
): Promise<Unpacked> {
  const filler = new Filler(fs);
  const unpacker = new Unpacker(filler, keep, isLayer ? new Layer(filler) : undefined);
  const chunks = (async function* (): AsyncGenerator<Uint8Array, void> {
    if (typeof archive === "string") yield encode(archive);
    else yield* archive instanceof Uint8Array ? [archive] : archive;
  })();
  try {
    await unpacker.readAll(new ByteReader(chunks));
    return { warnings: filler.warnings, bootconfig: unpacker.bootconfig };
  } catch (error) {
    throw blameInput(error);
  } finally {
    await chunks.return();
  }
}

/**
 * Unpacks a cpio or tar archive into a filesystem. It may be compressed with gzip, zstd or xz. The
 * archives of an initramfs are merged as Linux merges them. The contents are held in memory, up to
 * 2 GiB.
 *
 * @param archive The archive's bytes, not its path.
 * @param options With `layer`, the archive is an OCI layer, and its whiteouts remove files.
 * @returns A warning for each thing in the archive that was not kept as it was.
 * @throws {InputError} If it is damaged. Entries before the damage may have been made.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { loadArchive, writeArchive } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const linux = Machine.builder().dialect("linux");
 * const first = linux.build().init.fs;
 * const second = linux.build().init.fs;
 * first.writeFile("/motd", "hello\n");
 * await loadArchive(second, writeArchive(first, { format: "tar.gz" }));
 * assertEquals(second.readTextFile("/motd"), "hello\n");
 * ```
 */
export async function loadArchive(
  fs: ImageFs,
  archive: Input,
  options: { readonly layer?: boolean } = {},
): Promise<ImageWarning[]> {
  const isLayer = checkBoolean("layer", checkObject("options", options, ["layer"]).layer ?? false);
  const { warnings, bootconfig } = await unpack(fs, archive, keepInMemory(), isLayer);
  if (bootconfig) warnings.push({ message: "its bootconfig is no file, and is left out" });
  return warnings;
}
