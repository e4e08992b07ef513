/**
 * What a run needs of the JavaScript runtime. This is the one file below userland/ that looks for
 * a host. It takes what it finds, and needs no permission.
 */
import type { Runtime } from "../../kernel/sched/director.ts";

/** As much of Node's `process` as is used here. Deno has it too; a browser has not. */
interface HostProcess {
  nextTick?(callback: () => void): void;
  readonly stderr?: { readonly isTTY?: boolean; write(text: string): unknown };
}

const host = (globalThis as { process?: HostProcess }).process;
const nextTick = host?.nextTick;
const now = performance.now.bind(performance);

function turn(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(0);
  });
}

/** A tick that a promise reaction asks for comes after all the reactions, and is far quicker. */
async function afterReactions(): Promise<void> {
  await undefined;
  await new Promise<void>((resolve) => nextTick!(resolve));
}

let runtime: Runtime = {
  adoptsCode: false,
  settle: nextTick ? afterReactions : turn,
  turn,
  enter: (_task, _scheduler, body) => body(),
  current: () => undefined,
  prepare: () => () => {},
};

export function currentRuntime(): Runtime {
  return runtime;
}

/** userland/testing/ brings a runtime on which ordinary code can be a task. */
export function useRuntime(better: Runtime): void {
  runtime = better;
}

/** The host's own clock, in milliseconds. */
export function hostTimeMs(): number {
  return now();
}

/** Writes over the last line of standard error, if that is a terminal. */
export function showOnTerminal(line: string): void {
  if (host?.stderr?.isTTY) host.stderr.write(`\r\x1b[K${line}`);
}
