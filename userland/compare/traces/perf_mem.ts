/** Reads `perf mem report -D`. Its header names the columns; rows have blanks, or commas with -x. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { Reader } from "./reader.ts";
import { FAULT, LOAD, STORE } from "./tape.ts";

const HEADER = /^\s*#\s*PID,\s*TID,\s*IP,\s*ADDR\b/;
const ROW = /^\s*\d+[\s,;]+\d+[\s,;]+0x[0-9a-f]+[\s,;]+0x/;
const HEX = /^0x[0-9a-f]+$/;

// The operation, in the low bits of DSRC (perf_event.h, PERF_MEM_OP_*).
const OP_LOAD = 0x02, OP_STORE = 0x04, OP_PREFETCH = 0x08, OP_EXECUTE = 0x10;

export function isPerfMem(text: string): boolean {
  return HEADER.test(text) || ROW.test(text);
}

export class PerfMemReader extends Reader {
  readonly format = "perf-mem-dump";
  /** The column of DSRC. Options such as --phys-data put others before it. */
  #source = 5;
  #samples = 0;
  #addressless = 0;

  protected readLine(text: string): void {
    if (HEADER.test(text)) {
      this.#source = text.split(/\s*,\s*/).indexOf("DSRC");
      if (this.#source < 0) throw this.refusal("the header is cut off before DSRC");
    }
    // The rest are prompts, comments and symbols that were wrapped.
    if (!/^\s*\d+([\s,;]|$)/.test(text)) return;
    const fields = text.trim().split(/[\s,;]+/), [pid, tid, , printed] = fields;
    const source = fields[this.#source] ?? "";
    if (!ROW.test(text) || !HEX.test(printed) || !HEX.test(source)) {
      throw this.refusal("the sample is cut off or damaged: need PID, TID, IP, ADDR and DSRC");
    }
    this.#samples++;
    // A slip in perf's format string prints "0x016" for "0x". No true address starts with a 0.
    const address = parseInt(printed.replace(/^0x016(?=.)/, "0x"), 16);
    const op = parseInt(source.slice(2).slice(-2), 16);
    if (address === 0 || op & OP_EXECUTE) return void this.#addressless++;
    const kind = op & OP_STORE ? STORE : op & (OP_LOAD | OP_PREFETCH) ? LOAD : FAULT;
    this.sampled ||= kind !== FAULT;
    this.sawProcess(pid);
    this.tape.add(this.tape.thread(Number(tid), this.line), kind, address);
  }

  override finish(): void {
    if (this.#addressless === this.#samples) {
      throw new InputError(
        "the dump has no data addresses; get them with perf mem record PROGRAM, " +
          "then perf mem report -D",
      );
    }
    if (this.#addressless > 0) {
      this.tape.notes.push(`Samples with no data address are left out: ${this.#addressless}.`);
    }
  }
}
