/** Parents and children: what a process leaves when it ends, and wait4(2). */
import { badArgument, cause, type Result } from "./base/failure.ts";
import type { Process } from "./process.ts";
import { type Op, sleep } from "./sched/op.ts";

export interface Ending {
  readonly pid: number;
  /** As C has it: the exit status times 256, or the number of the signal that killed it. */
  readonly status: number;
}

const NO_HANG = 1;
/** WUNTRACED, WCONTINUED and __WALL. No process here stops, and all are of one kind. */
const IDLE_OPTIONS = 2 | 8 | 0x40000000;
const INIT_PID = 1;

const noChild = cause(
  "ECHILD",
  "no-child",
  (which: string) => `the process has no ${which} left to wait for`,
);

/** Leaves a status for the parent of a process that has ended, and gives its children to init. */
export function bequeath(ended: Process, status: number): void {
  const { parent, children, pid } = ended;
  parent?.children.set(pid, { pid, status });
  const init = ended.kernel.processes.get(INIT_PID);
  for (const [childPid, ending] of children) {
    init?.children.set(childPid, ending);
    const child = ended.kernel.processes.get(childPid);
    if (child) child.parent = init;
  }
  children.clear();
}

/** Every process is in one group, so a `pid` of 0 means any child, as -1 does. */
export function* wait4(caller: Process, pid: number, options: number): Op<Result<Ending>> {
  if (options & ~(NO_HANG | IDLE_OPTIONS)) return badArgument("the options have unknown bits");
  const { children } = caller;
  const takesAny = pid === 0 || pid === -1;
  const which = takesAny ? "child" : `child ${pid}`;
  const hasChild = (): boolean => takesAny ? children.size > 0 : children.has(pid);
  const findEnding = (): Ending | undefined => {
    if (!takesAny) return children.get(pid);
    for (const ending of children.values()) if (ending) return ending;
  };

  while (hasChild()) {
    const ending = findEnding();
    if (ending !== undefined) {
      children.delete(ending.pid);
      return ending;
    }
    if (options & NO_HANG) return { pid: 0, status: 0 };
    const interruption = yield* sleep(caller.kernel, {
      step: "child:wait",
      ready: () => !hasChild() || findEnding() !== undefined,
      describe: () => `${takesAny ? "a child" : which} to end`,
    });
    if (interruption) return interruption;
  }
  return noChild(which);
}
