/** Looking at where pages are. These change nothing, and every dialect has them. */
import type { Region } from "../kernel/memory/address_space.ts";
import { badArgument, Failure, type Result } from "../kernel/base/failure.ts";
import { NO_FRAME } from "../kernel/memory/frames.ts";
import { pagesOf } from "../kernel/memory/mapping.ts";
import { WIRED } from "../kernel/memory/page_table.ts";
import { governingPolicy } from "../kernel/memory/placement.ts";
import { hex } from "../kernel/base/text.ts";
import { formatIds } from "../kernel/base/units.ts";
import { Mempolicy } from "./linux/mempolicy.ts";
import type { NumaProcess } from "./state.ts";

/** The misses that reached one stretch of memory: 4 KiB, or a quarter of a page above 16 KiB. */
export interface ReferenceCounts {
  /** The start of the stretch. */
  readonly address: number;
  /** By node, in the order of `machine.nodes`: hardware and extended counts together. */
  readonly counts: readonly number[];
}

const LISTED_PAGES_MAX = 2 ** 24;
const MAP_ROW_PAGES = 64;

function listPages<T>(
  caller: NumaProcess,
  address: number,
  length: number,
  look: (page: number) => T,
): Result<T[]> {
  const { first, end } = pagesOf(caller, address, length);
  if (end - first > LISTED_PAGES_MAX) {
    return badArgument(
      `the range has ${end - first} pages, and at most ${LISTED_PAGES_MAX} can be listed`,
    );
  }
  return Array.from({ length: end - first }, (_, i) => look(first + i));
}

export function pageNodes(
  caller: NumaProcess,
  address: number,
  length: number,
): Result<(number | null)[]> {
  return listPages(
    caller,
    address,
    length,
    (page) => caller.kernel.nodeIdOf(caller.space.frameAt(page)),
  );
}

export function pageMap(caller: NumaProcess, address: number, length: number): Result<string> {
  const { kernel, space } = caller, width = String(kernel.topology.nodes.at(-1)!.id).length;
  const cells = listPages(caller, address, length, (page) => {
    const frame = space.frameAt(page),
      absent = frame !== NO_FRAME ? "s" : space.regions.at(page) ? "." : "-";
    return String(kernel.nodeIdOf(frame) ?? absent).padStart(width) +
      (space.flagsAt(page) & WIRED ? "*" : " ");
  });
  if (cells instanceof Failure) return cells;
  const perRow = MAP_ROW_PAGES / (width === 1 ? 2 : 4), rows: string[] = [];
  for (let i = 0; i < cells.length; i += perRow) {
    rows.push(
      `${hex((kernel.pageOf(address) + i) * kernel.pageSize)}  ${
        cells.slice(i, i + perRow).join("")
      }`.trimEnd(),
    );
  }
  return rows.join("\n");
}

export function referenceCounts(
  caller: NumaProcess,
  address: number,
  length: number,
): ReferenceCounts[] {
  const { kernel: { pageSize }, space, numa: { counters } } = caller,
    { first, end } = pagesOf(caller, address, length);
  const found: ReferenceCounts[] = [], stretch = pageSize / counters.sets;
  for (const page of space.presentPages(first, end)) {
    for (let set = 0; set < counters.sets; set++) {
      const start = page * pageSize + set * stretch,
        counts = counters.read(space.frameAt(page), set);
      if (counts && start + stretch > address && start < address + length) {
        found.push({ address: start, counts });
      }
    }
  }
  return found;
}

const MODE_NAMES = [
  "default",
  "prefer",
  "bind",
  "interleave",
  "local",
  "prefer (many)",
  "weighted interleave",
];

/** The text of Linux's /proc/PID/numa_maps. Nothing is ever written back, so all pages are dirty. */
export function numaMaps(caller: NumaProcess): string {
  return caller.space.regions.within().map((region) => `${numaMapsLine(caller, region)}\n`).join(
    "",
  );
}

function numaMapsLine(caller: NumaProcess, region: Region): string {
  const { kernel, space } = caller, { frames, topology: { nodes }, pageSize } = kernel;
  const policy = governingPolicy(caller, region, region.first);
  const { mode, nodes: mask } = policy instanceof Mempolicy ? policy : { mode: 0, nodes: [] };
  const path = region.file?.path ?? (region.shared ? "/dev/zero (deleted)" : undefined);
  const words = [
    (region.first * pageSize).toString(16).padStart(8, "0"),
    MODE_NAMES[mode] + (mask.length > 0 ? `:${formatIds(mask.map((node) => nodes[node].id))}` : ""),
  ];
  if (path) {
    words.push(
      `file=${
        path.replace(/[\n\t= ]/g, (c) => `\\${c.charCodeAt(0).toString(8).padStart(3, "0")}`)
      }`,
    );
  }

  const byNode = nodes.map(() => 0);
  let pages = 0, anonymous = 0, mostUses = 0;
  for (const page of space.presentPages(region.first, region.end)) {
    const frame = space.frameAt(page);
    if (kernel.nodeIdOf(frame) === null) continue;
    pages++;
    byNode[frames.nodeOf(frame)]++;
    if (!frames.hasSlot(frame)) anonymous++;
    mostUses = Math.max(mostUses, frames.uses(frame));
  }
  if (pages === 0) return words.join(" ");
  if (anonymous > 0) words.push(`anon=${anonymous}`);
  words.push(`dirty=${pages}`);
  if (mostUses > 1) words.push(`mapmax=${mostUses}`);
  byNode.forEach((count, node) => count > 0 && words.push(`N${nodes[node].id}=${count}`));
  return [...words, `kernelpagesize_kB=${pageSize / 1024}`].join(" ");
}
