/** What a search found, and how it shows itself. */
import { plural } from "../../kernel/base/text.ts";
import { table, withView } from "../../kernel/base/view.ts";
import type { Run } from "./run.ts";
import type { Shard } from "./tree.ts";

/** One distinct outcome, with the first schedule that had it. */
export interface Outcome<Value> extends Run {
  /** What the scenario returned. */
  readonly value: Value;
  /** How many schedules gave it. */
  readonly count: number;
}

/** The schedule on which a scenario threw. */
export interface FailedSchedule extends Run {
  /** What it threw. */
  readonly error: unknown;
}

/** What a search found. One that met a bound has not shown that there is no race. */
export interface Exploration<Value> {
  /** How many schedules were run. */
  readonly schedules: number;
  /** Whether every schedule within the preemption bound was run; of a shard, every one of its own. */
  readonly finished: boolean;
  /** The bound that kept some schedule from being run, if any did. */
  readonly bound: "preemptions" | "schedules" | "steps" | "states" | "time" | null;
  /** The distinct outcomes, in the order found. */
  readonly outcomes: readonly Outcome<Value>[];
  /** The first failure, which ends the search. It is shrunk to the fewest switches and losses. */
  readonly failure?: FailedSchedule;
  /** The run that met the limit on steps, which ends the search too. It may be a livelock. */
  readonly unfinished?: Run;
}

/** An outcome as JSON, which is how outcomes are told apart. */
export function spell(value: unknown): string {
  if (value === undefined) return "undefined";
  return JSON.stringify(value, (_, part) => {
    if (part instanceof Map || part instanceof Set) return [...part];
    return typeof part === "bigint" || part instanceof Error ? String(part) : part;
  }) ?? "undefined";
}

const ENDINGS = {
  preemptions: "all that the preemption bound allows",
  schedules: "stopped at the limit on schedules",
  steps: "stopped by a run that met the limit on steps",
  states: "bounded: a power cut had too many states, so they were sampled",
  time: "stopped at the limit on time",
};

function endingOf({ failure, bound, finished }: Exploration<unknown>): string {
  if (failure) return "the last one failed";
  if (bound) return ENDINGS[bound];
  return finished ? "all that there are" : "replayed";
}

function describe(found: Exploration<unknown>, shard: Shard | undefined): string {
  const { schedules, outcomes, failure, unfinished } = found;
  const part = shard && shard.count > 1 ? ` in shard ${shard.index} of ${shard.count}` : "";
  const lines = [`${plural(schedules, "schedule")}${part}: ${endingOf(found)}`];
  if (outcomes.length > 0) {
    const rows = outcomes.map(({ count, value, token }) => [count, spell(value), token]);
    lines.push(table([["count", "outcome", "token"], ...rows]));
  }
  if (failure) {
    lines.push(String(failure.error), failure.timeline);
    lines.push(`To see it again: explore(scenario, { token: "${failure.token}" })`);
  }
  if (unfinished) lines.push(`That run's token: ${unfinished.token}`);
  return lines.join("\n");
}

export function withSummary<Value>(found: Exploration<Value>, shard?: Shard): Exploration<Value> {
  return withView<Exploration<Value>>((each) => describe(each, shard))(found);
}
