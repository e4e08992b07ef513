/** By page: who touched it first, and how many remote misses it drew. */
import { InputError } from "../../kernel/base/input_error.ts";
import { ascending } from "./topologies/facts.ts";
import type { RemoteRange } from "./result.ts";

const PAGES_MAX = 10_000_000;
const RANGES_MAX = 8;
/** A range is not worth listing if the worst has this many times its misses. */
const TRIFLE = 100;
/** A page joins the range below it if their remote misses are within this factor of each other. */
const LIKENESS = 4;

/** In place of a page's one remote user. */
const SEVERAL = -1;

/** The pages that one thread touched first. */
export interface Holding {
  pages: number;
  remoteMisses: number;
  /** Those of the remote misses on pages that several remote nodes use. */
  sharedMisses: number;
}

interface Run {
  readonly first: number;
  end: number;
  misses: number;
}

export class Ledger {
  readonly #rows = new Map<number, number>();
  // By row.
  readonly #touchers: number[] = [];
  readonly #remoteMisses: number[] = [];
  readonly #remoteUsers: number[] = [];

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
    return true;
  }

  missedRemotely(page: number, node: number): void {
    const row = this.#rows.get(page)!, users = this.#remoteUsers;
    if (this.#remoteMisses[row]++ === 0) users[row] = node;
    else if (users[row] !== node) users[row] = SEVERAL;
  }

  /** By thread id. */
  byToucher(): Map<number, Holding> {
    const totals = new Map<number, Holding>();
    this.#touchers.forEach((thread, row) => {
      const total = totals.get(thread) ?? { pages: 0, remoteMisses: 0, sharedMisses: 0 };
      total.pages++;
      total.remoteMisses += this.#remoteMisses[row];
      if (this.#remoteUsers[row] === SEVERAL) total.sharedMisses += this.#remoteMisses[row];
      totals.set(thread, total);
    });
    return totals;
  }

  worstRanges(pageSize: number, nodeOf: (page: number) => number | null): RemoteRange[] {
    const runs: Run[] = [];
    let total = 0;
    for (const page of Float64Array.from(this.#rows.keys()).sort()) {
      const misses = this.#remoteMisses[this.#rows.get(page)!], run = runs.at(-1);
      if (misses === 0) continue;
      total += misses;
      // One page in the way does not end a range: interleaving leaves such gaps all through one.
      const mean = run && page - run.end <= 1 ? run.misses / (run.end - run.first) : 0;
      if (run && misses <= mean * LIKENESS && mean <= misses * LIKENESS) {
        run.end = page + 1;
        run.misses += misses;
      } else runs.push({ first: page, end: page + 1, misses });
    }
    const worst = runs.sort((a, b) => b.misses - a.misses).slice(0, RANGES_MAX);
    return worst.filter((run) => run.misses * TRIFLE >= worst[0].misses).map((run) => {
      const nodes = new Set<number>(), threads = new Set<number>();
      for (let page = run.first; page < run.end; page++) {
        const row = this.#rows.get(page);
        if (row === undefined) continue;
        nodes.add(nodeOf(page)!);
        threads.add(this.#touchers[row]);
      }
      return {
        start: run.first * pageSize,
        end: run.end * pageSize,
        remoteMisses: run.misses,
        share: run.misses / total,
        nodes: ascending(nodes),
        firstTouchedBy: ascending(threads),
      };
    });
  }
}
