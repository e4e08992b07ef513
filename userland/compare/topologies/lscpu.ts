/**
 * Reads the summary that `lscpu` prints, which gives each node's CPUs and a count of sockets. Its
 * labels may be translated, but all keep the word NUMA: with a number in it, the label is a node's;
 * without, the count of nodes. With -x, every list of CPUs is a mask in hex.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { formatIds } from "../../../kernel/base/units.ts";
import { isElided } from "../../io/pasted.ts";
import { ascending, type Facts, type Line, named, NodeSet, parseIds, parseMask } from "./facts.ts";
import { socketsByCount } from "./sockets.ts";

export interface Field {
  /** Without its colon. */
  readonly label: string;
  readonly value: string;
  readonly line?: number;
}

const FIELD = /^([^:：]{1,80})[:：](.*)$/;
/** What a wrapped list or mask leaves on the next line. */
const REST = /^([\d\s,:.…-]+|\s*[0-9a-f]+)$/;
const MASK = /^(0x)?[0-9a-f]+$/;

// The words of the labels, in the languages of util-linux.
const CPU_WORD = /CPU|proces|процес|ЦП|işlemci|المعالجة/i;
const MASK_WORD = /m.s[kqc]|маска|マスク|마스크|掩码|遮罩|mặt nạ|قناع/i;
const LIST_WORD = /lij?st|seznam|popis|спис[оа]к|リスト|목록|列表|清單|danh sách|قائمة/i;
// deno-fmt-ignore
const SOCKET_LABELS = new Set([
  "Socket(s)", "CPU socket(s)", "«Socket(s)»", "Sockets", "Sockel", "Sokler", "Soquete(s)",
  "Socluri", "Soket(ler)", "Patic", "Gniazd", "Uttag", "CPU-voeten", "CPU podnožja", "Số đế cắm",
  "Сокетов", "Сокети", "Прикључнице", "ソケット数", "소켓", "座", "通訊端", "مقابس",
]);

export function isLscpuNode({ text }: Line): boolean {
  return /^[^:："]{0,40}NUMA[^:："]{0,40}[:：]\s*(\d|[\da-f]+$)/.test(text);
}

/** The start of a summary, which may be cut off before its nodes. */
export function isLscpu({ text }: Line): boolean {
  return /^\s*(Architecture|CPU\(s\)):/.test(text);
}

/** The value on line `at`, with whatever was wrapped onto the lines below. A list has no spaces. */
function valueAt(lines: readonly Line[], at: number, start: string): string {
  let value = start.trim();
  for (let i = at + 1; i < lines.length && REST.test(lines[i].text); i++) {
    const piece = lines[i].text.trim();
    // Dots on a line of their own stand for other lines, unless the list was still open.
    if (/^\W+$/.test(piece) && !/[,-]/.test(value.slice(-1))) break;
    value += piece;
  }
  return value;
}

export function fieldsOf(lines: readonly Line[]): Field[] {
  return lines.flatMap(({ text, number }, at) => {
    const match = REST.test(text) ? null : FIELD.exec(text);
    if (match === null) return [];
    return [{ label: match[1].trim(), value: valueAt(lines, at, match[2]), line: number }];
  });
}

/** With several models of CPU, lscpu counts sockets for each, and the sum is not known. */
export function socketCountOf(fields: readonly Field[]): number | undefined {
  const counts = fields.filter(({ label }) => SOCKET_LABELS.has(label));
  if (counts.length !== 1 || !/^[1-9]\d{0,4}$/.test(counts[0].value)) return undefined;
  return Number(counts[0].value);
}

/** The field of the CPUs that are online. That of the offline ones, if there is one, is later. */
function onlineField(fields: readonly Field[]): Field | undefined {
  return fields.find(({ label, value }) =>
    CPU_WORD.test(label) && (MASK_WORD.test(label) || LIST_WORD.test(label)) &&
    !/off-?line|NUMA/i.test(label) && /^[\da-fx,:.… -]+$/.test(value)
  );
}

