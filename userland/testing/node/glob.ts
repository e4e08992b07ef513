/** `glob`. What cannot be read is passed over, and a link is entered only where it is named. */
import type fs from "node:fs";
import { posix } from "node:path";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, Refusal, type Steps } from "../steps.ts";
import { absolute } from "./calls.ts";
import { checkObject, checkString } from "./checks.ts";
import { wrongType } from "./errors.ts";
import type { Context } from "./forms.ts";
import { checkPath } from "./paths.ts";
import { ANY_DEPTH, matches, parsePattern, type Segment } from "./patterns.ts";
import { direntOf, type Entry, tryScan } from "./readdir.ts";

type Match = string | fs.Dirent;

function checkPatterns(name: string, value: unknown): string[] {
  if (!Array.isArray(value)) return [checkString(name, value)];
  return value.map((each, i) => checkString(`${name}[${i}]`, each));
}

export function glob(context: Context, patterns: unknown, given: unknown = {}): Steps<Match[]> {
  const { cwd = ".", exclude = [], withFileTypes } = checkObject("options", given);
  if (typeof exclude !== "function" && !Array.isArray(exclude)) {
    throw wrongType("options.exclude", "of type function or string[]", exclude);
  }
  const excluded = Array.isArray(exclude) ? checkPatterns("options.exclude", exclude) : [];
  const rejects = typeof exclude === "function" ? exclude as (match: Match) => unknown : undefined;
  const search = new Search(context, checkPath(cwd), Boolean(withFileTypes), rejects);
  return search.run(checkPatterns("patterns", patterns), excluded);
}

/** Paths here are as they will be shown: from `cwd`, unless the pattern starts at the root. */
class Search {
  readonly #found = new Map<string, Entry>();
  readonly #listings = new Map<string, Entry[]>();
  #excluded: Segment[][] = [];
  #root = "/";

  constructor(
    readonly context: Context,
    readonly cwd: string,
    readonly withTypes: boolean,
    readonly rejects?: (match: Match) => unknown,
  ) {}

  *run(patterns: string[], excluded: string[]): Steps<Match[]> {
    this.#root = yield* absolute(this.context, this.cwd);
    this.#excluded = excluded.flatMap((pattern) => parsePattern(this.#whole(pattern)));
    for (const segments of patterns.flatMap(parsePattern)) {
      if (segments.length === 1 && (segments[0] === "" || segments[0] === ".")) continue;
      yield* this.#visitNamed(segments[0] === "" ? "/" : ".", segments);
    }
    return Array.from(
      this.#found,
      ([path, entry]) => this.withTypes ? this.#dirent(path, entry) : path,
    );
  }

  #whole(path: string): string {
    return posix.resolve(this.#root, path);
  }

  #dirent(path: string, { type }: Entry): fs.Dirent {
    const shown = path.startsWith("/") ? path : posix.join(this.cwd, path);
    return direntOf({ name: posix.basename(shown), type }, posix.dirname(shown), "utf8");
  }

  *#list(path: string): Steps<Entry[]> {
    if (!this.#listings.has(path)) {
      const entries = yield* tryScan(this.context, this.#whole(path));
      this.#listings.set(path, entries instanceof Refusal ? [] : entries);
    }
    return this.#listings.get(path)!;
  }

  *#visitNamed(path: string, segments: Segment[]): Steps<void> {
    const status = yield* attempt(FS_CALLS.lstat, this.#whole(path));
    if (status instanceof Refusal) return;
    yield* this.#visit(path, { name: posix.basename(path), type: status.type }, segments);
  }

  /** `path` has matched so far, and `segments` are what is left. */
  *#visit(path: string, entry: Entry, segments: Segment[]): Steps<void> {
    if (this.#excluded.some((pattern) => matches(pattern, this.#whole(path).split("/")))) return;
    const [first, ...rest] = segments;
    if (first === undefined) {
      this.#found.set(path, entry);
    } else if (first === "") {
      if (entry.type === "dir") yield* this.#visit(path, entry, rest);
    } else if (typeof first === "string") {
      yield* this.#visitNamed(posix.join(path, first), rest);
    } else {
      if (first === ANY_DEPTH) yield* this.#visit(path, entry, rest);
      for (const child of yield* this.#list(path)) {
        const inner = posix.join(path, child.name);
        if (first === ANY_DEPTH) yield* this.#visitAtDepth(inner, child, segments);
        else if (first.test(child.name) && (child.type === "dir" || rest.length === 0)) {
          yield* this.#visit(inner, child, rest);
        }
      }
    }
  }

  /** Only what `**` comes upon is put to the user's function. */
  *#visitAtDepth(path: string, entry: Entry, segments: Segment[]): Steps<void> {
    if (entry.name.startsWith(".")) return;
    if (this.rejects?.(this.withTypes ? this.#dirent(path, entry) : entry.name)) return;
    if (entry.type === "dir") yield* this.#visit(path, entry, segments);
    else if (segments.length === 1) yield* this.#visit(path, entry, []);
  }
}
