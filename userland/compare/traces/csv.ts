/** Reads kernlet's own CSV, which docs/what-if.md describes: a header, then an access on each row. */
import { quote } from "../../../kernel/base/text.ts";
import { Reader } from "./reader.ts";
import { FAULT, LOAD, MODIFY, STORE, THREADS_MAX } from "./tape.ts";

const OPS: ReadonlyMap<string, number> = new Map([
  ...["r", "read", "l", "load"].map((word) => [word, LOAD] as const),
  ...["w", "write", "s", "store"].map((word) => [word, STORE] as const),
  ...["m", "modify"].map((word) => [word, MODIFY] as const),
  ["fault", FAULT],
]);

/** Where each column is; -1 if it is absent. */
interface Header {
  readonly separator: string;
  readonly width: number;
  readonly address: number;
  readonly op: number;
  readonly thread: number;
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
    return { separator, width: names.length, address, op, thread, byTid, repeated };
  }
  return undefined;
}

export function isCsv(text: string): boolean {
  return !text.startsWith("#") && headerOf(text) !== undefined;
}

export class CsvReader extends Reader {
  readonly format = "csv";
  #header: Header | undefined;

  protected readLine(text: string): void {
    if (NO_ROW.test(text)) return;
    const header = this.#header;
    if (header === undefined) return this.#readHeader(text);
    const fields = fieldsOf(text, header.separator), thread = fields[header.thread] ?? "";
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
    const op = header.op < 0 ? "r" : fields[header.op] ?? "", kind = OPS.get(op.toLowerCase());
    if (kind === undefined) throw this.refusal(`op is ${quote(op)}, need r, w, m or fault`);
    const address = fields[header.address] ?? "";
    if (!/^(0x[0-9a-f]{1,16}|(0|[1-9]\d{0,19})(\.0)?)$/i.test(address)) {
      throw this.refusal(`address is ${quote(address)}, need hex after 0x, or plain decimal`);
    }
    const { tape } = this;
    tape.add(tape.thread(id, this.line, header.byTid ? undefined : id), kind, Number(address));
  }

  /** Lines above the header are a title, and are passed over. */
  #readHeader(text: string): void {
    this.#header = headerOf(text);
    const repeated = this.#header?.repeated;
    if (repeated) throw this.refusal(`the header has more than one column for the ${repeated}`);
  }

  override finish(): void {
    if (this.#header?.op !== -1) return;
    this.tape.notes.push("The file has no op column, so every access counts as a read.");
  }
}
