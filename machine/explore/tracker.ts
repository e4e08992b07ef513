/** Gathers the footprint of each step of a run, for a reduced search. */
import type { Wait } from "../../kernel/sched/op.ts";
import type { Strand } from "../../kernel/sched/task.ts";
import { type CallJob, isCallJob } from "../faces/task_port.ts";
import { Footprint } from "./footprint.ts";
import { markTouches } from "./touches.ts";

export class Tracker {
  #step: Footprint | undefined;
  /** A call holds what it has found, so each of its steps may touch all that the earlier ones did. */
  readonly #held = new WeakMap<Strand, Footprint>();
  #runIsNew = true;

  constructor(readonly report: (footprint: Footprint) => void, readonly mayBeCut: boolean) {}

  /** The scenario may have done anything between two runs. */
  beginRun(): void {
    if (!this.#runIsNew) this.touchAll();
    this.#runIsNew = false;
  }

  beginStep(): void {
    this.#step = new Footprint();
  }

  endStep(): void {
    if (this.#step) this.report(this.#step);
    this.#step = undefined;
  }

  /** Outside a step, this counts against the latest one. */
  touchAll(): void {
    const footprint = this.#step ?? new Footprint();
    footprint.touchAll();
    if (footprint !== this.#step) this.report(footprint);
  }

  advancing(strand: Strand): void {
    const { job } = strand;
    // A timer moves the clock, which all code can read.
    if (job.kind === "timer") this.touchAll();
    if (isCallJob(job)) this.#step?.add(this.#look(strand, job));
  }

  advanced(strand: Strand, wait: Wait | undefined): void {
    const { job, task } = strand;
    if (wait === undefined) this.#step?.touch(`task ${task.index}`, "write");
    else if (isCallJob(job)) this.#look(strand, job);
  }

  #look(strand: Strand, job: CallJob): Footprint {
    const footprint = this.#held.get(strand) ?? new Footprint();
    this.#held.set(strand, footprint);
    markTouches(job, footprint, this.mayBeCut);
    return footprint;
  }
}
