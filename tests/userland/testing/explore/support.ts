// Searches of ordinary code. The forwarders must be in place before any test takes a function.
import "@kernlet/kernlet/register";
import { assertEquals } from "@std/assert";
import {
  type Exploration,
  explore,
  type ExploreOptions,
  Machine,
  type Process,
  type Run,
  type Schedule,
} from "@kernlet/kernlet";
import { intercept } from "@kernlet/kernlet/testing";

export const builder = Machine.builder()
  .dialect("linux")
  .mount("/data", { disk: true })
  .process("app", { uid: 0 })
  .process("other", { uid: 0 });

export interface Stage {
  machine: ReturnType<typeof builder.build>;
  app: Process;
  other: Process;
  run(): Promise<Run>;
}

/** A scenario on a machine whose /data is intercepted. */
export function staged<T>(play: (stage: Stage) => Promise<T>) {
  return async (schedule: Schedule) => {
    const machine = builder.build();
    using _ = intercept(machine.init, { under: "/data" });
    const [app, other] = [machine.process("app"), machine.process("other")];
    return await play({ machine, app, other, run: () => machine.run(schedule) });
  };
}

/** The sorted outcomes of a search that must have left nothing out. */
export function valuesOf<T>(found: Exploration<T>) {
  assertEquals([found.finished, found.bound], [true, null], String(found));
  return found.outcomes.map(({ value }) => value).sort();
}

export async function outcomes<T>(play: (stage: Stage) => Promise<T>, options?: ExploreOptions) {
  return valuesOf(await explore(staged(play), { preemptions: Infinity, ...options }));
}

/** What one task returns, in every schedule. */
export function resultsOf<T>(body: () => T | Promise<T>, options?: ExploreOptions) {
  return outcomes(async ({ app, run }) => {
    const task = app.spawn("task", body);
    await run();
    return task.result;
  }, options);
}
