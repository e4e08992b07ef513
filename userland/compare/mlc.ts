/**
 * Finds the matrices of latency and bandwidth in the output of Intel's Memory Latency Checker:
 *
 *   Measuring idle latencies (in ns)...          the heading says what the next matrix holds
 *                   Numa node
 *   Numa node            0       1               the nodes whose memory is read
 *          0          77.9   143.2               a row for each node whose CPUs read
 *
 * People paste it into mail, scripts and logs, so any line may have a prefix, and rows may wrap.
 */
import { InputError } from "../../kernel/base/input_error.ts";
import { quote } from "../../kernel/base/text.ts";
import { NODES_MAX } from "../../kernel/hardware/topology.ts";
import { isElided, withoutMarkup } from "../io/pasted.ts";

export type Quantity = "latencies" | "bandwidths";

export interface Matrix {
  /** Nanoseconds, or megabytes a second. */
  readonly quantity: Quantity;
  /** The line of its heading. */
  readonly line: number;
  /** Whether the run was told to mix writes with its reads. */
  readonly writes: boolean;
  readonly columns: readonly number[];
  /** By node id. A cell that was not measured is `null`. */
  readonly rows: ReadonlyMap<number, readonly (number | null)[]>;
}

export interface MlcOutput {
  readonly matrices: readonly Matrix[];
  /** Headings that no matrix follows. */
  readonly empty: readonly Heading[];
}

type Heading = Pick<Matrix, "quantity" | "line" | "writes">;

interface Row {
  readonly id: number;
  readonly cells: string[];
  line: number;
}

const ID = /^\d{1,5}$/;
/** MLC prints one decimal. A spreadsheet may have changed the point, or grouped the digits. */
const FIGURE = /^(\d{1,9}|\d{1,3}(,\d{3}){1,2}(?=\.))([.]\d{1,6}|,\d{1,2})?$/;
const NOT_MEASURED = /^(-+|n\/a)$/i;
const NEED = "need the output of mlc, or of mlc --latency_matrix and mlc --bandwidth_matrix";

