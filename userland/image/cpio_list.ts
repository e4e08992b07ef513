/** The lists that Linux's usr/gen_init_cpio reads. */
import { checkFunction, checkObject } from "../../kernel/base/check.ts";
import type { FileType } from "../../kernel/base/dialect.ts";
import type { Input } from "../io/text.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { quote } from "../../kernel/base/text.ts";
import type { ImageFs, ImageWarning } from "./calls.ts";
import { deviceOf, type Entry } from "./entry.ts";
import { Filler } from "./filler.ts";
import { applyLines, readDecimal, readMode, wordsOf } from "./lines.ts";

/** Where the `file` lines of a list get their contents. */
export interface CpioListOptions {
  /** Finds a SOURCE. With an `mtime`, in seconds since 1970, the file has that time. */
  readonly open?: (source: string) => FileSource & { readonly mtime?: number };
  /** The values for `${NAME}` in a SOURCE. */
  readonly env?: Readonly<Record<string, string | undefined>>;
}

const FORMS: ReadonlyMap<string, readonly [type: FileType, fields: string]> = new Map([
  ["dir", ["dir", "NAME MODE UID GID"]],
  ["file", ["reg", "NAME SOURCE MODE UID GID"]],
  ["nod", ["chr", "NAME MODE UID GID TYPE MAJOR MINOR"]],
  ["slink", ["lnk", "NAME TARGET MODE UID GID"]],
  ["pipe", ["fifo", "NAME MODE UID GID"]],
  ["sock", ["sock", "NAME MODE UID GID"]],
]);

class List {
  /** Where each path was last listed, and what was said of it. */
  readonly #listed = new Map<string, readonly [line: number | undefined, said: string]>();

  /** How many lines had a keyword that it knows, and how many a path in its place. */
  understood = 0;
  tableLike = 0;

  constructor(readonly filler: Filler, readonly options: CpioListOptions) {}

  apply(text: string): void {
    const { filler } = this, [keyword, ...words] = wordsOf(text), form = FORMS.get(keyword);
    if (/^[ \t]/.test(text)) return filler.warn("gen_init_cpio skips a line that is indented");
    if (form === undefined) {
      if (keyword.startsWith("/")) this.tableLike++;
      return filler.warn(
        `${quote(keyword)} is none of ${[...FORMS.keys()].join(", ")}, so the line is skipped`,
      );
    }
    this.understood++;
    const names = form[1].split(" "), extra = words.slice(names.length);
    if (words.length < names.length) {
      throw new InputError(`${names[words.length]} is missing, need: ${keyword} ${form[1]}`);
    }
    const entry = this.#entry(
      form[0],
      Object.fromEntries(names.map((name, i) => [name, words[i]])),
    );
    this.#note(entry.path, [keyword, ...words.slice(1, names.length)].join(" "));
    filler.put(entry);

    const comment = extra.findIndex((word) => word.startsWith("#"));
    if (keyword === "file") {
      for (const name of extra) filler.link(entry.path, filler.pathOf(name));
      if (comment < 0) return;
      const remark = quote(extra.slice(comment).join(" "));
      filler.warn(`gen_init_cpio takes ${remark} for the names of hard links, not for a comment`);
    } else if (extra.length > 0 && comment !== 0) {
      filler.warn(`${quote(extra.join(" "))} at the end of the line is ignored`);
    }
  }

  #entry(type: FileType, fields: Readonly<Record<string, string>>): Entry {
    const { filler } = this;
    const entry = {
      path: filler.pathOf(fields.NAME),
      type,
      mode: readMode(filler, fields.MODE),
      uid: readDecimal("uid", fields.UID),
      gid: readDecimal("gid", fields.GID),
      target: fields.TARGET,
    };
    if (type === "reg") {
      const source = this.#open(fields.SOURCE);
      return { ...entry, source, mtime: source.mtime };
    }
    if (type !== "chr") return entry;
    if (fields.TYPE.length > 1) {
      throw new InputError(`the type is ${quote(fields.TYPE)}, need b or c`);
    }
    if (!"bc".includes(fields.TYPE)) {
      filler.warn(`gen_init_cpio makes a character device for the type ${quote(fields.TYPE)}`);
    }
    const rdev = deviceOf(readDecimal("major", fields.MAJOR), readDecimal("minor", fields.MINOR));
    return { ...entry, type: fields.TYPE === "b" ? "blk" : "chr", rdev };
  }

  #open(written: string): FileSource & { readonly mtime?: number } {
    const { open, env = {} } = this.options, unset: string[] = [];
    if (open === undefined) {
      throw new InputError(`there is no option "open" to find the source ${quote(written)} with`);
    }
    const source = written.replace(/\$\{([^}]*)\}/g, (whole, name: string) => {
      const value = env[name];
      if (typeof value === "string") return value;
      unset.push(`${quote(whole)} is not set`);
      return "";
    });
    for (const lack of unset) this.filler.warn(`${lack}, so the source is ${quote(source)}`);
    try {
      return open(source);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw new InputError([error.message, ...unset].join("; "));
    }
  }

  #note(path: string, said: string): void {
    const { filler } = this, [line, earlier = said] = this.#listed.get(path) ?? [];
    if (earlier !== said) filler.warn(`this replaces what line ${line} says of ${quote(path)}`);
    this.#listed.set(path, [filler.line, said]);
  }
}

/**
 * Applies a list in the format of Linux's `gen_init_cpio` to a filesystem.
 *
 * @param list The list's text or bytes, not its path.
 * @returns A warning for each line that is dropped, or that may not do what it seems to.
 * @throws {InputError} For a line that cannot be applied. The lines before it have taken effect.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { applyCpioList } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const { fs } = Machine.builder().dialect("linux").build().init;
 * await applyCpioList(fs, "dir /dev 755 0 0\nnod /dev/console 600 0 0 c 5 1\n");
 * assertEquals(fs.stat("/dev/console").type, "chr");
 * ```
 */
export async function applyCpioList(
  fs: ImageFs,
  list: Input,
  options: CpioListOptions = {},
): Promise<ImageWarning[]> {
  const { open, env } = checkObject("options", options, ["open", "env"]);
  if (open !== undefined) checkFunction("open", open);
  if (env !== undefined) checkObject("env", env);
  const filler = new Filler(fs);
  filler.onParentMade = (path) =>
    filler.warn(
      `the parent directory ${quote(path)} is missing, and is made with mode 0755; ` +
        "gen_init_cpio would not make it, and Linux drops an entry that has none",
    );
  const applier = new List(filler, options);
  const warnings = await applyLines(filler, list, (text) => applier.apply(text));
  if (applier.understood > 0 || applier.tableLike === 0) return warnings;
  throw new InputError(
    `no line starts with one of ${[...FORMS.keys()].join(", ")}; is it a device table?`,
  );
}
