/** Applies a device table as one of four tools would, and says where that tool keeps quiet. */
import { checkObject, checkOneOf } from "../../kernel/base/check.ts";
import type { FileType } from "../../kernel/base/dialect.ts";
import type { Input } from "../io/text.ts";
import { ID_MAX } from "../../kernel/base/credentials.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { quote } from "../../kernel/base/text.ts";
import { major, minor, PERMISSION_BITS } from "../../fs/constants.ts";
import { typeName } from "../../fs/inode.ts";
import type { Status } from "../../fs/inspect.ts";
import { ifPresent, type ImageFs, type ImageWarning } from "./calls.ts";
import { CAPABILITY, withCapabilities } from "./capabilities.ts";
import { deviceOf, isDevice } from "./entry.ts";
import { Filler } from "./filler.ts";
import { applyLines, wordsOf } from "./lines.ts";
import { childOf, parentOf, walk } from "./paths.ts";
import {
  type Numbers,
  TABLE_DIALECTS,
  TABLE_RULES,
  type TableDialect,
  type TableRules,
} from "./table_dialects.ts";
import { FieldReader, type Fields } from "./table_fields.ts";

/** How to read a device table. */
export interface TableOptions {
  /** Default `"buildroot"`. */
  readonly dialect?: TableDialect;
}

const TYPES: Readonly<Record<string, FileType>> = {
  d: "dir",
  f: "reg",
  F: "reg",
  c: "chr",
  b: "blk",
  p: "fifo",
  s: "sock",
  l: "lnk",
};

class Table {
  readonly #fs: ImageFs;
  readonly #fields: FieldReader;
  /** What a `|xattr` line applies to. */
  #latest: string | undefined;
  /** A line says once that its numbers were changed, however long its range. */
  #numbersReported = false;

  constructor(readonly filler: Filler, readonly rules: TableRules) {
    this.#fs = filler.fs;
    this.#fields = new FieldReader(filler, rules);
  }

  apply(text: string): void {
    const { rules } = this, { tool, types } = rules;
    const [name, letter = "", ...rest] = wordsOf(rules.cutsAtHash ? text.split("#")[0] : text);
    if (name === "|xattr") {
      return rules.xattrLine === "accept"
        ? this.#addCapabilities(letter, rest)
        : this.#react(rules.xattrLine, `${tool} has no |xattr; the buildroot dialect has`);
    }
    if (letter.length !== 1 || !types.includes(letter)) {
      const problem = letter === ""
        ? `${quote(name)} has no type after it; fields are separated by blanks or tabs`
        : `the type is ${quote(letter)}, and ${tool} knows only ${[...types].join(" ")}`;
      return this.#react(rules.unknownType, problem);
    }
    if (!name.startsWith("/") && rules.relativeName !== "accept") {
      return this.#react(rules.relativeName, `${tool} needs a / at the start of ${quote(name)}`);
    }
    const fields = this.#fields.read(letter, rest);
    if (Math.max(fields.uid, fields.gid) > ID_MAX) {
      throw new InputError(`an id may be at most ${ID_MAX}`);
    }
    this.#numbersReported = false;
    for (const [suffix, minor] of this.#range(letter, fields)) {
      const path = this.#latest = this.filler.pathOf(name + suffix);
      // nftw drops a slash at the end of a name, but not a dot, which leads through a link.
      if (letter === "r") this.#ownAll(/\/\.\/*$/.test(name) ? childOf(path, ".") : path, fields);
      else if (!this.#place(path, letter, { ...fields, minor })) return;
    }
  }

  #react(reaction: "skip" | "refuse", problem: string): void {
    if (reaction === "refuse") throw new InputError(problem);
    this.filler.warn(`${problem}, so the line is skipped`);
  }

