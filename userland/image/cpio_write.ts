/** Writes cpio in the "newc" format, which is what Linux unpacks as an initramfs. */
import { InputError } from "../../kernel/base/input_error.ts";
import { encode, quote } from "../../kernel/base/text.ts";
import { major, minor, typeBits } from "../../fs/constants.ts";
import { paddingFor } from "../io/byte_reader.ts";
import type { ImageFs } from "./calls.ts";
import { contentsOf, type Name } from "./survey.ts";

export const TRAILER = "TRAILER!!!";

const FIELD_MAX = 2 ** 32 - 1;
const HEADER_BYTES = 110;

/** The names as cpio can hold them. */
export function fitCpio(names: readonly Name[], warn: (message: string) => void): Name[] {
  return names.map(([path, member], i): Name => {
    const { type, size, mtime, attributes, paths } = member, first = paths[0] === path;
    if (size > FIELD_MAX) {
      throw new InputError(
        `${quote(path)} has ${size} bytes, and cpio holds at most ${FIELD_MAX}; use tar`,
      );
    }
    for (const [name] of first ? attributes : []) {
      warn(`cpio cannot hold the attribute ${quote(name)} of ${quote(path)}; tar can`);
    }
    if (mtime > FIELD_MAX) {
      if (first) warn(`cpio cannot hold the time of ${quote(path)}, which is after the year 2106`);
      member = { ...member, mtime: FIELD_MAX };
    }
    if (type !== "lnk" || paths.length === 1) return [path, member];
    if (!first) warn(`cpio cannot hard-link symbolic links, so ${quote(path)} is a copy`);
    return [path, { ...member, ino: i + 1, nlink: 1, paths: [path] }];
  });
}

/** `fields` are those from the inode number to the minor of the device that a node stands for. */
function header(name: string, fields: readonly number[]): Uint8Array {
  const nameBytes = encode(name), length = HEADER_BYTES + nameBytes.length + 1;
  const bytes = new Uint8Array(length + paddingFor(length, 4));
  let text = "070701";
  for (const field of [...fields, nameBytes.length + 1, 0]) {
    text += field.toString(16).padStart(8, "0");
  }
  bytes.set(encode(text.toUpperCase()));
  bytes.set(nameBytes, HEADER_BYTES);
  return bytes;
}

export function* writeCpio(fs: ImageFs, names: readonly Name[]): Generator<Uint8Array> {
  let written = 0;
  for (const [path, { ino, type, mode, uid, gid, nlink, mtime, rdev, ...member }] of names) {
    // Of a file's names, the last carries the data.
    const size = path === member.paths.at(-1) ? member.size : 0;
    // deno-fmt-ignore
    const head = header(
      path === "/" ? "." : path === `/${TRAILER}` ? `.${path}` : path.slice(1),
      [ino, typeBits(type) | mode, uid, gid, nlink, mtime, size, 0, 0, major(rdev), minor(rdev)],
    );
    yield head;
    yield* member.target === undefined ? contentsOf(fs, path, size) : [encode(member.target)];
    yield new Uint8Array(paddingFor(size, 4));
    written += head.length + size + paddingFor(size, 4);
  }
  const trailer = header(TRAILER, [0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0]);
  yield trailer;
  yield new Uint8Array(paddingFor(written + trailer.length, 512));
}
