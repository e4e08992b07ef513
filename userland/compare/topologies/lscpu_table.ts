/**
 * Reads `lscpu -p` and `lscpu -e`: a heading that names the columns, and a row for each CPU. With
 * -p the heading is the last comment, and commas divide the cells; with -e, blanks do.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { plural, quote } from "../../../kernel/base/text.ts";
import { CPUS_MAX } from "../../../kernel/hardware/topology.ts";
import { ascending, type Facts, type Line, NodeSet, refuseElision } from "./facts.ts";
import { socketsByCpu } from "./sockets.ts";

export interface Row {
  /** By the column's name, in lower case. */
  readonly cells: ReadonlyMap<string, string>;
  readonly line?: number;
}

const COLUMN = new RegExp(
  "^(cpu|core|socket|cluster|node|book|drawer|polarization|address|configured|online|bogomips|" +
    "microcode|modelname|(max|min)?mhz|scalmhz%|cache|l\\d[di]?(:l\\d[di]?)*|)$",
);
const NO = /^(n|false|нет|ні|否|いいえ|아니)/i;

/** A spreadsheet may have saved the commas as semicolons, and quoted the cells. */
const COMMA = /[,;]/;

function cellsOf(text: string, commas: boolean): string[] {
  return text.replaceAll('"', "").trim().split(commas ? COMMA : /\s+/).map((cell) => cell.trim());
}

function columnsOf(text: string): string[] | undefined {
  if (text.length > 400) return undefined;
  const names = cellsOf(text.toLowerCase().replace("#", ""), COMMA.test(text));
  const known = names.filter((name) => COLUMN.test(name));
  // A later version may have a column or two more.
  const likely = known.length === names.length || known.length >= Math.max(4, names.length - 2);
  return likely && names.length > 1 && names.some((name) => /^(cpu|node)$/.test(name))
    ? names
    : undefined;
}

export function isLscpuTable({ text }: Line, at: number, lines: readonly Line[]): boolean {
  return /\d/.test(lines[at + 1]?.text ?? "") && columnsOf(text) !== undefined;
}

export function rowsOf(lines: readonly Line[]): Row[] {
  const top = lines.findIndex(isLscpuTable);
  const names = columnsOf(lines[top].text)!;
  const commas = COMMA.test(lines[top].text);
  const model = names.indexOf("modelname");
  const keys = [0, names.indexOf("cpu"), names.indexOf("node")];
  const rows: Row[] = [];
  for (const { text, number } of lines.slice(top + 1)) {
    refuseElision(text, "the table of CPUs", number);
    const cells = cellsOf(text, commas);
    // A model's name has blanks in it.
    if (model >= 0) cells.splice(model, Math.max(cells.length - names.length, 0));
    // What follows the table, such as a prompt, has no number where a row has one.
    if (!keys.some((at) => /^\d[\d.E+]*$/.test(cells[at] ?? ""))) continue;
    // With -p, a CPU that lacks the last caches has fewer cells.
    const needed = names.findLastIndex((name) => !commas || !/^(l\d.*)?$/.test(name)) + 1;
    if (cells.length < needed || cells.length > names.length) {
      const problem = `the row has ${plural(cells.length, "cell")}, need ${names.length}`;
      throw new InputError(`${problem}; the file may be cut off`, number);
    }
    rows.push({ cells: new Map(names.map((name, i) => [name, cells[i]])), line: number });
  }
  return rows;
}

/** A cell's number; none if lscpu does not know it, as for a CPU that is offline. */
function numberIn({ cells, line }: Row, name: string): number | undefined {
  const cell = cells.get(name) ?? "";
  if (cell === "" || cell === "-") return undefined;
  if (/^\d{1,9}(\.0+)?$/.test(cell)) return Number(cell);
  throw new InputError(`the ${name} is ${quote(cell)}, need a number`, line);
}

export function readLscpuTable(rows: readonly Row[]): Facts {
  if (rows.length === 0) throw new InputError("lscpu's table has no rows; it may be cut off");
  if (!rows[0].cells.has("cpu") || !rows[0].cells.has("node")) {
    throw new InputError("lscpu's table needs a CPU and a NODE column: lscpu -e=cpu,node,socket");
  }
  if (rows.every((row) => numberIn(row, "node") === undefined)) {
    throw new InputError("lscpu's table gives no CPU a node: that kernel has no NUMA");
  }
  const nodes = new NodeSet();
  const socketOfCpu = new Map<number, number>();
  const seen = new Set<number>();
  for (const row of rows) {
    const { cells, line } = row;
    const cpu = numberIn(row, "cpu") ?? CPUS_MAX;
    if (cpu >= CPUS_MAX) throw new InputError(`the CPU needs a number below ${CPUS_MAX}`, line);
    if (seen.has(cpu)) {
      throw new InputError(`CPU ${cpu} is listed twice; keep one machine in the file`, line);
    }
    seen.add(cpu);
    const id = numberIn(row, "node");
    if (id === undefined || NO.test(cells.get("online") ?? "")) continue;
    const node = nodes.byId.get(id) ?? nodes.add({ id, cpus: [], memoryBytes: null, line });
    node.cpus.push(cpu);
    const socket = numberIn(row, "socket");
    if (socket !== undefined) socketOfCpu.set(cpu, socket);
  }
  const found = nodes.all;
  for (const node of found) node.cpus = ascending(node.cpus);
  return {
    format: "lscpu",
    nodes: found,
    distances: null,
    ...socketsByCpu(found, socketOfCpu),
    warnings: [
      `lscpu's table has ${plural(seen.size, "CPU")}. It does not show a node with none, nor ` +
      "whether rows are missing; numactl --hardware does.",
    ],
  };
}
