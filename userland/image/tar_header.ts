/** The 512-byte header of a tar archive, and the pax records that extend it. */
import type { FileType } from "../../kernel/base/dialect.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { concat, decode, encode } from "../../kernel/base/text.ts";
import { untilNul } from "../io/byte_reader.ts";

export const BLOCK = 512;
export const XATTR = "SCHILY.xattr.";
export const USTAR = "ustar\x0000";

export type Field = readonly [offset: number, width: number];

export const FIELDS = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  flag: [156, 1],
  link: [157, 100],
  magic: [257, 8],
  major: [329, 8],
  minor: [337, 8],
  prefix: [345, 155],
} as const satisfies Record<string, Field>;

export const HARD_LINK = "1";
export const FLAGS: Readonly<Partial<Record<FileType, string>>> = {
  reg: "0",
  lnk: "2",
  chr: "3",
  blk: "4",
  dir: "5",
  fifo: "6",
};

export function textAt(header: Uint8Array, [offset, width]: Field): string {
  return decode(untilNul(header.subarray(offset, offset + width)));
}

/** A number in octal or, with the top bit set, in GNU's base 256. NaN if it is neither. */
export function numberAt(header: Uint8Array, field: Field): number {
  const [offset, width] = field;
  if (header[offset] < 0x80) {
    const text = textAt(header, field).trim();
    return /^[0-7]*$/.test(text) ? parseInt(text || "0", 8) : NaN;
  }
  const bits = header.subarray(offset, offset + width).reduce(
    (n, byte) => n << 8n | BigInt(byte),
    0n,
  );
  const value = Number(BigInt.asIntN(8 * width - 1, bits));
  return Number.isSafeInteger(value) ? value : NaN;
}

/** The sum of a header's bytes, with blanks in place of the checksum. */
export function checksumOf(header: Uint8Array | Int8Array): number {
  const [offset, width] = FIELDS.checksum;
  let sum = 0;
  for (let i = 0; i < BLOCK; i++) sum += i >= offset && i < offset + width ? 0x20 : header[i];
  return sum;
}

/** Old tars have no magic number, and some summed signed bytes. */
export function isTar(head: Uint8Array): boolean {
  if (head.length < BLOCK) return false;
  const checksum = numberAt(head, FIELDS.checksum);
  return checksum === checksumOf(head) || checksum === checksumOf(new Int8Array(head));
}

/** `LENGTH key=value\n`, where the length counts its own digits. */
export function packRecord(key: string, value: Uint8Array): Uint8Array {
  const body = concat([encode(` ${key}=`), value, encode("\n")]);
  const digits = String(body.length + String(body.length).length).length;
  return concat([encode(String(body.length + digits)), body]);
}

export function* unpackRecords(bytes: Uint8Array): Generator<[key: string, value: Uint8Array]> {
  for (let at = 0, end; at < bytes.length && bytes[at] !== 0; at = end) {
    const blank = bytes.indexOf(0x20, at), equals = bytes.indexOf(0x3d, blank);
    end = at + Number(decode(bytes.subarray(at, Math.max(at, blank))));
    if (!(blank > at && equals > blank && equals < end && bytes[end - 1] === 0x0a)) {
      throw new InputError("a pax header is damaged");
    }
    yield [
      decode(bytes.subarray(blank + 1, equals)),
      new Uint8Array(bytes.subarray(equals + 1, end - 1)),
    ];
  }
}
