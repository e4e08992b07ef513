/**
 * Making a failure as plain as it can be: the fewest injections, then the fewest lost changes, then
 * the fewest switches. It tries small edits of the run, and keeps each that fails in the same way.
 */
import { StepLimitError } from "../../kernel/sched/scheduler.ts";
import type { Attempt } from "./attempt.ts";
import { type Chooser, lenientChooser } from "./choosers.ts";
import type { Journey } from "./journey.ts";

const RUNS_MAX = 1000;

/** Runs the scenario under a chooser, or gives nothing if there is no time left. */
type Rerun<Value> = (chooser: Chooser) => Promise<Attempt<Value> | undefined>;

export function isFailure({ result }: Attempt<unknown>): boolean {
  return "error" in result && !(result.error instanceof StepLimitError);
}

export async function shrink<Value>(
  failed: Attempt<Value>,
  rerun: Rerun<Value>,
): Promise<Attempt<Value>> {
  const symptom = symptomOf(failed);
  let best = failed;
  let edits = editsOf(best.journey);
  for (let runs = 0; runs < RUNS_MAX; runs++) {
    const edit = edits.next();
    const tried = edit.done ? undefined : await rerun(edit.value);
    if (tried === undefined) break;
    if (symptomOf(tried) !== symptom || !isPlainer(tried.journey, best.journey)) continue;
    best = tried;
    edits = editsOf(best.journey);
  }
  return best;
}

/** An error up to its first colon or quotation after the name, since the rest tends to hold data. */
function symptomOf({ result }: Attempt<unknown>): string | undefined {
  if (!("error" in result)) return undefined;
  const { error } = result;
  if (!(error instanceof Error)) return typeof error;
  const { code = "" } = error as { code?: unknown };
  return `${error.name} ${code} ${/^[a-z ]*/i.exec(error.message)![0].split(" ")[0]}`;
}

function isPlainer(journey: Journey, than: Journey): boolean {
  const ours = weigh(journey);
  const theirs = weigh(than);
  const differs = ours.findIndex((amount, i) => amount !== theirs[i]);
  return differs >= 0 && ours[differs] < theirs[differs];
}

function weigh({ injected, steps }: Journey): number[] {
  const lost = injected.reduce((sum, { disk }) => sum + (disk?.lost.length ?? 0), 0);
  return [injected.length, lost, turnsOf(steps).length, steps.length];
}

/** The steps, in stretches that one strand takes without a switch. */
function turnsOf(steps: readonly number[]): number[][] {
  const turns: number[][] = [];
  for (const [i, id] of steps.entries()) {
    if (id === steps[i - 1]) turns.at(-1)!.push(id);
    else turns.push([id]);
  }
  return turns;
}

function* editsOf({ steps, saboteur }: Journey): Generator<Chooser> {
  const strikes = saboteur?.strikes ?? [];
  for (const [i, strike] of strikes.entries()) {
    yield lenientChooser(steps, strikes.toSpliced(i, 1));
    for (const state of saboteur!.simpler.get(strike)?.() ?? []) {
      yield lenientChooser(steps, strikes.with(i, { ...strike, state }));
    }
  }
  for (const turns of fewerTurns(turnsOf(steps))) yield lenientChooser(turns.flat(), strikes);
}

/** Each strand put off to the end or run first; then each pair of one strand's turns made one. */
function* fewerTurns(turns: readonly number[][]): Generator<number[][]> {
  if (turns.length < 2) return;
  for (const id of new Set(turns.flat())) {
    const others = turns.filter((turn) => turn[0] !== id);
    yield others;
    yield [...turns.filter((turn) => turn[0] === id), ...others];
  }
  for (const [i, turn] of turns.entries()) {
    const next = turns.findIndex((other, j) => j > i && other[0] === turn[0]);
    yield turns.toSpliced(i, 1);
    if (next < 0) continue;
    yield turns.toSpliced(next, 1).toSpliced(i, 0, turns[next]);
    yield turns.toSpliced(next, 0, turn).toSpliced(i, 1);
  }
}
