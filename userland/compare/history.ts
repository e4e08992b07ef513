/**
 * Where pages live over time, in bounded memory. When there are too many moments, every other one
 * is dropped and the interval doubles. When there are too many pages, a hash of the page number
 * drops some. A hash, since a stride would show an interleaved array as all on one node.
 */
import { Random } from "../../kernel/base/random.ts";
import type { PageHistory } from "./result.ts";

const MOMENTS_MAX = 96;
const PAGES_MAX = 256;
const TICKETS = 2 ** 32;

function ticketOf(page: number): number {
  return new Random(page).below(TICKETS);
}

export class History {
  /** The count of references at which to look next. */
  due = 1;
  #interval = 1;
  #moments: number[] = [];
  /** Pages with a lower ticket are followed. */
  #cutoff = TICKETS;
  readonly #pages = new Map<number, (number | null)[]>();

  constructor(readonly nodeOf: (page: number) => number | null) {}

  /** A page has been touched for the first time. */
  placed(page: number): void {
    if (ticketOf(page) >= this.#cutoff) return;
    this.#pages.set(page, this.#moments.map(() => null));
    while (this.#pages.size > PAGES_MAX) {
      this.#cutoff *= 7 / 8;
      for (const other of this.#pages.keys()) {
        if (ticketOf(other) >= this.#cutoff) this.#pages.delete(other);
      }
    }
  }

  look(references: number): void {
    this.#moments.push(references);
    for (const [page, nodes] of this.#pages) nodes.push(this.nodeOf(page));
    if (this.#moments.length === MOMENTS_MAX) {
      const thin = <T>(list: T[]): T[] => list.filter((_, i) => i % 2 === 1);
      this.#moments = thin(this.#moments);
      for (const [page, nodes] of this.#pages) this.#pages.set(page, thin(nodes));
      this.#interval *= 2;
    }
    this.due = references + this.#interval;
  }

  finish(references: number, pageSize: number): PageHistory {
    if (this.#moments.at(-1) !== references) this.look(references);
    return {
      references: this.#moments,
      pages: [...this.#pages].sort(([a], [b]) => a - b)
        .map(([page, nodes]) => ({ address: page * pageSize, nodes })),
    };
  }
}
