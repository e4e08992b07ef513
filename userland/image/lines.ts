/** What device tables and gen_init_cpio lists share: lines of words, and the numbers in them. */
import { type Input, readLines } from "../io/text.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { octal, quote } from "../../kernel/base/text.ts";
import { PERMISSION_BITS } from "../../fs/constants.ts";
import { blameInput, type ImageWarning } from "./calls.ts";
import type { Filler } from "./filler.ts";

const LINE_BYTES_MAX = 65536;

export function wordsOf(text: string): string[] {
  return text.split(/[ \t\v\f]+/).filter((word) => word !== "");
}

/** Hands over each line that is neither blank nor a comment. Errors and warnings get its number. */
export async function applyLines(
  filler: Filler,
  input: Input,
  apply: (text: string) => void,
): Promise<ImageWarning[]> {
  let empty = true;
  for await (const [raw, line] of readLines(input, LINE_BYTES_MAX, { skipBlanks: true })) {
    // Files joined with cat have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    const text = raw === "\x1a" ? "" : raw.replace(/^\ufeff/, "");
    empty = false;
    if (/^\s*(#[^\0]*)?$/.test(text)) continue;
    const control = /(?![\t\v\f])\p{Cc}/u.exec(text)?.[0];
    if (control) {
      throw new InputError(`it has the control character ${quote(control)}, so is not text`, line);
    }
    filler.line = line;
    if (/\p{Cs}/u.test(text.split(/\s#/)[0])) {
      filler.warn("the line is not UTF-8, and its bytes are used as they are");
    }
    try {
      apply(text);
    } catch (error) {
      throw blameInput(error, line);
    }
  }
  if (empty) filler.warn("it is empty");
  return filler.warnings;
}

export function readDecimal(field: string, word: string): number {
  if (/^\+?\d+$/.test(word) && Number(word) < 2 ** 32) return Number(word);
  throw new InputError(`the ${field} is ${quote(word)}, need a decimal number below ${2 ** 32}`);
}

export function readMode(filler: Filler, word: string): number {
  if (!/^0*[0-7]{1,6}$/.test(word)) {
    throw new InputError(`the mode is ${quote(word)}, need an octal number such as 644`);
  }
  const given = parseInt(word, 8), mode = given & PERMISSION_BITS;
  if (mode !== given) {
    filler.warn(`the mode ${word} has bits above 7777, and becomes ${octal(mode)}`);
  }
  return mode;
}
