/** Reads the CSV that docs/traces.md describes: a header, then an access on each row. */
import { encode, quote } from "../../../kernel/base/text.ts";
import { digitsEnd, hasHexPrefix, NEWLINE, RETURN, SPACE, valueOf, ZERO } from "./bytes.ts";
import { LINE_BYTES_MAX, Reader } from "./reader.ts";
import { FAULT, LOAD, MODIFY, STORE, THREADS_MAX } from "./tape.ts";

const OPS: ReadonlyMap<string, number> = new Map([
  ...["r", "read", "l", "load"].map((word) => [word, LOAD] as const),
  ...["w", "write", "s", "store"].map((word) => [word, STORE] as const),
  ...["m", "modify"].map((word) => [word, MODIFY] as const),
  ["fault", FAULT],
]);

const QUOTE = 0x22;
const HASH = 0x23;
const QUOTATION = 0x3e;

/** A word of up to six letters, in either case, as a number. */
function keyOf(bytes: Uint8Array, start: number, end: number): number {
  let key = 0;
  for (let at = start; at < end; at++) key = key << 5 | bytes[at] & 0x1f;
  return end - start > 6 ? -1 : key;
}

function isLetter(byte: number): boolean {
  return (byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a;
}

/** Whether a line that starts so could be a comment, perhaps quoted or behind an odd space. */
function mayBeComment(byte: number): boolean {
  return byte === HASH || byte === QUOTATION || byte < SPACE || byte > 0x7e;
}

const OPS_BY_KEY: ReadonlyMap<number, number> = new Map(
  [...OPS].map(([word, kind]) => [keyOf(encode(word), 0, word.length), kind]),
);

/** Where each column is; -1 if it is absent. */
interface Header {
  readonly separator: string;
  readonly width: number;
  readonly address: number;
  readonly op: number;
  readonly thread: number;
  readonly pid: number;
  /** Whether threads go by the system's ids, and not by numbers from 0. */
  readonly byTid: boolean;
  readonly repeated: string | undefined;
}

/** A comment or an empty row. A spreadsheet's errors, such as #N/A and #REF!, are not comments. */
const NO_ROW = /^\s*#(?!N\/A|[A-Z/0]+[!?])|^[\s,;|"]*$/;

const COLUMNS = ["address", "op", "thread"];
const ALIASES: ReadonlyMap<string, string> = new Map([["addr", "address"], ["tid", "thread"]]);

function fieldsOf(text: string, separator: string): string[] {
  if (!text.includes('"')) return text.split(separator).map((field) => field.trim());
  const fields = [""];
  text.split('"').forEach((part, i) => {
    const [first, ...others] = i % 2 ? [part] : part.split(separator);
    fields.push(fields.pop() + first, ...others);
  });
  return fields.map((field) => field.trim());
}

function headerOf(text: string): Header | undefined {
  for (const separator of [",", ";", "\t", "|"]) {
    const given = fieldsOf(text.toLowerCase(), separator);
    const names = given.map((name) => ALIASES.get(name) ?? name);
    const [address, op, thread] = COLUMNS.map((name) => names.indexOf(name));
    if (address < 0 || thread < 0) continue;
    const repeated = COLUMNS.find((name) => names.indexOf(name) !== names.lastIndexOf(name));
    const byTid = given[thread] === "tid";
    const pid = names.indexOf("pid");
    return { separator, width: names.length, address, op, thread, pid, byTid, repeated };
  }
  return undefined;
}

export function isCsv(text: string): boolean {
  return !/^\s*#/.test(text) && headerOf(text) !== undefined;
}

export class CsvReader extends Reader {
  readonly format = "csv";
  #header: Header | undefined;

  protected readUsual(bytes: Uint8Array, start: number): number {
    const header = this.#header;
    if (header === undefined) return start;
    while (start < bytes.length) {
      const next = this.#readRow(bytes, start, header);
      if (next < 0) break;
      this.line++;
      start = next;
    }
    return start;
  }

  /** Returns the start of the next row, or -1 if this one is to be read as text. */
  #readRow(bytes: Uint8Array, start: number, header: Header): number {
    const separator = header.separator.charCodeAt(0);
    let id = 0;
    let pid = -1;
    let address = 0;
    let kind: number | undefined = LOAD;
    let at = start;
    for (let column = 0; column < header.width; column++) {
      if (column > 0 && bytes[at++] !== separator) return -1;
      while (bytes[at] === SPACE) at++;
      const quoted = bytes[at] === QUOTE;
      const first = quoted ? ++at : at;
      if (column === header.address) {
        const base = hasHexPrefix(bytes, first) ? 16 : 10;
        const digits = base === 16 ? first + 2 : first;
        at = digitsEnd(bytes, digits, base);
        if (at === digits || at - digits > 16 || (base === 10 && bytes[first] === ZERO)) return -1;
        address = valueOf(bytes, digits, at, base);
      } else if (column === header.thread || column === header.pid) {
        at = digitsEnd(bytes, first, 10);
        if (at === first || at - first > 15) return -1;
        if (column === header.thread) id = valueOf(bytes, first, at, 10);
        else pid = valueOf(bytes, first, at, 10);
      } else if (column === header.op) {
        while (isLetter(bytes[at])) at++;
        kind = OPS_BY_KEY.get(keyOf(bytes, first, at));
      } else {
        const stop = quoted ? QUOTE : separator;
        if (column === 0 && mayBeComment(bytes[first])) return -1;
        while (bytes[at] !== stop && bytes[at] !== QUOTE && bytes[at] !== NEWLINE) at++;
      }
      if (quoted && bytes[at++] !== QUOTE) return -1;
    }
    if (bytes[at] === RETURN) at++;
    if (bytes[at] !== NEWLINE || at - start > LINE_BYTES_MAX || kind === undefined) return -1;
    if (!header.byTid && id >= THREADS_MAX) return -1;
    if (pid >= 0) this.sawProcess(pid);
    const { tape } = this;
    tape.add(tape.thread(id, this.line + 1, header.byTid ? undefined : id), kind, address);
    return at + 1;
  }

  protected readLine(text: string): void {
    if (NO_ROW.test(text)) return this.passOver();
    const header = this.#header;
    if (header === undefined) return this.#readHeader(text);
    const fields = fieldsOf(text, header.separator);
    const thread = fields[header.thread] ?? "";
    if (!/^\d{1,15}(\.0+)?$/.test(thread)) {
      // Files joined end to end repeat their header.
      if (isCsv(text)) return this.#readHeader(text);
      throw this.refusal(`thread is ${quote(thread)}, need a whole number`);
    }
    if (fields.slice(header.width).some(Boolean)) {
      throw this.refusal(`the row has ${fields.length} fields, but the header has ${header.width}`);
    }
    const id = Number(thread);
    if (!header.byTid && id >= THREADS_MAX) {
      throw this.refusal(`thread is ${id}, need less than ${THREADS_MAX}; or name the column tid`);
    }
    const op = header.op < 0 ? "r" : fields[header.op] ?? "";
    const kind = OPS.get(op.toLowerCase());
    if (kind === undefined) throw this.refusal(`op is ${quote(op)}, need r, w, m or fault`);
    const address = fields[header.address] ?? "";
    if (!/^(0x[0-9a-f]{1,16}|(0|[1-9]\d{0,19})(\.0)?)$/i.test(address)) {
      throw this.refusal(`address is ${quote(address)}, need hex after 0x, or plain decimal`);
    }
    if (/^\d{1,15}$/.test(fields[header.pid] ?? "")) this.sawProcess(Number(fields[header.pid]));
    const { tape } = this;
    tape.add(tape.thread(id, this.line, header.byTid ? undefined : id), kind, Number(address));
  }

  /** Lines above the header are a title, and are passed over. */
  #readHeader(text: string): void {
    this.passOver();
    this.#header = headerOf(text);
    const repeated = this.#header?.repeated;
    if (repeated) throw this.refusal(`the header has more than one column for the ${repeated}`);
  }

  override finish(): void {
    if (this.#header?.op !== -1) return;
    this.tape.notes.push("The file has no op column, so every access counts as a read.");
  }
}
