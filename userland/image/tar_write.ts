/** Writes pax: ustar headers, with records before one only for what it has no room for. */
import { concat, encode, longerThan, quote } from "../../kernel/base/text.ts";
import { major, minor } from "../../fs/constants.ts";
import { paddingFor } from "../io/byte_reader.ts";
import type { ImageFs } from "./calls.ts";
import { putText, scratchBytes } from "./headers.ts";
import { contentsOf, isPlainRoot, type Member } from "./survey.ts";
import {
  BLOCK,
  checksumOf,
  type Field,
  FIELDS,
  FLAGS,
  HARD_LINK,
  packRecord,
  USTAR,
  XATTR,
} from "./tar_header.ts";

/** Readers expect whole records of 20 blocks. */
const RECORD_BYTES = 20 * BLOCK;
const TEXTS = [["name", "path"], ["link", "linkpath"]] as const;
const NUMBERS = ["mode", "uid", "gid", "size", "mtime", "major", "minor"] as const;

interface Header extends Partial<Record<typeof NUMBERS[number], number>> {
  readonly flag: string;
  readonly name: string;
  readonly link?: string;
}

/**
 * The members as tar can hold them. A plain root is left out, so that unpacking the archive does
 * not change the directory that it is unpacked in.
 */
export function* fitTar(
  members: Iterable<Member>,
  warn: (message: string) => void,
): Generator<Member> {
  for (const member of members) {
    if (member.type === "sock") warn(`tar cannot hold the socket ${quote(member.path)}; cpio can`);
    else if (!isPlainRoot(member)) yield member;
  }
}

function putOctal(block: Uint8Array, [offset]: Field, digits: number, value: number): void {
  for (let i = digits - 1; i >= 0; i--, value = Math.floor(value / 8)) {
    block[offset + i] = 0x30 + value % 8;
  }
}

/** Makes a header, and adds to `records` what does not fit. */
function pack(header: Header, records: Uint8Array[]): Uint8Array {
  const block = scratchBytes(BLOCK);
  let binary = false;
  // A name that fits goes in as its bytes, which no reader converts to suit its own locale.
  for (const [field, key] of TEXTS) {
    const text = header[field] ?? "";
    const [offset, width] = FIELDS[field];
    if (!longerThan(text, width)) {
      putText(block, offset, text);
      continue;
    }
    const bytes = encode(text);
    block.set(bytes.subarray(0, width), offset);
    records.push(packRecord(key, bytes));
    binary ||= /\p{Cs}/u.test(text);
  }
  if (binary) records.unshift(packRecord("hdrcharset", encode("BINARY")));
  for (const key of NUMBERS) {
    const value = header[key] ?? 0;
    const digits = FIELDS[key][1] - 1;
    const greatest = 8 ** digits - 1;
    // A reader that knows no records gets the greatest id, which at least is not root's.
    putOctal(block, FIELDS[key], digits, Math.min(value, greatest));
    if (value > greatest) records.push(packRecord(key, encode(String(value))));
  }
  putText(block, FIELDS.flag[0], header.flag);
  putText(block, FIELDS.magic[0], USTAR);
  putText(block, FIELDS.checksum[0], `${checksumOf(block).toString(8).padStart(6, "0")}\0 `);
  return block;
}

function* blocksOf(fs: ImageFs, member: Member): Generator<Uint8Array> {
  const { path, type, mode, uid, gid, mtime, rdev, target, attributes, first } = member;
  const isLink = path !== first;
  const size = type === "reg" && !isLink ? member.size : 0;
  // GNU tar escapes these two characters of an attribute's name, and no others.
  const records = (isLink ? [] : attributes).map(([name, value]) =>
    packRecord(XATTR + name.replace(/[%=]/g, encodeURIComponent), value)
  );
  const block = pack({
    flag: isLink ? HARD_LINK : FLAGS[type]!,
    name: (path.slice(1) || ".") + (type === "dir" ? "/" : ""),
    link: isLink ? first.slice(1) : target,
    mode,
    uid,
    gid,
    size,
    mtime,
    major: major(rdev),
    minor: minor(rdev),
  }, records);
  if (records.length > 0) {
    const extension = concat(records);
    yield pack({ flag: "x", name: "PaxHeader", mode: 0o644, size: extension.length }, []);
    yield extension;
    yield new Uint8Array(paddingFor(extension.length, BLOCK));
  }
  yield block;
  if (size === 0) return;
  yield* contentsOf(fs, path, size);
  yield new Uint8Array(paddingFor(size, BLOCK));
}

export function* writeTar(fs: ImageFs, members: Iterable<Member>): Generator<Uint8Array> {
  let written = 0;
  for (const member of members) {
    for (const bytes of blocksOf(fs, member)) {
      written += bytes.length;
      yield bytes;
    }
  }
  yield new Uint8Array(2 * BLOCK + paddingFor(written + 2 * BLOCK, RECORD_BYTES));
}
