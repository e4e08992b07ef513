/** Undoes what a terminal, a mail reader or a web page adds to a command's output. */

// deno-lint-ignore no-control-regex
const UNSEEN = /\x1b\[[0-9;?]*[A-Za-z]|[\u200b-\u200d\u2060\ufeff\x1a]/g;
/** The last is a no-break space from a file in Latin-1. */
const ODD_SPACE = /[\u00a0\u2000-\u200a\u202f\u3000\udca0]/gu;

/** The source of a pattern for HTML's tags of these names, opening or closing. */
function tags(names: string): string {
  return `</?(?:${names})(?:\\s[^<>]{0,400})?>`;
}

/** What marks out a command's output in BBCode, Jira and Trac. */
const WIKI_FRAME = /\[\/?code\]|\{(?:code|noformat)(?::[^{}]{0,80})?\}|^\{\{\{|\}\}\}$/;
const FRAME = new RegExp(`${tags("pre|code|tt|samp")}|${WIKI_FRAME.source}`, "gim");
const BLOCK = tags("p|div|li|tr|blockquote|details|summary|h\\d");
const BREAK = new RegExp(`(?:<br\\s?/?>|${BLOCK})\\n?`, "gi");
const INLINE = new RegExp(
  tags("span|font|a|b|i|u|em|strong|kbd|td|th|table|tbody|ul|ol|html|body"),
  "gi",
);
/** Markdown's backticks, on the first and last lines of the output itself. */
const TICKS = /^`{1,3}(?=[^`\n]*[ :,])|(?<=[^`\n])`{1,3}$/gm;
const ENTITY = /&(?:(\w{2,4})|#(\d{1,5})|#x([0-9a-f]{1,4}));/gi;
const ENTITIES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    lt: "<",
    gt: ">",
    amp: "&",
    quot: '"',
    apos: "'",
    nbsp: " ",
    ensp: " ",
    emsp: " ",
  }),
);

/** Drops colours and invisible characters, and makes every kind of space a plain one. */
export function plain(text: string): string {
  return text.replace(UNSEEN, "").replace(ODD_SPACE, " ");
}

/** As `plain`, for one line, which also loses the marks of a quotation or a block of code. */
export function plainLine(text: string): string {
  return plain(text).replace(FRAME, "").replace(/^ *>[> ]*/, "").trimEnd();
}

/** The text that the source of a web page or a wiki shows. A tag that is not known stays. */
export function withoutMarkup(text: string): string {
  const bare = text.replace(FRAME, "").replace(INLINE, "").replace(BREAK, "\n").replace(TICKS, "");
  return plain(bare.replace(ENTITY, (entity, name, decimal, hex) => {
    if (name) return ENTITIES.get(name) ?? entity;
    return String.fromCharCode(decimal ? Number(decimal) : parseInt(hex, 16));
  }));
}

/** Whether someone has put dots in place of part of this text. */
export function isElided(text: string): boolean {
  return /\.\.|…|[[<(]snip/i.test(text);
}
