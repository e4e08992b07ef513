/**
 * Deno never updates the named exports of `node:fs`. Without `kernlet/register` it is too late for
 * the modules that are loaded already, but those that are loaded during an intercept can be handed
 * a module of the forwarders instead.
 */
import module from "node:module";
import { hostDeno, hostFs } from "./host.ts";

interface Hooks {
  deregister(): void;
}

type Next = (specifier: string, context: object) => object;

const SCHEME = "kernlet:";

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
  return { url: SCHEME + name, shortCircuit: true };
}

function load(url: string, context: object, next: Next): object {
  if (!url.startsWith(SCHEME)) return next(url, context);
  return { format: "module", source: sourceOf(url), shortCircuit: true };
}

export function catchLateImports(): Hooks | undefined {
  return hostDeno && Reflect.get(module, "registerHooks")?.({ resolve, load });
}
