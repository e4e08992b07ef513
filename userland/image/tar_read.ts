/** Reads tar in its four forms: v7, ustar, GNU and pax. */
import type { FileType } from "../../kernel/base/dialect.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { decode, quote } from "../../kernel/base/text.ts";
import { PERMISSION_BITS } from "../../fs/constants.ts";
import { type ByteReader, paddingFor, untilNul } from "../io/byte_reader.ts";
import type { Keep } from "./contents.ts";
import { type Attribute, deviceOf, isDevice } from "./entry.ts";
import type { Filler } from "./filler.ts";
import {
  BLOCK,
  FIELDS,
  FLAGS,
  HARD_LINK,
  isTar,
  numberAt,
  textAt,
  unpackRecords,
  XATTR,
} from "./tar_header.ts";
import { readSparse } from "./tar_sparse.ts";

const EXTENSION_BYTES_MAX = 2 ** 24;
const LIBARCHIVE_XATTR = "LIBARCHIVE.xattr.";
const VOLUME_LABEL = "V";

/** Besides POSIX's: v7's file, a contiguous file, and GNU's sparse file and dumped directory. */
const TYPES: ReadonlyMap<string, FileType> = new Map([
  ...Object.entries(FLAGS).map(([type, flag]) => [flag, type as FileType] as const),
  ["", "reg"],
  ["7", "reg"],
  ["S", "reg"],
  ["D", "dir"],
]);

type Records = Map<string, Uint8Array>;

/** A header, with the records that override its fields. */
class Header {
  constructor(readonly block: Uint8Array, readonly records: Records, readonly start: number) {}

  get flag(): string {
    return textAt(this.block, FIELDS.flag);
  }

  get name(): string {
    const { block } = this, name = textAt(block, FIELDS.name);
    // GNU's own format has other things where ustar has the prefix.
    const prefix = textAt(block, FIELDS.magic) === "ustar" ? textAt(block, FIELDS.prefix) : "";
    return this.record("GNU.sparse.name") ?? this.record("path") ??
      (prefix === "" ? name : `${prefix}/${name}`);
  }

  get link(): string {
    return this.record("linkpath") ?? textAt(this.block, FIELDS.link);
  }

  record(key: string): string | undefined {
    const value = this.records.get(key);
    return value?.length ? decode(value) : undefined;
  }

  number(field: keyof typeof FIELDS, key: string = field): number {
    const text = this.record(key);
    const value = text === undefined ? numberAt(this.block, FIELDS[field]) : Math.floor(+text);
    if (Number.isSafeInteger(value) && (value >= 0 || field === "mtime")) return value;
    throw new InputError(`the ${field} in the tar header at byte ${this.start} is damaged`);
  }
}

function unescaped(name: string): string {
  return name.replace(/%(25|3D)/g, (_, code: string) => code === "25" ? "%" : "=");
}

function attributesOf({ records }: Header, warn: (loss: string) => void): Attribute[] {
  const attributes = new Map<string, Uint8Array>();
  // libarchive writes each attribute twice, and escapes more of the name than GNU tar does.
  const twinned = (key: string): boolean => records.has(LIBARCHIVE_XATTR + key.slice(XATTR.length));
  for (const [key, value] of records) {
    if (key.startsWith(XATTR)) {
      if (!twinned(key)) attributes.set(unescaped(key.slice(XATTR.length)), value);
    } else if (key.startsWith(LIBARCHIVE_XATTR)) {
      try {
        const name = decodeURIComponent(key.slice(LIBARCHIVE_XATTR.length));
        attributes.set(name, Uint8Array.from(atob(decode(value)), (byte) => byte.charCodeAt(0)));
      } catch {
        warn(`the damaged record ${quote(key)}`);
      }
    } else if (key === "RHT.security.selinux") attributes.set("security.selinux", value);
    else if (/^SCHILY\.(acl\.|fflags)/.test(key)) warn(`its ${quote(key)}, which is not kept`);
  }
  return [...attributes];
}

async function readEntry(
  reader: ByteReader,
  header: Header,
  filler: Filler,
  keep: Keep,
): Promise<void> {
  const { flag, name } = header, path = filler.pathOf(name), what = quote(path);
  if (flag === HARD_LINK) return filler.link(filler.pathOf(header.link), path);
  const flagged = TYPES.get(flag), type = flagged === "reg" && name.endsWith("/") ? "dir" : flagged;
  if (type === undefined) {
    throw new InputError(`${what} has the tar type ${quote(flag)}, which is not read`);
  }
  // Whatever the size says, POSIX's other types have no data.
  const size = flagged === "reg" || flag === "D" ? header.number("size") : 0;
  const lookup = (key: string): string | undefined => header.record(`GNU.sparse.${key}`);
  const source = type !== "reg"
    ? void await reader.skip(size, what)
    : flag === "S" || lookup("size") || lookup("realsize")
    ? await readSparse(reader, {
      header: flag === "S" ? header.block : undefined,
      lookup,
      size,
      what,
    }, keep)
    : await keep(size, reader.pieces(size, what));
  await reader.take(paddingFor(size, BLOCK), what);
  filler.put({
    path,
    type,
    mode: header.number("mode") & PERMISSION_BITS,
    uid: header.number("uid"),
    gid: header.number("gid"),
    mtime: header.number("mtime"),
    rdev: isDevice(type)
      ? deviceOf(
        header.number("major", "SCHILY.devmajor"),
        header.number("minor", "SCHILY.devminor"),
      )
      : 0,
    target: header.link,
    source,
    attributes: attributesOf(header, (loss) => filler.warn(`${what} loses ${loss}`)),
  });
}

/** Reads one archive, to the end of its first block of zeros. */
export async function readTar(reader: ByteReader, filler: Filler, keep: Keep): Promise<void> {
  const global: Records = new Map(), own: Records = new Map();
  for (;;) {
    const start = reader.position;
    const block = new Uint8Array(
      await reader.take(BLOCK, "a tar archive that has not reached its end"),
    );
    if (block.every((byte) => byte === 0) && own.size === 0) return;
    if (!isTar(block)) throw new InputError(`the tar header at byte ${start} is damaged`);
    const bare = new Header(block, new Map(), start), { flag } = bare;
    if (!["x", "X", "g", "L", "K", VOLUME_LABEL].includes(flag)) {
      await readEntry(reader, new Header(block, new Map([...global, ...own]), start), filler, keep);
      own.clear();
      continue;
    }
    const size = bare.number("size"), what = `the extended header at byte ${start}`;
    if (size > EXTENSION_BYTES_MAX) throw new InputError(`${what} is over the limit of 16 MiB`);
    const bytes = (await reader.take(size + paddingFor(size, BLOCK), what)).subarray(0, size);
    if (flag === "L" || flag === "K") {
      own.set(flag === "L" ? "path" : "linkpath", new Uint8Array(untilNul(bytes)));
    } else if (flag !== VOLUME_LABEL) {
      for (const [key, value] of unpackRecords(bytes)) {
        (flag === "g" ? global : own).set(key, value);
      }
    }
  }
}
