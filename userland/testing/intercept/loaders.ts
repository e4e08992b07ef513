/** What each runtime's module loader needs during an intercept. */
import process from "node:process";
import { hookDenoLoader, type Hooks, hostFs, onHost } from "./host.ts";

interface Context {
  readonly conditions: string[];
}

type Next = (specifier: string, context: object) => object;

const SCHEME = "kernlet-fs:";

function sourceOf(name: string): string {
  const isPromises = name.endsWith("/promises");
  const names = Object.keys(isPromises ? hostFs.promises : hostFs);
  return `const fs = process.getBuiltinModule("fs")${isPromises ? ".promises" : ""};
export const { ${names.join(", ")} } = fs;
export default fs;`;
}

function resolve(specifier: string, context: Context, next: Next): object {
  const [, name] = /^(?:node:)?(fs|fs\/promises)$/.exec(specifier) ?? [];
  if (name === undefined || context.conditions.includes("require")) return next(specifier, context);
  return { url: SCHEME + name, shortCircuit: true };
}

function load(url: string, context: Context, next: Next): object {
  if (url.startsWith(SCHEME)) {
    return { format: "module", source: sourceOf(url), shortCircuit: true };
  }
  // Once there is a hook, Deno would take required JSON for a script.
  const isJson = url.endsWith(".json") && context.conditions.includes("require");
  return isJson ? { ...next(url, context), format: "json" } : next(url, context);
}

/** Has Deno fix the named exports of `node:fs` now. Says whether it had not done so before. */
export function fixNamedExports(): boolean {
  const { unwatchFile } = hostFs;
  let isRead = false;
  function get(): unknown {
    isRead = true;
    return unwatchFile;
  }
  Object.defineProperty(hostFs, "unwatchFile", { get });
  process.getBuiltinModule?.("node:fs/promises");
  Object.defineProperty(hostFs, "unwatchFile", { value: unwatchFile, writable: true });
  return isRead;
}

/**
 * Deno never updates the named exports of `node:fs`. If that was imported before the forwarders
 * came, it is too late for the modules that are loaded already, but later ones can be handed a
 * module of the forwarders instead.
 */
export function catchLateImports(): Hooks | undefined {
  return hookDenoLoader({ resolve, load });
}

/** Node's loader finds a module on the host by itself, but then uses these of `node:fs`. */
export const LOADER_FUNCTIONS: readonly string[] = ["readFile", "readFileSync", "realpathSync"];

/** Whether it is that loader which has called `callee`. The cheap tests come first. */
export function isLoading(path: unknown, callee: () => unknown): boolean {
  if (typeof path !== "string" && !(path instanceof URL)) return false;
  if (!/\.([cm]?[jt]s|json|node)$/.test(path instanceof URL ? path.pathname : path)) return false;
  if (!onHost(() => hostFs.existsSync(path))) return false;
  const trace = { stack: "" };
  Error.captureStackTrace(trace, callee);
  return /^.*\n.*\bnode:internal\/modules\//.test(trace.stack);
}
