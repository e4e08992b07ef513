/**
 * The tree of a search's decisions, walked depth first. Only the path to the present run is kept:
 * each run starts afresh and takes that path again.
 */
import { Random } from "../../kernel/base/random.ts";
import { DivergenceError } from "../../kernel/sched/op.ts";
import type { Course } from "./choosers.ts";

/** One part of a search that has been split. */
export interface Shard {
  /** Which part, from 0. */
  readonly index: number;
  /** How many parts there are. */
  readonly count: number;
}

export class Fork<Option = unknown> {
  /** Which option the present run takes. */
  taken = 0;

  /** `options` may grow while the runs beneath it are tried. The first is the plainest. */
  constructor(readonly options: Option[], readonly check: number) {}

  get option(): Option {
    return this.options[this.taken];
  }
}

/**
 * A run belongs to a shard by its first departures from the plainest options. Every shard makes
 * the few runs that have fewer than this, since the others branch off from them.
 */
const DEPARTURES = 2;

export function notRepeated(): DivergenceError {
  return new DivergenceError(
    "Cannot explore: the scenario did something else on the same schedule, so its runs do not repeat; build all that it uses afresh inside it",
  );
}

export class Tree {
  readonly #path: Fork[] = [];
  #depth = 0;
  #begun = false;

  constructor(readonly shard: Shard) {}

  /** Whether the present run is this shard's. */
  get owned(): boolean {
    return this.shard.count === 1 || this.#owner().shard === this.shard.index;
  }

  /** The present run has passed every fork that earlier ones did on the way. */
  get followed(): boolean {
    return this.#depth >= this.#path.length;
  }

  /** Turns to the next run. Returns whether there is one. */
  advance(): boolean {
    this.#depth = 0;
    if (!this.#begun) return this.#begun = true;
    const path = this.#path;
    do {
      while (path.length > 0 && ++path.at(-1)!.taken === path.at(-1)!.options.length) path.pop();
    } while (path.length > 0 && !this.owned && this.#owner().settled);
    return path.length > 0;
  }

  /** The next fork of the present run. `options` is asked only the first time that it is met. */
  fork<Option>(course: Course, options: () => Option[]): Fork<Option> {
    const known = this.#path[this.#depth++] as Fork<Option> | undefined;
    if (known?.check === course.check) return known;
    const fork = new Fork(options(), course.check);
    if (known) course.diverge(notRepeated());
    else this.#path.push(fork);
    return fork;
  }

  #owner(): { shard: number; settled: boolean } {
    let hash = 0;
    let departures = 0;
    for (let depth = 0; depth < this.#path.length && departures < DEPARTURES; depth++) {
      const { taken } = this.#path[depth];
      if (taken === 0) continue;
      hash = new Random(hash + depth * 2 ** 20 + taken).below(2 ** 31);
      departures++;
    }
    return { shard: hash % this.shard.count, settled: departures === DEPARTURES };
  }
}
