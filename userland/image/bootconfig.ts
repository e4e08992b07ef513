/**
 * Kernel parameters at the end of an initrd (Documentation/admin-guide/bootconfig.rst): the text,
 * NULs up to a multiple of four bytes, the size and the byte sum of those, and a magic line.
 */
import { InputError } from "../../kernel/base/input_error.ts";
import { concat, encode } from "../../kernel/base/text.ts";
import { type ByteReader, paddingFor, startsWith, untilNul, viewOf } from "../io/byte_reader.ts";

const MAGIC = encode("#BOOTCONFIG\n");
const NUMBERS_BYTES = 8;
/** Twice what Linux takes. */
const BYTES_MAX = 65536;
/** GRUB rounds an initrd up to four bytes, so Linux looks this far back for the magic. */
const SLACK_BYTES = 3;

function sumOf(bytes: Uint8Array): number {
  return bytes.reduce((sum, byte) => sum + byte, 0);
}

/**
 * If a bootconfig comes next, takes it, and returns its text or "damaged".
 *
 * @throws {InputError} If it is not the last thing in the file.
 */
export async function takeBootconfig(
  reader: ByteReader,
): Promise<Uint8Array | "damaged" | undefined> {
  const rest = await reader.peek(BYTES_MAX);
  const magicAt = rest.findLastIndex((byte, at) =>
    byte === MAGIC[0] && startsWith(rest.subarray(at), MAGIC)
  );
  if (magicAt < NUMBERS_BYTES) return undefined;
  if (rest.length > magicAt + MAGIC.length + SLACK_BYTES) {
    throw new InputError(
      `the bootconfig at byte ${reader.position} has more after it, and Linux takes one only at ` +
        "the very end; add to an initrd with a second --archive, not with cat",
    );
  }
  const body = rest.subarray(0, magicAt - NUMBERS_BYTES);
  const numbers = viewOf(rest.subarray(body.length));
  const size = numbers.getUint32(0, true);
  const isWhole = size <= body.length &&
    numbers.getUint32(4, true) === sumOf(body.subarray(body.length - size));
  // Then what comes next is something else, which the bootconfig only follows.
  if (isWhole && size < body.length) return undefined;
  reader.at += rest.length;
  return isWhole ? new Uint8Array(untilNul(body)) : "damaged";
}

/** What to put after an initrd of `initrdBytes`. */
export function packBootconfig(text: Uint8Array, initrdBytes: number): Uint8Array {
  const nuls = new Uint8Array(1 + paddingFor(initrdBytes + text.length + 1, 4));
  const numbers = new Uint8Array(NUMBERS_BYTES);
  viewOf(numbers).setUint32(0, text.length + nuls.length, true);
  viewOf(numbers).setUint32(4, sumOf(text), true);
  return concat([text, nuls, numbers, MAGIC]);
}
