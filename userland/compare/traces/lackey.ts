/**
 * Reads the log of Valgrind's lackey tool. Nearly all of it is lines such as `I  00403f55,1` and
 * ` L 1fff000d30,8`, which are read straight from the bytes. Any other line is read as text.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { plural, quote } from "../../../kernel/base/text.ts";
import { DIGITS, NEWLINE, NONE, RETURN, SPACE } from "./bytes.ts";
import { Reader, RECORD_WITH_VALGRIND } from "./reader.ts";
import { LOAD, MODIFY, STORE, type Thread } from "./tape.ts";

const COMMA = 0x2c;
const LETTER_I = 0x49;

/** By byte: the kind of access that it stands for. */
const KINDS = new Uint8Array(256).fill(NONE);
for (const [letter, kind] of Object.entries({ L: LOAD, S: STORE, M: MODIFY })) {
  KINDS[letter.charCodeAt(0)] = kind;
}

const ACCESS = /^\s*([ILSM])\s+([0-9a-fA-F]{1,16}),\d+$/;
const BROKEN_ACCESS = /^\s*[ILSM](\s+[a-f]*\d[0-9a-f]*,?|\s+[0-9a-f]{8,}\b.*)?$/;
/** With --time-stamp=yes, the time comes before the pid. */
const MESSAGE = /^\s*(?:==|--)(?:[\d:.]+ )?(\d+)(?:==|--)(.*)$/;
/** Valgrind's own lines that have no pid before them. */
const UNMARKED = /SCHEDSETJMP|^SB [0-9a-f]+$/;

export function isLackey(text: string): boolean {
  return ACCESS.test(text) || MESSAGE.test(text);
}

export class LackeyReader extends Reader {
  readonly format = "lackey";
  /** Valgrind numbers its threads from 1, and they need not first run in that order. */
  #thread: Thread | undefined;
  #scheduled = false;
  #begun = false;
  /** The threads that have entered Valgrind's scheduler, and not left it. */
  readonly #running = new Set<string>();
  /** The length of the tape at the last line that could be the end of a whole log. */
  #endedAt: number | undefined;
  #foreignLines = 0;
  #reusedNumbers = 0;
  #instructionsSaid = 0;

  get #ended(): boolean {
    return this.#endedAt === this.tape.length;
  }

  protected readUsual(bytes: Uint8Array, start: number): number {
    const thread = this.#thread;
    if (thread === undefined) return start;
    const { tape } = this;
    const last = bytes.length - 4;
    let lines = 0;
    let instructions = 0;
    while (start < last && bytes[start + 2] === SPACE) {
      const first = bytes[start];
      const second = bytes[start + 1];
      const kind = KINDS[second];
      const fetch = first === LETTER_I && second === SPACE;
      if (!fetch && (first !== SPACE || kind === NONE)) break;

      // The newline that ends `bytes` stops each of these loops.
      let at = start + 3;
      let address = 0;
      for (let digit; (digit = DIGITS[bytes[at]]) !== NONE; at++) {
        if (!fetch) address = address * 16 + digit;
      }
      if (at === start + 3 || bytes[at] !== COMMA || DIGITS[bytes[++at]] > 9) break;
      while (DIGITS[bytes[at]] <= 9) at++;
      if (bytes[at] === RETURN) at++;
      if (bytes[at] !== NEWLINE || at - start > 32) break;

      if (fetch) instructions++;
      else tape.add(thread, kind, address);
      lines++;
      start = at + 1;
    }
    this.line += lines;
    thread.instructions += instructions;
    return start;
  }

  protected readLine(text: string): void {
    const access = ACCESS.exec(text);
    const message = MESSAGE.exec(text);
    if (access) {
      const thread = this.#thread ??= this.tape.thread(1, this.line, 0);
      if (access[1] === "I") thread.instructions++;
      else this.tape.add(thread, KINDS[access[1].charCodeAt(0)], parseInt(access[2], 16));
    } else if (message) {
      this.sawProcess(Number(message[1]));
      this.#readMessage(message[2]);
    } else if (BROKEN_ACCESS.test(text)) {
      throw this.refusal(`the access ${quote(text.trim())} is cut off or damaged`);
    } else if (!UNMARKED.test(text)) {
      if (this.#thread && !this.#ended) this.#foreignLines++;
      this.passOver();
    }
  }

  #readMessage(text: string): void {
    const id = Number(/SCHED\[([1-9]\d{0,8})\]:\s+acquired/.exec(text)?.[1]);
    if (id) {
      const known = this.tape.threads.length;
      this.#thread = this.tape.thread(id, this.line, id - 1);
      if (this.#thread.index < known && text.includes("new thread")) this.#reusedNumbers++;
      this.#scheduled = true;
    }
    const said = /guest instrs:\s+([\d,]+)/.exec(text)?.[1];
    if (said) this.#instructionsSaid += Number(said.replaceAll(",", ""));
    this.#begun ||= /Lackey, an example|entering VG_\(scheduler/.test(text);
    if (this.#couldEnd(text)) this.#endedAt = this.tape.length;
  }

  /** With --basic-counts=no there is no summary: the last thread leaves, and a blank follows. */
  #couldEnd(text: string): boolean {
    const [, id, move] = /SCHED\[(\d{1,5})\]: (entering|exiting) VG_\(scheduler/.exec(text) ?? [];
    if (move === "entering") this.#running.add(id);
    if (move === "exiting") this.#running.delete(id);
    const closing = move === "exiting" || text.trim() === "";
    return text.includes("Exit code:") || (closing && this.#running.size === 0);
  }

  /** Says if the log holds less, or more, than one whole run of one process. */
  #checkWhole(): string | undefined {
    const read = this.tape.threads.reduce((sum, thread) => sum + thread.instructions, 0);
    const said = this.#instructionsSaid;
    if (this.#begun && !this.#ended) {
      return `Warning: the log stops at line ${this.line} without Valgrind's closing lines. ` +
        "If it is cut off, the results cover only the start of the run.";
    }
    // A child's count includes what its parent ran before the fork.
    if (read === 0 || said === 0 || read === said || this.processes > 1) return undefined;
    const counts = `Warning: Valgrind counted ${said} instructions, but the log holds ${read}.`;
    if (read < said) return `${counts} Part of it is missing.`;
    return `${counts} The rest are probably from a process that the program forked, ` +
      "and are replayed as the program's own.";
  }

  override finish(): void {
    const { tape } = this;
    const { notes } = tape;
    if (tape.total(LOAD) + tape.total(STORE) + tape.total(MODIFY) === 0) {
      throw new InputError(
        `the log has no data addresses; record them with ${RECORD_WITH_VALGRIND}`,
      );
    }
    if (!this.#scheduled) {
      notes.push(
        "Warning: the log has no thread switches, so every access counts as one thread's. " +
          "Record a program that has threads with --trace-sched=yes.",
      );
    }
    const flaw = this.#checkWhole();
    if (flaw) notes.push(flaw);
    if (this.#reusedNumbers > 0) {
      const threads = plural(this.#reusedNumbers, "thread");
      notes.push(
        `${threads} took the number, and so the CPU, of one that had ended. ` +
          "If they run side by side on the server, record a larger input.",
      );
    }
    if (this.#foreignLines > 0) {
      notes.push(
        `Skipped ${plural(this.#foreignLines, "line")} that Valgrind did not write. ` +
          "--log-file keeps the program's own output apart.",
      );
    }
  }
}
