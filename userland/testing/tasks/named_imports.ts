/**
 * Deno fixes the named exports of these modules before anything can replace them. So a module that
 * is loaded from now on gets, in their place, one that exports what they hold today.
 */
import { hookDenoLoader } from "../intercept/host.ts";
import type { Patches } from "./patches.ts";

type Next = (specifier: string, context: object) => object;

const SCHEME = "kernlet-tasks:";
const REPLACED: Readonly<Record<string, string>> = {
  timers: "setTimeout, setInterval, setImmediate, clearTimeout, clearInterval, clearImmediate",
  crypto: "getRandomValues, randomUUID, randomFillSync, randomFill, randomBytes, randomInt",
  process: "hrtime, uptime, kill, nextTick",
};

interface Importer {
  readonly conditions: string[];
  readonly parentURL?: string;
}

/** All that the real module exports, with the replaced functions in front. */
function sourceOf(name: string): string {
  const holder = name === "process" ? "process" : `process.getBuiltinModule("${name}")`;
  return `export * from "node:${name}";
const holder = globalThis.${holder};
export const { ${REPLACED[name]} } = holder;
export default holder;`;
}

function resolve(specifier: string, importer: Importer, next: Next): object {
  const name = specifier.replace(/^node:/, "");
  const wantsOwn = importer.conditions.includes("require") ||
    importer.parentURL?.startsWith(SCHEME);
  if (wantsOwn || !Object.hasOwn(REPLACED, name)) return next(specifier, importer);
  return { url: SCHEME + name, shortCircuit: true };
}

function load(url: string, importer: Importer, next: Next): object {
  if (url.startsWith(SCHEME)) {
    return { format: "module", source: sourceOf(url.slice(SCHEME.length)), shortCircuit: true };
  }
  // Once there is a hook, Deno would take required JSON for a script.
  const isJson = url.endsWith(".json") && importer.conditions.includes("require");
  return isJson ? { ...next(url, importer), format: "json" } : next(url, importer);
}

export function catchNamedImports(patches: Patches): void {
  const hooks = hookDenoLoader({ resolve, load });
  patches.onUndo(() => hooks?.deregister());
}
