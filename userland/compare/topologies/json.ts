/**
 * Reads JSON: lscpu's, or what `kernlet topology --json` prints, so that a reading can be edited
 * and used again.
 */
import {
  checkAmount,
  checkInteger,
  checkList,
  checkObject,
  wrongValue,
} from "../../../kernel/base/check.ts";
import { InputError } from "../../../kernel/base/input_error.ts";
import { CPUS_MAX } from "../../../kernel/hardware/topology.ts";
import { ascending, type Facts, type Line, type Matrix, NodeSet } from "./facts.ts";
import { type Field, readLscpu } from "./lscpu.ts";
import { readLscpuTable, type Row } from "./lscpu_table.ts";
import { ownersOf } from "./owners.ts";
import { spanOf } from "./speeds.ts";

const KEYS = ["nodes", "distances", "latenciesNs", "bandwidthsMiBps", "sockets", "socketCount"];
/** lscpu nests its fields two deep. */
const DEPTH_MAX = 8;

export function isJson({ text }: Line): boolean {
  return /^[\s{]*"(lscpu|cpus|nodes)"\s*:/.test(text);
}

/** The JSON among lines that may start with a prompt. */
export function jsonIn(lines: readonly Line[]): string {
  const key = lines.findIndex(isJson);
  const start = lines.findLastIndex(({ text }, at) => at <= key && /^\s*\{/.test(text));
  return lines.slice(Math.max(start, 0)).map((line) => line.text).join("\n");
}

function cellOf(field: string, value: unknown): string {
  if (typeof value !== "object") return String(value ?? "").trim();
  if (value === null) return "";
  throw wrongValue(field, value, "text or a number");
}

function lscpuFields(name: string, list: unknown, depth: number): Field[] {
  if (depth > DEPTH_MAX) throw new InputError(`fields nest deeper than the limit of ${DEPTH_MAX}`);
  return checkList(name, list, (at, item) => {
    const { field, data, children = [] } = checkObject(at, item);
    const label = cellOf(`${at}.field`, field).replace(/[:：]$/, "").trim();
    const own = { label, value: cellOf(`${at}.data`, data) };
    return [own, ...lscpuFields(`${at}.children`, children, depth + 1)];
  }).flat();
}

function lscpuRows(list: unknown): Row[] {
  return checkList("cpus", list, (at, item) => {
    const entries = Object.entries(checkObject(at, item));
    return { cells: new Map(entries.map(([name, cell]) => [name, cellOf(`${at}.${name}`, cell)])) };
  });
}

function optional<Value>(value: unknown, read: () => Value): Value | undefined {
  return value === undefined || value === null ? undefined : read();
}

function checkSpeed(field: string, value: unknown): number | null {
  if (value === null || (checkAmount(field, value) >= 1 && Number(value) < 2 ** 53)) {
    return value as number | null;
  }
  throw wrongValue(field, value, "a number from 1 up, or null");
}

function ownFacts(json: unknown): Facts {
  const given = checkObject("the JSON", json, KEYS);
  const found = new NodeSet();
  const nodes = checkList("nodes", given.nodes, (field, value) => {
    const { id, cpus, memoryBytes } = checkObject(field, value, ["id", "cpus", "memoryBytes"]);
    const size = optional(memoryBytes, () => checkInteger(`${field}.memoryBytes`, memoryBytes));
    return found.add({
      id: checkInteger(`${field}.id`, id),
      cpus: ascending(
        checkList(`${field}.cpus`, cpus, (at, cpu) => checkInteger(at, cpu, 0, CPUS_MAX - 1)),
      ),
      memoryBytes: size ?? null,
    });
  });

  const rowsOf = <Value>(key: string, check: (at: string, value: unknown) => Value) =>
    optional(given[key], () => checkList(key, given[key], (at, row) => checkList(at, row, check)));
  const matrixOf = <Value extends number | null>(
    key: string,
    check: (at: string, value: unknown) => Value,
  ): Matrix<Value> | undefined => {
    const rows = rowsOf(key, check);
    if (rows && [rows, ...rows].some(({ length }) => length !== nodes.length)) {
      throw new InputError(`${key} needs ${nodes.length} rows of ${nodes.length} numbers`);
    }
    return spanOf(rows) && rows;
  };
  const speedsOf = (key: string): Facts["latenciesNs"] => {
    const rows = matrixOf(key, checkSpeed);
    const owners = new Set(rows && ownersOf(nodes).values());
    const from = rows?.findIndex((row, at) => spanOf([row]) && !owners.has(at)) ?? -1;
    if (from < 0) return rows;
    throw new InputError(
      `${key}[${from}] needs only nulls: node ${nodes[from].id} has no CPU of its own`,
    );
  };
  const unplaced = new Set(found.byId.keys());
  const sockets = rowsOf("sockets", (at, id) => {
    if (unplaced.delete(id as number)) return id as number;
    throw wrongValue(at, id, "the id of a node that is in no other socket");
  });
  const { socketCount = sockets?.length || undefined } = given;
  return {
    format: "json",
    nodes,
    distances: matrixOf("distances", checkAmount) ?? null,
    latenciesNs: speedsOf("latenciesNs"),
    bandwidthsMiBps: speedsOf("bandwidthsMiBps"),
    sockets,
    socketCount: optional(socketCount, () => checkInteger("socketCount", socketCount, 1, CPUS_MAX)),
    sharesCpus: true,
  };
}

/** `text` starts with the JSON, and may have a prompt after it. */
export function readJson(text: string): Facts {
  try {
    // For a number that it does not know, lscpu 2.38 prints a bare dash.
    const mended = text.slice(0, text.lastIndexOf("}") + 1).replace(/": -(?=,?$)/gm, '": null');
    const json = checkObject("the JSON", JSON.parse(mended));
    if ("lscpu" in json) return readLscpu(lscpuFields("lscpu", json.lscpu, 1));
    if ("cpus" in json && !("nodes" in json)) return readLscpuTable(lscpuRows(json.cpus));
    return ownFacts(json);
  } catch (error) {
    if (error instanceof SyntaxError) {
      throw new InputError(
        `it is cut off, or is not JSON: ${error.message.replace(/\p{Cc}+/gu, " ")}`,
      );
    }
    const refused = error instanceof TypeError || error instanceof RangeError;
    throw refused ? new InputError(error.message) : error;
  }
}