/** The words of a line, without the marks of a quotation, a comment or a table around them. */
function wordsOf(text: string): string[] {
  const words = text.replace(/^([^\p{L}\p{N}-]|-(?!\d))+/u, "").split(/[\s|;"`]+/);
  return words.filter((word) => word !== "");
}

/** The source of a web page may break its lines with tags. */
function* wordsByLine(lines: readonly string[]): Generator<[words: string[], line: number]> {
  for (const [i, text] of lines.entries()) {
    for (const part of withoutMarkup(text).split("\n")) yield [wordsOf(part), i + 1];
  }
}

function quantityOf(text: string, line: number): Quantity | undefined {
  if (/Measuring Memory Bandwidths? between/i.test(text)) return "bandwidths";
  if (!/Measuring idle latenc/i.test(text)) return undefined;
  const unit = /\(in (\w+)\)/.exec(text)?.[1] ?? "ns";
  if (unit !== "ns") throw new InputError(`the latencies are in ${quote(unit)}, need ns`, line);
  return "latencies";
}

/** For the line that names the columns: their ids, and how many words its prefix has. */
function columnsIn(words: readonly string[]): { ids: number[]; prefix: number } | undefined {
  const first = words.findLastIndex((word) => !ID.test(word)) + 1;
  const label = /((numa|memory) node )?(numa node|socket)$/i.exec(words.slice(0, first).join(" "));
  if (label === null || first === words.length) return undefined;
  return {
    ids: words.slice(first).map(Number),
    prefix: wordsOf(label.input.slice(0, label.index)).length,
  };
}

function isCell(word: string): boolean {
  return /^-?\d/.test(word) || NOT_MEASURED.test(word) || isElided(word);
}

/** A matrix whose lines are still coming. */
class OpenMatrix {
  readonly #rows: Row[] = [];

  constructor(readonly heading: Heading, readonly columns: number[], readonly prefix: number) {}

  /** Takes a line if it belongs to the matrix. */
  take(allWords: readonly string[], line: number): boolean {
    const words = allWords.slice(this.prefix);
    if (words.length === 0) return true;
    const row = this.#rows.at(-1);
    const startsRow = ID.test(words[0]);
    if (!words.slice(0, 2).every(isCell)) return false;

    const wrapsColumns = row === undefined && words.every((word) => ID.test(word)) &&
      Number(words[0]) > this.columns.at(-1)!;
    if (wrapsColumns) this.columns.push(...words.map(Number));
    else if (startsRow) this.#rows.push({ id: Number(words[0]), cells: words.slice(1), line });
    else if (row === undefined || row.cells.length >= this.columns.length) return false;
    else {
      row.cells.push(...words);
      row.line = line;
    }
    if (Math.max(this.columns.length, this.#rows.length) <= NODES_MAX) return true;
    throw new InputError(`there are more nodes than the limit of ${NODES_MAX}`, line);
  }

  close(): Matrix {
    const { heading, columns } = this;
    if (this.#rows.length === 0) {
      throw new InputError(`the ${heading.quantity} are cut off before any row`, heading.line);
    }
    if (new Set(columns).size < columns.length) {
      throw new InputError(`the ${heading.quantity} have two columns for one node`, heading.line);
    }
    const rows = new Map<number, (number | null)[]>();
    for (const row of this.#rows) {
      if (rows.has(row.id)) throw this.#fault(row, "is given twice");
      rows.set(row.id, this.#figures(row));
    }
    return { ...heading, columns, rows };
  }

  #figures(row: Row): (number | null)[] {
    const { cells } = row;
    const wanted = this.columns.length;
    if (cells.some(isElided)) throw this.#fault(row, `is shortened with "..."; give all of it`);
    if (cells.length !== wanted) {
      const problem = cells.length < wanted ? "is cut off" : "is too long";
      throw this.#fault(row, `${problem}: it has ${cells.length} of ${wanted} numbers`);
    }
    if (row === this.#rows.at(-1) && this.#endsMidFigure()) {
      throw this.#fault(row, `is cut off in its last number, ${quote(cells.at(-1)!)}`);
    }
    return cells.map((cell) => {
      if (NOT_MEASURED.test(cell)) return null;
      if (!FIGURE.test(cell)) throw this.#fault(row, `has ${quote(cell)}, need a number`);
      return Number(cell.includes(".") ? cell.replaceAll(",", "") : cell.replace(",", ".")) || null;
    });
  }

  /** Whether the very last figure lacks the decimal that all before it have. */
  #endsMidFigure(): boolean {
    const figures = this.#rows.flatMap((row) => row.cells).filter((cell) => /^\d/.test(cell));
    const whole = figures.findIndex((figure) => !/[.,]\d/.test(figure));
    return whole > 0 && whole === figures.length - 1;
  }

  #fault({ id, line }: Row, problem: string): InputError {
    return new InputError(`the row of ${this.heading.quantity} for node ${id} ${problem}`, line);
  }
}

export function readMlc(lines: readonly string[]): MlcOutput {
  const matrices: Matrix[] = [];
  const empty: Heading[] = [];
  let heading: Heading | undefined;
  let open: OpenMatrix | undefined;
  let writes = false;
  for (const [words, line] of wordsByLine(lines)) {
    if (open?.take(words, line)) continue;
    if (open) matrices.push(open.close());
    open = undefined;

    const text = words.join(" ");
    if (/Memory Latency Checker|Command line parameters/.test(text)) writes = / -W\d/.test(text);
    if (/Measuring /i.test(text)) {
      if (heading) empty.push(heading);
      const quantity = quantityOf(text, line);
      heading = quantity && { quantity, line, writes: writes && quantity === "bandwidths" };
    } else if (heading) {
      const columns = columnsIn(words);
      if (columns === undefined) continue;
      open = new OpenMatrix(heading, columns.ids, columns.prefix);
      heading = undefined;
    }
  }
  if (open) matrices.push(open.close());
  if (heading) empty.push(heading);
  if (matrices.length === 0) throw nothingIn(lines, empty);
  return { matrices, empty };
}

function nothingIn(lines: readonly string[], [heading]: readonly Heading[]): InputError {
  if (heading) {
    return new InputError(`no matrix of ${heading.quantity} follows this heading`, heading.line);
  }
  if (lines.every((text) => text.trim() === "")) return new InputError(`it is empty; ${NEED}`);
  return new InputError(
    `it has no "Measuring idle latencies" or "Measuring Memory Bandwidths between nodes"; ${NEED}`,
  );
}
