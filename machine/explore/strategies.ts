/** The ways to choose who runs next. A strategy gives one chooser for each schedule to try. */
import { Random } from "../../kernel/base/random.ts";
import { DivergenceError } from "../../kernel/sched/op.ts";
import type { Choice, Chooser } from "../../kernel/sched/scheduler.ts";

export interface Strategy {
  /** The chooser for the next schedule, or nothing if there are no more. */
  next(): Chooser | undefined;
}

/** Picks evenly among the runnable tasks, and so lets a timed sleep last its time. */
export function seededChooser(seed: number): Chooser {
  const random = new Random(seed);
  return ({ runnable, sleepers }) =>
    runnable.length === 0 ? sleepers[0] : runnable[random.below(runnable.length)];
}

export function tokenMismatch(): DivergenceError {
  return new DivergenceError(
    "Cannot replay the token: it was made by other tasks, or on another machine",
  );
}

export function replayChooser(choices: readonly number[]): Chooser {
  let position = 0;
  return ({ runnable, sleepers }) => {
    const task = choices[position++];
    if (sleepers.includes(task) || runnable.includes(task)) return task;
    throw tokenMismatch();
  };
}

/**
 * Depth-first search of every schedule with at most so many preemptions. A preemption is a switch
 * away from a task that could have gone on, or a sleeper's waking while others could run.
 */
export class Exhaustive implements Strategy {
  /** Whether the bound kept any schedule from being tried. */
  bounded = false;
  /** The path to the present schedule. Each fork has the tasks to try, and which one is being tried. */
  #path: { readonly options: readonly number[]; taken: number }[] | undefined;

  constructor(readonly preemptionsMax: number) {}

  next(): Chooser | undefined {
    const first = this.#path === undefined, path = this.#path ??= [];
    while (path.length > 0 && ++path.at(-1)!.taken === path.at(-1)!.options.length) path.pop();
    if (path.length === 0 && !first) return undefined;

    let depth = 0, preemptions = 0;
    return (choice) => {
      const free = choice.current >= 0
        ? [choice.current]
        : choice.runnable.length > 0
        ? choice.runnable
        : [choice.sleepers[0]];
      const fork = path[depth++] ??= {
        options: this.#options(choice, free, preemptions),
        taken: 0,
      };
      const task = fork.options[fork.taken];
      if (!choice.sleepers.includes(task) && !choice.runnable.includes(task)) {
        throw new DivergenceError(
          "Cannot explore: the scenario did something else on the same schedule; build all that it uses afresh inside it",
        );
      }
      if (!free.includes(task)) preemptions++;
      return task;
    };
  }

  #options(
    { runnable, sleepers }: Choice,
    free: readonly number[],
    preemptions: number,
  ): readonly number[] {
    const all = [
      ...free,
      ...runnable.filter((task) => !free.includes(task)),
      ...sleepers.filter((task) => !free.includes(task)),
    ];
    if (preemptions < this.preemptionsMax) return all;
    this.bounded ||= all.length > free.length;
    return free;
  }
}

/**
 * Probabilistic concurrency testing (PCT). Tasks get random priorities and the highest runs. At a
 * few random points, the one that is running drops below all the others.
 */
export class Prioritised implements Strategy {
  readonly #random: Random;
  /** The most choices that a schedule has had, which is where the points are drawn from. */
  #length = 1;

  constructor(seed: number, readonly changePoints: number) {
    this.#random = new Random(seed);
  }

  next(): Chooser {
    const random = this.#random, priorities: number[] = [];
    const points = Array.from(
      { length: random.below(this.changePoints + 1) },
      () => random.below(this.#length),
    );
    const priority = (task: number): number => priorities[task] ??= 1 + random.below(2 ** 30);
    let depth = 0, lowest = 0;
    return ({ runnable, current, sleepers }) => {
      // A task that polls in a loop would keep the CPU for ever, so it drops from time to time.
      if (current >= 0 && (points.includes(depth) || depth % 1000 === 999)) {
        priorities[current] = lowest--;
      }
      this.#length = Math.max(this.#length, ++depth);
      const early = sleepers.length > 0 && random.below(4) === 0;
      if (!early && runnable.length === 0) return sleepers[0];
      const candidates = early ? [...runnable, ...sleepers] : runnable;
      return candidates.reduce((best, task) => priority(task) > priority(best) ? task : best);
    };
  }
}
