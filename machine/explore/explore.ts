/** Searching a scenario's schedules, crashes and failing calls for one that goes wrong. */
import { checkFunction } from "../../kernel/base/check.ts";
import { DivergenceError } from "../../kernel/sched/op.ts";
import { StepLimitError } from "../../kernel/sched/scheduler.ts";
import { type Attempt, attempt, replay, type Scenario } from "./attempt.ts";
import { type Exploration, type Outcome, spell, withSummary } from "./exploration.ts";
import { Journey } from "./journey.ts";
import { type ExploreOptions, type Plan, planOf } from "./plan.ts";
import { Progress } from "./progress.ts";
import { runOf } from "./run.ts";
import { currentRuntime } from "./runtime.ts";
import { isFailure, shrink } from "./shrink.ts";
import type { Script } from "./token.ts";
import { notRepeated } from "./tree.ts";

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
  const plan = planOf(options);
  const restore = currentRuntime().prepare();
  try {
    const first = new Search(scenario, plan);
    try {
      return withSummary(await first.run(), options.shard);
    } catch (error) {
      // Ordinary code often fills a cache on its first run, and so makes fewer calls after it.
      if (!(error instanceof DivergenceError && first.intercepted)) throw error;
      return withSummary(await new Search(scenario, plan).run(), options.shard);
    }
  } finally {
    restore();
  }
}

type Ending<Value> = Omit<Exploration<Value>, "schedules" | "outcomes">;

class Search<Value> {
  /** Ordinary code has made a call in some run. */
  intercepted = false;
  #schedules = 0;
  readonly #outcomes = new Map<string, Outcome<Value> & { count: number }>();
  readonly #progress: Progress;

  constructor(readonly scenario: Scenario<Value>, readonly plan: Plan) {
    this.#progress = new Progress(plan.timeLimitMs);
  }

  async run(): Promise<Exploration<Value>> {
    const { script } = this.plan;
    try {
      const ending = script ? await this.#replay(script) : await this.#search();
      return { schedules: this.#schedules, outcomes: [...this.#outcomes.values()], ...ending };
    } finally {
      this.#progress.clear();
    }
  }

  async #replay(script: Script): Promise<Ending<Value>> {
    const made = await replay(this.scenario, 0, script, this.plan.settings);
    this.#checkRepeated(made.journey);
    return this.#enter(made) ?? { finished: false, bound: null };
  }

  async #search(): Promise<Ending<Value>> {
    const { scenario, plan } = this;
    const strategy = plan.strategy();
    for (let chooser; (chooser = strategy.next());) {
      if (this.#schedules === plan.schedules) return { finished: false, bound: "schedules" };
      const inTime = this.#progress.report(this.#schedules, this.#outcomes.size);
      if (!inTime) return { finished: false, bound: "time" };

      const made = await attempt(scenario, this.#schedules, new Journey(chooser, plan.settings));
      if ("value" in made.result && !strategy.followed) made.journey.diverge(notRepeated());
      this.#checkRepeated(made.journey);
      if (!strategy.owned) continue;
      const ending = this.#enter(isFailure(made) ? await this.#explain(made) : made);
      if (ending) return ending;
    }
    const { bound, systematic } = strategy;
    return { finished: systematic && bound !== "states", bound };
  }

  #checkRepeated(journey: Journey): void {
    this.intercepted ||= journey.intercepted;
    if (journey.divergence) throw journey.divergence;
  }

  /** Counts a run. Returns how the search ends, if that run ends it. */
  #enter({ journey, result }: Attempt<Value>): Ending<Value> | undefined {
    this.#schedules++;
    if ("error" in result) {
      const { error } = result;
      return error instanceof StepLimitError
        ? { finished: false, bound: "steps", unfinished: { ...runOf(journey) } }
        : { finished: false, bound: null, failure: { error, ...runOf(journey, true) } };
    }
    const key = spell(result.value);
    const known = this.#outcomes.get(key);
    if (known) known.count++;
    else this.#outcomes.set(key, { value: result.value, count: 1, ...runOf(journey) });
    return undefined;
  }

  /** Shrinks a failure, and runs it once more under its token to learn the user's lines. */
  async #explain(failed: Attempt<Value>): Promise<Attempt<Value>> {
    const { scenario, plan: { settings } } = this;
    const index = this.#schedules;
    const smallest = await shrink(failed, async (chooser) => {
      if (!this.#progress.report(index, this.#outcomes.size)) return undefined;
      return await attempt(scenario, index, new Journey(chooser, settings));
    });
    const { script } = smallest.journey;
    const located = await replay(scenario, index, script, { ...settings, locates: "all" });
    if (isFailure(located) && !located.journey.divergence) return located;

    const { error } = smallest.result as { error: unknown };
    const message =
      `The scenario failed, but its run does not repeat under its token, so something outside the machine decides it: ${error}`;
    if (this.intercepted) throw new DivergenceError(message, { cause: error });
    smallest.journey.note(undefined, () => "(this run does not repeat under its token)");
    return smallest;
  }
}
