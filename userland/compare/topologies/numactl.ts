/** Reads `numactl --hardware`. It says what it will list, so a file that is cut off can be told. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { plural, quote } from "../../../kernel/base/text.ts";
import { NODES_MAX } from "../../../kernel/hardware/topology.ts";
import { formatIds } from "../../../kernel/base/units.ts";
import { isElided } from "../../io/pasted.ts";
import {
  ascending,
  type Facts,
  type FoundNode,
  type Line,
  NodeSet,
  parseIds,
  refuseElision,
} from "./facts.ts";
import { fieldsOf, socketCountOf } from "./lscpu.ts";
import { socketsByCount } from "./sockets.ts";

const AVAILABLE = /^\s*available:\s*(\d+)\s+nodes?\s*(?:\((.*)\))?/i;
const FIELD = /^\s*node\s+(\d+)\s+(cpus|size|free)\s*:(.*)$/i;
const MATRIX = /^\s*node\s+distances\s*:/i;
const NO_MATRIX = /^\s*No distance information/i;
const ROW = /^\s*(\d+)\s*:(.*)$/;
/** A line that can only be the rest of the one above it. */
const REST = /^[\d\s,()-]+$/;

export function isNumactl({ text }: Line): boolean {
  return AVAILABLE.test(text) || FIELD.test(text);
}

/** A line, and the pieces of it that were wrapped onto the lines below. */
interface Wrapped extends Line {
  readonly rest: string[];
}

function unwrap(lines: readonly Line[]): Wrapped[] {
  const whole: Wrapped[] = [];
  for (const line of lines) {
    if (REST.test(line.text) && whole.length > 0) whole.at(-1)!.rest.push(line.text);
    else whole.push({ ...line, rest: [] });
  }
  return whole;
}

/** A terminal may wrap in the middle of a number. CPUs ascend, which shows where it did. */
function joinCpus(pieces: readonly string[]): string {
  const words: string[] = [];
  for (const piece of pieces) {
    const next = piece.split(/\s+/).filter(Boolean);
    const last = words.at(-1);
    if (last !== undefined && last.length < "65534-65535".length && /^\S/.test(piece)) {
      const before = Number(words.at(-2) ?? -1);
      const tail = Number(last);
      const head = Number(next[0]);
      const split = (tail <= before || head <= tail) && Number(last + next[0]) > before;
      if (split || last.endsWith("-") || piece.startsWith("-")) next[0] = words.pop() + next[0];
    }
    for (const word of next) words.push(word);
  }
  return words.join(" ");
}

function readCpus(id: number, value: string, { rest, number }: Wrapped): number[] {
  const what = `the CPU list of node ${id}`, text = joinCpus([value, ...rest]);
  const count = /\((\d+)\)$/.exec(text);
  const cpus = parseIds(text.slice(0, count?.index), what, number);
  if (count && Number(count[1]) !== cpus.length) {
    throw new InputError(`${what} has ${plural(cpus.length, "CPU")}, but says ${count[1]}`, number);
  }
  return ascending(cpus);
}

function readSize(id: number, value: string, line: number): number | null {
  if (value.trim() === "<not available>") return null;
  const bytes = Number(/^\s*(\d+)\s*MB$/i.exec(value)?.[1]) * 2 ** 20;
  if (Number.isSafeInteger(bytes)) return bytes;
  throw new InputError(`node ${id}'s size is ${quote(value.trim())}, need a number of MB`, line);
}

/** The numbers of one row of the matrix, which must be `count` however the row was wrapped. */
function readRow(what: string, first: string, { rest, number }: Wrapped, count: number): number[] {
  refuseElision(first, what, number);
  const [spaced, joined] = [" ", ""].map((gap) =>
    [first, ...rest].join(gap).split(/\s+/).filter(Boolean)
  );
  const words = spaced.length > count && joined.length === count ? joined : spaced;
  const stray = words.find((word) => !/^\d{1,9}$/.test(word));
  if (stray !== undefined) {
    throw new InputError(`${what} has ${quote(stray)}, need a number`, number);
  }
  if (words.length === count) return words.map(Number);
  throw new InputError(
    `${what} has ${plural(words.length, "number")}, need ${count}; the file may be cut off`,
    number,
  );
}

