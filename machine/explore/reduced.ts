/**
 * Dynamic partial-order reduction, with source sets and sleep sets. Two steps race if they touch
 * the same thing and nothing else orders them. Each run is searched for races, and a fork gets
 * another option only where that would reverse one. A strand whose step has been tried at a fork
 * then sleeps, in the runs beside it, until a step that it races with has been taken.
 */
import type { Choice } from "../../kernel/sched/director.ts";
import type { Strand } from "../../kernel/sched/task.ts";
import { candidatesOf, type Chooser, type Course, plainest, type Strategy } from "./choosers.ts";
import { type Bounds, Exhaustive } from "./exhaustive.ts";
import { Footprint } from "./footprint.ts";
import { type Fork, notRepeated, type Tree } from "./tree.ts";

type Sleepers = ReadonlyMap<number, Footprint>;

/** One step of the present run. */
interface Event {
  readonly strand: Strand;
  /** The step that made the strand, or its previous one; -1 if there is none. */
  readonly cause: number;
  readonly candidates: readonly Strand[];
  readonly fork: Fork<number> | undefined;
  readonly asleep: Sleepers;
  footprint: Footprint;
}

export class Reduced implements Strategy {
  readonly systematic = true;
  readonly owned = true;
  /** It walks the tree, and decides injections and states. */
  readonly #full: Exhaustive;
  /** By fork and strand: what that step has touched, in all the runs that took it. */
  readonly #tried = new WeakMap<Fork, Map<number, Footprint>>();
  #events: Event[] = [];
  /** Where in `#events` each strand was made, or last ran. */
  #causes = new Map<Strand, number>();
  /** Every strand slept at some step, so the rest of this run repeats an earlier one. */
  #redundant = false;

  constructor(readonly bounds: Bounds) {
    this.#full = new Exhaustive(bounds);
  }

  get bound(): Strategy["bound"] {
    return this.#full.bound;
  }

  get tree(): Tree {
    return this.#full.tree;
  }

  get followed(): boolean {
    return this.tree.followed;
  }

  next(): Chooser | undefined {
    this.#reverseRaces();
    this.#events = [];
    this.#causes = new Map();
    this.#redundant = false;
    const full = this.#full.next();
    return full && {
      ...full,
      strand: (choice, course) => this.#strand(choice, course),
      injection: (at, course) => this.#redundant ? undefined : full.injection(at, course),
      touched: (footprint) => this.#touched(footprint),
    };
  }

  #strand(choice: Choice, course: Course): Strand {
    if (this.#redundant) return plainest(choice);
    const candidates = candidatesOf(choice);
    const asleep = this.#stillAsleep(candidates);
    const awake = [...new Set([plainest(choice), ...candidates])]
      .filter(({ id }) => !asleep.has(id));
    this.#keepDisabled(candidates);
    if (awake.length === 0) {
      this.#redundant = true;
      return plainest(choice);
    }

    // A power cut sees the state between steps, and each order passes through states of its own.
    const first = this.bounds.injects.kinds.includes("power-cut") ? awake : [awake[0]];
    const fork = awake.length === 1
      ? undefined
      : this.tree.fork(course, () => first.map(({ id }) => id));
    const wanted = awake.find(({ id }) => id === (fork?.option ?? id));
    if (wanted === undefined) course.diverge(notRepeated());
    const strand = wanted ?? awake[0];

    const now = this.#events.length;
    for (const each of candidates) if (!this.#causes.has(each)) this.#causes.set(each, now - 1);
    const cause = this.#causes.get(strand)!;
    this.#causes.set(strand, now);
    this.#events.push({ strand, cause, candidates, fork, asleep, footprint: new Footprint() });
    return strand;
  }

  #touched(footprint: Footprint): void {
    const event = this.#events.at(-1);
    if (this.#redundant || event === undefined) return;
    event.footprint.add(footprint);
    if (event.fork === undefined) return;
    const tried = this.#tried.get(event.fork) ?? new Map<number, Footprint>();
    const { id } = event.strand;
    this.#tried.set(event.fork, tried.set(id, (tried.get(id) ?? new Footprint()).add(footprint)));
  }

  /** Those that slept at the last step, or were tried there before, and do not race with it. */
  #stillAsleep(candidates: readonly Strand[]): Sleepers {
    const asleep = new Map<number, Footprint>();
    const last = this.#events.at(-1);
    if (last === undefined) return asleep;
    const tried = last.fork && this.#tried.get(last.fork);
    for (const strand of candidates) {
      if (strand === last.strand || !last.candidates.includes(strand)) continue;
      const footprint = last.asleep.get(strand.id) ?? tried?.get(strand.id);
      if (footprint && !footprint.meets(last.footprint)) asleep.set(strand.id, footprint);
    }
    return asleep;
  }

  /** A strand that the last step stopped from running may never run, so no race would show. */
  #keepDisabled(candidates: readonly Strand[]): void {
    const last = this.#events.at(-1);
    for (const strand of last?.candidates ?? []) {
      if (!candidates.includes(strand)) tryAlso(last!, strand);
    }
  }

  #reverseRaces(): void {
    const events = this.#events;
    if (!this.#redundant) this.#keepDisabled([]);
    // By event: the set of those that happen before it, as bits.
    const before: bigint[] = [];
    for (const [later, { cause, footprint }] of events.entries()) {
      before[later] = 0n;
      for (let earlier = later - 1; earlier >= 0; earlier--) {
        const bit = 1n << BigInt(earlier);
        if (before[later] & bit) continue;
        if (earlier !== cause && !footprint.meets(events[earlier].footprint)) continue;
        if (earlier !== cause) this.#reverse(earlier, later, before);
        before[later] |= before[earlier] | bit;
      }
    }
  }

  /** Sees that some run starts, in place of `earlier`, with a step that leads to `later`. */
  #reverse(earlier: number, later: number, before: readonly bigint[]): void {
    const at = this.#events[earlier];
    if (at.fork === undefined) return;
    const leads = this.#events.slice(earlier + 1, later + 1)
      .filter((_, i) => before[earlier + 1 + i] >> BigInt(earlier) === 0n)
      .map((event) => event.strand)
      .filter((strand) => at.candidates.includes(strand));
    if (leads.some((strand) => isCovered(at, strand))) return;
    for (const strand of leads.length > 0 ? [leads[0]] : at.candidates) tryAlso(at, strand);
  }
}

function isCovered({ fork, asleep }: Event, { id }: Strand): boolean {
  return fork === undefined || fork.options.includes(id) || asleep.has(id);
}

function tryAlso(event: Event, strand: Strand): void {
  if (!isCovered(event, strand)) event.fork!.options.push(strand.id);
}