function maskOf(value: string, what: string, line?: number): number[] {
  if (value === "") throw new InputError(`${what} is cut off`, line);
  return parseMask(value.replace(/^0x/, ""), what, line);
}

/** Where grep has taken away the label that marks masks, they show by making more sense as such. */
function looksLikeMasks(values: readonly string[]): boolean {
  if (!values.every((value) => MASK.test(value))) return false;
  if (values.some((value) => /\D|\d{6}/.test(value))) return true;
  const fromZero = (cpus: number[]): boolean =>
    ascending(new Set(cpus)).every((cpu, i) => cpu === i);
  if (fromZero(values.map(Number))) return false;
  return fromZero([...new Set(values)].flatMap((value) => maskOf(value, "a mask")));
}

/** The online CPUs and their count only serve as checks. Returns any warnings. */
function checkCpus(
  fields: readonly Field[],
  placed: ReadonlySet<number>,
  read: typeof maskOf,
  last?: number,
): string[] {
  const field = onlineField(fields);
  if (field === undefined || isElided(field.value)) {
    const count = Number(fields.find(({ label }) => /^CPU(\(s\))?$/.test(label))?.value);
    if (!Number.isSafeInteger(count) || count <= placed.size) return [];
    return [
      `Warning: the nodes have ${placed.size} of the ${count} CPUs. ` +
      "The rest are offline, or the output is cut off.",
    ];
  }
  const online = new Set(read(field.value, "the list of online CPUs", field.line));
  const lost = ascending(online).filter((cpu) => !placed.has(cpu));
  if (lost.length > 0) {
    throw new InputError(`the output is cut off: no node has online CPU ${formatIds(lost)}`, last);
  }
  const offline = ascending(placed).filter((cpu) => !online.has(cpu));
  if (offline.length === 0) return [];
  return [`Warning: the nodes list ${named("CPU", offline)}, offline there but used here.`];
}

export function readLscpu(fields: readonly Field[]): Facts {
  const numa = fields.filter(({ label }) => label.includes("NUMA"));
  const lists = numa.filter(({ label, value }) =>
    label.match(/\d+/g)?.length === 1 && (/^($|[\d.…])/.test(value) || MASK.test(value))
  );
  if (lists.length === 0) {
    throw new InputError(
      `lscpu's output has no "NUMA node0 CPU(s)" line: it is cut off, or that kernel has no NUMA`,
      fields.at(-1)?.line,
    );
  }
  const online = onlineField(fields);
  const masks = online
    ? MASK_WORD.test(online.label)
    : looksLikeMasks(lists.map((field) => field.value));
  const read = masks ? maskOf : parseIds;
  const nodes = new NodeSet();
  for (const { label, value, line } of lists) {
    const id = Number(/\d+/.exec(label)![0]);
    const cpus = read(value, `the CPU ${masks ? "mask" : "list"} of node ${id}`, line);
    nodes.add({ id, cpus: ascending(cpus), memoryBytes: null, line });
  }

  const found = nodes.all;
  const last = found.at(-1)!.line;
  const said = numa.findLast(({ label, value }) => !/\d/.test(label) && /^\d+$/.test(value));
  const count = Number(said?.value ?? found.length);
  if (count !== found.length) {
    const cause = count > found.length ? "the output is cut off: " : "";
    throw new InputError(`${cause}it says ${count} nodes, but lists ${found.length}`, last);
  }
  const warnings = checkCpus(fields, new Set(found.flatMap((node) => node.cpus)), read, last);
  if (masks && !online) {
    warnings.push("The nodes' CPUs are read as masks, as lscpu -x prints them.");
  }
  const sockets = socketsByCount(found, socketCountOf(fields));
  return { format: "lscpu", nodes: found, distances: null, ...sockets, warnings };
}
