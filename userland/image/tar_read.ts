/** Reads tar in its four forms: v7, ustar, GNU and pax. */
import type { FileType } from "../../kernel/base/dialect.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { quote } from "../../kernel/base/text.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { PERMISSION_BITS } from "../../fs/constants.ts";
import { type ByteReader, paddingFor, untilNul } from "../io/byte_reader.ts";
import type { Keep } from "./contents.ts";
import { deviceOf, type Entry, isDevice } from "./entry.ts";
import type { Filler } from "./filler.ts";
import { BLOCK, FLAGS, HARD_LINK, isTar } from "./tar_header.ts";
import { addRecords, attributesOf, Header, type Records } from "./tar_records.ts";
import { isSparse, readSparse } from "./tar_sparse.ts";

/** With `linkTo` it is a hard link, and the rest counts only if it has a `source`. */
export interface TarEntry extends Entry {
  readonly linkTo?: string;
}

const EXTENSION_BYTES_MAX = 2 ** 24;
/** pax's own, Solaris's and the global; GNU's long name, long target and volume label. */
const EXTENSIONS = ["x", "X", "g", "L", "K", "V"];

/** Besides POSIX's: v7's file, a contiguous file, and GNU's sparse file and dumped directory. */
const TYPES: ReadonlyMap<string, FileType> = new Map([
  ...Object.entries(FLAGS).map(([type, flag]) => [flag, type as FileType] as const),
  [HARD_LINK, "reg"],
  ["", "reg"],
  ["7", "reg"],
  ["S", "reg"],
  ["D", "dir"],
]);

function isZeros(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte === 0);
}

/** Puts an entry into the image, as `tar -x` does. */
export function extract(filler: Filler, entry: TarEntry): void {
  if (entry.linkTo === undefined) return filler.put(entry);
  filler.link(entry.linkTo, entry.path);
  if (entry.source === undefined) return;
  if (filler.fs.lstat(entry.path).type === "reg") return filler.overwrite(entry);
  throw new InputError(`${quote(entry.path)} has data, but is a hard link to no ordinary file`);
}

/** Reads one archive. */
export class TarReader {
  readonly #global: Records = new Map();
  /** For the next entry: GNU's long names, and the records of the last pax header before it. */
  readonly #long: Records = new Map();
  readonly #own: Records = new Map();
  #isPax = false;

  /** With `endsAnywhere`, the last file may lack its padding, as Go's reader allows of a layer. */
  constructor(
    readonly reader: ByteReader,
    readonly filler: Filler,
    readonly keep: Keep,
    readonly endsAnywhere: boolean,
  ) {}

  /** Hands over each entry. Returns whether zeros marked the end, or the input just stopped. */
  async read(take: (entry: TarEntry) => void): Promise<boolean> {
    const { reader } = this;
    for (;;) {
      const start = reader.position;
      const next = await reader.peek(BLOCK);
      if (isZeros(next) && this.#long.size + this.#own.size === 0) {
        reader.at += next.length;
        return next.length > 0;
      }
      const block = new Uint8Array(await reader.take(BLOCK, `the tar header at byte ${start}`));
      if (!isTar(block)) throw new InputError(`the tar header at byte ${start} is damaged`);
      const bare = new Header(block, new Map(), start);
      if (EXTENSIONS.includes(bare.flag)) await this.#readExtension(bare);
      else {
        const records = new Map([...this.#long, ...this.#global, ...this.#own]);
        take(await this.#readEntry(new Header(block, records, start)));
        this.#long.clear();
        this.#own.clear();
      }
    }
  }

  async #readExtension(header: Header): Promise<void> {
    const { flag } = header;
    const size = header.number("size");
    const what = `the extended header at byte ${header.start}`;
    if (size > EXTENSION_BYTES_MAX) throw new InputError(`${what} is over the limit of 16 MiB`);
    const bytes = (await this.reader.take(size + paddingFor(size, BLOCK), what)).subarray(0, size);
    if (flag === "L" || flag === "K") {
      this.#long.set(flag === "L" ? "path" : "linkpath", new Uint8Array(untilNul(bytes)));
    } else if (flag !== "V") {
      this.#isPax = true;
      if (flag !== "g") this.#own.clear();
      addRecords(flag === "g" ? this.#global : this.#own, bytes);
    }
  }

  async #readEntry(header: Header): Promise<TarEntry> {
    const { filler, reader } = this;
    const { flag, name } = header;
    const path = filler.pathOf(name);
    const what = quote(path);
    const flagged = TYPES.get(flag);
    if (flagged === undefined) {
      throw new InputError(`${what} has the tar type ${quote(flag)}, which is not read`);
    }
    const isLink = flag === HARD_LINK;
    const type = flagged === "reg" && !isLink && name.endsWith("/") ? "dir" : flagged;
    const size = await this.#dataBytes(header, flagged);
    let source: FileSource | undefined;
    if (type !== "reg" || (isLink && size === 0)) await reader.skip(size, what);
    else if (isSparse(header)) source = await readSparse(reader, header, size, what, this.keep);
    else source = await this.keep(size, reader.pieces(size, what));
    if (!(this.endsAnywhere && await reader.atEnd())) {
      await reader.skip(paddingFor(size, BLOCK), what);
    }

    const number = (field: "major" | "minor"): number => header.number(field, `SCHILY.dev${field}`);
    return filler.withUsableIds({
      path,
      type,
      mode: header.number("mode") & PERMISSION_BITS,
      uid: header.number("uid"),
      gid: header.number("gid"),
      mtime: header.number("mtime"),
      rdev: isDevice(type) ? deviceOf(number("major"), number("minor")) : 0,
      target: header.link,
      linkTo: isLink ? filler.pathOf(header.link) : undefined,
      source,
      attributes: attributesOf(header, (loss) => filler.warn(`${what} loses ${loss}`)),
    });
  }

  async #dataBytes(header: Header, type: FileType): Promise<number> {
    // Whatever the size says, POSIX's other types have no data.
    if (type !== "reg" && header.flag !== "D") return 0;
    const size = header.number("size");
    if (header.flag !== HARD_LINK || size === 0 || this.#isPax) return size;
    // Old tars give a hard link its file's size and no data, and pax may have no header to show it.
    const next = await this.reader.peek(BLOCK);
    return isTar(next) || isZeros(next) ? 0 : size;
  }
}
