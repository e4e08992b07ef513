/** One run of a machine's tasks, under a seed, a token, or a search's schedule. */
import { checkInteger, checkObject } from "../../kernel/base/check.ts";
import { giveView } from "../../kernel/base/view.ts";
import type { System } from "../system.ts";
import { replayChooser, seededChooser, tokenMismatch } from "./choosers.ts";
import type { Injection } from "./injection.ts";
import { Journey } from "./journey.ts";
import { decodeToken, encodeToken, type Script } from "./token.ts";

/** How `machine.run` chooses who goes next. */
export interface RunOptions {
  /** The same seed gives the same run. Default 0. */
  readonly seed?: number;
  /** Repeat the run that gave this token. */
  readonly token?: string;
  /** Give up with a `RangeError` after so many steps. Default 1,000,000. */
  readonly maxSteps?: number;
}

/** One schedule of a search. A scenario passes it to `machine.run`. */
export interface Schedule {
  /** Which schedule of the search this is, from 0. */
  readonly index: number;
}

/** What happened in a run. */
export interface Run {
  /** Repeats it exactly, on a machine and tasks made in the same way. */
  readonly token: string;
  /** Each step, with its time and its task. */
  readonly timeline: string;
  /** What was injected, and where. */
  readonly injected: readonly Injection[];
}

/** The timeline is a field like the others, but is written only if someone reads it. */
class Account implements Run {
  readonly token: string;
  declare readonly timeline: string;
  declare readonly injected: readonly Injection[];
  readonly #journey: Journey;
  readonly #failed: boolean;

  static readonly #TIMELINE: PropertyDescriptor & ThisType<Account> = {
    enumerable: true,
    get(): string {
      return this.#journey.timeline(this.#failed);
    },
  };

  constructor(journey: Journey, failed: boolean) {
    this.#journey = journey;
    this.#failed = failed;
    this.token = encodeToken(journey.script);
    Object.defineProperty(this, "timeline", Account.#TIMELINE);
    this.injected = [...journey.injected];
  }

  static {
    giveView(this, (run) => `${run.timeline}\ntoken: ${run.token}`);
  }
}

/** What users get of a journey so far. */
export function runOf(journey: Journey, failed = false): Run {
  return new Account(journey, failed);
}

/** Throws unless a journey that has ended was the one that `script` names. */
export function checkReplayed(journey: Journey, script: Script, failed: boolean): void {
  const made = journey.script;
  // A failure may come early and still be worth telling, as long as the calls were the same.
  const whole = made.choices.length === script.choices.length &&
    made.strikes.length === script.strikes.length;
  const sameCalls = script.check === undefined || script.check === made.check;
  if (!sameCalls || !(whole || failed)) journey.diverge(tokenMismatch());
}

/** A journey as a scenario holds it. */
export class Ticket implements Schedule {
  readonly #journey: Journey;

  constructor(readonly index: number, journey: Journey) {
    this.#journey = journey;
  }

  static journeyOf(ticket: Ticket): Journey {
    return ticket.#journey;
  }
}

export async function runTasks(system: System, options: RunOptions | Schedule): Promise<Run> {
  if (options instanceof Ticket) {
    const journey = Ticket.journeyOf(options);
    await journey.steer(system);
    return runOf(journey);
  }
  const given = checkObject("run's options", options, ["seed", "token", "maxSteps"]);
  const script = given.token === undefined ? undefined : decodeToken(given.token);
  const chooser = script
    ? replayChooser(script)
    : seededChooser(checkInteger("seed", given.seed ?? 0, -Number.MAX_SAFE_INTEGER));
  const journey = new Journey(chooser, {
    maxSteps: checkInteger("maxSteps", given.maxSteps ?? 1_000_000, 1),
    audit: "never",
    version: script?.version ?? 2,
    locates: script ? "intercepted" : "nobody",
  });
  await journey.steer(system);
  if (script) checkReplayed(journey, script, false);
  if (journey.divergence) throw journey.divergence;
  return runOf(journey);
}
