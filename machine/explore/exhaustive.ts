/**
 * Every schedule with at most so many preemptions, every injection, and every state that a power
 * cut can leave. A preemption is a switch away from a strand that could have gone on, or a
 * sleeper's waking before its turn.
 */
import { Random } from "../../kernel/base/random.ts";
import type { Choice } from "../../kernel/sched/director.ts";
import type { Strand } from "../../kernel/sched/task.ts";
import {
  bigBelow,
  candidatesOf,
  type Chooser,
  type Course,
  type Injections,
  isRecorded,
  plainest,
  type Strategy,
} from "./choosers.ts";
import type { InjectionKind } from "./injection.ts";
import { notRepeated, type Shard, Tree } from "./tree.ts";

export interface Bounds {
  readonly preemptions: number;
  readonly injects: Injections;
  /** The most states to try for one power cut. */
  readonly crashStates: number;
  readonly shard: Shard;
}

export class Exhaustive implements Strategy {
  readonly systematic = true;
  bound: "preemptions" | "states" | null = null;
  readonly tree: Tree;
  #preemptions = 0;

  constructor(readonly bounds: Bounds) {
    this.tree = new Tree(bounds.shard);
  }

  get owned(): boolean {
    return this.tree.owned;
  }

  get followed(): boolean {
    return this.tree.followed;
  }

  next(): Chooser | undefined {
    if (!this.tree.advance()) return undefined;
    this.#preemptions = 0;
    return {
      injects: this.bounds.injects,
      strand: (choice, course) => this.#strand(choice, course),
      injection: ({ kinds }, course) => this.#injection(kinds, course),
      state: (count, course) => this.#state(count, course),
      retraces: () => !this.tree.followed,
    };
  }

  #strand(choice: Choice, course: Course): Strand {
    if (!isRecorded(choice, 2)) return plainest(choice);
    const candidates = candidatesOf(choice);
    const free = choice.current || choice.runnable.length === 0
      ? [plainest(choice)]
      : choice.runnable;
    const { option } = this.tree.fork(course, () => this.#options(candidates, free));
    const strand = candidates.find(({ id }) => id === option);
    if (strand === undefined) course.diverge(notRepeated());
    else if (!free.includes(strand)) this.#preemptions++;
    return strand ?? free[0];
  }

  #options(candidates: readonly Strand[], free: readonly Strand[]): number[] {
    const options = [...free];
    if (this.#preemptions < this.bounds.preemptions) {
      options.push(...candidates.filter((strand) => !free.includes(strand)));
    } else if (candidates.length > free.length) this.bound ??= "preemptions";
    return options.map(({ id }) => id);
  }

  #injection(kinds: readonly InjectionKind[], course: Course): InjectionKind | undefined {
    const { option } = this.tree.fork(course, () => [undefined, ...kinds]);
    if (option === undefined || kinds.includes(option)) return option;
    course.diverge(notRepeated());
    return undefined;
  }

  #state(count: bigint, course: Course): bigint {
    const { option } = this.tree.fork(course, () => this.#states(count));
    if (typeof option === "bigint" && option < count) return option;
    course.diverge(notRepeated());
    return 0n;
  }

  /** All the states or, if they are too many, the two extremes and a sample of the rest. */
  #states(count: bigint): bigint[] {
    const most = this.bounds.crashStates;
    if (count <= most) return Array.from({ length: Number(count) }, (_, i) => BigInt(i));
    this.bound = "states";
    const random = new Random(0);
    const sample = new Set([count - 1n, 0n].slice(0, most));
    while (sample.size < most) sample.add(bigBelow(random, count));
    return [...sample];
  }
}