  /** What follows the name, and the minor, for each entry that a line makes. */
  *#range(letter: string, { minor, start, inc, count }: Fields): Generator<[string, number]> {
    const { filler, rules: { tool, rangeTypes, countIsEnd, numbersOne } } = this;
    const ranged = rangeTypes.includes(letter), end = countIsEnd ? count : start + count;
    if (count > 1 && !ranged) filler.warn(`${tool} ignores the count for the type ${letter}`);
    if (count === 0 || !ranged || (count === 1 && !numbersOne)) return yield ["", minor];
    if (end <= start) {
      filler.warn(
        `${tool} counts from the start ${start} up to the count ${count}, so makes nothing`,
      );
    }
    filler.expect(end - start);
    for (let i = start; i < end; i++) {
      yield [String(i), countIsEnd ? minor + i * inc - start : minor + (i - start) * inc];
    }
  }

  /** Makes or changes one entry. Returns whether to go on with the line. */
  #place(path: string, letter: string, fields: Fields): boolean {
    const { filler, rules } = this;
    const fs = this.#fs;
    const type = TYPES[letter];
    if (this.#create(path, type, fields)) return true;
    const follows = rules.followsLinks && (type === "reg" || type === "dir");
    const found = (follows ? ifPresent(() => fs.stat(path)) : undefined) ??
      ifPresent(() => fs.lstat(path));
    if (letter === "F" && found?.type !== "reg") return true;

    if (found === undefined) {
      if (type === "lnk" || (type === "reg" && !rules.makesFiles)) {
        throw new InputError(
          `${quote(path)} is not in the image, and the type ${letter} only changes what is there`,
        );
      }
      if (type === "dir" && rules.makesParents) filler.makeParents(path, 0o777);
      if (ifPresent(() => fs.stat(parentOf(path)))?.type !== "dir") {
        const problem = `${quote(path)} has no parent directory ${quote(parentOf(path))}`;
        this.#react(rules.missingParent, problem);
        return false;
      }
    }
    if (found && found.type !== type) {
      const problem = `${quote(path)} is ${typeName(found.type)}, not ${typeName(type)}`;
      if (rules.otherType === "restamp") {
        filler.warn(`${problem}, and ${rules.tool} changes only its owner and mode`);
        this.#own(path, found, fields);
        return true;
      }
      const replaceable = found.type !== "dir" && (isDevice(type) || type === "fifo");
      if (rules.otherType === "refuse" || !replaceable) throw new InputError(problem);
    }
    const rdev = isDevice(type) ? this.#device(path, fields, found) : 0;
    if (found?.type === type && found.rdev === rdev) this.#own(path, found, fields);
    else filler.put({ ...fields, path, type, mode: fields.mode ?? this.#modeOfNew(path), rdev });
    return true;
  }

  /** The short way, for the usual line: one that makes just what it says, under a new name. */
  #create(path: string, type: FileType, fields: Fields): boolean {
    const { mode, uid, gid } = fields;
    if (type === "reg" || type === "lnk" || mode === undefined) return false;
    let rdev = 0;
    if (isDevice(type)) {
      const [major, minor] = this.rules.stores([fields.major, fields.minor]);
      if (major !== fields.major || minor !== fields.minor) return false;
      rdev = deviceOf(major, minor);
    }
    return this.filler.create({ path, type, mode, uid, gid, rdev });
  }

  /** For `d` with the mode -1, makedevs spares a directory that exists, but not a new one. */
  #modeOfNew(path: string): number {
    const { filler, rules: { tool } } = this;
    filler.warn(`${quote(path)} is new, so has no mode to keep, and ${tool} makes it 7777`);
    return PERMISSION_BITS;
  }

  /** The device that the tool leaves at `path`. */
  #device(path: string, fields: Fields, found: Status | undefined): number {
    const { tool, stores, renumbers } = this.rules;
    const asked: Numbers = [fields.major, fields.minor];
    const zero = fields.count === 0 && asked.includes(0);
    const keeps = found !== undefined && isDevice(found.type) &&
      (renumbers === "never" || (renumbers === "unless-zero" && zero));
    const stored = keeps ? [major(found.rdev), minor(found.rdev)] : stores(asked);
    if (stored.join() !== asked.join() && !this.#numbersReported) {
      this.#numbersReported = true;
      this.filler.warn(
        keeps
          ? `${quote(path)} exists, and ${tool} leaves it ${stored.join(":")}, not ${
            asked.join(":")
          }`
          : `${tool} has 8 bits for the number, and makes ${quote(path)} ${stored.join(":")}, ` +
            `not ${asked.join(":")}`,
      );
    }
    return deviceOf(stored[0], stored[1]);
  }

  /** Changes owner and mode and nothing else: what chown drops is put back. */
  #own(path: string, found: Status, { mode = found.mode, uid, gid }: Fields): void {
    const fs = this.#fs;
    if (found.type === "lnk") {
      fs.lchown(path, uid, gid);
      return fs.lchmod(path, mode);
    }
    const capabilities = this.#capabilitiesOf(path);
    fs.chown(path, uid, gid);
    fs.chmod(path, mode);
    if (capabilities) fs.setxattr(path, CAPABILITY, capabilities);
  }

  #ownAll(top: string, fields: Fields): void {
    const fs = this.#fs;
    for (const [path, found] of walk(fs, top)) {
      const isLink = found.type === "lnk";
      if (isLink && fields.mode !== undefined && !ifPresent(() => fs.stat(path))) {
        throw new InputError(
          `the symbolic link ${quote(path)} leads nowhere, which r allows only with the mode -1`,
        );
      }
      this.#own(path, found, isLink ? { ...fields, mode: undefined } : fields);
    }
  }

  #capabilitiesOf(path: string): Uint8Array | undefined {
    const fs = this.#fs;
    return fs.listxattr(path).includes(CAPABILITY) ? fs.getxattr(path, CAPABILITY) : undefined;
  }

  #addCapabilities(clause: string, rest: readonly string[]): void {
    const fs = this.#fs, path = this.#latest;
    if (path === undefined) throw new InputError("|xattr must follow the line of a file");
    if (ifPresent(() => fs.stat(path))?.type !== "reg") {
      throw new InputError(
        `|xattr applies to ${quote(path)}, which is missing or no ordinary file`,
      );
    }
    fs.setxattr(path, CAPABILITY, withCapabilities(this.#capabilitiesOf(path), clause));
    if (rest.length === 0 || rest[0].startsWith("#")) return;
    this.filler.warn(
      `${this.rules.tool} reads one word after |xattr, so ${quote(rest.join(" "))} is ignored`,
    );
  }
}

/**
 * Applies a device table to a filesystem, with the result that the dialect's own tool gives.
 *
 * @param table The table's text or bytes, not its path.
 * @returns A warning for each line that the tool would drop or read otherwise than it is written.
 * @throws {InputError} For a line that cannot be applied. The lines before it have taken effect.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { applyDeviceTable } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const { fs } = Machine.builder().dialect("linux").build().init;
 * await applyDeviceTable(fs, "/dev d 755 0 0\n/dev/ttyS c 660 0 20 4 64 0 1 2\n");
 * assertEquals(fs.readdir("/dev"), ["ttyS0", "ttyS1"]);
 * ```
 */
export async function applyDeviceTable(
  fs: ImageFs,
  table: Input,
  options: TableOptions = {},
): Promise<ImageWarning[]> {
  const { dialect = "buildroot" } = checkObject("options", options, ["dialect"]);
  const rules = TABLE_RULES[checkOneOf("dialect", dialect, TABLE_DIALECTS)];
  const filler = new Filler(fs), applier = new Table(filler, rules);
  return await applyLines(filler, table, (text) => applier.apply(text));
}
