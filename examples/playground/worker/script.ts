/** Runs a user's script. Its types are stripped in place, so every line keeps its number. */
import { inspect } from "node-inspect-extracted";
import { transform } from "sucrase";
import type { ScriptJob } from "../protocol.ts";
import { trackWork } from "./idle.ts";
import { watchMachines } from "./machines.ts";
import { SCOPE } from "./modules.ts";
import { send } from "./send.ts";

/** Stack traces name the script as a file in this folder, and so do a run's timelines. */
const FOLDER = "file:///playground/";
const FRAME = new RegExp(`${FOLDER}[^:\\s]+:(\\d+):\\d+`);
const FRAMES_MAX = 100;

type Compiled = (...scope: unknown[]) => Promise<void>;

function compile({ file, source }: ScriptJob): Compiled {
  const { code } = transform(source.replace(/^#!/, "//"), {
    transforms: ["typescript", "imports"],
    disableESTransforms: true,
  });
  const parameters = Object.keys(SCOPE).join();
  // Two functions, so that the script may declare one of the parameters' names for itself.
  const wrapped = `(${parameters}) => (async () => {${code}\n})()`;
  return (0, eval)(`${wrapped}\n//# sourceURL=${FOLDER}${file}`);
}

function lineOf(error: unknown): number | undefined {
  if (!(error instanceof Error)) return undefined;
  const { loc } = error as { loc?: { line: number } };
  const frame = FRAME.exec(error.stack ?? "");
  return loc?.line ?? (frame ? Number(frame[1]) : lineOf(error.cause));
}

function describe(error: unknown): string {
  if (!(error instanceof Error)) return `Uncaught ${inspect(error)}`;
  const message = "loc" in error ? error.message.replace(/ \(\d+:\d+\)$/, "") : error.message;
  const because = error.cause instanceof Error ? `\nbecause ${error.cause.message}` : "";
  return `${error.name}: ${message}${because}`;
}

export function runScript(job: ScriptJob): void {
  const portray = watchMachines();
  const idle = trackWork();
  let script: Compiled | undefined = undefined;
  let hasEnded = false;
  let hasFailed = false;

  function finish(): void {
    if (hasEnded) return;
    hasEnded = true;
    send({ kind: "finished", portraits: portray() });
  }

  function fail(error: unknown, line = lineOf(error)): void {
    if (hasFailed) return;
    hasFailed = true;
    send({ kind: "failed", fault: { message: describe(error), line } });
    finish();
  }

  Reflect.set(Error, "stackTraceLimit", FRAMES_MAX);
  addEventListener("unhandledrejection", (event) => {
    event.preventDefault();
    fail(event.reason);
  });
  // What `compile` throws comes here, since only this event has the line of a syntax error that
  // the engine has found.
  addEventListener("error", (event) => {
    event.preventDefault();
    const isUncompiled = script === undefined && event.error instanceof SyntaxError;
    fail(event.error, lineOf(event.error) ?? (isUncompiled ? event.lineno : undefined));
  });
  script = compile(job);
  script(...Object.values(SCOPE)).then(idle).then(finish, fail);
}
