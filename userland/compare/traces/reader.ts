/** What the readers of traces have in common. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { decode } from "../../../kernel/base/text.ts";
import { plainLine } from "../../io/pasted.ts";
import type { Tape } from "./tape.ts";

export const LINE_BYTES_MAX = 65536;
export const NEWLINE = 0x0a;

export const RECORD_WITH_VALGRIND =
  "valgrind --tool=lackey --trace-mem=yes --trace-sched=yes --log-file=trace.log PROGRAM";
export const RECORD_WITH_PERF =
  "perf record -e page-faults -c 1 -d PROGRAM, then perf script -F +addr";

export function lineTooLong(line: number): InputError {
  return new InputError(`it is longer than the limit of ${LINE_BYTES_MAX} bytes`, line);
}

export abstract class Reader {
  abstract readonly format: string;
  /** The number of the line in hand, from 1. */
  line = 0;
  /** Whether the trace holds only some of the program's accesses. */
  sampled = false;
  readonly #processes = new Set<string>();

  constructor(readonly tape: Tape) {}

  /** Reads whole lines, the last of which ends `bytes`. */
  read(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) at = this.readAsText(bytes, at);
  }

  /** Reads the line that starts at `at`, and returns the start of the next. */
  protected readAsText(bytes: Uint8Array, at: number): number {
    const end = bytes.indexOf(NEWLINE, at);
    this.line++;
    if (end - at > LINE_BYTES_MAX) throw lineTooLong(this.line);
    const text = plainLine(decode(bytes.subarray(at, end)));
    if (/^\s*[[(]?(\.\.\.|…)[\])]?$/.test(text)) {
      throw this.refusal(`part of the trace is left out with "..."`);
    }
    if (text !== "" && !/^\s*(```|~~~)/.test(text)) this.readLine(text);
    return end + 1;
  }

  /** Reads one line that is not blank. */
  protected abstract readLine(text: string): void;

  /** The file has ended. */
  finish(): void {}

  protected refusal(problem: string): InputError {
    return new InputError(problem, this.line);
  }

  protected sawProcess(pid: string): void {
    if (this.#processes.size > 1 || this.#processes.add(pid).size === 1) return;
    this.tape.notes.push(
      `Warning: the trace mixes processes (${[...this.#processes].join(" and ")}), which are ` +
        "replayed as threads of one. Record a single process for a sound answer.",
    );
  }
}
