/** Glob patterns: `*`, `?`, `[a-z]`, `**`, `{a,b}`, `{1..3}` and the groups such as `+(a|b)`. */

export const ANY_DEPTH: unique symbol = Symbol("**");

/** A part of a pattern between slashes: a name, a test for names, or `**`. */
export type Segment = string | RegExp | typeof ANY_DEPTH;

const NO_NAME = /(?!)/;
const ALTERNATIVES_MAX = 100_000;
const INNERMOST_BRACES = /\{(?:(-?\d+)\.\.(-?\d+)|([^{}]*,[^{}]*))\}/;
const TOKEN = /[?*+@!]\(|\[[!^]?\]?(?:\[:\w+:\]|[^\]])*\]|[^]/gu;
const GROUP_ENDS: Readonly<Record<string, string>> = { "?": ")?", "*": ")*", "+": ")+", "@": ")" };
const CLASSES: Readonly<Record<string, string>> = {
  alnum: "\\p{L}\\p{Nd}",
  alpha: "\\p{L}",
  digit: "\\p{Nd}",
  lower: "\\p{Ll}",
  punct: "\\p{P}",
  space: "\\s",
  upper: "\\p{Lu}",
  xdigit: "0-9A-Fa-f",
};

function checkCount(count: number): number {
  if (count <= ALTERNATIVES_MAX) return count;
  throw new RangeError(`Cannot glob: the braces make more than ${ALTERNATIVES_MAX} patterns`);
}

function numbersBetween(first: string, last: string): string[] {
  const least = Math.min(Number(first), Number(last));
  const length = checkCount(Math.abs(Number(last) - Number(first)) + 1);
  const width = /^0\d/.test(first) ? first.length : 0;
  return Array.from({ length }, (_, i) => String(least + i).padStart(width, "0"));
}

function expandBraces(pattern: string): string[] {
  const pending = new Set([pattern]);
  const expanded: string[] = [];
  for (const each of pending) {
    const braces = INNERMOST_BRACES.exec(each);
    if (braces === null) {
      expanded.push(each);
      continue;
    }
    const [whole, first, last, list] = braces;
    for (const choice of list?.split(",") ?? numbersBetween(first, last)) {
      pending.add(each.slice(0, braces.index) + choice + each.slice(braces.index + whole.length));
    }
    checkCount(pending.size);
  }
  return expanded;
}

function classSource(token: string): string {
  const negated = /^\[[!^]/.test(token);
  const members = token.slice(negated ? 2 : 1, -1).replace(
    /\[:(\w+):\]|[[\]^]/g,
    (match, name) => name ? CLASSES[name] ?? "" : `\\${match}`,
  );
  return `[${negated ? "^" : ""}${members}]`;
}

/** Where the group that opens at `start` closes, or -1. */
function groupEnd(tokens: readonly string[], start: number): number {
  let depth = 0;
  for (let at = start; at < tokens.length; at++) {
    if (/^.\($/.test(tokens[at])) depth++;
    if (tokens[at] === ")" && --depth === 0) return at;
  }
  return -1;
}

function sourceOf(tokens: readonly string[], inGroup: boolean): string {
  let source = "";
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at];
    const end = /^.\($/.test(token) ? groupEnd(tokens, at) : -1;
    if (end >= 0) {
      const choices = sourceOf(tokens.slice(at + 1, end), true);
      if (token === "!(") {
        source += `(?!(?:${choices})${sourceOf(tokens.slice(end + 1), inGroup)}$).*`;
      } else source += `(?:${choices}${GROUP_ENDS[token[0]]}`;
      at = end;
    } else if (token === "*") source += ".*";
    else if (token === "?") source += ".";
    else if (token === "|" && inGroup) source += "|";
    else if (token.length > 2) source += classSource(token);
    else source += token.replace(/[$()*+.?[\]^{|}]/g, "\\$&");
  }
  return source;
}

/** A name that starts with a dot is matched only by a dot. */
function segmentOf(text: string): Segment {
  if (text === "**") return ANY_DEPTH;
  if (!/[*?]|\[.+\]|[+@!]\(.*\)/.test(text)) return text;
  const start = /^(.\()?\./.test(text) ? "^" : "^(?!\\.)";
  const source = sourceOf(text.match(TOKEN)!, false);
  try {
    return new RegExp(`${start}${source}$`, "su");
  } catch {
    // A range that runs backwards has no members.
    return NO_NAME;
  }
}

/** The segments of each pattern that the braces make. A slash at either end is an empty name. */
export function parsePattern(pattern: string): Segment[][] {
  return expandBraces(pattern).map((each) => each.split(/[/\\]+/).map(segmentOf));
}

export function matches(segments: readonly Segment[], names: readonly string[]): boolean {
  if (segments.length === 0) return names.length === 0;
  const [first, ...rest] = segments;
  if (first === ANY_DEPTH && rest.length > 0 && matches(rest, names)) return true;
  if (names.length === 0) return false;
  const [name, ...inner] = names;
  if (first === ANY_DEPTH) {
    return !name.startsWith(".") && (matches(segments, inner) || matches(rest, inner));
  }
  return (typeof first === "string" ? first === name : first.test(name)) && matches(rest, inner);
}
