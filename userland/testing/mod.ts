/**
 * Runs file code that knows nothing of kernlet on a simulated machine, where it meets real
 * permissions, full disks and other users.
 *
 * @module
 */
import type { Process } from "../../machine/faces/process.ts";
import type { Binding } from "./binding.ts";
import { createDenoFs } from "./deno/mod.ts";
import type { DenoFs } from "./deno/types.ts";
import { createNodeFs } from "./node/mod.ts";
import { checkProcess } from "./peek.ts";
import "./tasks.ts";

export type { DenoFs, DenoFsName } from "./deno/types.ts";
export { intercept } from "./intercept/intercept.ts";
export type { Change, Interception, InterceptOptions } from "./intercept/types.ts";
export { readTree, type Tree, writeTree } from "./snapshot.ts";

/** A kernel's first descriptor is 0, which programs take for standard input. */
const STANDARD_STREAMS = 3;

function bind(process: Process): Binding {
  const proc = checkProcess(process);
  return { caller: () => proc, locate: (path) => path, descriptorBase: STANDARD_STREAMS };
}

/**
 * An object that stands in for `node:fs`, with `.promises`. `process` makes its calls. It patches
 * nothing.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { nodeFs } from "@kernlet/kernlet/testing";
 * import { assertThrows } from "@std/assert";
 *
 * const machine = Machine.builder().dialect("linux").process("user", { uid: 1000 }).build();
 * const fs = nodeFs(machine.process("user"));
 * assertThrows(() => fs.mkdirSync("/etc"), Error, "EACCES: permission denied, mkdir '/etc'");
 * ```
 */
export function nodeFs(process: Process): typeof import("node:fs") {
  return createNodeFs(bind(process));
}

/**
 * An object that stands in for the file functions of `Deno`. `process` makes its calls. It patches
 * nothing, and works on Node too.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { denoFs } from "@kernlet/kernlet/testing";
 * import { assertRejects } from "@std/assert";
 *
 * const fs = denoFs(Machine.builder().dialect("linux").build().init);
 * await assertRejects(() => fs.readTextFile("/missing"), Deno.errors.NotFound);
 * ```
 */
export function denoFs(process: Process): DenoFs {
  return createDenoFs(bind(process));
}
