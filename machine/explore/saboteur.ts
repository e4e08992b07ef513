/** Offers a run's chooser each opportunity for an injection, and carries out those that it takes. */
import type { ErrorCode } from "../../kernel/base/errno.ts";
import type { Failure } from "../../kernel/base/failure.ts";
import type { Mishaps, Site } from "../../kernel/sched/mishaps.ts";
import type { Strand } from "../../kernel/sched/task.ts";
import { killed } from "../lifecycle.ts";
import { cutPower, type PowerCut } from "../power.ts";
import type { Proc, System } from "../system.ts";
import type { Chooser, Course } from "./choosers.ts";
import { ERRORS_AT, injectedFailure, type Injection, type InjectionKind } from "./injection.ts";
import { NO_TASK, type Strike } from "./token.ts";

/** What a saboteur needs of its run. */
export interface Victim extends Course {
  readonly system: System;
  locationOf(strand: Strand): string | undefined;
  /** Adds a line to the timeline. */
  note(strand: Strand | undefined, text: () => string): void;
  disturbed(): void;
}

export class Saboteur implements Mishaps {
  readonly strikes: Strike[] = [];
  readonly injected: Injection[] = [];
  /** For each strike that is a power cut, the states that lose one thing fewer than its own. */
  readonly simpler = new Map<Strike, () => bigint[]>();
  /** The call that is in the kernel. */
  strand!: Strand;
  /** By task: its opportunities so far, whatever kinds were asked for. */
  readonly #ordinals = new Map<number, number>();
  /** A power cut has been offered, and no call has moved since. */
  #cutOffered = false;

  constructor(readonly chooser: Chooser, readonly victim: Victim) {}

  /** Something has happened that a power cut could tell. */
  progressed(): void {
    this.#cutOffered = false;
  }

  /** `before` is the call that is about to be made, if it is known which. */
  offerCut(before?: Strand): void {
    if (this.#cutOffered) return;
    this.#cutOffered = true;
    const strike = this.#offer(NO_TASK, ["power-cut"]);
    if (strike === undefined) return;

    const { system } = this.victim;
    for (const task of system.scheduler.tasks) system.scheduler.end(task, "killed");
    const { cut, state, simpler } = cutPower(
      system,
      (count) => this.chooser.state(count, this.victim),
    );
    const whole = { ...strike, state };
    this.simpler.set(whole, simpler);
    this.#record(whole, before, cut);
    this.victim.disturbed();
    const when = before ? ` before ${before.job.describe()}` : "";
    this.victim.note(before, () => `the power is cut${when}`);
  }

  offerKill(strand: Strand): void {
    const { system } = this.victim;
    const process = strand.task.process as Proc;
    if (process === system.init || !process.alive) return;
    const strike = this.#offer(strand.task.index, ["kill"]);
    if (strike === undefined) return;

    this.#record(strike, strand);
    this.victim.disturbed();
    const { scheduler } = system;
    for (const task of scheduler.tasks) if (task.process === process) scheduler.end(task, "killed");
    const describe = (): string => `process ${process.pid} is killed at ${strand.job.describe()}`;
    const op = killed(process);
    scheduler.complete(strand.task, { kind: "sync", op, describe, finish: () => describe });
  }

  /** A call has just gone to sleep where a signal can wake it. */
  offerSignal(strand: Strand): void {
    const strike = this.#offer(strand.task.index, ["EINTR"]);
    if (strike === undefined) return;
    this.#recordInCall(strike, "a signal is injected");
    strand.signal();
  }

  at(site: Site): Failure | undefined {
    const strike = this.#offer(this.strand.task.index, ERRORS_AT[site]);
    if (strike === undefined) return undefined;
    this.#recordInCall(strike, `${strike.kind} is injected`);
    return injectedFailure(strike.kind as ErrorCode);
  }

  shorten(count: number): number {
    const strike = count > 1 ? this.#offer(this.strand.task.index, ["short-write"]) : undefined;
    if (strike === undefined) return count;
    const written = Math.floor(count / 2);
    this.#recordInCall(strike, `a short write is injected: ${written} of ${count} bytes`);
    return written;
  }

  #offer(task: number, possible: readonly InjectionKind[]): Strike | undefined {
    const { kinds: wanted, most } = this.chooser.injects;
    if (this.strikes.length >= most) return undefined;
    const ordinal = this.#ordinals.get(task) ?? 0;
    this.#ordinals.set(task, ordinal + 1);
    const kinds = possible.filter((kind) => wanted.includes(kind));
    if (kinds.length === 0) return undefined;
    const kind = this.chooser.injection({ task, ordinal, kinds }, this.victim);
    return kind && { kind, task, ordinal, state: 0n };
  }

  #recordInCall(strike: Strike, text: string): void {
    this.#record(strike, this.strand);
    this.victim.note(this.strand, () => text);
  }

  #record(strike: Strike, strand: Strand | undefined, disk?: PowerCut): void {
    const location = strand && this.victim.locationOf(strand);
    this.strikes.push(strike);
    this.injected.push({
      kind: strike.kind,
      task: strand?.task.label ?? null,
      call: strand?.job.describe() ?? null,
      ...location === undefined ? {} : { location },
      ...disk === undefined ? {} : { disk },
    });
  }
}
