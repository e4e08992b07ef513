/** By page: who touched it first, and how many misses it drew from which nodes. */
import { InputError } from "../../kernel/base/input_error.ts";
import { ascending } from "./topologies/facts.ts";
import { type Mapping, mappingAt } from "./mappings.ts";
import type { RemoteRange } from "./result.ts";

const PAGES_MAX = 10_000_000;
const RANGES_MAX = 8;
/** A range is not worth listing if the worst has this many times its misses. */
const TRIFLE = 100;
/** A page joins the range below it if their remote misses are within this factor of each other. */
const LIKENESS = 4;

/** A page's own node counts among its users if it has at least one in so many of its misses. */
const HOME_USE = 5;

/** In place of a page's one remote user. */
const SEVERAL = -1;

/** The pages that one thread touched first. */
export interface Holding {
  pages: number;
  remoteMisses: number;
  /** Those of the remote misses on pages that several nodes use. */
  sharedMisses: number;
}

interface Run {
  readonly first: number;
  end: number;
  misses: number;
  readonly mapping: Mapping | undefined;
}

export class Ledger {
  readonly #rows = new Map<number, number>();
  // By row.
  readonly #touchers: number[] = [];
  readonly #remoteMisses: number[] = [];
  readonly #remoteUsers: number[] = [];
  readonly #localMisses: number[] = [];

  /** `fillMisses` is how many misses it takes to fill a page. */
  constructor(readonly pageSize: number, readonly fillMisses: number) {}

  get pages(): number {
    return this.#rows.size;
  }

  /** Notes a fault by the thread with this id. Returns whether it was the page's first touch. */
  touched(page: number, thread: number): boolean {
    if (this.#rows.has(page)) return false;
    if (this.pages === PAGES_MAX) {
      throw new InputError(
        `the trace touches more pages than the limit of ${PAGES_MAX}; use a larger page size`,
      );
    }
    this.#rows.set(page, this.pages);
    this.#touchers.push(thread);
    this.#remoteMisses.push(0);
    this.#remoteUsers.push(SEVERAL);
    this.#localMisses.push(0);
    return true;
  }

  missedRemotely(page: number, node: number): void {
    const row = this.#rows.get(page)!;
    const users = this.#remoteUsers;
    if (this.#remoteMisses[row]++ === 0) users[row] = node;
    else if (users[row] !== node) users[row] = SEVERAL;
  }

  missedLocally(page: number): void {
    this.#localMisses[this.#rows.get(page)!]++;
  }

  /** By thread id. */
  byToucher(): Map<number, Holding> {
    const totals = new Map<number, Holding>();
    this.#touchers.forEach((thread, row) => {
      const total = totals.get(thread) ?? { pages: 0, remoteMisses: 0, sharedMisses: 0 };
      total.pages++;
      total.remoteMisses += this.#remoteMisses[row];
      if (this.#isShared(row)) total.sharedMisses += this.#remoteMisses[row];
      totals.set(thread, total);
    });
    return totals;
  }

  /** How many of the pages lie in none of the mappings. */
  pagesOutside(mappings: readonly Mapping[]): number {
    let outside = 0;
    for (const page of this.#rows.keys()) if (!this.#mappingOf(page, mappings)) outside++;
    return outside;
  }

  worstRanges(
    mappings: readonly Mapping[],
    nodeOf: (page: number) => number | null,
  ): RemoteRange[] {
    const runs = this.#runs(mappings).sort((a, b) => b.misses - a.misses);
    const total = runs.reduce((sum, run) => sum + run.misses, 0);
    const worst = runs.slice(0, RANGES_MAX).filter((run) => run.misses * TRIFLE >= runs[0].misses);
    return worst.map((run) => {
      const nodes = new Set<number>();
      const threads = new Set<number>();
      for (let page = run.first; page < run.end; page++) {
        const row = this.#rows.get(page);
        if (row === undefined) continue;
        nodes.add(nodeOf(page)!);
        threads.add(this.#touchers[row]);
      }
      return {
        start: run.first * this.pageSize,
        end: run.end * this.pageSize,
        remoteMisses: run.misses,
        share: run.misses / total,
        nodes: ascending(nodes),
        firstTouchedBy: ascending(threads),
        ...run.mapping && { mapping: run.mapping.name },
      };
    });
  }

  /** The pages with remote misses, in runs that are alike and lie in one mapping. */
  #runs(mappings: readonly Mapping[]): Run[] {
    const runs: Run[] = [];
    for (const page of Float64Array.from(this.#rows.keys()).sort()) {
      const misses = this.#remoteMisses[this.#rows.get(page)!];
      if (misses === 0) continue;
      const mapping = this.#mappingOf(page, mappings);
      const run = runs.at(-1);
      // One page in the way does not end a range: interleaving leaves such gaps all through one.
      const adjoins = run !== undefined && page - run.end <= 1 && run.mapping === mapping;
      const mean = adjoins ? run.misses / (run.end - run.first) : 0;
      if (adjoins && misses <= mean * LIKENESS && mean <= misses * LIKENESS) {
        run.end = page + 1;
        run.misses += misses;
      } else runs.push({ first: page, end: page + 1, misses, mapping });
    }
    return runs;
  }

  #mappingOf(page: number, mappings: readonly Mapping[]): Mapping | undefined {
    return mappingAt(mappings, page * this.pageSize, (page + 1) * this.pageSize);
  }

  #isShared(row: number): boolean {
    const homeUses = this.#localMisses[row] - this.fillMisses;
    const atHome = homeUses * HOME_USE >= homeUses + this.#remoteMisses[row];
    return this.#remoteUsers[row] === SEVERAL || atHome;
  }
}
