// What many tests share.
import { existsSync } from "node:fs";
import { assertEquals, assertThrows } from "@std/assert";
import { fromFileUrl, join } from "@std/path";
import {
  explore,
  type Machine,
  type MachineBuilder,
  type Process,
  SyscallError,
} from "@kernlet/kernlet";

export const ROOT = fromFileUrl(new URL("..", import.meta.url));

/** A test over a folder of third parties' samples beside the checkout. Without it, it is ignored. */
export function thirdPartyTest(name: string, path: string, check: (folder: string) => unknown) {
  const folder = join(ROOT, "..", "shared", path);
  Deno.test(name, { ignore: !existsSync(folder) }, async () => void await check(folder));
}

/** Asserts that a call fails with this code and reason, and returns the error. */
export function refuses(call: () => unknown, code: string, reason: string) {
  const error = assertThrows(call, SyscallError);
  assertEquals([error.code as string, error.reason], [code, reason], error.message);
  return error;
}

/** The reason of a failed call's error. Any other error is thrown on. */
export function reasonOf(error: unknown) {
  if (error instanceof SyscallError) return error.reason;
  throw error;
}

/**
 * The distinct outcomes of all schedules, sorted. `prepare` spawns the tasks, and returns the
 * function that reads the outcome once they have run.
 */
export async function everyOutcome<T>(
  builder: MachineBuilder,
  prepare: (machine: Machine) => () => T,
) {
  const found = await explore(async (schedule) => {
    const machine = builder.build();
    const outcome = prepare(machine);
    await machine.run(schedule);
    return outcome();
  }, { preemptions: Infinity });
  assertEquals([found.finished, found.bound], [true, null], String(found));
  return found.outcomes.map(({ value }) => value).sort();
}

/** The handle of an MLD that is placed on `node`. */
export function mldOn({ numa }: Pick<Process, "numa">, node: number) {
  const mld = numa.mldCreate();
  numa.mldsetPlace(numa.mldsetCreate([mld]), { nodes: [node] });
  return mld;
}

interface RunOptions {
  stdin?: string | Uint8Array;
  env?: Record<string, string>;
  cwd?: string;
}

/** The arguments that make `deno run` use the config that the tests run under. */
export const DENO_RUN = [
  "run",
  "--quiet",
  "-c",
  Deno.env.get("KERNLET_CONFIG") ?? join(ROOT, "deno.json"),
];

export async function runDeno(
  args: string[],
  { stdin = "", env = {}, cwd = ROOT }: RunOptions = {},
) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [...DENO_RUN, ...args],
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
    env: { NO_COLOR: "1", ...env },
    cwd,
  }).spawn();
  const input = typeof stdin === "string" ? new TextEncoder().encode(stdin) : stdin;
  // A command may exit without reading all that it is given.
  const fed = ReadableStream.from([input]).pipeTo(child.stdin).catch(() => {});
  const [{ code, stdout, stderr }] = await Promise.all([child.output(), fed]);
  return {
    code,
    stdout: new TextDecoder().decode(stdout),
    stderr: new TextDecoder().decode(stderr),
  };
}

/** Runs the command line in a process of its own. */
export function kernlet(args: string[], options?: RunOptions) {
  return runDeno([
    "--allow-read",
    "--allow-write",
    "--allow-env",
    join(ROOT, "cli/mod.ts"),
    ...args,
  ], options);
}

/** Gives `use` an empty folder, and removes it afterwards. */
export async function inScratch<T>(use: (folder: string) => T | Promise<T>) {
  const folder = await Deno.makeTempDir({ prefix: "kernlet-" });
  try {
    return await use(folder);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

export function utf16(text: string, { bigEndian = false, bom = true } = {}) {
  const units = (bom ? "\ufeff" : "") + text,
    view = new DataView(new ArrayBuffer(units.length * 2));
  for (let i = 0; i < units.length; i++) view.setUint16(2 * i, units.charCodeAt(i), !bigEndian);
  return new Uint8Array(view.buffer);
}
