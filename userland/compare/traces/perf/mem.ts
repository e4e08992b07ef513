/**
 * Reads `perf mem report -D`. Its rows have these fields, between blanks or whatever -x names:
 *
 *   pid tid ip address [physical address] [page size] weight source symbol
 *
 * The ids and the weight are decimal, and the other numbers are hex after 0x.
 */
import { InputError } from "../../../../kernel/base/input_error.ts";
import { DIGITS, digitsEnd, hasHexPrefix, lineEnd, valueOf, ZERO } from "../bytes.ts";
import { LINE_BYTES_MAX, Reader } from "../reader.ts";
import { FAULT, LOAD, STORE } from "../tape.ts";

const HEADER = /^\s*#\s*PID,\s*TID,\s*IP,\s*ADDR\b/;
/** The start of a row. Its group is the separator. */
const ROW = /^\s*-?\d+(\D{1,16}?)-?\d+\D{1,16}?0x[0-9a-f]+\D{1,16}?0x/;
const PART_OF_ROW = /^\s*\d+(\W|$)|^[^#]{0,40}0x[0-9a-f]{1,16}\D{1,16}0x/;
const HEX = /^0x[0-9a-f]+$/;

// The operation, in the low bits of the source (perf_event.h, PERF_MEM_OP_*).
const OP_LOAD = 0x02;
const OP_STORE = 0x04;
const OP_PREFETCH = 0x08;
const OP_EXECUTE = 0x10;

/** By byte: whether it is part of one of the usual separators. */
const SEPARATES = new Uint8Array(256);
for (const character of " \t,;:|") SEPARATES[character.charCodeAt(0)] = 1;
const LETTER_N = 0x4e;

export function isPerfMem(text: string): boolean {
  return HEADER.test(text) || ROW.test(text.replaceAll('"', ""));
}

/** Where the field after the one that ends at `at` starts, or -1 if no separator is there. */
function nextField(bytes: Uint8Array, at: number): number {
  if (!SEPARATES[bytes[at]]) return -1;
  while (SEPARATES[bytes[at]]) at++;
  return at;
}

/** Where the number that starts with 0x at `at` ends, or -1 if none does. */
function hexEnd(bytes: Uint8Array, at: number): number {
  if (at < 0 || !hasHexPrefix(bytes, at) || DIGITS[bytes[at + 2]] > 15) return -1;
  return digitsEnd(bytes, at + 3, 16);
}

/** Where the source starts, given the end of the address; or -1. */
function sourceStart(bytes: Uint8Array, addressEnd: number): number {
  let at = nextField(bytes, addressEnd);
  if (at >= 0 && hasHexPrefix(bytes, at)) at = nextField(bytes, digitsEnd(bytes, at + 2, 16));
  if (at < 0) return -1;
  // A page size is N/A, or a number and a unit.
  let end = digitsEnd(bytes, at, 10);
  if (bytes[end] > ZERO + 16 && !SEPARATES[bytes[end]]) {
    at = nextField(bytes, end + (bytes[end] === LETTER_N ? "N/A".length : 1));
    if (at < 0) return -1;
    end = digitsEnd(bytes, at, 10);
  }
  return end > at ? nextField(bytes, end) : -1;
}

export class PerfMemReader extends Reader {
  readonly format = "perf-mem-dump";
  #samples = 0;
  #addressless = 0;
  /** Whether rows have gone on past their source, so that one which stops there is cut off. */
  #hasSymbols = false;

  protected readUsual(bytes: Uint8Array, start: number, words: DataView): number {
    if (!this.#hasSymbols) return start;
    while (start < bytes.length) {
      const next = this.#readRow(bytes, start, words);
      if (next < 0) break;
      start = next;
    }
    return start;
  }

  /** Returns the start of the next row, or -1 if this one is to be read as text. */
  #readRow(bytes: Uint8Array, start: number, words: DataView): number {
    const pidEnd = digitsEnd(bytes, start, 10);
    const tid = nextField(bytes, pidEnd);
    if (pidEnd === start || pidEnd - start > 9 || tid < 0) return -1;
    const tidEnd = digitsEnd(bytes, tid, 10);
    const ipEnd = hexEnd(bytes, nextField(bytes, tidEnd));
    if (tidEnd === tid || tidEnd - tid > 9 || ipEnd < 0) return -1;
    const address = nextField(bytes, ipEnd);
    const addressEnd = hexEnd(bytes, address);
    const digits = addressEnd - address - 2;
    if (addressEnd < 0 || digits > 16 || (digits > 1 && bytes[address + 2] === ZERO)) return -1;
    const source = sourceStart(bytes, addressEnd);
    const sourceEnd = hexEnd(bytes, source);
    const symbol = sourceEnd < 0 ? -1 : nextField(bytes, sourceEnd);
    if (symbol < 0) return -1;
    const end = lineEnd(words, symbol, bytes.length);
    if (end - symbol < 2 || end - start > LINE_BYTES_MAX) return -1;

    this.line++;
    this.#add(
      valueOf(bytes, start, pidEnd, 10),
      valueOf(bytes, tid, tidEnd, 10),
      valueOf(bytes, address + 2, addressEnd, 16),
      valueOf(bytes, Math.max(source + 2, sourceEnd - 2), sourceEnd, 16),
    );
    return end + 1;
  }

  protected readLine(line: string): void {
    const text = line.replaceAll('"', "");
    const separator = ROW.exec(text)?.[1].trim();
    // The rest are the header, prompts, comments and symbols that were wrapped.
    if (separator === undefined && !PART_OF_ROW.test(text)) return this.passOver();
    const fields = text.trim().split(separator || /\s+/).map((field) => field.trim()).filter(
      Boolean,
    );
    const [pid, tid, , printed = ""] = fields;
    const source = fields.findIndex((field, at) =>
      at > 4 && HEX.test(field) && /^\d+$/.test(fields[at - 1])
    );
    const hasSymbol = Boolean(fields[source + 1]);
    const whole = /^-?\d{1,9}$/.test(tid) && HEX.test(printed) && source >= 0;
    if (separator === undefined || !whole || (this.#hasSymbols && !hasSymbol)) {
      throw this.refusal("the sample is cut off or damaged: need PID, TID, IP, ADDR and DSRC");
    }
    this.#hasSymbols = hasSymbol;
    // A slip in perf's format string prints "0x016" for "0x". No true address starts with a 0.
    const address = parseInt(printed.replace(/^0x016(?=.)/, "0x"), 16);
    this.#add(parseInt(pid), Number(tid), address, parseInt(fields[source].slice(2).slice(-2), 16));
  }

  #add(pid: number, tid: number, address: number, op: number): void {
    this.#samples++;
    if (address === 0 || op & OP_EXECUTE) return void this.#addressless++;
    let kind = FAULT;
    if (op & OP_STORE) kind = STORE;
    else if (op & (OP_LOAD | OP_PREFETCH)) kind = LOAD;
    this.sampled ||= kind !== FAULT;
    if (pid >= 0) this.sawProcess(pid);
    this.tape.add(this.tape.thread(tid, this.line), kind, address);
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
