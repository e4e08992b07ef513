/**
 * The runtime's own file functions.
 *
 * Deno fixes the named exports of `node:fs` when that module is first imported, and those of both
 * modules when `node:fs/promises` is so much as required. So the forwarding can only get in first
 * if nothing in this folder's parent imports them: all take them from here.
 */
import module, { createRequire } from "node:module";
import process from "node:process";

export type NodeFs = typeof import("node:fs");

/** The object that is the default export of `node:fs`. */
export const hostFs: NodeFs = process.getBuiltinModule?.("node:fs") ??
  createRequire(import.meta.url)("node:fs");

/** The `Deno` namespace, where there is one. */
export const hostDeno: typeof Deno | undefined = globalThis.Deno;

let bypassing = false;

function withBypassing<T>(wanted: boolean, act: () => T): T {
  const before = bypassing;
  bypassing = wanted;
  try {
    return act();
  } finally {
    bypassing = before;
  }
}

/** Runs `act` with no call forwarded. */
export function onHost<T>(act: () => T): T {
  return withBypassing(true, act);
}

/** Runs the program's own code from within `onHost`, with its calls forwarded again. */
export function inProgram<T>(act: () => T): T {
  return withBypassing(false, act);
}

const cwd = hostDeno?.cwd ?? process.cwd;

/** The real working directory, whoever has wrapped the runtime's function since. */
export function hostCwd(): string {
  return onHost(cwd);
}

export function isBypassing(): boolean {
  return bypassing;
}

/** Whether Deno allows something without asking the user. Node allows everything. */
export function isGranted(permission: Deno.PermissionDescriptor): boolean {
  return hostDeno === undefined || hostDeno.permissions.querySync(permission).state === "granted";
}

export interface Hooks {
  deregister(): void;
}

/** Hooks Deno's module loader. Node needs no hooks, and Node 20's types do not have them. */
export function hookDenoLoader(hooks: { resolve: unknown; load: unknown }): Hooks | undefined {
  const loader = module as unknown as { registerHooks?(hooks: object): Hooks };
  return hostDeno && loader.registerHooks?.(hooks);
}
