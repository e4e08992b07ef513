/** Reads cpio archives with ASCII headers: newc, newc with checksums, and odc. */
import { InputError } from "../../kernel/base/input_error.ts";
import { decode, quote } from "../../kernel/base/text.ts";
import { PERMISSION_BITS, typeOf } from "../../fs/constants.ts";
import { type ByteReader, paddingFor, untilNul } from "../io/byte_reader.ts";
import type { Keep } from "./contents.ts";
import { TRAILER } from "./cpio_write.ts";
import { deviceOf, type Entry, isDevice, NAME_BYTES_MAX } from "./entry.ts";
import type { Initramfs } from "./initramfs.ts";

const MAGIC_BYTES = 6;

interface Header {
  /** The same for all the names of one file. */
  readonly identity: string;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly nlink: number;
  readonly mtime: number;
  readonly size: number;
  readonly numbers: readonly [major: number, minor: number];
  readonly nameSize: number;
  readonly checksum?: number;
}

interface Layout {
  readonly widths: readonly number[];
  readonly radix: 8 | 16;
  /** Names and data are padded to a multiple of this. */
  readonly unit: number;
  header(fields: number[]): Header;
}

const NEWC: Layout = {
  widths: Array(13).fill(8),
  radix: 16,
  unit: 4,
  header([ino, mode, uid, gid, nlink, mtime, size, disk, unit, major, minor, nameSize]): Header {
    const identity = `${disk}:${unit}:${ino}`;
    return { identity, mode, uid, gid, nlink, mtime, size, numbers: [major, minor], nameSize };
  },
};

const ODC: Layout = {
  widths: [6, 6, 6, 6, 6, 6, 6, 11, 6, 11],
  radix: 8,
  unit: 1,
  header([dev, ino, mode, uid, gid, nlink, rdev, mtime, nameSize, size]): Header {
    const numbers = [rdev >> 8, rdev & 0xff] as const;
    return { identity: `${dev}:${ino}`, mode, uid, gid, nlink, mtime, size, numbers, nameSize };
  },
};

const LAYOUTS: ReadonlyMap<string, Layout> = new Map([
  ["070701", NEWC],
  ["070702", { ...NEWC, header: (fields) => ({ ...NEWC.header(fields), checksum: fields[12] }) }],
  ["070707", ODC],
]);

export function isCpio(head: Uint8Array): boolean {
  return LAYOUTS.has(decode(head.subarray(0, MAGIC_BYTES)));
}

export function damagedCpio(position: number): InputError {
  return new InputError(`the cpio header at byte ${position} is damaged`);
}

async function readHeader(reader: ByteReader): Promise<[Header, name: string, unit: number]> {
  const start = reader.position;
  const what = `the cpio header at byte ${start}`;
  const { widths, radix, unit, header } = LAYOUTS.get(
    decode(await reader.take(MAGIC_BYTES, what)),
  )!;
  const text = decode(await reader.take(widths.reduce((sum, width) => sum + width), what));
  if (!(radix === 16 ? /^[\da-f]+$/i : /^[0-7]+$/).test(text)) throw damagedCpio(start);
  let at = 0;
  const fields = header(widths.map((width) => parseInt(text.slice(at, at += width), radix)));
  if (fields.nameSize > NAME_BYTES_MAX) throw damagedCpio(start);
  const name = decode(untilNul(await reader.take(fields.nameSize, what)));
  await skipPadding(reader, reader.position - start, unit);
  return [fields, name, unit];
}

/** Linux does not miss the padding of the last entry. */
async function skipPadding(reader: ByteReader, length: number, unit: number): Promise<void> {
  const padding = await reader.peek(paddingFor(length, unit));
  reader.at += padding.length;
}

async function* checked(
  pieces: AsyncIterable<Uint8Array>,
  checksum: number,
  name: string,
): AsyncGenerator<Uint8Array, void> {
  let sum = 0;
  for await (const piece of pieces) {
    for (let i = 0; i < piece.length; i++) sum = sum + piece[i] | 0;
    yield piece;
  }
  if (sum >>> 0 !== checksum) throw new InputError(`${quote(name)} does not match its checksum`);
}

/** Reads what follows the name. */
async function readEntry(
  reader: ByteReader,
  { path, type }: Pick<Entry, "path" | "type">,
  { mode, uid, gid, mtime, size, numbers, checksum }: Header,
  keep: Keep,
): Promise<Entry> {
  const what = quote(path);
  const entry = { path, type, mode: mode & PERMISSION_BITS, uid, gid, mtime };
  if (type === "reg" && size > 0) {
    const pieces = reader.pieces(size, what);
    const contents = checksum === undefined ? pieces : checked(pieces, checksum, path);
    return { ...entry, source: await keep(size, contents) };
  }
  if (type === "lnk") {
    if (size > NAME_BYTES_MAX) {
      throw new InputError(`the link ${what} has a target of ${size} bytes`);
    }
    // gen_init_cpio counts a NUL as part of the target.
    return { ...entry, target: decode(untilNul(await reader.take(size, what))) };
  }
  await reader.skip(size, what);
  return isDevice(type) ? { ...entry, rdev: deviceOf(...numbers) } : entry;
}

/**
 * Reads the entry whose magic number comes next, and returns whether it was a trailer. To Linux an
 * archive is no more than a run of these (Documentation/driver-api/early-userspace).
 */
export async function readCpioEntry(
  reader: ByteReader,
  initramfs: Initramfs,
  keep: Keep,
): Promise<boolean> {
  const { filler } = initramfs;
  const start = reader.position;
  const [header, name, unit] = await readHeader(reader);
  const type = typeOf(header.mode);
  const isTrailer = name === TRAILER && type !== "lnk";
  if (isTrailer || name === "" || type === undefined) await reader.skip(header.size, quote(name));

  if (isTrailer) initramfs.endArchive();
  else if (name === "") {
    if (type !== "dir") filler.warn(`the cpio entry at byte ${start} has no name, and is left out`);
  } else if (type === undefined) {
    if (header.size > 0) throw damagedCpio(start);
    initramfs.clear(filler.pathOf(name), "has no file type");
  } else {
    const entry = await readEntry(reader, { path: filler.pathOf(name), type }, header, keep);
    const isLinked = header.nlink > 1 && type !== "dir";
    const identity = isLinked ? `${header.identity}:${type}:${entry.target}` : undefined;
    initramfs.add(filler.withUsableIds(entry), identity);
  }
  await skipPadding(reader, header.size, unit);
  return isTrailer;
}
