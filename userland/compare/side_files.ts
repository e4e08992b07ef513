/** The small text files that may come with a trace: a calibration, and a memory map. */
import { wrongType } from "../../kernel/base/check.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { formatBytes } from "../../kernel/base/units.ts";
import { plain } from "../io/pasted.ts";
import { type Input, readLines } from "../io/text.ts";

const LINE_BYTES_MAX = 2 ** 16;
const FILE_BYTES_MAX = 64 * 2 ** 20;
const LINES_MAX = 2 ** 21;

export type SideOption = "calibration" | "maps";

/** Says which of a comparison's files cannot be understood. */
export class SideFileError extends InputError {
  override readonly line: number | undefined;

  constructor(readonly option: SideOption, override readonly cause: InputError) {
    super(`${option}: ${cause.message}`);
    this.line = cause.line;
  }
}

export function checkInput(field: string, value: unknown): Input {
  const readable = Symbol.iterator in Object(value) || Symbol.asyncIterator in Object(value);
  if (!readable) throw wrongType(field, value, "text, bytes or a stream of bytes");
  return value as Input;
}

/** Every line of a file, without what a terminal or a web page added. */
export async function plainLines(input: Input): Promise<string[]> {
  const lines: string[] = [];
  let length = 0;
  for await (const [text, line] of readLines(input, LINE_BYTES_MAX)) {
    if (line === 1 && text.includes("\0")) throw new InputError("it is not text");
    length += text.length + 1;
    if (length > FILE_BYTES_MAX) {
      throw new InputError(`it is larger than the limit of ${formatBytes(FILE_BYTES_MAX)}`);
    }
    if (line > LINES_MAX) throw new InputError(`it has more lines than the limit of ${LINES_MAX}`);
    lines.push(plain(text));
  }
  return lines;
}

export async function readSideFile<T>(
  option: SideOption,
  input: unknown,
  read: (lines: readonly string[]) => T,
): Promise<T> {
  try {
    return read(await plainLines(checkInput(option, input)));
  } catch (error) {
    throw error instanceof InputError ? new SideFileError(option, error) : error;
  }
}
