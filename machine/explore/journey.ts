/** One schedule: a chooser, and the record of all the runs that it has steered. */
import { auditKernel } from "../../kernel/memory/audit.ts";
import type { Choice, Director } from "../../kernel/sched/director.ts";
import type { DivergenceError, Wait } from "../../kernel/sched/op.ts";
import type { Strand, Task } from "../../kernel/sched/task.ts";
import { isCallJob } from "../faces/task_port.ts";
import { describeCut } from "../power.ts";
import type { System } from "../system.ts";
import { type Chooser, isRecorded, plainest } from "./choosers.ts";
import type { Injection } from "./injection.ts";
import { userLocation } from "./location.ts";
import { currentRuntime } from "./runtime.ts";
import { Saboteur, type Victim } from "./saboteur.ts";
import { Timeline } from "./timeline.ts";
import type { Script } from "./token.ts";
import { Tracker } from "./tracker.ts";

export interface Settings {
  readonly maxSteps: number;
  readonly audit: "step" | "end" | "never";
  readonly version: 1 | 2;
  /** Whose calls are given the user's file and line, which costs more than most calls do. */
  readonly locates: "nobody" | "intercepted" | "all";
}

export class Journey implements Director, Victim {
  readonly maxSteps: number;
  /** The strand of each step. */
  readonly steps: number[] = [];
  /** Those steps at which there was a choice. */
  readonly choices: number[] = [];
  readonly saboteur: Saboteur | undefined;
  runs = 0;
  check = 0;
  /** Ordinary code has made a call. */
  intercepted = false;
  divergence: DivergenceError | undefined;
  /** The machine of the present run. */
  system!: System;

  readonly #timeline = new Timeline();
  readonly #tracker: Tracker | undefined;
  readonly #locations: WeakMap<Strand, string | undefined> | undefined;
  readonly #tasks: Task[] = [];
  /** The strand that last ran. */
  #latest: Strand | undefined;

  constructor(readonly chooser: Chooser, readonly settings: Settings) {
    this.maxSteps = settings.maxSteps;
    if (chooser.injects.most > 0) this.saboteur = new Saboteur(chooser, this);
    const mayBeCut = chooser.injects.kinds.includes("power-cut");
    if (chooser.touched) this.#tracker = new Tracker(chooser.touched, mayBeCut);
    if (settings.locates !== "nobody") this.#locations = new WeakMap();
  }

  get script(): Script {
    return {
      version: this.settings.version,
      choices: this.choices,
      strikes: this.saboteur?.strikes ?? [],
      check: this.intercepted ? (this.check % 36 ** 4).toString(36) : undefined,
    };
  }

  get injected(): readonly Injection[] {
    return this.saboteur?.injected ?? [];
  }

  timeline(failed: boolean): string {
    const cuts = this.injected.flatMap(({ disk }) => disk ? [describeCut(disk)] : []);
    return [this.#timeline.write(failed || this.intercepted), ...cuts].join("\n");
  }

  async steer(system: System): Promise<void> {
    const { kernel, scheduler } = this.system = system;
    if (scheduler.running) throw new TypeError("Cannot run the tasks: they are running already");
    this.runs++;
    this.#tracker?.beginRun();
    this.saboteur?.progressed();
    kernel.replaysK1 = this.settings.version === 1;
    system.reduced ||= this.#tracker?.mayBeCut === false;
    const { tasks } = scheduler;
    try {
      await scheduler.run(this, currentRuntime());
    } finally {
      this.#tasks.push(...tasks);
      kernel.replaysK1 = false;
      kernel.mishaps = undefined;
      this.#tracker?.endStep();
    }
    kernel.events.deliver();
    if (this.divergence) throw this.divergence;
    if (this.settings.audit !== "never") system.audit();
  }

  /**
   * Called once the scenario has made its checks. Ended code that was asleep in a timer is woken, to
   * unwind and free the program's own locks, and no task's code has any effect from now on.
   */
  async close(): Promise<void> {
    for (const task of this.#tasks) if (!task.ended) task.state = "abandoned";
    for (;;) {
      const leftovers = this.#tasks.flatMap((task) => task.leftovers.splice(0));
      if (leftovers.length === 0) return;
      for (const wake of leftovers) wake();
      await currentRuntime().settle();
    }
  }

  diverge(error: DivergenceError): void {
    this.divergence ??= error;
  }

  locationOf(strand: Strand): string | undefined {
    return this.#locations?.get(strand);
  }

  note(strand: Strand | undefined, text: () => string): void {
    const { nowNs: timeNs, events } = this.system.kernel;
    const task = strand?.task.label ?? "";
    this.#timeline.add(timeNs, task, text, strand && this.locationOf(strand));
    if (events.step) events.post({ type: "step", timeNs, task, text: text() });
  }

  beforeChoice({ runnable }: Choice): void {
    if (this.saboteur === undefined) return;
    const calls = runnable.filter((strand) => strand.job.kind === "call" && !strand.begun);
    if (calls.length > 0) this.saboteur.offerCut(calls.length === 1 ? calls[0] : undefined);
  }

  choose(choice: Choice): Strand {
    const strand = this.divergence ? plainest(choice) : this.chooser.strand(choice, this);
    this.steps.push(strand.id);
    if (isRecorded(choice, this.settings.version)) this.choices.push(strand.id);
    this.#tracker?.beginStep();
    return strand;
  }

  submitted(strand: Strand): void {
    const { job } = strand;
    const intercepted = isCallJob(job) && job.intercepted;
    if (intercepted) {
      this.intercepted = true;
      this.check = hashOf(this.check + strand.task.index, job.call.name);
    }
    if (this.#locations && (this.settings.locates === "all" || this.intercepted)) {
      // The later calls of a compound have no frame of the user's, and take the first one's.
      const previous = this.#latest?.task === strand.task ? this.#latest : undefined;
      this.#locations.set(strand, userLocation() ?? (previous && this.locationOf(previous)));
    }
  }

  beforeCall(strand: Strand): void {
    if (this.divergence) return;
    this.saboteur?.offerCut(strand);
    if (!strand.task.ended) this.saboteur?.offerKill(strand);
  }

  advancing(strand: Strand): void {
    this.#latest = strand;
    this.#tracker?.advancing(strand);
    if (this.saboteur === undefined || !isCallJob(strand.job) || this.divergence) return;
    this.saboteur.strand = strand;
    this.system.kernel.mishaps = this.saboteur;
  }

  advanced(strand: Strand, wait: Wait | undefined, text: () => string): void {
    const { kernel } = this.system;
    if (strand.job.kind !== "start") {
      this.note(strand, text);
      this.saboteur?.progressed();
    }
    this.#tracker?.advanced(strand, wait);
    if (kernel.mishaps && wait?.interruptible) this.saboteur!.offerSignal(strand);
    kernel.mishaps = undefined;
  }

  disturbed(): void {
    this.#tracker?.touchAll();
    this.saboteur?.progressed();
  }

  afterStep(): void {
    this.#tracker?.endStep();
    // Ordinary code is let finish: if a cold cache was the cause, the next run finds it warm.
    if (this.divergence && !this.intercepted) throw this.divergence;
    const audited = this.chooser.retraces?.();
    if (this.settings.audit === "step" && !audited) auditKernel(this.system.kernel);
  }

  atEnd(): void {
    const wasCut = this.system.scheduler.tasks.some((task) => task.state === "killed") &&
      this.injected.at(-1)?.kind === "power-cut";
    if (!wasCut && !this.divergence) this.saboteur?.offerCut();
  }
}

function hashOf(hash: number, text: string): number {
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash >>> 2;
}
