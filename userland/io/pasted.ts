/** What a terminal, a mail reader or a web page adds to a command's output, and how it is undone. */

// deno-lint-ignore no-control-regex
const UNSEEN = /\x1b\[[0-9;?]*[A-Za-z]|[\u200b-\u200d\u2060\ufeff\x1a]/g;
/** The last is a no-break space from a file in Latin-1. */
const ODD_SPACE = /[\u00a0\u2000-\u200a\u202f\u3000\udca0]/gu;

/** Drops colours and invisible characters, and makes every kind of space a plain one. */
export function plain(text: string): string {
  return text.replace(UNSEEN, "").replace(ODD_SPACE, " ");
}

/** As `plain`, for one line, which also loses the marks of a quotation. */
export function plainLine(text: string): string {
  return plain(text).replace(/^ *>[> ]*/, "").trimEnd();
}

/** Whether someone has put dots in place of part of this text. */
export function isElided(text: string): boolean {
  return /\.\.|…|[[<(]snip/i.test(text);
}
