/** Takes off what a cluster's shell, a log or a comment has put before each line of an output. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { quote } from "../../../kernel/base/text.ts";
import type { Line } from "./facts.ts";

const CLOCK = "\\d\\d:\\d\\d:\\d\\d(?:[.,]\\d+)?(?:Z|[+-]\\d\\d:?\\d\\d)?";
const DATE = "(?:\\d{4}[-/]\\d\\d[-/]\\d\\d[T ]|[A-Z][a-z]{2} +\\d\\d? )";
/** The time of day, as logs have it, or the seconds since boot. */
const STAMP = new RegExp(`^\\s*(?:\\[?${DATE}?${CLOCK}\\]?|\\[ *\\d+\\.\\d+\\]) ?`);

const TAG_FORMS = [
  /[\w.-]{1,255} [\w.-]{1,64}\[\d+\]:/, // syslog
  /\w[\w.@,[\]-]{0,255}:(?=\s|$)/, // pdsh, clush, srun
  /\[[^\]]{1,255}\](?:<stdout>:|:)?/, // mpirun, mpiexec
  /[\w.-]{1,255} {1,64}\|/, // docker compose
  /[\w.@-]{1,255}(?=\t)/, // parallel --tag
  /#|\/\/|[*|:]/, // comments
];
const TAG = new RegExp(`^\\s*(${TAG_FORMS.map((form) => form.source).join("|")})[ \\t]?`);

/** Lines that differ between hosts of one kind. */
const VARYING = /free:|MHz|BogoMIPS|Mem(?!Total)/i;

/** By tag, the lines that have it, without it. Those with no tag are under "". */
function byTag(lines: readonly Line[]): Map<string, Line[]> {
  const groups = new Map<string, Line[]>();
  for (const { text, number } of lines) {
    const [whole = "", tag = ""] = TAG.exec(text) ?? [];
    if (!groups.has(tag)) groups.set(tag, []);
    groups.get(tag)!.push({ text: text.slice(whole.length), number });
  }
  return groups;
}

/** The lines of one host. With no tags, a line is the wrapped end of the one above it. */
function linesTagged(tag: string, lines: readonly Line[]): Line[] {
  let current = "";
  return lines.flatMap(({ text, number }) => {
    const match = TAG.exec(text);
    current = match?.[1] ?? current;
    const rest = text.slice(match?.[0].length);
    return current === tag && rest !== "" ? [{ text: rest, number }] : [];
  });
}

/**
 * The output that `isOutput` knows, without prefixes. Several hosts' lines may be mixed, if they
 * all say the same.
 */
export function withoutPrefixes(
  given: readonly Line[],
  isOutput: (lines: readonly Line[]) => boolean,
): Line[] {
  const lines = given.map(({ text, number }) => ({ text: text.replace(STAMP, ""), number }))
    .filter((line) => line.text !== "");
  const groups = byTag(lines);
  if (isOutput(groups.get("") ?? [])) return lines;
  const hosts = [...groups].filter(([, own]) => own.length > 1 && isOutput(own));
  if (hosts.length === 0) return lines;

  const gist = (own: readonly Line[]): string =>
    own.map((line) => line.text).filter((text) => !VARYING.test(text)).join("\n");
  const [tag, first] = hosts[0];
  const said = gist(first);
  const other = hosts.find(([, own]) => gist(own) !== said);
  if (other === undefined) return linesTagged(tag, lines);
  throw new InputError(
    `a second machine starts here: ${quote(other[0])} differs from ${quote(tag)}; ` +
      "keep one host's lines in the file",
    other[1][0].number,
  );
}
