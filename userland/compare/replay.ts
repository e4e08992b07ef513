/**
 * One trace under one policy, on a machine of its own. The program is a share group with the whole
 * user segment mapped, and each access is the kernel's own reference or fault.
 */
import { HIT, MUST_FAULT, reference } from "../../kernel/memory/access.ts";
import { type Dialect, DIALECTS } from "../../kernel/base/dialect.ts";
import { Failure, type Result } from "../../kernel/base/failure.ts";
import { fault } from "../../kernel/memory/fault.ts";
import { map } from "../../kernel/memory/mmap.ts";
import type { Load } from "../../kernel/hardware/estimate.ts";
import { loadsSince, type Measurement, startMeter } from "../../kernel/hardware/meter.ts";
import { MAP_FIXED, MAP_PRIVATE, PROT_READ, PROT_WRITE } from "../../kernel/memory/mman.ts";
import { type Op, runToEnd, settle } from "../../kernel/sched/op.ts";
import { runOn } from "../../kernel/process.ts";
import { ADDRESS_TOP, LOAD, type Tape, type Thread } from "./traces/tape.ts";
import { sproc } from "../../machine/lifecycle.ts";
import { PR_SALL } from "../../machine/share.ts";
import { type Hardware, type Proc, System } from "../../machine/system.ts";
import { History } from "./history.ts";
import { Ledger } from "./ledger.ts";
import { type Candidate, FIRST_TOUCH } from "./policies.ts";

/**
 * Linux, with IRIX's threads and policy modules. A trace does not say which pages are a file's, so
 * a read places a page too. The user segment is wide enough for a trace from any architecture.
 */
export const REPLAY_DIALECT: Dialect = {
  ...DIALECTS.linux,
  families: ["mempolicy", "share-groups", "mlds"],
  zeroPage: false,
  userTop: ADDRESS_TOP,
};

export class Replay {
  readonly system: System;
  readonly ledger: Ledger;
  readonly history: History = new History((page) => this.nodeOf(page));
  /** Measures the whole run. */
  readonly whole: () => Measurement;
  /** The work until a second thread appeared. Nothing can overlap it, so it is kept apart. */
  opening: readonly Load[] | undefined;
  // By the thread's index on the tape.
  readonly misses: number[] = [];
  readonly remoteMisses: number[] = [];
  /** Why the program could not go on, once it has run out of memory. */
  failure: string | undefined;

  /** By the thread's index on the tape. */
  readonly #procs: (Proc | undefined)[] = [];
  /** Whether the ledger is told of local misses. Only first touch's are ever looked at. */
  #notesLocal = false;
  #started = 0;
  #references = 0;

  constructor(
    hardware: Hardware,
    readonly candidate: Candidate,
    readonly cpuOf: (thread: Thread) => number,
  ) {
    this.system = new System(hardware);
    const { init, numa, kernel } = this.system;
    this.ledger = new Ledger(kernel.pageSize, kernel.pageSize / kernel.costs.lineSize);
    init.policy = candidate.make(numa);
    this.#must(map(init, 0, ADDRESS_TOP, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_FIXED));
    this.whole = startMeter(kernel);
  }

  play(tape: Tape): void {
    const { history } = this;
    for (let at = 0; at < tape.count && this.failure === undefined;) {
      const end = Math.min(tape.count, at + history.due - this.#references);
      this.#playPart(tape, at, end);
      this.#references += end - at;
      if (this.#references === history.due) history.look(this.#references);
      at = end;
    }
  }

  #playPart({ addresses, kinds, makers, threads }: Tape, at: number, end: number): void {
    const procs = this.#procs;
    const { ledger, misses, remoteMisses, system: { kernel } } = this;
    for (; at < end; at++) {
      const maker = makers[at];
      const proc = procs[maker] ?? this.#start(threads[maker]);
      const address = addresses[at];
      const write = kinds[at] > LOAD;
      const { faults } = kernel;
      let home = reference(proc, address, write);
      // A new page is in no cache, so a first touch never ends here.
      if (home === HIT) continue;
      const page = kernel.pageOf(address);
      if (home === MUST_FAULT) {
        const failure = runToEnd(kernel, kernel.script, fault(proc, page, write));
        if (failure) return void (this.failure = failure.explain());
        home = reference(proc, address, write);
      }
      if (kernel.faults !== faults && ledger.touched(page, threads[maker].id)) {
        this.history.placed(page);
      }
      if (home === HIT) continue;
      misses[maker]++;
      if (home !== proc.cpu.node) {
        remoteMisses[maker]++;
        ledger.missedRemotely(page, proc.cpu.node);
      } else if (this.#notesLocal) ledger.missedLocally(page);
    }
  }

  #start(thread: Thread): Proc {
    const { init, kernel } = this.system;
    if (++this.#started === 2) {
      this.opening = loadsSince(kernel);
      this.#notesLocal = this.candidate.name === FIRST_TOUCH;
    }
    const proc = this.#must(settle(sproc(init, PR_SALL)));
    runOn(proc, this.cpuOf(thread));
    this.misses[thread.index] = 0;
    this.remoteMisses[thread.index] = 0;
    return this.#procs[thread.index] = proc;
  }

  /** Runs an operation that nothing in a new machine can refuse. */
  #must<T>(op: Op<Result<T>>): T {
    const { kernel } = this.system;
    const result = runToEnd(kernel, kernel.script, op);
    if (result instanceof Failure) throw new Error(`Cannot set up a replay: ${result.explain()}`);
    return result;
  }

  nodeOf(page: number): number | null {
    const { kernel, init } = this.system;
    return kernel.nodeIdOf(init.space.frameAt(page));
  }
}
