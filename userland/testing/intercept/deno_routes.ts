/** Where each call of Deno's file API goes. */
import { resolve } from "node:path";
import { type Options, pathOf, textOf } from "../deno/arguments.ts";
import { doing, osError } from "../deno/errors.ts";
import { temporaryDirectory } from "../deno/names.ts";
import { answer, ask, type Errand, failing } from "./errand.ts";
import type { Forwarded, Router } from "./forward.ts";
import { boundary, type Where } from "./guest.ts";
import { hostDeno, isGranted } from "./host.ts";
import {
  type BoundaryCode,
  crosses,
  hidesHostFiles,
  refusalOf,
  REFUSALS,
  send,
  sendResolved,
  stemOf,
} from "./routing.ts";

/** The functions that act on a symbolic link itself. */
const UNFOLLOWING = new Set(["lstat", "mkdir", "readLink"]);

/** Deno makes a path of any value. It refuses only a URL, and does so on either side. */
function placeOf(argument: unknown, follow: boolean): Where | undefined {
  try {
    return boundary.place(pathOf(argument), follow);
  } catch (error) {
    if (argument instanceof URL || typeof argument === "symbol") return undefined;
    throw error;
  }
}

function describe(verb: string, paths: unknown[]): string {
  return doing(verb, ...paths.map(pathOf));
}

function refuse(call: Forwarded, code: BoundaryCode, paths: unknown[]): unknown {
  const cause = new Error(REFUSALS[code]);
  return answer(call, failing(osError(code, describe(stemOf(call), paths), cause)));
}

function byFirstArgument(call: Forwarded): unknown {
  return send(call, [placeOf(call.args[0], !UNFOLLOWING.has(stemOf(call)))]);
}

function renaming(call: Forwarded): unknown {
  const from = placeOf(call.args[0], false);
  const to = placeOf(call.args[1], false);
  const code = refusalOf(stemOf(call), from, to);
  return code ? refuse(call, code, call.args.slice(0, 2)) : send(call, [from, to]);
}

function* copyAcross(source: unknown, target: unknown): Errand<void> {
  try {
    const bytes = yield* ask<Uint8Array>("readFile", source);
    const { mode } = yield* ask<Deno.FileInfo>("stat", source);
    yield* ask("writeFile", target, bytes, { mode });
  } catch (error) {
    const blamed = error as Error;
    const [complaint] = blamed.message.split(/(?<=\(os error \d+\))/);
    if ("code" in blamed) blamed.message = `${complaint}: ${describe("copy", [source, target])}`;
    throw blamed;
  }
}

function copying(call: Forwarded): unknown {
  const [source, target] = call.args;
  const from = placeOf(source, true);
  const to = placeOf(target, true);
  return crosses(from, to) ? answer(call, copyAcross(source, target)) : send(call, [from, to]);
}

function removing(call: Forwarded): unknown {
  const [path, options] = call.args as [unknown, Deno.RemoveOptions?];
  const place = placeOf(path, false);
  if (place && options?.recursive && hidesHostFiles(place)) return refuse(call, "EBUSY", [path]);
  return send(call, [place]);
}

function defaultTemporary(): string {
  const isKnown = isGranted({ name: "env", variable: "TMPDIR" });
  return (isKnown && hostDeno!.env.get("TMPDIR")) || "/tmp";
}

function temporary(call: Forwarded): unknown {
  const options = call.args[0] as Options;
  const dir = temporaryDirectory(options, defaultTemporary());
  const place = placeOf(dir === "" ? "." : dir, true);
  if (place?.owner) return place.owner.take(call, [{ ...options, dir }]);
  return call.toHost(place?.respelt ? [{ ...options, dir: place.path }] : call.args);
}

function watching(call: Forwarded): unknown {
  const paths = [call.args[0]].flat().map(textOf);
  const places = paths.map((path) => placeOf(resolve(path), true));
  if (places.some((place) => crosses(place, places[0]))) {
    throw new TypeError(`Cannot watch with one watcher: ${REFUSALS.EXDEV}`);
  }
  if (places[0]?.owner) return places[0].owner.take(call, call.args);
  return call.toHost([paths.map((path) => resolve(path)), ...call.args.slice(1)]);
}

const ROUTES: Readonly<Record<string, Router>> = {
  copyFile: copying,
  link: (call) => renaming({ ...call, args: call.args.map(textOf) }),
  makeTempDir: temporary,
  makeTempFile: temporary,
  realPath: (call) => sendResolved(call, placeOf(call.args[0], true)),
  remove: removing,
  rename: renaming,
  symlink: (call) => send(call, [undefined, placeOf(call.args[1], false)]),
  truncate: (call) => send(call, [placeOf(textOf(call.args[0]), false)]),
  watchFs: watching,
};

export function routeDeno(call: Forwarded): unknown {
  return (ROUTES[stemOf(call)] ?? byFirstArgument)(call);
}
