/**
 * The fields of a device table's line. Each tool reads them with one sscanf, which stops at the
 * first that is not a number and leaves the rest 0. So `-` does not mean "the default".
 */
import { InputError } from "../../kernel/base/input_error.ts";
import { quote } from "../../kernel/base/text.ts";
import { PERMISSION_BITS } from "../../fs/constants.ts";
import { type AccountFile, readAccounts } from "./accounts.ts";
import type { Filler } from "./filler.ts";
import { readDecimal, readMode } from "./lines.ts";
import type { TableRules } from "./table_dialects.ts";

const NUMBERS = ["uid", "gid", "major", "minor", "start", "inc", "count"] as const;

export interface Fields extends Record<typeof NUMBERS[number], number> {
  /** Nothing means that the file keeps its mode. */
  readonly mode: number | undefined;
}

export class FieldReader {
  readonly #accounts = new Map<AccountFile, Map<string, number> | undefined>();

  constructor(readonly filler: Filler, readonly rules: TableRules) {}

  /** Reads the words that follow the name and the type. */
  read(type: string, [modeWord, ...rest]: string[]): Fields {
    const { filler, rules } = this, comment = rest.findIndex((word) => word.startsWith("#"));
    const words = comment < 0 ? rest : rest.slice(0, comment);
    const mode = this.#mode(type, modeWord);
    const fields = { mode, uid: 0, gid: 0, major: 0, minor: 0, start: 0, inc: 0, count: 0 };
    if (rules.readsNames && words.length < 2) {
      throw new InputError(`${rules.tool} needs a uid and a gid after the mode`);
    }
    for (const [i, field] of NUMBERS.slice(0, words.length).entries()) {
      if (i < 2 && rules.readsNames) fields[field] = this.#owner(field, words[i]);
      else if (/^[+-]?\d/.test(words[i])) {
        fields[field] = readDecimal(field, words[i].split("#")[0]);
      } else {
        this.#stopAt(i, words);
        break;
      }
    }
    for (const field of ["uid", "gid"] as const) {
      const given = fields[field], kept = fields[field] %= 2 ** rules.idBits;
      if (kept !== given) filler.warn(`${rules.tool} cuts the ${field} ${given} to ${kept}`);
    }
    if (words.slice(NUMBERS.length).some((word) => word !== "-")) {
      filler.warn(`${quote(words.slice(NUMBERS.length).join(" "))} after the count is ignored`);
    }
    return fields;
  }

  #mode(type: string, word: string | undefined): number | undefined {
    const { filler, rules: { tool, minusOne } } = this;
    if (word === undefined) throw new InputError("the mode is missing");
    if (word !== "-1") return readMode(filler, word);
    if (minusOne === "keep" && "dfFr".includes(type)) return undefined;
    if (minusOne !== "all-bits") {
      throw new InputError(`${tool} does not take the mode -1 for the type ${type}`);
    }
    filler.warn(`${tool} does not keep the mode for -1, but makes it 7777`);
    return PERMISSION_BITS;
  }

  #owner(field: string, word: string): number {
    if (/^[+-]?\d+$/.test(word)) return readDecimal(field, word);
    const file = field === "uid" ? "/etc/passwd" : "/etc/group", accounts = this.#accounts;
    if (!accounts.has(file)) accounts.set(file, readAccounts(this.filler.fs, file));
    const id = accounts.get(file)?.get(word);
    if (id !== undefined) return id;
    const lack = accounts.get(file) ? `the image's ${file} lacks it` : `the image has no ${file}`;
    throw new InputError(`the ${field} ${quote(word)} is not a number, and ${lack}`);
  }

  /** Warns if stopping at the field `stop` loses anything. A start or step alone is no loss. */
  #stopAt(stop: number, words: readonly string[]): void {
    const { filler, rules: { tool } } = this;
    const lost = NUMBERS.slice(0, words.length).flatMap((field, i) =>
      i > stop && field !== "start" && field !== "inc" && !/^(-+|0+)$/.test(words[i])
        ? [`${field} ${quote(words[i])}`]
        : []
    );
    if (/^-+$/.test(words[stop]) && lost.length === 0) return;
    filler.warn(
      `${tool} reads the ${NUMBERS[stop]} ${quote(words[stop])} as 0` +
        (lost.length === 0 ? "" : ` and stops there, so these are 0 too: ${lost.join(", ")}`),
    );
  }
}
