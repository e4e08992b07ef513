/**
 * What the readers of traces have in common. Each reads the usual lines of its format straight from
 * the bytes, and any other line as text, once what a paste adds has been taken off.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { decode } from "../../../kernel/base/text.ts";
import { plainLine } from "../../io/pasted.ts";
import { skipBlankLines } from "../../io/text.ts";
import { NEWLINE } from "./bytes.ts";
import type { Tape } from "./tape.ts";

export const LINE_BYTES_MAX = 65536;
/** Of comments and other lines that say nothing, with no access between them. */
const IDLE_LINES_MAX = 1_000_000;

export const RECORD_WITH_VALGRIND =
  "valgrind --tool=lackey --trace-mem=yes --trace-sched=yes --log-file=trace.log PROGRAM";
export const PRINT_WITH_PERF = "perf script -F +addr,+pid";
export const RECORD_WITH_PERF =
  `perf record -e page-faults -c 1 -d PROGRAM, then ${PRINT_WITH_PERF}`;

const ELISION = /^\s*[[(]?(\.\.\.|…)[\])]?$/;
const FENCE = /^\s*(`{3,}|~{3,}) ?[\w-]*$/;

export function lineTooLong(line: number): InputError {
  return new InputError(`it is longer than the limit of ${LINE_BYTES_MAX} bytes`, line);
}

export abstract class Reader {
  abstract readonly format: string;
  /** The number of the line in hand, from 1. */
  line = 0;
  /** Whether the trace holds only some of the program's accesses. */
  sampled = false;
  /** The first two process ids seen. */
  readonly #pids: number[] = [];
  #idleLines = 0;
  /** The length of the tape when those lines began. */
  #idleSince = 0;

  constructor(readonly tape: Tape) {}

  /** Reads whole lines, the last of which ends `bytes`. Its buffer has SLACK_BYTES after that. */
  read(bytes: Uint8Array): void {
    const words = new DataView(bytes.buffer, bytes.byteOffset);
    for (let at = 0; (at = this.readUsual(bytes, at, words)) < bytes.length;) {
      const next = skipBlankLines(bytes, at, this);
      if (next > at) at = next;
      else {
        const end = bytes.indexOf(NEWLINE, at);
        this.readUnended(bytes.subarray(at, end));
        at = end + 1;
      }
    }
  }

  /** Reads one line, given without a newline, as text. */
  readUnended(bytes: Uint8Array): void {
    this.line++;
    if (bytes.length > LINE_BYTES_MAX) throw lineTooLong(this.line);
    const text = plainLine(decode(bytes));
    if (ELISION.test(text)) throw this.refusal(`part of the trace is left out with "..."`);
    if (text === "" || FENCE.test(text)) this.passOver();
    else this.readLine(text);
  }

  /** Reads and counts lines from `start` for as long as they are usual; returns the next start. */
  protected abstract readUsual(bytes: Uint8Array, start: number, words: DataView): number;

  /** Reads one line that is not blank. */
  protected abstract readLine(text: string): void;

  /** The file has ended. */
  finish(): void {}

  protected refusal(problem: string): InputError {
    return new InputError(problem, this.line);
  }

  /** The line in hand says nothing. */
  protected passOver(): void {
    if (this.#idleSince !== this.tape.length) this.#idleLines = 0;
    this.#idleSince = this.tape.length;
    if (++this.#idleLines <= IDLE_LINES_MAX) return;
    throw this.refusal(`more lines in a row hold no access than the limit of ${IDLE_LINES_MAX}`);
  }

  /** How many processes the trace has named: 0, 1, or 2 for more. */
  protected get processes(): number {
    return this.#pids.length;
  }

  protected sawProcess(pid: number): void {
    const pids = this.#pids;
    if (pids.length > 1 || pids[0] === pid || pids.push(pid) === 1) return;
    this.tape.notes.push(
      `Warning: the trace mixes processes (${pids.join(" and ")}), as when a program forks. ` +
        "They are replayed as threads of one, so their private pages at one address count as " +
        "one page. Record a single process for a sound answer.",
    );
  }
}
