/** Loads a user's policy module. Whatever goes wrong in it is told as that file's doing. */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { ScriptedPolicy } from "../../userland/compare/policies.ts";
import { UsageError } from "../command.ts";

export function isPolicyFile(name: string): boolean {
  return /\.[cm]?[jt]s$/.test(name);
}

function messageOf(error: unknown): string {
  return (error instanceof Error ? error.message : String(error)).split(/\n\s+at /)[0];
}

export async function loadPolicy(path: string): Promise<ScriptedPolicy> {
  if (!existsSync(path)) throw new UsageError(`${path}: no such file or directory`);
  let module: Record<string, unknown>;
  try {
    module = await import(pathToFileURL(resolve(path)).href);
  } catch (error) {
    const why = (error as { code?: string } | null)?.code === "ERR_UNKNOWN_FILE_EXTENSION"
      ? "this Node cannot run TypeScript; write it in JavaScript, or run kernlet with Deno"
      : messageOf(error);
    throw new UsageError(`${path}: it cannot be loaded: ${why}`);
  }
  const exported: Record<string, unknown> = { ...Object(module.default), ...module };
  const guarded = <Argument, Answer>(name: string): ((given: Argument) => Answer) | undefined => {
    const run = exported[name];
    if (run === undefined) return undefined;
    if (typeof run !== "function") throw new UsageError(`${path}: ${name} is not a function`);
    return (given) => {
      try {
        return run(given);
      } catch (error) {
        throw new UsageError(`${path}: ${name} threw: ${messageOf(error)}`);
      }
    };
  };
  const policy: ScriptedPolicy = {
    name: path,
    placement: guarded("placement"),
    migration: guarded("migration"),
  };
  if (policy.placement || policy.migration) return policy;
  throw new UsageError(`${path}: it exports no function named placement or migration`);
}
