/** Reads cpio archives with ASCII headers: newc, newc with checksums, and odc. */
import { InputError } from "../../kernel/base/input_error.ts";
import { decode, octal, quote } from "../../kernel/base/text.ts";
import { PERMISSION_BITS, typeOf } from "../../fs/constants.ts";
import { type ByteReader, paddingFor, untilNul } from "../io/byte_reader.ts";
import { ifPresent } from "./calls.ts";
import type { Keep } from "./contents.ts";
import { TRAILER } from "./cpio_write.ts";
import { deviceOf, type Entry, isDevice } from "./entry.ts";
import type { Filler } from "./filler.ts";

const MAGIC_BYTES = 6;
/** More than any path that a kernel takes, so that it is the kernel that refuses a long one. */
const NAME_BYTES_MAX = 65536;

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

async function readHeader(reader: ByteReader): Promise<[Header, name: string, unit: number]> {
  const start = reader.position, what = "a cpio archive that has not reached its trailer";
  const bad = (): InputError => new InputError(`the cpio header at byte ${start} is damaged`);
  const layout = LAYOUTS.get(decode(await reader.take(MAGIC_BYTES, what)));
  if (layout === undefined) throw bad();
  const { widths, radix, unit } = layout, length = widths.reduce((sum, width) => sum + width);
  const text = decode(await reader.take(length, what));
  if (!(radix === 16 ? /^[\da-f]+$/i : /^[0-7]+$/).test(text)) throw bad();
  let at = 0;
  const header = layout.header(widths.map((width) => parseInt(text.slice(at, at += width), radix)));
  if (header.nameSize < 2 || header.nameSize > NAME_BYTES_MAX) throw bad();
  const name = decode(untilNul(await reader.take(header.nameSize, what)));
  await reader.take(paddingFor(reader.position - start, unit), what);
  return [header, name, unit];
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

async function readEntry(
  reader: ByteReader,
  path: string,
  { mode, uid, gid, mtime, size, numbers, checksum }: Header,
  keep: Keep,
): Promise<Entry> {
  const type = typeOf(mode), what = quote(path);
  if (type === undefined) throw new InputError(`${what} has the mode ${octal(mode)}, of no type`);
  const entry = { path, type, mode: mode & PERMISSION_BITS, uid, gid, mtime };
  if (type === "reg" && size > 0) {
    const pieces = reader.pieces(size, what);
    const source = await keep(
      size,
      checksum === undefined ? pieces : checked(pieces, checksum, path),
    );
    return { ...entry, source };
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

/** Reads one archive, to the end of its trailer. */
export async function readCpio(reader: ByteReader, filler: Filler, keep: Keep): Promise<void> {
  const { fs } = filler, linked = new Map<string, { path: string; ino: number }>();
  for (;;) {
    const [header, name, unit] = await readHeader(reader);
    if (name === TRAILER) return await reader.skip(header.size, "the trailer");
    const entry = await readEntry(reader, filler.pathOf(name), header, keep),
      { path, type } = entry;
    await reader.take(paddingFor(header.size, unit), quote(path));
    if (header.nlink < 2 || type === "dir") {
      filler.put(entry);
      continue;
    }
    const key = `${header.identity}:${type}:${entry.target}`, first = linked.get(key);
    if (first && ifPresent(() => fs.lstat(first.path))?.ino === first.ino) {
      // Writers differ on which of the names carries the data.
      filler.link(first.path, path);
      if (entry.source) filler.refill(path, entry.source);
      filler.describe(entry);
    } else {
      filler.put(entry);
      linked.set(key, { path, ino: fs.lstat(path).ino });
    }
  }
}
