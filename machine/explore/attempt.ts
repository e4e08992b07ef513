/** Running a scenario once. */
import { DivergenceError } from "../../kernel/sched/op.ts";
import { replayChooser } from "./choosers.ts";
import { Journey, type Settings } from "./journey.ts";
import { checkReplayed, type Schedule, Ticket } from "./run.ts";
import { currentRuntime } from "./runtime.ts";
import type { Script } from "./token.ts";

/**
 * Builds a machine, spawns tasks, awaits `machine.run(schedule)`, and checks the result. It throws
 * to fail. What it returns is its outcome; outcomes are told apart as JSON.
 */
export type Scenario<Value> = (schedule: Schedule) => Promise<Value>;

export interface Attempt<Value> {
  readonly journey: Journey;
  readonly result: { readonly value: Value } | { readonly error: unknown };
}

export async function attempt<Value>(
  scenario: Scenario<Value>,
  index: number,
  journey: Journey,
): Promise<Attempt<Value>> {
  let value: Value;
  try {
    value = await scenario(new Ticket(index, journey));
  } catch (error) {
    if (error instanceof DivergenceError) journey.diverge(error);
    return { journey, result: { error } };
  } finally {
    if (currentRuntime().adoptsCode) await journey.close();
  }
  if (journey.runs > 0) return { journey, result: { value } };
  throw new TypeError(
    "Cannot explore: the scenario must await machine.run(schedule), with its own argument",
  );
}

/** Runs the schedule that `script` names. If the run is another, its journey has a divergence. */
export async function replay<Value>(
  scenario: Scenario<Value>,
  index: number,
  script: Script,
  settings: Settings,
): Promise<Attempt<Value>> {
  const made = await attempt(scenario, index, new Journey(replayChooser(script), settings));
  checkReplayed(made.journey, script, "error" in made.result);
  return made;
}
