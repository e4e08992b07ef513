/** Puts a process's faces together, over the port of a script, a task or a staged call. */
import { checkFunction, checkString, show } from "../../kernel/base/check.ts";
import { giveView } from "../../kernel/base/view.ts";
import type { Step } from "../../kernel/sched/op.ts";
import { Task as KernelTask } from "../../kernel/sched/task.ts";
import { FS_CALLS } from "../calls/fs.ts";
import { MEMORY_CALLS } from "../calls/memory.ts";
import { NUMA_CALLS } from "../calls/numa.ts";
import { PROCESS_CALLS } from "../calls/process.ts";
import { Proc } from "../system.ts";
import { viewProcess } from "../views.ts";
import { DirectPort, Face, faceClass, type Port, throwOnFailure, typedMethods } from "./face.ts";
import { LIBC_METHODS } from "./libc_methods.ts";
import type { AsyncProcess, PausedCall, Process, Task } from "./process.ts";
import { StagedCall } from "./stage.ts";
import { TaskPort } from "./task_port.ts";

const FsFace = faceClass(typedMethods(FS_CALLS));
const MemoryFace = faceClass(typedMethods(MEMORY_CALLS));
const NumaFace = faceClass(typedMethods(NUMA_CALLS));
const LibcFace = faceClass(LIBC_METHODS);

/** What `Process` and `AsyncProcess` have in common. The process's own calls are added below. */
class ProcessFace extends Face {
  readonly pid: number;
  readonly fs: unknown;
  readonly memory: unknown;
  readonly numa: unknown;
  readonly libc: unknown;

  constructor(port: Port) {
    super(port);
    this.pid = port.caller.pid;
    this.fs = new FsFace(port);
    this.memory = new MemoryFace(port);
    this.numa = new NumaFace(port);
    this.libc = new LibcFace(port);
  }

  get maps(): Proc["maps"] {
    return Face.portOf(this).caller.maps;
  }

  get cpu(): number {
    return Face.portOf(this).caller.cpu.id;
  }

  get node(): number {
    const { kernel, cpu } = Face.portOf(this).caller;
    return kernel.topology.nodes[cpu.node].id;
  }

  get alive(): boolean {
    return Face.portOf(this).caller.alive;
  }
}

giveView(ProcessFace, (face) => viewProcess(Face.portOf(face).caller));
Object.assign(
  ProcessFace.prototype,
  typedMethods(
    PROCESS_CALLS,
    (port, call, args, result) =>
      result instanceof Proc ? processOf(result) : throwOnFailure(port, call, args, result),
  ),
);

function asyncFace(port: Port): AsyncProcess {
  return new ProcessFace(port) as unknown as AsyncProcess;
}

class ScriptFace extends ProcessFace {
  spawn<Result>(
    name: string,
    body: (process: AsyncProcess) => Result | PromiseLike<Result>,
  ): Task<Result> {
    const { caller } = Face.portOf(this);
    checkString("spawn's name", name);
    checkFunction("spawn's body", body);
    const { scheduler } = caller.system;
    if (scheduler.running) scheduler.intrude();
    const task: KernelTask = new KernelTask(name, caller, async () => {
      const port = new TaskPort(caller, task);
      const result = await body(asyncFace(port));
      port.checkAwaited();
      return result;
    });
    scheduler.spawn(task);
    return new TaskHandle(task);
  }

  pauseAt<Result>(
    step: Step,
    start: (process: AsyncProcess) => Promise<Result>,
  ): PausedCall<Result> {
    return new StagedCall(
      Face.portOf(this).caller,
      step,
      (port) => checkFunction("pauseAt's call", start)(asyncFace(port)),
    );
  }
}

class TaskHandle<Result> implements Task<Result> {
  readonly #task: KernelTask;

  constructor(task: KernelTask) {
    this.#task = task;
  }

  static {
    giveView(this, (handle) => {
      const { name, state, result } = handle.#task;
      if (result) return `${name}: returned ${show(result.value)}`;
      return `${name}: ${state === "killed" ? "ended by an injection" : "not finished"}`;
    });
  }

  get result(): Result {
    const task = this.#task;
    if (task.result || task.state === "killed") return task.result?.value as Result;
    throw new TypeError(
      `Cannot read the result: ${task.name} has not finished; await machine.run() first`,
    );
  }
}

export function processOf(proc: Proc): Process {
  return (proc.face ??= new ScriptFace(new DirectPort(proc))) as Process;
}

/** The kernel's side of a process, for the parts of kernlet that are built on a machine. */
export function procOf(process: Process): Proc {
  return Face.portOf(process).caller;
}
