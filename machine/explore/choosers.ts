/** The ways to decide a single run. A strategy gives one chooser for each schedule to try. */
import { Random } from "../../kernel/base/random.ts";
import type { Choice } from "../../kernel/sched/director.ts";
import { DivergenceError } from "../../kernel/sched/op.ts";
import type { Strand } from "../../kernel/sched/task.ts";
import type { Footprint } from "./footprint.ts";
import type { InjectionKind } from "./injection.ts";
import type { Script, Strike } from "./token.ts";

/** A moment at which something could be injected. */
export interface Opportunity {
  readonly task: number;
  readonly ordinal: number;
  /** What could happen here, of the kinds that were asked for. Never empty. */
  readonly kinds: readonly InjectionKind[];
}

export interface Chooser {
  /** The kinds that it may inject, and how many times in all. */
  readonly injects: Injections;
  /** Picks the strand for a step. It is asked even if there is only one. */
  strand(choice: Choice, course: Course): Strand;
  injection(opportunity: Opportunity, course: Course): InjectionKind | undefined;
  /** Picks one of the `count` states that a power cut can leave. */
  state(count: bigint, course: Course): bigint;
  /** Whether an earlier run has taken the very same steps as this one has so far. */
  retraces?(): boolean;
  /** If it has this, it is told what each step touched. */
  readonly touched?: (footprint: Footprint) => void;
}

export interface Injections {
  readonly kinds: readonly InjectionKind[];
  readonly most: number;
}

export const NO_INJECTIONS: Injections = { kinds: [], most: 0 };

/** What a chooser knows of the run so far. */
export interface Course {
  /** A hash of the calls that ordinary code has made. */
  readonly check: number;
  /** Reports that the run is not the one that was expected. It goes on in the plainest way. */
  diverge(error: DivergenceError): void;
}

export interface Strategy {
  /** The chooser for the next schedule, or nothing if there are no more. */
  next(): Chooser | undefined;
  /** Whether the latest schedule is this shard's own, and not only on the way to some that are. */
  readonly owned: boolean;
  /** Whether the latest run went as far as the earlier one that it branched off from. */
  readonly followed: boolean;
  /** What has kept some schedule from being tried so far. */
  readonly bound: "preemptions" | "states" | null;
  /** Whether it tries every schedule within its bounds. */
  readonly systematic: boolean;
}

export function candidatesOf({ runnable, sleepers }: Choice): readonly Strand[] {
  return sleepers.length === 0 ? runnable : [...runnable, ...sleepers];
}

/** The strand that runs if nothing interferes. */
export function plainest({ current, runnable, sleepers }: Choice): Strand {
  return current ?? runnable[0] ?? sleepers[0];
}

/** Whether a token records the choice. Version 1 woke the earliest sleeper without asking. */
export function isRecorded({ runnable, sleepers }: Choice, version: number): boolean {
  return runnable.length + sleepers.length > 1 && (version > 1 || runnable.length > 0);
}

/** Picks evenly among the runnable strands, and so lets a timed sleep last its time. */
export function seededChooser(seed: number): Chooser {
  const random = new Random(seed);
  return {
    injects: NO_INJECTIONS,
    strand: (choice) =>
      isRecorded(choice, 1)
        ? choice.runnable[random.below(choice.runnable.length)]
        : plainest(choice),
    injection: () => undefined,
    state: () => 0n,
  };
}

export function tokenMismatch(): DivergenceError {
  return new DivergenceError(
    "Cannot replay the token: it was made by other tasks or on another machine, or the run does not repeat",
  );
}

/** Injects just `strikes`, and leaves the strands to `strand`. */
function striking(strikes: readonly Strike[], strand: Chooser["strand"]): Chooser {
  let latest: Strike | undefined;
  return {
    injects: { kinds: strikes.map((strike) => strike.kind), most: strikes.length },
    strand,
    injection({ task, ordinal, kinds }): InjectionKind | undefined {
      latest = strikes.find((strike) =>
        strike.task === task && strike.ordinal === ordinal && kinds.includes(strike.kind)
      );
      return latest?.kind;
    },
    state: (count) => latest!.state % count,
  };
}

export function replayChooser({ version, choices, strikes }: Script): Chooser {
  let position = 0;
  return striking(strikes, (choice, course) => {
    if (!isRecorded(choice, version)) return plainest(choice);
    const id = choices[position++];
    const strand = candidatesOf(choice).find((candidate) => candidate.id === id);
    if (strand === undefined) course.diverge(tokenMismatch());
    return strand ?? plainest(choice);
  });
}

/** Takes the strands of `steps` in that order, as far as they can be had, and never diverges. */
export function lenientChooser(steps: readonly number[], strikes: readonly Strike[]): Chooser {
  let position = 0;
  return striking(strikes, (choice) => {
    while (position < steps.length) {
      const id = steps[position++];
      const strand = candidatesOf(choice).find((candidate) => candidate.id === id);
      if (strand) return strand;
    }
    return plainest(choice);
  });
}

/** A number from 0 up to, but not including, `count`, which may be astronomic. */
export function bigBelow(random: Random, count: bigint): bigint {
  let value = 0n;
  for (let reach = 1n; reach < count << 32n; reach <<= 30n) {
    value = value << 30n | BigInt(random.below(2 ** 30));
  }
  return value % count;
}