/** `lines` start at "node distances:". */
function readMatrix(lines: readonly Wrapped[], ids: readonly number[]): number[][] {
  const lineAt = (i: number, what: string, pattern: RegExp): [Wrapped, RegExpExecArray] => {
    const line = lines[i], match = line && pattern.exec(line.text);
    if (match) return [line, match];
    if (line) refuseElision(line.text, "the distance matrix", line.number);
    throw new InputError(`the output is cut off before ${what}`, (line ?? lines[i - 1]).number);
  };
  const heading = "the heading of the distance matrix";
  const [top, [, names]] = lineAt(1, heading, /^\s*node\b(.*)$/i);
  if (readRow(heading, names, top, ids.length).join() !== ids.join()) {
    throw new InputError(`${heading} does not name nodes ${formatIds(ids)}`, top.number);
  }
  const rows = ids.map((id, i) => {
    const what = `the row of distances from node ${id}`;
    const [line, [, label, values]] = lineAt(2 + i, what, ROW);
    if (Number(label) !== id) throw new InputError(`${what} is missing`, line.number);
    return readRow(what, values, line, ids.length);
  });
  const last = rows.at(-1)!.at(-1)!;
  if (last < 10 && (rows.length === 1 || rows[0][0] >= 10)) {
    const { number } = lines[1 + ids.length];
    throw new InputError(`the output is cut off inside its last distance, ${last}`, number);
  }
  return rows;
}

/** The ids that the "available" line announces. */
function readAvailable(lines: readonly Wrapped[]): number[] | undefined {
  const [line, second] = lines.filter(({ text }) => AVAILABLE.test(text));
  if (second) {
    throw new InputError("a second machine starts here; keep one in the file", second.number);
  }
  if (line === undefined) return undefined;
  const [, count, list = ""] = AVAILABLE.exec(line.text + line.rest.join(""))!;
  if (Number(count) > NODES_MAX) {
    throw new InputError(`${count} nodes are more than the limit of ${NODES_MAX}`, line.number);
  }
  const ids = parseIds(list, "the list of nodes", line.number);
  if (ids.length === Number(count)) return ids;
  throw new InputError(`it says ${count} nodes, but names ${ids.length}`, line.number);
}

export function readNumactl(all: readonly Line[]): Facts {
  const lines = unwrap(all.slice(all.findIndex(isNumactl)));
  const nodes = new NodeSet();
  const sized = new Set<FoundNode>();
  const announced = readAvailable(lines);
  const end = lines.findIndex(({ text }) => MATRIX.test(text) || NO_MATRIX.test(text));
  for (const line of end < 0 ? lines : lines.slice(0, end)) {
    const match = FIELD.exec(line.text), { number } = line;
    if (match === null) {
      if (isElided(line.text)) refuseElision(line.text, "the list of nodes and CPUs", number);
      if (!/^\s*\d/.test(line.text)) continue;
      throw new InputError(`${quote(line.text.trim())} is not part of a CPU list`, number);
    }
    const id = Number(match[1]);
    const field = match[2].toLowerCase();
    if (field === "cpus") {
      nodes.add({ id, cpus: readCpus(id, match[3], line), memoryBytes: null, line: number });
    } else if (field === "size") {
      const node = nodes.byId.get(id);
      if (node === undefined) throw new InputError(`node ${id} has no "cpus" line`, number);
      if (sized.has(node)) throw new InputError(`node ${id} has two sizes`, number);
      sized.add(node);
      node.memoryBytes = readSize(id, match[3], number);
    }
  }

  const stop = lines.at(end)!.number, ids = ascending(nodes.byId.keys());
  const missing = announced?.filter((id) => !nodes.byId.has(id)) ?? [];
  if (missing.length > 0 || ids.length === 0) {
    const what = missing.length > 0 ? `node ${formatIds(missing)}` : "any node";
    throw new InputError(`the output is cut off: it does not describe ${what}`, stop);
  }
  if (announced && announced.length < ids.length) {
    throw new InputError(`it says ${announced.length} nodes, but describes ${ids.length}`, stop);
  }
  const sizeless = nodes.all.find((node) => !sized.has(node));
  if (sizeless) throw new InputError(`node ${sizeless.id} has no "size" line`, sizeless.line);
  if (end < 0) throw new InputError(`the output is cut off before "node distances:"`, stop);
  const found = ids.map((id) => nodes.byId.get(id)!);
  return {
    format: "numactl",
    nodes: found,
    distances: MATRIX.test(lines[end].text) ? readMatrix(lines.slice(end), ids) : null,
    // A report often has lscpu's output too.
    ...socketsByCount(found, socketCountOf(fieldsOf(all))),
  };
}
