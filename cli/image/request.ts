/** What the flags and the environment ask of `kernlet image`. */
import process from "node:process";
import { quote } from "../../kernel/base/text.ts";
import { TIME_MAX } from "../../userland/image/entry.ts";
import { TABLE_DIALECTS, type TableDialect } from "../../userland/image/table_dialects.ts";
import { type ArchiveFormat, FORMATS } from "../../userland/image/write.ts";
import { parseFlags, UsageError } from "../command.ts";
import { guardInputs, placeOf } from "../output.ts";

export interface Request {
  /** With the layers, in the order given. */
  readonly archives: readonly { path: string; isLayer: boolean }[];
  readonly root: string | undefined;
  readonly lists: readonly string[];
  readonly tables: readonly string[];
  readonly dialect: TableDialect;
  /** `place` is the real path, unless the output is standard output. */
  readonly output: { path: string; place?: string; format: ArchiveFormat } | undefined;
  readonly sourceDateEpoch: number | undefined;
  readonly keepTimes: boolean;
  readonly list: boolean;
  readonly strict: boolean;
}

function choose<T extends string>(flag: string, value: string, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw new UsageError(`--${flag} is ${quote(value)}, need one of ${choices.join(", ")}`);
}

function formatOf(path: string, given: string | undefined): ArchiveFormat {
  if (given !== undefined) return choose("format", given, FORMATS);
  if (path === "-") throw new UsageError(`-o - needs --format: ${FORMATS.join(", ")}`);
  const name = path.toLowerCase().replace(/\.tgz$/, ".tar.gz");
  const format = FORMATS.find((ending) => name.endsWith(`.${ending}`));
  if (format !== undefined) return format;
  throw new UsageError(
    `the name ${quote(path)} ends in none of .${FORMATS.join(", .")}; change it, or give --format`,
  );
}

function readEpoch(): number | undefined {
  const text = process.env.SOURCE_DATE_EPOCH?.trim();
  if (!text) return undefined;
  if (/^\d+$/.test(text) && Number(text) <= TIME_MAX) return Number(text);
  throw new UsageError(
    `SOURCE_DATE_EPOCH is ${quote(text)}, need whole seconds since 1970, at most ${TIME_MAX}`,
  );
}

/** Puts the values of the two flags back into the order of the command line. */
function inOrder(
  args: string[],
  lists: Record<"archive" | "layer", string[]>,
): Request["archives"] {
  const left = { archive: [...lists.archive], layer: [...lists.layer] };
  return args.flatMap((arg) => {
    const flag = /^--(archive|layer)(=|$)/.exec(arg)?.[1] as keyof typeof left | undefined;
    return flag ? [{ path: left[flag].shift()!, isLayer: flag === "layer" }] : [];
  });
}

export function readRequest(args: string[]): Request {
  const { operands, switches, values, lists } = parseFlags(args, {
    switches: ["list", "strict", "keep-times"],
    values: ["root", "table-dialect", "output", "format"],
    lists: ["archive", "layer", "cpio-list", "table"],
    short: { o: "output", l: "list" },
  });
  const { output: path, root } = values;
  const readOnly = [...lists.layer, ...lists["cpio-list"], ...lists.table];
  const files = [...lists.archive, ...readOnly];
  if (operands.length > 0) {
    throw new UsageError(
      `${quote(operands[0])} needs a flag before it, such as --root or --archive`,
    );
  }
  if (files.length === 0 && root === undefined) {
    throw new UsageError("give --root, --table, --cpio-list, --archive or --layer; see --help");
  }
  if (files.filter((file) => file === "-").length > 1) {
    throw new UsageError("standard input can be read only once");
  }
  if (path === undefined && (!switches.list || values.format !== undefined)) {
    throw new UsageError("give -o OUT to write an archive, or only --list to see the result");
  }
  if (path === "-" && (switches.list || process.stdout.isTTY)) {
    throw new UsageError("-o - needs standard output to itself, and not to be a terminal");
  }
  const output = path === undefined ? undefined : {
    path,
    format: formatOf(path, values.format),
    place: path === "-" ? undefined : placeOf(path),
  };
  if (values["table-dialect"] !== undefined && lists.table.length === 0) {
    throw new UsageError("--table-dialect needs a --table");
  }
  readOnly.forEach(guardInputs(path));
  return {
    archives: inOrder(args, lists),
    root,
    lists: lists["cpio-list"],
    tables: lists.table,
    dialect: choose("table-dialect", values["table-dialect"] ?? "buildroot", TABLE_DIALECTS),
    output,
    sourceDateEpoch: readEpoch(),
    keepTimes: switches["keep-times"],
    list: switches.list,
    strict: switches.strict,
  };
}
