/** A process's memory map, from /proc/PID/maps or smaps, to say what lies at an address. */
import { InputError } from "../../kernel/base/input_error.ts";
import { hex, quote } from "../../kernel/base/text.ts";

export interface Mapping {
  readonly start: number;
  readonly end: number;
  readonly name: string;
}

interface Entry {
  readonly start: number;
  readonly end: number;
  readonly access: string;
  readonly path: string;
  readonly line: number;
}

const RANGE = /^[\s>#]*([\da-f]{4,16})-([\da-f]{4,16})(?=\s|$)/i;
/** What follows the range: access, offset, device, inode, and perhaps a path. */
const FIELDS = /^\s+([r-][w-][x-][ps])\s+[\da-f]+\s+[\da-f]+:[\da-f]+\s+\d+(?=\s|$)/i;
const NUMA_MAPS = /^[\da-f]{8,16} (default|prefer|bind|interleave|local|weighted)/;
const NEED = "need a copy of /proc/PID/maps";
/** From here up, addresses are the kernel's, and are beyond exact numbers. */
const ADDRESS_TOP = 2 ** 53;

/** Lines that start with no range are passed over: prompts, fences and the details of smaps. */
function entryOf(text: string, line: number): Entry | undefined {
  const range = RANGE.exec(text);
  if (range === null) return undefined;
  const rest = text.slice(range[0].length);
  const fields = FIELDS.exec(rest);
  if (fields === null) {
    throw new InputError(`${quote(text.trim())} is cut off, or is not a mapping`, line);
  }
  const start = parseInt(range[1], 16);
  const end = parseInt(range[2], 16);
  if (start >= ADDRESS_TOP) return undefined;
  if (end <= start) {
    throw new InputError(`the mapping at ${hex(start)} ends before it starts`, line);
  }
  return { start, end, access: fields[1], path: rest.slice(fields[0].length).trim(), line };
}

/** A file's name without its folder, or a label such as `[heap]`, safe to show on a terminal. */
function labelOf(path: string): string {
  const name = path.startsWith("/") ? path.slice(path.lastIndexOf("/") + 1) : path;
  return name.replace(/ \(deleted\)$/, "").replace(/[\p{Cc}\p{Cf}\p{Cs}]/gu, "?");
}

function nameOf(entry: Entry, below: Entry | undefined): string {
  if (entry.path !== "") return labelOf(entry.path) || "/";
  // The loader puts a file's zeroed variables straight after its writable data.
  const followsData = below?.end === entry.start && below.path.startsWith("/") &&
    below.access === "rw-p" && entry.access === "rw-p";
  return followsData ? `${labelOf(below.path)} (bss)` : `anonymous at ${hex(entry.start)}`;
}

/** The mappings, by address. */
export function readMaps(lines: readonly string[]): Mapping[] {
  const entries = lines.flatMap((text, i) => entryOf(text, i + 1) ?? []);
  if (entries.length === 0) {
    if (lines.some((text) => NUMA_MAPS.test(text))) {
      throw new InputError(`it is numa_maps, which does not say where a mapping ends; ${NEED}`);
    }
    throw new InputError(`it has no line like "55f507b11000-55f507b12000 r--p …"; ${NEED}`);
  }
  entries.sort((a, b) => a.start - b.start);
  return entries.map((entry, i) => {
    const below = entries[i - 1];
    if (below !== undefined && below.end > entry.start) {
      throw new InputError(
        `the mapping at ${hex(entry.start)} overlaps that of line ${below.line}; ${NEED}, ` +
          "of one process at one moment",
        entry.line,
      );
    }
    return { start: entry.start, end: entry.end, name: nameOf(entry, below) };
  });
}

/** The first mapping that has any of the bytes from `start` up to `end`. */
export function mappingAt(
  mappings: readonly Mapping[],
  start: number,
  end: number,
): Mapping | undefined {
  let low = 0;
  let high = mappings.length;
  while (low < high) {
    const middle = low + high >> 1;
    if (mappings[middle].end <= start) low = middle + 1;
    else high = middle;
  }
  return mappings[low]?.start < end ? mappings[low] : undefined;
}
