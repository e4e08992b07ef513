/** All that a script can reach: its imports, `console` and `Deno`. The rest is refused by name. */
import * as kernlet from "kernlet";
import * as fs from "kernlet/fs";
import * as numa from "kernlet/numa";
import { quote } from "../../../kernel/base/text.ts";
import { currentRuntime, useRuntime } from "../../../machine/explore/runtime.ts";
import { readTree, writeTree } from "../../../userland/testing/snapshot.ts";
import { scriptConsole } from "./console.ts";
import { denoFs, intercept, scriptDeno } from "./deno.ts";

const MODULES: ReadonlyMap<string, object> = new Map<string, object>([
  ["kernlet", kernlet],
  ["kernlet/fs", fs],
  ["kernlet/numa", numa],
  ["kernlet/testing", { denoFs, intercept, readTree, writeTree }],
  ["kernlet/register", {}],
]);

/** What `await` and a formatter look for on any object. */
const PROBES = ["then", "toJSON", "href"];

/** An object that throws for a name that it lacks, where a plain one would give `undefined`. */
function strict(members: object, refusal: (name: string) => string): object {
  return new Proxy(members, {
    get(target, name) {
      if (typeof name === "symbol" || name in target || PROBES.includes(name)) {
        return Reflect.get(target, name);
      }
      throw new TypeError(refusal(name));
    },
  });
}

function refusalOf(specifier: string): string {
  if (/^(node:)?fs(\/promises)?$/.test(specifier)) {
    return "it needs Deno or Node. Here, intercept() sends Deno's file functions to a machine";
  }
  return `the playground has only ${[...MODULES.keys()].join(", ")}`;
}

/**
 * Under Deno or Node, kernlet/testing gives each task its own files, timers, clock and random
 * values. A browser cannot tell which task's code is running, and would give other answers.
 */
function refuseTasks(): never {
  throw new TypeError(
    "Cannot run tasks in a script that imports kernlet/testing or kernlet/register: that needs " +
      "Deno or Node. Here, leave those out and make a task's calls through its argument",
  );
}

function load(specifier: string): object {
  const name = specifier.replace(/^@kernlet\//, "");
  const members = MODULES.get(name);
  if (members === undefined) {
    throw new TypeError(`Cannot import ${quote(specifier)}: ${refusalOf(specifier)}`);
  }
  if (name === "kernlet/testing" || name === "kernlet/register") {
    useRuntime({ ...currentRuntime(), prepare: refuseTasks });
  }
  const namespace = Object.defineProperty({ ...members }, "__esModule", { value: true });
  return strict(
    namespace,
    (member) =>
      `Cannot import ${member}: in the playground, ${quote(specifier)} has no such export`,
  );
}

/** The names that a compiled script is given. */
export const SCOPE = {
  require: load,
  exports: {},
  console: strict(
    scriptConsole,
    (name) =>
      `Cannot use console.${name}: the playground has ${Object.keys(scriptConsole).join(", ")}`,
  ),
  Deno: strict(
    scriptDeno,
    (name) => `Cannot use Deno.${name}: the playground has only Deno's file functions`,
  ),
};
