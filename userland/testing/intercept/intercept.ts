/** `intercept`: starting one, and putting everything back. */
import { resolve } from "node:path";
import {
  checkObject,
  checkOneOf,
  whileDoing,
  wrongType,
  wrongValue,
} from "../../../kernel/base/check.ts";
import type { Process } from "../../../machine/faces/process.ts";
import { checkProcess } from "../peek.ts";
import { provide } from "../provide.ts";
import { pathText } from "./boundary.ts";
import { CONTEXT_ROUTES, restoreUmask } from "./context.ts";
import { routeDeno } from "./deno_routes.ts";
import { type Forwarded, setRouter } from "./forward.ts";
import { boundary, Guest } from "./guest.ts";
import { isGranted } from "./host.ts";
import { routeNode } from "./node_routes.ts";
import { Overlay } from "./overlay.ts";
import type { Interception, InterceptOptions } from "./types.ts";
import process from "node:process";

function route(call: Forwarded): unknown {
  const router = CONTEXT_ROUTES[call.name] ?? (call.surface === "Deno" ? routeDeno : routeNode);
  return router(call);
}

function checkDirectories(under: unknown): string[] {
  const given = [under].flat();
  if (given.length === 0) throw wrongValue("under", under, "at least one directory");
  return given.map((directory) => {
    const path = pathText(directory);
    if (path && !path.includes("\0")) return resolve(path);
    throw wrongType("under", directory, "a directory's path or file URL, or a list of them");
  });
}

function end(guest: Guest): void {
  if (!boundary.owners.includes(guest)) return;
  const hadMoved = boundary.working?.owner === guest;
  boundary.remove(guest);
  // graceful-fs remembers the working directory until it sees a chdir.
  if (hadMoved && isGranted({ name: "read", path: "." })) process.chdir(".");
  if (boundary.owners.length > 0) return;
  setRouter(undefined);
  restoreUmask();
}

function begin(given: Process, options: InterceptOptions): Interception {
  if (process.platform === "win32") throw new TypeError("Windows paths are not supported");
  const owner = checkProcess(given);
  const { under, from, clock } = checkObject("options", options, ["under", "from", "clock"]);
  const directories = checkDirectories(under);
  if (from !== undefined) checkOneOf("from", from, ["host"]);
  const keepsHostTime =
    checkOneOf("clock", clock ?? from ?? "machine", ["machine", "host"]) === "host";

  const overlay = from === undefined ? undefined : new Overlay(owner);
  for (const directory of directories) {
    provide(owner, directory);
    overlay?.cover(directory);
  }
  const guest = new Guest(owner, directories, keepsHostTime, overlay);
  boundary.add(guest);
  setRouter(route);

  const restore = (): void => end(guest);
  return {
    restore,
    [Symbol.dispose]: restore,
    changes() {
      if (overlay) return overlay.changes();
      throw new TypeError('Cannot list changes: that needs an intercept with from: "host"');
    },
  };
}

/**
 * Sends the calls of `node:fs`, `node:fs/promises` and `Deno` on paths beneath `under` to a
 * machine, at the same paths. Other paths reach the host. Inside a task, a call is made by the
 * task's process; outside, by `process`.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { intercept } from "@kernlet/kernlet/testing";
 * import { assertEquals } from "@std/assert";
 *
 * const machine = Machine.builder().dialect("linux").build();
 * using _ = intercept(machine.init, { under: "/data" });
 * Deno.writeTextFileSync("/data/note", "hello");
 * assertEquals(machine.init.fs.readTextFile("/data/note"), "hello");
 * ```
 */
export function intercept(process: Process, options: InterceptOptions): Interception {
  try {
    return begin(process, options);
  } catch (error) {
    throw whileDoing("intercept", error);
  }
}
