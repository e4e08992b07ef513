/**
 * Probabilistic concurrency testing (PCT). Strands get random priorities and the highest runs. At a
 * few random points, the one that is running drops below all the others.
 */
import { Random } from "../../kernel/base/random.ts";
import type { Strand } from "../../kernel/sched/task.ts";
import {
  bigBelow,
  candidatesOf,
  type Chooser,
  type Injections,
  isRecorded,
  plainest,
  type Strategy,
} from "./choosers.ts";

/** A strand that polls in a loop would keep the CPU for ever, so it drops this often. */
const TURN_MAX = 1000;

export class Prioritised implements Strategy {
  readonly owned = true;
  readonly followed = true;
  readonly bound = null;
  readonly systematic = false;
  readonly #random: Random;
  /** The most choices and opportunities that a schedule has had. Points are drawn from these. */
  #choices = 1;
  #opportunities = 0;

  constructor(seed: number, readonly changePoints: number, readonly injects: Injections) {
    this.#random = new Random(seed);
  }

  next(): Chooser {
    return {
      injects: this.injects,
      strand: this.#strandChooser(),
      injection: this.#injectionChooser(),
      state: (count) => bigBelow(this.#random, count),
    };
  }

  #strandChooser(): Chooser["strand"] {
    const random = this.#random;
    const count = random.below(this.changePoints + 1);
    const points = Array.from({ length: count }, () => random.below(this.#choices));
    const priorities = new Map<number, number>();
    const priority = ({ id }: Strand): number => {
      if (!priorities.has(id)) priorities.set(id, 1 + random.below(2 ** 30));
      return priorities.get(id)!;
    };
    let depth = 0;
    let lowest = 0;
    return (choice) => {
      if (!isRecorded(choice, 2)) return plainest(choice);
      const { runnable, current, sleepers } = choice;
      const drops = points.includes(depth) || depth % TURN_MAX === TURN_MAX - 1;
      if (current && drops) priorities.set(current.id, lowest--);
      this.#choices = Math.max(this.#choices, ++depth);
      const early = sleepers.length > 0 && random.below(4) === 0;
      if (!early && runnable.length === 0) return sleepers[0];
      const candidates = early ? candidatesOf(choice) : runnable;
      return candidates.reduce((best, strand) => priority(strand) > priority(best) ? strand : best);
    };
  }

  /** A point may fall past the last opportunity, so that some runs have no injection. */
  #injectionChooser(): Chooser["injection"] {
    const random = this.#random;
    const count = Math.min(this.injects.most, this.#opportunities);
    const reach = Math.ceil(this.#opportunities * 1.25);
    const points = Array.from({ length: count }, () => random.below(reach));
    let depth = 0;
    return ({ kinds }) => {
      const strikes = points.includes(depth);
      this.#opportunities = Math.max(this.#opportunities, ++depth);
      return strikes ? kinds[random.below(kinds.length)] : undefined;
    };
  }
}
