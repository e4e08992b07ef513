/** Searching the schedules of a scenario for races. */
import { checkFunction, checkInteger, checkObject, checkOneOf } from "../../kernel/base/check.ts";
import { plural } from "../../kernel/base/text.ts";
import { table, withView } from "../../kernel/base/view.ts";
import { DivergenceError } from "../../kernel/sched/op.ts";
import { StepLimitError } from "../../kernel/sched/scheduler.ts";
import { Journey, type Run, type Schedule, Ticket } from "./run.ts";
import {
  Exhaustive,
  Prioritised,
  replayChooser,
  type Strategy,
  tokenMismatch,
} from "./strategies.ts";
import { decodeToken, isK1 } from "./token.ts";

/**
 * Builds a machine, spawns tasks, awaits `machine.run(schedule)`, and checks the result. It throws
 * to fail. What it returns is its outcome; outcomes are told apart as JSON.
 */
export type Scenario<Value> = (schedule: Schedule) => Promise<Value>;

/** How to search. */
export interface ExploreOptions {
  /** Every schedule in turn (the default), or random ones by the PCT method. */
  readonly strategy?: "exhaustive" | "random";
  /** The most switches away from a task that could have gone on. Default 2; `Infinity` is allowed when exhaustive. */
  readonly preemptions?: number;
  /** The most schedules to run. Default 100,000 when exhaustive, 1,000 when random. */
  readonly schedules?: number;
  /** The seed of a random search. Default 0. */
  readonly seed?: number;
  /** Run only the schedule that this token names. */
  readonly token?: string;
  /** The most steps in one run. Default 10,000. */
  readonly maxSteps?: number;
  /** The whole machine is audited when the tasks end. With `"step"`, the default, memory also is after each step. */
  readonly audit?: "step" | "end";
}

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
  /** Whether every schedule within the preemption bound was run. */
  readonly finished: boolean;
  /** The bound that kept some schedule from being run, if any did. */
  readonly bound: "preemptions" | "schedules" | "steps" | null;
  /** The distinct outcomes, in the order found. */
  readonly outcomes: readonly Outcome<Value>[];
  /** The first failure, which ends the search. */
  readonly failure?: FailedSchedule;
  /** The run that met the limit on steps, which ends the search too. It may be a livelock. */
  readonly unfinished?: Run;
}

function spell(value: unknown): string {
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
};

const exploration = withView<Exploration<unknown>>(
  ({ schedules, bound, finished, outcomes, failure, unfinished }) => {
    const ending = failure
      ? "the last one failed"
      : bound
      ? ENDINGS[bound]
      : finished
      ? "all that there are"
      : "replayed";
    const lines = [`${plural(schedules, "schedule")}: ${ending}`];
    if (outcomes.length > 0) {
      lines.push(
        table([
          ["count", "outcome", "token"],
          ...outcomes.map(({ count, value, token }) => [count, spell(value), token]),
        ]),
      );
    }
    if (failure) {
      lines.push(
        String(failure.error),
        failure.timeline,
        `To see it again: explore(scenario, { token: "${failure.token}" })`,
      );
    }
    if (unfinished) lines.push(`That run's token: ${unfinished.token}`);
    return lines.join("\n");
  },
);

/**
 * Runs a scenario under many schedules, auditing the kernel as it goes, until one fails or a
 * bound is met.
 *
 * @example Two tasks add 1, and one update can be lost
 * ```ts
 * import { explore, Machine } from "@kernlet/kernlet";
 * import { assertEquals } from "@std/assert";
 *
 * const found = await explore(async (schedule) => {
 *   const machine = Machine.builder().build();
 *   const at = machine.init.memory.mmap(0, 1);
 *   for (const name of ["a", "b"]) {
 *     machine.init.spawn(name, async ({ memory }) => memory.store(at, await memory.load(at) + 1));
 *   }
 *   await machine.run(schedule);
 *   return machine.init.memory.load(at);
 * });
 * assertEquals(found.outcomes.map((outcome) => outcome.value), [2, 1]);
 * ```
 */
export async function explore<Value>(
  scenario: Scenario<Value>,
  options: ExploreOptions = {},
): Promise<Exploration<Value>> {
  checkFunction("explore's scenario", scenario);
  const { strategy, limit, maxSteps, audit, replayed } = plan(options);
  const outcomes = new Map<
    string,
    { -readonly [Key in keyof Outcome<Value>]: Outcome<Value>[Key] }
  >();
  let schedules = 0;
  const end = (
    bound: Exploration<Value>["bound"],
    last: Pick<Exploration<Value>, "failure" | "unfinished"> = {},
  ): Exploration<Value> => {
    const finished = strategy instanceof Exhaustive && !last.failure &&
      (bound === null || bound === "preemptions");
    return exploration({
      schedules,
      finished,
      bound,
      outcomes: [...outcomes.values()],
      ...last,
    }) as Exploration<Value>;
  };

  for (let chooser; (chooser = strategy.next());) {
    if (schedules === limit) return end(replayed ? null : "schedules");
    const journey = new Journey(chooser, maxSteps, audit, isK1(options.token));
    let value: Value;
    try {
      value = await scenario(new Ticket(schedules++, journey));
    } catch (error) {
      if (error instanceof DivergenceError) throw error;
      const run = { ...journey.run };
      return error instanceof StepLimitError
        ? end("steps", { unfinished: run })
        : end(null, { failure: { error, ...run } });
    }
    if (journey.runs === 0) {
      throw new TypeError(
        "Cannot explore: the scenario must await machine.run(schedule), with its own argument",
      );
    }
    if (replayed && replayed.length !== journey.choices.length) throw tokenMismatch();
    const key = spell(value), known = outcomes.get(key);
    if (known) known.count++;
    else outcomes.set(key, { value, count: 1, ...journey.run });
  }
  return end(strategy instanceof Exhaustive && strategy.bounded ? "preemptions" : null);
}

interface Plan {
  readonly strategy: Strategy;
  readonly limit: number;
  readonly maxSteps: number;
  readonly audit: "step" | "end";
  readonly replayed?: readonly number[];
}

function plan(options: ExploreOptions): Plan {
  const given = checkObject("explore's options", options, [
    "strategy",
    "preemptions",
    "schedules",
    "seed",
    "token",
    "maxSteps",
    "audit",
  ]);
  const random =
    checkOneOf("strategy", given.strategy ?? "exhaustive", ["exhaustive", "random"]) === "random";
  const common = {
    maxSteps: checkInteger("maxSteps", given.maxSteps ?? 10_000, 1),
    audit: checkOneOf("audit", given.audit ?? "step", ["step", "end"] as const),
  };
  if (given.token !== undefined) {
    const replayed = decodeToken(given.token);
    return { ...common, strategy: { next: () => replayChooser(replayed) }, limit: 1, replayed };
  }
  if (given.seed !== undefined && !random) {
    throw new TypeError(`Cannot explore: a seed is for the strategy "random"`);
  }
  const unbounded = given.preemptions === Infinity && !random;
  const preemptions = unbounded
    ? Infinity
    : checkInteger("preemptions", given.preemptions ?? 2, 0, 1000);
  const seed = checkInteger("seed", given.seed ?? 0, -Number.MAX_SAFE_INTEGER);
  return {
    ...common,
    strategy: random ? new Prioritised(seed, preemptions) : new Exhaustive(preemptions),
    limit: checkInteger("schedules", given.schedules ?? (random ? 1000 : 100_000), 1),
  };
}
