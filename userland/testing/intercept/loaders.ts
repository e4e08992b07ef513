/** What each runtime's module loader needs during an intercept. */
import module from "node:module";
import { hostDeno, hostFs, onHost } from "./host.ts";

interface Hooks {
  deregister(): void;
}

type Next = (specifier: string, context: object) => object;

function sourceOf(name: string): string {
  const isPromises = name.endsWith("/promises");
  const names = Object.keys(isPromises ? hostFs.promises : hostFs);
  return `const fs = process.getBuiltinModule("fs")${isPromises ? ".promises" : ""};
export const { ${names.join(", ")} } = fs;
export default fs;`;
}

function resolve(specifier: string, context: { conditions: string[] }, next: Next): object {
  const [, name] = /^(?:node:)?(fs|fs\/promises)$/.exec(specifier) ?? [];
  if (name === undefined || context.conditions.includes("require")) return next(specifier, context);
  return { url: `data:text/javascript,${encodeURIComponent(sourceOf(name))}`, shortCircuit: true };
}

/**
 * Deno never updates the named exports of `node:fs`. Without `kernlet/register` it is too late for
 * the modules that are loaded already, but those that are loaded during an intercept can be handed
 * a module of the forwarders instead. There is no `load` hook, since any breaks `require` of JSON.
 */
export function catchLateImports(): Hooks | undefined {
  return hostDeno && Reflect.get(module, "registerHooks")?.({ resolve });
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
