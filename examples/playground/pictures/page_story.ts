/** Turns a machine's faults and migrations into a story: which page was where, moment by moment. */
import type { FaultEvent, Machine, MigrationEvent, Process } from "kernlet";
import type { MachineNode } from "kernlet/numa";
import { plural } from "../../../kernel/base/text.ts";

export type PageEvent = FaultEvent | MigrationEvent;

/** A page's change of node. One that is new comes from `null`, and one that is gone goes there. */
export interface Change {
  readonly page: number;
  readonly from: number | null;
  readonly to: number | null;
}

/** Events of one kind that came one after another. */
export interface Moment {
  readonly timeNs: number;
  readonly caption: string;
  readonly changes: readonly Change[];
}

export interface PageStory {
  readonly nodes: readonly MachineNode[];
  /** Each page's address. A copy has the same one as its original. */
  readonly addresses: readonly number[];
  readonly moments: readonly Moment[];
  /** There were more events than were kept. */
  readonly isCut: boolean;
}

interface Page {
  readonly id: number;
  readonly pid: number;
  readonly address: number;
  node: number;
}

/** No call lists the processes, so this many pids are tried, beside those that events name. */
const PIDS_TRIED = 64;
const FAULT_VERBS = { "zero": "touches", "map": "maps", "copy": "copies", "swap-in": "swaps in" };

function captionOf(event: PageEvent, pages: string): string {
  if (event.type === "fault") return `pid ${event.pid} ${FAULT_VERBS[event.kind]} ${pages}`;
  return `a ${event.automatic ? "policy" : "call"} moves ${pages} to node ${event.to}`;
}

/** The page that an event is about, among those at its address. Threads share theirs. */
function pageOf(event: PageEvent, known: readonly Page[]): Page | undefined {
  const isOwn = (page: Page): boolean => page.pid === event.pid;
  const kind = event.type === "fault" ? event.kind : event.type;
  if (kind === "copy") return undefined;
  if (kind === "zero") return known.findLast(isOwn);
  if (kind === "swap-in") return known.findLast(isOwn) ?? known.at(-1);
  const node = event.type === "fault" ? event.node : event.from;
  const there = known.filter((page) => page.node === node);
  return there.findLast(isOwn) ?? there[0];
}

function liveProcesses(machine: Machine, events: readonly PageEvent[]): Process[] {
  const pids = new Set(events.map((event) => event.pid));
  for (let pid = 1; pid <= PIDS_TRIED; pid++) pids.add(pid);
  return [...pids].flatMap((pid) => {
    try {
      return [machine.process(pid)];
    } catch {
      return [];
    }
  });
}

/** Of the pages at one address, those that no process has any more. */
function goneOf(pages: readonly Page[], processes: readonly Process[]): Page[] {
  const places = new Map(
    processes.map(({ pid, memory }) => [pid, memory.pageNodes(pages[0].address, 1)[0]]),
  );
  // Each process first takes the latest page that it made. The others may have inherited one.
  const unclaimed = pages.toReversed().filter(({ pid, node }) => {
    return !(places.get(pid) === node && places.delete(pid));
  });
  return unclaimed.filter(({ node }) => {
    const heir = [...places.keys()].find((pid) => places.get(pid) === node);
    return !(heir !== undefined && places.delete(heir));
  });
}

/** No event tells of a page that leaves memory, so the processes are asked what they still have. */
function departures(machine: Machine, events: readonly PageEvent[], groups: Page[][]): Moment[] {
  if (groups.length === 0) return [];
  const processes = liveProcesses(machine, events);
  const gone = groups.flatMap((pages) => goneOf(pages, processes));
  if (gone.length === 0) return [];
  return [{
    timeNs: machine.nowNs,
    caption: `the end, with ${plural(gone.length, "page")} unmapped or swapped`,
    changes: gone.map(({ id, node }) => ({ page: id, from: node, to: null })),
  }];
}

export function tellPages(
  machine: Machine,
  events: readonly PageEvent[],
  isCut: boolean,
): PageStory {
  const pages: Page[] = [];
  const byAddress = new Map<number, Page[]>();
  const runs: { kind: string; last: PageEvent; changes: Change[] }[] = [];

  for (const event of events) {
    const { pid, address } = event;
    const to = event.type === "fault" ? event.node : event.to;
    if (to === null) continue;
    const known = byAddress.get(address) ?? [];
    let page = pageOf(event, known);
    if (event.type === "fault" && event.kind === "map" && page) continue;
    if (page === undefined) {
      page = { id: pages.length, pid, address, node: to };
      pages.push(page);
      byAddress.set(address, [...known, page]);
    }
    page.node = to;

    const kind = captionOf(event, "");
    if (runs.at(-1)?.kind !== kind) runs.push({ kind, last: event, changes: [] });
    const run = runs.at(-1)!;
    run.last = event;
    run.changes.push({ page: page.id, from: event.type === "fault" ? null : event.from, to });
  }

  const moments = runs.map(({ last, changes }) => ({
    timeNs: last.timeNs,
    caption: captionOf(last, plural(changes.length, "page")),
    changes,
  }));
  return {
    nodes: machine.nodes.map(({ id, cpus, memoryBytes }) => ({ id, cpus, memoryBytes })),
    addresses: pages.map((page) => page.address),
    moments: isCut
      ? moments
      : [...moments, ...departures(machine, events, [...byAddress.values()])],
    isCut,
  };
}
