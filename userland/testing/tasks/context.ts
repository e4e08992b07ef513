/** Whose code is running. All that a task's function starts, however indirectly, is that task's. */
import { AsyncLocalStorage } from "node:async_hooks";
import { Random } from "../../../kernel/base/random.ts";
import type { Scheduler } from "../../../kernel/sched/scheduler.ts";
import type { Task } from "../../../kernel/sched/task.ts";

export interface Context {
  readonly task: Task;
  readonly scheduler: Scheduler;
  /** The same in every schedule, and different for each of a machine's tasks. */
  readonly random: Random;
}

const storage = new AsyncLocalStorage<Context>();

export function enterTask(task: Task, scheduler: Scheduler, body: () => void): void {
  storage.run({ task, scheduler, random: new Random(task.serial) }, body);
}

/** A task that was ended stays one for good, so that what is left of its code can do no harm. */
export function runningContext(): Context | undefined {
  const context = storage.getStore();
  return context?.task.ended || context?.scheduler.runs(context.task) ? context : undefined;
}
