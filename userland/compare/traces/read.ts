/** Tells the trace formats apart by their content, and streams a file through its reader. */
import { type Input, peek, readText } from "../../io/text.ts";
import { InputError } from "../../../kernel/base/input_error.ts";
import { decode } from "../../../kernel/base/text.ts";
import { plainLine } from "../../io/pasted.ts";
import { NEWLINE, RETURN, SLACK_BYTES } from "./bytes.ts";
import { CsvReader, isCsv } from "./csv.ts";
import { isLackey, LackeyReader } from "./lackey.ts";
import { isPerfMem, PerfMemReader } from "./perf/mem.ts";
import { isPerfScript, PerfScriptReader } from "./perf/script.ts";
import {
  LINE_BYTES_MAX,
  lineTooLong,
  PRINT_WITH_PERF,
  type Reader,
  RECORD_WITH_PERF,
  RECORD_WITH_VALGRIND,
} from "./reader.ts";
import { summarize, type TraceSummary } from "./summary.ts";
import type { Tape } from "./tape.ts";

/** The format must show within this many bytes. */
const HEAD_BYTES = 2 * LINE_BYTES_MAX;
const PIECE_BYTES = 2 ** 18;

/** A line of perf script starts with a thread's name, which can look like any of the others. */
const FORMATS: readonly [(line: string) => boolean, new (tape: Tape) => Reader][] = [
  [isPerfScript, PerfScriptReader],
  [isLackey, LackeyReader],
  [isPerfMem, PerfMemReader],
  [isCsv, CsvReader],
];

function readerFor(head: Uint8Array, tape: Tape): Reader {
  const text = decode(head.subarray(0, HEAD_BYTES));
  if (text.startsWith("PERFILE2")) {
    throw new InputError(`it is perf's binary file; turn it into text with ${PRINT_WITH_PERF}`);
  }
  for (const [i, line] of text.split(/\r*\n|\r/).entries()) {
    if (line.length > LINE_BYTES_MAX) throw lineTooLong(i + 1);
    const cleaned = plainLine(line);
    const format = FORMATS.find(([matches]) => matches(cleaned));
    if (format) return new format[1](tape);
  }
  throw new InputError(
    `it is ${text.trim() === "" ? "empty" : "not a trace with data addresses"}. Record one with\n` +
      `  ${RECORD_WITH_VALGRIND}\nor with\n  ${RECORD_WITH_PERF}\n` +
      "or write a CSV with the header thread,op,address",
  );
}

function endLinesAtReturns(bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === RETURN) bytes[at] = NEWLINE;
  }
}

/** Writes a trace's accesses to `tape` as they are read. Holds one chunk of the file at a time. */
export async function readTrace(input: Input, tape: Tape): Promise<TraceSummary> {
  const [head, chunks] = await peek(readText(input), HEAD_BYTES);
  const returnsOnly = !head.includes(NEWLINE);
  // The start of an unfinished line, and then the next piece of the file.
  const buffer = new Uint8Array(LINE_BYTES_MAX + PIECE_BYTES + SLACK_BYTES);
  let reader: Reader | undefined;
  let held = 0;
  try {
    for await (const chunk of chunks) {
      reader ??= readerFor(head, tape);
      for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
        const piece = chunk.subarray(at, at + PIECE_BYTES);
        const bytes = buffer.subarray(0, held + piece.length);
        bytes.set(piece, held);
        if (returnsOnly) endLinesAtReturns(bytes);
        const end = bytes.lastIndexOf(NEWLINE) + 1;
        reader.read(bytes.subarray(0, end));
        bytes.copyWithin(0, end);
        held = bytes.length - end;
        if (held > LINE_BYTES_MAX) throw lineTooLong(reader.line + 1);
      }
    }
  } catch (error) {
    const unplaced = reader && error instanceof InputError && error.line === undefined;
    throw unplaced ? new InputError(error.message, reader!.line + 1) : error;
  }
  reader ??= readerFor(head, tape);
  if (held > 0) reader.readUnended(buffer.subarray(0, held));
  reader.finish();
  tape.flush();
  return summarize(tape, reader.format, reader.sampled);
}
