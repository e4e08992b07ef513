/**
 * Reads the log of Valgrind's lackey tool. Nearly all of it is lines such as `I  00403f55,1` and
 * ` L 1fff000d30,8`, which are read straight from the bytes. Any other line is read as text.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { plural, quote } from "../../../kernel/base/text.ts";
import { NEWLINE, Reader, RECORD_WITH_VALGRIND } from "./reader.ts";
import { LOAD, MODIFY, STORE, type Thread } from "./tape.ts";

const SPACE = 0x20, COMMA = 0x2c, RETURN = 0x0d, LETTER_I = 0x49;
const NONE = 0xff;

/** By byte: its value as a hex digit, and the kind of access that it stands for. */
const DIGITS = new Uint8Array(256).fill(NONE);
const KINDS = new Uint8Array(256).fill(NONE);
for (let digit = 0; digit < 16; digit++) DIGITS[digit.toString(16).charCodeAt(0)] = digit;
for (const [letter, kind] of Object.entries({ L: LOAD, S: STORE, M: MODIFY })) {
  KINDS[letter.charCodeAt(0)] = kind;
}

const ACCESS = /^\s*([ILSM])\s+([0-9a-fA-F]{1,16}),\d+$/;
const BROKEN_ACCESS = /^\s*[ILSM](\s+[0-9a-f]*\d[0-9a-f]*,?|\s+[0-9a-f]{8,}\b.*)?$/;
/** With --time-stamp=yes, the time comes before the pid. */
const MESSAGE = /^\s*(?:==|--)(?:[\d:.]+ )?(\d+)(?:==|--)(.*)$/;

export function isLackey(text: string): boolean {
  return ACCESS.test(text) || MESSAGE.test(text);
}

export class LackeyReader extends Reader {
  readonly format = "lackey";
  /** Valgrind numbers its threads from 1, and they need not first run in that order. */
  #thread: Thread | undefined;
  #scheduled = false;
  #begun = false;
  #ended = false;
  #foreignLines = 0;
  #reusedNumbers = 0;
  #instructionsSaid: number | undefined;

  override read(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) {
      if (this.#thread !== undefined) at = this.#readAccesses(bytes, at, this.#thread);
      if (at < bytes.length) at = this.readAsText(bytes, at);
    }
  }

  /** Reads up to the first line that is not an access as lackey prints it; returns its start. */
  #readAccesses(bytes: Uint8Array, start: number, thread: Thread): number {
    const { tape } = this, last = bytes.length - 4;
    let lines = 0, instructions = 0;
    while (start < last && bytes[start + 2] === SPACE) {
      const first = bytes[start], second = bytes[start + 1], kind = KINDS[second];
      const fetch = first === LETTER_I && second === SPACE;
      if (!fetch && (first !== SPACE || kind === NONE)) break;

      // The newline that ends `bytes` stops each of these loops.
      let at = start + 3, address = 0;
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
    const access = ACCESS.exec(text), message = MESSAGE.exec(text);
    if (access) {
      const thread = this.#thread ??= this.tape.thread(1, this.line, 0);
      if (access[1] === "I") thread.instructions++;
      else this.tape.add(thread, KINDS[access[1].charCodeAt(0)], parseInt(access[2], 16));
    } else if (message) {
      this.sawProcess(message[1]);
      this.#readMessage(message[2]);
    } else if (BROKEN_ACCESS.test(text)) {
      throw this.refusal(`the access ${quote(text.trim())} is cut off or damaged`);
    } else if (this.#thread && !this.#ended && !text.includes("SCHEDSETJMP")) this.#foreignLines++;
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
    if (said) this.#instructionsSaid = Number(said.replaceAll(",", ""));
    this.#begun ||= text.includes("Lackey, an example");
    this.#ended ||= text.includes("Exit code:");
  }

  override finish(): void {
    const { tape } = this, { notes } = tape;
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
    const read = tape.threads.reduce((sum, thread) => sum + thread.instructions, 0);
    if (this.#begun && !this.#ended) {
      notes.push(
        `Warning: the log stops at line ${this.line} without Valgrind's closing summary. ` +
          "If it is cut off, the results cover only the start of the run.",
      );
    } else if (read > 0 && read < (this.#instructionsSaid ?? 0)) {
      notes.push(
        `Warning: Valgrind counted ${this.#instructionsSaid} instructions, but the log holds ` +
          `${read}. Part of it is missing.`,
      );
    }
    if (this.#reusedNumbers > 0) {
      notes.push(
        `${
          plural(this.#reusedNumbers, "thread")
        } took the number, and so the CPU, of one that had ended. ` +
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
