/**
 * Replaces each file function of the runtime with a forwarder. A forwarder asks the router where a
 * call goes, and with no router it is the function that it replaced. So a reference to one stays
 * good for ever, whoever has taken or wrapped it.
 */
import module from "node:module";
import process from "node:process";
import { checkHostCall } from "../tasks/host_work.ts";
import { hostDeno, hostFs, isBypassing, onHost } from "./host.ts";
import { catchLateImports, fixNamedExports, isLoading, LOADER_FUNCTIONS } from "./loaders.ts";

export type Surface = "fs" | "promises" | "Deno" | "process";

export interface Forwarded {
  readonly surface: Surface;
  /** Such as `readFileSync`, or `realpath.native`. */
  readonly name: string;
  readonly args: unknown[];
  /** Calls the function that was replaced. */
  toHost(args: unknown[]): unknown;
}

export type Router = (call: Forwarded) => unknown;
export type AnyFunction = (...args: unknown[]) => unknown;

interface Patch {
  readonly holder: object;
  readonly name: string;
  readonly former: PropertyDescriptor;
  readonly forwarder: AnyFunction;
}

// deno-fmt-ignore
const DENO_PAIRS = [
  "chmod", "chown", "copyFile", "create", "link", "lstat", "makeTempDir", "makeTempFile", "mkdir",
  "open", "readDir", "readFile", "readLink", "readTextFile", "realPath", "remove", "rename", "stat",
  "symlink", "truncate", "utime", "writeFile", "writeTextFile",
];
const CONTEXT = ["chdir", "cwd", "umask"];
const DENO_FUNCTIONS = [...DENO_PAIRS.flatMap((name) => [name, `${name}Sync`]), "watchFs"];
const PROMISIFIED = Symbol.for("nodejs.util.promisify.custom");

let router: Router | undefined;
let patches: Patch[] | undefined;
let hooks: ReturnType<typeof catchLateImports>;
let permanent = false;
let wantedByTasks = false;

function isAsync(surface: Surface, name: string, args: unknown[]): boolean {
  if (surface === "fs") return typeof args.at(-1) === "function" && name !== "unwatchFile";
  return !name.endsWith("Sync") && !CONTEXT.includes(name);
}

function makeForwarder(surface: Surface, name: string, original: AnyFunction): AnyFunction {
  const servesLoader = hostDeno === undefined && LOADER_FUNCTIONS.includes(name);

  function forwarder(this: unknown, ...args: unknown[]): unknown {
    if (isBypassing()) return original.apply(this, args);
    const toHost = (given: unknown[]): unknown => {
      checkHostCall(name, isAsync(surface, name, given));
      return original.apply(this, given);
    };
    if (router === undefined) return toHost(args);
    if (servesLoader && isLoading(args[0], forwarder)) {
      return onHost(() => original.apply(this, args));
    }
    return router({ surface, name, args, toHost });
  }

  for (const key of Reflect.ownKeys(original)) {
    if (key === "prototype" || key === "arguments" || key === "caller") continue;
    let value = Reflect.get(original, key);
    if (key === "native") value = makeForwarder(surface, `${name}.native`, value);
    if (key === PROMISIFIED) value = name === "exists" ? promisedExists(forwarder) : forwarder;
    const enumerable = Object.prototype.propertyIsEnumerable.call(original, key);
    Object.defineProperty(forwarder, key, {
      value,
      enumerable,
      writable: true,
      configurable: true,
    });
  }
  return forwarder;
}

function promisedExists(exists: AnyFunction): AnyFunction {
  return (path) => new Promise((resolve) => exists(path, resolve));
}

function patchAll(surface: Surface, holder: object, names: string[]): Patch[] {
  return names.flatMap((name) => {
    const original = Reflect.get(holder, name);
    const former = Object.getOwnPropertyDescriptor(holder, name);
    if (typeof original !== "function" || former === undefined) return [];
    const forwarder = makeForwarder(surface, name, original);
    Object.defineProperty(holder, name, { value: forwarder, writable: true });
    return [{ holder, name, former, forwarder }];
  });
}

/** All that a module has, but for its classes, so that what a later runtime adds cannot leak. */
function functionsOf(holder: object): string[] {
  return Object.keys(holder).filter((name) => /^(?!convert)[a-z]/.test(name));
}

function install(): void {
  if (patches !== undefined) return;
  patches = [
    ...patchAll("promises", hostFs.promises, functionsOf(hostFs.promises)),
    ...patchAll("fs", hostFs, functionsOf(hostFs)),
    ...patchAll("process", process, CONTEXT),
    ...hostDeno ? patchAll("Deno", hostDeno, [...DENO_FUNCTIONS, ...CONTEXT]) : [],
  ];
  module.syncBuiltinESMExports();
}

function uninstall(): void {
  for (const { holder, name, former, forwarder } of patches ?? []) {
    // What somebody has wrapped since then is theirs to keep.
    if (Reflect.get(holder, name) === forwarder) Object.defineProperty(holder, name, former);
  }
  patches = undefined;
  hooks?.deregister();
  hooks = undefined;
  module.syncBuiltinESMExports();
}

/** Installs the forwarders for good. */
export function register(): void {
  install();
  permanent = true;
  if (hostDeno && !fixNamedExports()) hooks ??= catchLateImports();
}

/** Sends every call to `next`, or with none lets them all through. */
export function setRouter(next: Router | undefined): void {
  router = next;
  if (permanent) return;
  if (next === undefined) return wantedByTasks ? undefined : uninstall();
  install();
  hooks ??= catchLateImports();
}

/** While tasks run the forwarders stay, so that what is left of a task cannot reach the host. */
export function keepForTasks(wanted: boolean): void {
  wantedByTasks = wanted;
  if (wanted) install();
  else if (!permanent && router === undefined) uninstall();
}
