/** Staging a race by hand: one call, run from step to step by a plain script. */
import { checkOneOf } from "../../kernel/base/check.ts";
import {
  Actor,
  advance,
  DeadlockError,
  type Op,
  type Step,
  STEPS,
  unwind,
} from "../../kernel/sched/op.ts";
import { giveView } from "../../kernel/base/view.ts";
import { type Call, describeCall } from "../calls/call.ts";
import type { Finish, Port } from "./face.ts";
import { operation } from "../calls/gate.ts";
import type { PausedCall } from "./process.ts";
import type { Proc } from "../system.ts";

/** What a staged call returns to the function that starts it. It is not for awaiting. */
const NEVER = new Promise<never>(() => {});

export class StagedCall<Result> implements PausedCall<Result> {
  readonly #caller: Proc;
  readonly #actor: Actor;
  readonly #text: string;
  readonly #finish: (result: unknown) => unknown;
  #op: Op<unknown> | undefined;
  step: Step;

  constructor(caller: Proc, step: Step, start: (port: Port) => unknown) {
    const sent: [Call, unknown[], Finish][] = [];
    const port: Port = { caller, errno: 0, send: (...request) => sent.push(request) && NEVER };
    if (start(port) !== NEVER || sent.length !== 1) {
      throw new TypeError(
        "Cannot pause: the function must make one call through its argument and return that, without async or await",
      );
    }
    const [[call, args, finish]] = sent;
    this.#caller = caller;
    this.#text = describeCall(call, args);
    this.#actor = new Actor(`the paused ${call.name} of pid ${caller.pid}`, true);
    this.#finish = (result) => finish(port, call, args, result);
    this.#op = operation(caller, call, args);
    this.step = step;
    try {
      this.continueTo(step);
    } catch (error) {
      // Nobody will have this call to resume.
      if (this.#op) unwind(caller.kernel, this.#actor, this.#op);
      throw error;
    }
  }

  static {
    giveView(this, (call) => `${call.#text}, ${call.#op ? `paused at ${call.step}` : "returned"}`);
  }

  continueTo(step: Step): void {
    const passed = new Set<Step>();
    this.#run(checkOneOf("the step", step, STEPS), passed);
    if (this.#op !== undefined) return;
    throw new RangeError(
      `Cannot pause at ${step}: ${this.#text} returned without reaching it; it passed ${
        [...passed].join(", ") || "no step"
      }`,
    );
  }

  resume(): Result {
    return this.#run(undefined, new Set()) as Result;
  }

  /** A call that cannot go on yet stays paused, so that it can be resumed once it can. */
  #run(stop: Step | undefined, passed: Set<Step>): unknown {
    const op = this.#op, actor = this.#actor, { kernel, system } = this.#caller;
    if (op === undefined) {
      throw new TypeError(`Cannot resume ${this.#text}: it has returned already`);
    }
    system.recorder?.spoil("a call was paused");
    try {
      while (actor.awake) {
        this.#op = undefined;
        const next = advance(kernel, actor, op);
        if (next.done) return this.#finish(next.value);
        this.#op = op;
        passed.add(this.step = next.value.step);
        if (this.step === stop) return;
      }
      throw new DeadlockError(
        `Cannot go on with ${this.#text}: it waits for ${actor.wait?.describe?.()}`,
      );
    } finally {
      kernel.events.deliver();
    }
  }
}
