/** Writes cpio in the "newc" format, which is what Linux unpacks as an initramfs. */
import { InputError } from "../../kernel/base/input_error.ts";
import { byteLength, encode, quote } from "../../kernel/base/text.ts";
import { major, minor, typeBits } from "../../fs/constants.ts";
import { paddingFor } from "../io/byte_reader.ts";
import type { ImageFs } from "./calls.ts";
import { putText, scratchBytes } from "./headers.ts";
import { INTEL_MICROCODE, isEarly, MICROCODE_ALIGNMENT } from "./early.ts";
import { parentOf } from "./paths.ts";
import { contentsOf, type Member } from "./survey.ts";

export const TRAILER = "TRAILER!!!";

const MAGIC = encode("070701");
const DIGITS = encode("0123456789ABCDEF");
const FIELD_MAX = 2 ** 32 - 1;
const HEADER_BYTES = 110;

/**
 * The members as cpio can hold them. The root is always one: Linux unpacks into a tmpfs, whose root
 * anyone may write to until an entry says otherwise.
 */
export function* fitCpio(
  members: Iterable<Member>,
  warn: (message: string) => void,
): Generator<Member> {
  let count = 0;
  for (let member of members) {
    const { path, type, size, mtime, attributes, first, last } = member;
    const isFirst = path === first;
    count++;
    if (size > FIELD_MAX) {
      throw new InputError(
        `${quote(path)} has ${size} bytes, and cpio holds at most ${FIELD_MAX}; use tar`,
      );
    }
    for (const [name] of isFirst ? attributes : []) {
      warn(`cpio cannot hold the attribute ${quote(name)} of ${quote(path)}; tar can`);
    }
    if (mtime > FIELD_MAX) {
      if (isFirst) {
        warn(`cpio cannot hold the time of ${quote(path)}, which is after the year 2106`);
      }
      member = { ...member, mtime: FIELD_MAX };
    }
    if (type === "lnk" && first !== last) {
      if (!isFirst) warn(`cpio cannot hard-link symbolic links, so ${quote(path)} is a copy`);
      member = { ...member, ino: count, nlink: 1, first: path, last: path };
    }
    yield member;
  }
}

/** `fields` are those from the inode number to the minor of the device that a node stands for. */
function pack(name: string, fields: readonly number[]): Uint8Array {
  const nameSize = byteLength(name) + 1;
  const bytes = scratchBytes(HEADER_BYTES + nameSize + paddingFor(HEADER_BYTES + nameSize, 4));
  bytes.set(MAGIC);
  let at = MAGIC.length;
  for (const field of [...fields, nameSize, 0]) {
    for (let shift = 28; shift >= 0; shift -= 4) bytes[at++] = DIGITS[field >>> shift & 15];
  }
  putText(bytes, HEADER_BYTES, name);
  return bytes;
}

function nameFor(path: string): string {
  if (path === "/") return ".";
  return path === `/${TRAILER}` ? `.${path}` : path.slice(1);
}

function headerOf(member: Member, size: number): Uint8Array {
  const { path, ino, type, mode, uid, gid, nlink, mtime, rdev } = member;
  return pack(
    nameFor(path),
    [ino, typeBits(type) | mode, uid, gid, nlink, mtime, size, 0, 0, major(rdev), minor(rdev)],
  );
}

export function* writeCpio(fs: ImageFs, members: Iterable<Member>): Generator<Uint8Array> {
  const microcodeDirectory = parentOf(INTEL_MICROCODE);
  let shim: Uint8Array | undefined;
  let written = 0;
  for (const member of members) {
    const { path, target } = member;
    // Of a file's names, the last carries the data. The search for early files knows of no links.
    const size = path === member.last || isEarly(path) ? member.size : 0;
    const header = headerOf(member, size);
    // The directory's entry is 4 bytes over a multiple of 16, and every reader lets it come again.
    if (path === microcodeDirectory) shim = header;
    while (path === INTEL_MICROCODE && (written + header.length) % MICROCODE_ALIGNMENT !== 0) {
      yield shim!;
      written += shim!.length;
    }
    yield header;
    written += header.length;
    if (size === 0) continue;
    yield* target === undefined ? contentsOf(fs, path, size) : [encode(target)];
    yield new Uint8Array(paddingFor(size, 4));
    written += size + paddingFor(size, 4);
  }
  const trailer = pack(TRAILER, [0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0]);
  yield trailer;
  yield new Uint8Array(paddingFor(written + trailer.length, 512));
}
