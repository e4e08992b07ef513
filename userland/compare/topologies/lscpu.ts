/**
 * Reads `lscpu`, which gives each node's CPUs and nothing else. Its labels may be translated, but
 * all keep the word NUMA: with a number in it, the label is a node's; without, the count of nodes.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { formatIds } from "../../../kernel/base/units.ts";
import { isElided } from "../../io/pasted.ts";
import { ascending, type Facts, type Line, NodeSet, parseIds } from "./facts.ts";

const FIELD = /^([^:：]{1,80})[:：](.*)$/;

export function isLscpu({ text }: Line): boolean {
  return /^[^:：]{0,40}NUMA[^:：]{0,40}[:：]\s*\d|^\s*(Architecture|CPU\(s\)):/.test(text);
}

/** The value on line `at`, with whatever was wrapped onto the lines below. A list has no spaces. */
function valueAt(lines: readonly Line[], at: number, start: string): string {
  let value = start.trim();
  for (let i = at + 1; i < lines.length && /^[\d\s,:.…-]+$/.test(lines[i].text); i++) {
    const piece = lines[i].text.trim();
    // Dots on a line of their own stand for other lines, unless the list was still open.
    if (/^\D+$/.test(piece) && !/[,-]$/.test(value)) break;
    value += piece;
  }
  return value;
}

export function readLscpu(lines: readonly Line[]): Facts {
  const nodes = new NodeSet();
  let count: number | undefined, online: number[] = [], last = lines.at(-1)!.number;
  lines.forEach(({ text, number }, at) => {
    const [, label = "", start = ""] = FIELD.exec(text) ?? [];
    if (/^\s*On-line CPU/i.test(label)) {
      const value = valueAt(lines, at, start);
      // It only serves as a check, and old versions print a mask.
      if (!isElided(value) && /list/.test(label)) online = parseIds(value, "the CPU list", number);
    }
    if (!label.includes("NUMA")) return;
    const digits = label.match(/\d+/g) ?? [];
    if (digits.length === 0 && /^\s*\d+$/.test(start)) count = Number(start);
    if (digits.length !== 1 || !/^\s*($|[\d.…])/.test(start)) return;
    const id = Number(digits[0]);
    const cpus = parseIds(valueAt(lines, at, start), `the CPU list of node ${id}`, number);
    nodes.add({ id, cpus: ascending(cpus), memoryBytes: null, line: last = number });
  });

  const found = nodes.all;
  if (found.length === 0) {
    throw new InputError(
      `lscpu's output has no "NUMA node0 CPU(s)" line: it is cut off, or that kernel has no NUMA`,
      last,
    );
  }
  if (count !== undefined && count !== found.length) {
    const cause = count > found.length ? "the output is cut off: " : "";
    throw new InputError(`${cause}it says ${count} nodes, but lists ${found.length}`, last);
  }
  const placed = new Set(found.flatMap((node) => node.cpus));
  const lost = online.filter((cpu) => !placed.has(cpu));
  if (lost.length > 0) {
    throw new InputError(`the output is cut off: no node has online CPU ${formatIds(lost)}`, last);
  }
  return { format: "lscpu", nodes: found, distances: null };
}
