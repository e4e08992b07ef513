/** A machine as users hold it. */
import { checkFunction, checkInteger, checkOneOf, show } from "../kernel/base/check.ts";
import type { DialectName } from "../kernel/base/dialect.ts";
import { EVENT_TYPES, type MachineEvent } from "../kernel/base/events.ts";
import { giveView } from "../kernel/base/view.ts";
import { type Measurement, startMeter } from "../kernel/hardware/meter.ts";
import type { MachineNode } from "../kernel/hardware/topology.ts";
import type { NodeStatistics } from "../numa/state.ts";
import { Builder, type MachineBuilder } from "./builder.ts";
import { type Run, type RunOptions, runTasks, type Schedule } from "./explore/run.ts";
import type { Process } from "./faces/process.ts";
import { processOf } from "./faces/process_face.ts";
import { cutPower, type PowerCut } from "./power.ts";
import type { Proc, System } from "./system.ts";
import { viewMachine } from "./views.ts";

/** The declared processes of a machine: for each name, the names of its maps. */
export type Declared = Record<string, string>;

/** A running Unix machine. Make one with `Machine.builder()`. */
export interface Machine<Processes extends Declared = Record<never, never>> {
  /** The Unix that it behaves as. */
  readonly dialect: DialectName;
  /** The size of a page, in bytes. */
  readonly pageSize: number;
  /** Its nodes, by ascending id. */
  readonly nodes: readonly MachineNode[];
  /** The simulated time. It starts at 0, and all work on any CPU adds to it. */
  readonly nowNs: number;
  /** Process 1, which runs as root. */
  readonly init: Process;

  /** A process that the builder declared. */
  process<Name extends keyof Processes & string>(name: Name): Process<Processes[Name]>;
  /** The live process with this pid. */
  process(pid: number): Process;

  /** Runs the spawned tasks to their ends. It rejects with a task's uncaught error, or a deadlock. */
  run(options?: RunOptions | Schedule): Promise<Run>;
  /**
   * Cuts the power, and brings the machine up again. Each `disk` mount is left in one of the states
   * that it may hold: number `state` of them, where 0 loses nothing, or by default the one that
   * loses most. Processes stay, without their descriptors, locks and mapped files.
   */
  cutPower(state?: number): PowerCut;
  /** Calls `listener` with each event of one type. Returns the function that stops that. */
  on<Type extends MachineEvent["type"]>(
    type: Type,
    listener: (event: Extract<MachineEvent, { type: Type }>) => void,
  ): () => void;
  /** Does some work, and estimates what it would cost with all CPUs running side by side. */
  measure(work: () => Promise<unknown>): Promise<Measurement>;
  /** Does some work, and estimates what it would cost with all CPUs running side by side. */
  measure(work: () => void): Measurement;
  /** Each node's memory and migration history. */
  nodeStatistics(): NodeStatistics[];
  /** Every call so far, as a log that `kernlet replay` accepts. Needs the builder's `record()`. */
  callLog(): string;
  /** Checks all the kernel's invariants, and throws an `AuditError` if one is broken. */
  audit(): void;
}

/**
 * Where machines come from.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { origin2000 } from "@kernlet/kernlet/numa";
 * import { assertEquals } from "@std/assert";
 *
 * const machine = Machine.builder()
 *   .topology(origin2000({ cpus: 8 }))
 *   .process("solver", { uid: 1000, cpu: 4, maps: { grid: { size: "32KiB" } } })
 *   .build();
 * const { memory, maps: { grid } } = machine.process("solver");
 * memory.touch(grid.start, grid.length);
 * assertEquals(memory.pageNodes(grid.start, grid.length), [2, 2]);
 * ```
 */
export const Machine: {
  /** Starts a description. Left as it is, it builds an IRIX machine of one node, 4 CPUs and 64 GiB. */
  builder(): MachineBuilder;
} = {
  builder: () =>
    new Builder((system, declared) =>
      new BuiltMachine(system, declared)
    ) as unknown as MachineBuilder,
};

class BuiltMachine {
  readonly #system: System;
  readonly #declared: ReadonlyMap<string, Proc>;
  readonly dialect: DialectName;
  readonly pageSize: number;
  readonly nodes: readonly MachineNode[];

  constructor(system: System, declared: ReadonlyMap<string, Proc>) {
    this.#system = system;
    this.#declared = declared;
    this.dialect = system.kernel.dialect.name;
    this.pageSize = system.kernel.pageSize;
    this.nodes = system.kernel.topology.nodes;
  }

  static {
    giveView(this, (machine) => viewMachine(machine.#system));
  }

  get nowNs(): number {
    return this.#system.kernel.nowNs;
  }

  get init(): Process {
    return processOf(this.#system.init);
  }

  process(which: string | number): Process {
    const proc = typeof which === "number" ? this.#system.proc(which) : this.#declared.get(which);
    if (proc) return processOf(proc);
    const known = typeof which === "number"
      ? "no live process has that pid"
      : `the builder declared ${[...this.#declared.keys()].join(", ") || "none"}`;
    throw new RangeError(`Cannot find process ${show(which)}: ${known}`);
  }

  run(options: RunOptions | Schedule = {}): Promise<Run> {
    return runTasks(this.#system, options);
  }

  cutPower(state?: number): PowerCut {
    const { scheduler, reduced } = this.#system;
    if (scheduler.running || reduced) {
      const when = reduced ? "by hand in a reduced search" : "while tasks run";
      throw new TypeError(`Cannot cut the power ${when}: use explore's inject: ["power-cut"]`);
    }
    const choose = (states: bigint): bigint => {
      if (state === undefined) return states - 1n;
      const last = Math.min(Number(states - 1n), Number.MAX_SAFE_INTEGER);
      return BigInt(checkInteger("the state", state, 0, last));
    };
    return cutPower(this.#system, choose).cut;
  }

  on(type: MachineEvent["type"], listener: (event: MachineEvent) => void): () => void {
    return this.#system.kernel.events.listen(
      checkOneOf("the event type", type, EVENT_TYPES),
      checkFunction("the listener", listener),
    );
  }

  measure(work: () => unknown): Measurement | Promise<Measurement> {
    const read = startMeter(this.#system.kernel),
      result = checkFunction("the work to measure", work)();
    return result instanceof Promise ? result.then(read) : read();
  }

  nodeStatistics(): NodeStatistics[] {
    return this.#system.numa.statistics();
  }

  callLog(): string {
    const { recorder } = this.#system;
    if (recorder === undefined) {
      throw new TypeError("Cannot give the call log: the machine was built without record()");
    }
    return recorder.text();
  }

  audit(): void {
    this.#system.audit();
  }
}
