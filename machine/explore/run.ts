/** One run of a machine's tasks, under a seed, a token, or a search's schedule. */
import { checkInteger, checkObject } from "../../kernel/base/check.ts";
import { table, withView } from "../../kernel/base/view.ts";
import { auditKernel } from "../../kernel/memory/audit.ts";
import type { Chooser, Moment } from "../../kernel/sched/scheduler.ts";
import type { System } from "../system.ts";
import { replayChooser, seededChooser, tokenMismatch } from "./strategies.ts";
import { decodeToken, encodeToken, isK1 } from "./token.ts";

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
}

const TIMELINE_ROWS_MAX = 2000;

const viewed = withView<Run>((run) => `${run.timeline}\ntoken: ${run.token}`);

/** A chooser, and the record of all the runs that it has steered. */
export class Journey {
  readonly choices: number[] = [];
  readonly moments: Moment[] = [];
  runs = 0;

  constructor(
    readonly chooser: Chooser,
    readonly maxSteps: number,
    readonly audit: "step" | "end" | "never",
    readonly k1: boolean,
  ) {}

  get token(): string {
    return encodeToken(this.choices, this.k1);
  }

  get timeline(): string {
    const shown = this.moments.slice(-TIMELINE_ROWS_MAX),
      omitted = this.moments.length - shown.length;
    const rows = shown.map(({ timeNs, task, text }) => [(timeNs / 1000).toFixed(1), task, text()]);
    return (omitted > 0 ? `(${omitted} earlier steps)\n` : "") +
      table([["µs", "task", "step"], ...rows]);
  }

  /** What users get. The timeline is written only if they read it. */
  get run(): Run {
    const timeline = (): string => this.timeline;
    return viewed({
      token: this.token,
      get timeline(): string {
        return timeline();
      },
    });
  }

  async steer(system: System): Promise<void> {
    const choose: Chooser = (choice) => {
      const task = this.chooser(choice);
      this.choices.push(task);
      return task;
    };
    this.runs++;
    system.kernel.replaysK1 = this.k1;
    await system.scheduler.run(
      choose,
      this.moments,
      this.maxSteps,
      this.audit === "step" ? () => auditKernel(system.kernel) : undefined,
    ).finally(() => system.kernel.replaysK1 = false);
    if (this.audit !== "never") system.audit();
  }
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
    return journey.run;
  }
  const { seed = 0, token, maxSteps = 1_000_000 } = checkObject("run's options", options, [
    "seed",
    "token",
    "maxSteps",
  ]);
  const choices = token === undefined ? undefined : decodeToken(token);
  const chooser = choices
    ? replayChooser(choices)
    : seededChooser(checkInteger("seed", seed, -Number.MAX_SAFE_INTEGER));
  const journey = new Journey(chooser, checkInteger("maxSteps", maxSteps, 1), "never", isK1(token));
  await journey.steer(system);
  if (choices && choices.length !== journey.choices.length) throw tokenMismatch();
  return journey.run;
}
