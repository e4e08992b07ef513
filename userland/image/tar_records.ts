/** What a tar header says, once the extended headers before it have had their say. */
import { InputError } from "../../kernel/base/input_error.ts";
import { decode, encode, quote } from "../../kernel/base/text.ts";
import type { Attribute } from "./entry.ts";
import { FIELDS, numberAt, textAt, unpackRecords, XATTR } from "./tar_header.ts";

export type Records = Map<string, Uint8Array>;

const LIBARCHIVE_XATTR = "LIBARCHIVE.xattr.";
/** Sparse format 0.0 repeats these two for each extent, where 0.1 has one list. */
const EXTENT_KEYS = ["GNU.sparse.offset", "GNU.sparse.numbytes"];

/** Adds the records of a pax header to those before it. */
export function addRecords(records: Records, bytes: Uint8Array): void {
  const extents: string[] = [];
  for (const [key, value] of unpackRecords(bytes)) {
    if (!EXTENT_KEYS.includes(key)) records.set(key, value);
    else if (key === EXTENT_KEYS[extents.length % 2]) extents.push(decode(value));
    else throw new InputError("the map of the holes in a pax header is out of order");
  }
  if (extents.length > 0) records.set("GNU.sparse.map", encode(extents.join()));
}

/** A header, with the records that override its fields. */
export class Header {
  constructor(readonly block: Uint8Array, readonly records: Records, readonly start: number) {}

  get flag(): string {
    return textAt(this.block, FIELDS.flag);
  }

  get name(): string {
    const { block } = this;
    const name = textAt(block, FIELDS.name);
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

export function attributesOf({ records }: Header, warn: (loss: string) => void): Attribute[] {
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
