/** Listings that start on the host, and may come upon an intercepted directory. */
import { Buffer } from "node:buffer";
import type { Dir, Dirent } from "node:fs";
import { join, resolve } from "node:path";
import { pathText } from "./boundary.ts";
import { ask, type Errand } from "./errand.ts";
import type { AnyFunction, Forwarded } from "./forward.ts";
import { boundary, type Guest } from "./guest.ts";
import { hostDeno, hostFs, inProgram, onHost } from "./host.ts";
import { isSync } from "./routing.ts";
import process from "node:process";

interface ListOptions {
  readonly withFileTypes?: boolean;
  readonly encoding?: BufferEncoding | "buffer" | null;
}

function* leadsToDirectory(path: string): Errand<boolean> {
  try {
    return (yield* ask<Dirent>("stat", path)).isDirectory();
  } catch {
    return false;
  }
}

/** A recursive `readdir`, a directory at a time. */
export function* listTree(top: string, options: ListOptions): Errand<unknown[]> {
  // Node goes through links to directories when it lists names alone. Deno never does.
  const followsLinks = !options.withFileTypes && hostDeno === undefined;
  const found: unknown[] = [];
  const pending = [""];
  for (const inner of pending) {
    const directory = inner === "" ? top : join(top, inner);
    for (const entry of yield* ask<Dirent[]>("readdir", directory, { withFileTypes: true })) {
      const path = join(inner, entry.name);
      found.push(options.withFileTypes ? entry : encoded(path, options));
      const mayLead = followsLinks && entry.isSymbolicLink();
      if (entry.isDirectory() || (mayLead && (yield* leadsToDirectory(join(top, path))))) {
        pending.push(path);
      }
    }
  }
  return found;
}

function encoded(name: string, { encoding }: ListOptions): string | Buffer {
  if (encoding === "buffer") return Buffer.from(name);
  return Buffer.from(name).toString(encoding ?? "utf8");
}

/** A recursive `opendir`: a `Dir` of the top directory, which gives the whole tree's entries. */
export function* openTree(top: string): Errand<Dir> {
  const entries = (yield* listTree(top, { withFileTypes: true })).reverse();
  const dir = yield* ask<Dir>("opendir", top);
  const readSync = (): unknown => entries.pop() ?? null;
  function read(callback?: AnyFunction): unknown {
    return callback ? process.nextTick(callback, null, readSync()) : Promise.resolve(readSync());
  }
  async function* iterate(): AsyncGenerator<unknown> {
    try {
      while (entries.length > 0) yield readSync();
    } finally {
      await dir.close();
    }
  }
  return Object.assign(dir, { read, readSync, entries: iterate, [Symbol.asyncIterator]: iterate });
}

/** The sides on which a pattern may match: that of its fixed start, and those beneath that. */
function sidesOf(pattern: string, cwd: string): (Guest | undefined)[] {
  const fixed = pattern.replace(/[^/]*[*?[{(][^]*$/, "");
  const place = boundary.place(resolve(cwd, fixed), true);
  if (pattern.slice(fixed.length).includes("..")) return [undefined, ...boundary.owners];
  return [place.owner, ...boundary.beneath(place).map(({ owner }) => owner)];
}

interface GlobOptions {
  readonly cwd?: unknown;
  readonly exclude?: unknown;
}

function globOnHost(patterns: unknown, options: GlobOptions): unknown {
  const given = options.exclude;
  const exclude = typeof given === "function"
    ? (entry: unknown) => inProgram(() => given(entry))
    : given;
  const { globSync } = hostFs as unknown as { globSync: AnyFunction };
  return onHost(() => globSync(patterns, { ...options, exclude }));
}

/** Has each side match the patterns, and keeps from each the matches that are its own. */
export function glob(call: Forwarded): unknown {
  const [patterns, given] = call.args;
  const options = typeof given === "object" ? given as GlobOptions | null : null;
  const cwd = resolve(boundary.cwd(), pathText(options?.cwd) ?? ".");
  const sides = new Set([patterns].flat().flatMap((pattern) => sidesOf(String(pattern), cwd)));
  const [first] = sides;
  if (sides.size === 1 && first !== undefined) return first.take(call, call.args);

  const anchored = { ...options, cwd };
  const matchOn = (side: Guest | undefined): unknown[] => {
    const matches = side
      ? side.take({ ...call, surface: "fs", name: "globSync" }, [patterns, anchored])
      : globOnHost(patterns, anchored);
    return (matches as (string | Dirent)[]).filter((match) => {
      const path = typeof match === "string" ? match : join(match.parentPath, match.name);
      return boundary.place(resolve(cwd, path), false).owner === side;
    });
  };
  const matches = [...sides].flatMap(matchOn);
  if (isSync(call)) return matches;
  if (call.surface === "promises") return inTurn(matches);
  process.nextTick(call.args.at(-1) as AnyFunction, null, matches);
}

async function* inTurn<T>(values: T[]): AsyncGenerator<T> {
  yield* values;
}
