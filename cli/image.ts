/** `kernlet image` */
import { realpathSync } from "node:fs";
import { relative, sep } from "node:path";
import process from "node:process";
import { isGzip } from "../userland/io/gzip/gzip.ts";
import { plural, quote } from "../kernel/base/text.ts";
import { blameInput, type ImageFs, type ImageWarning } from "../userland/image/calls.ts";
import { applyCpioList, type CpioListOptions } from "../userland/image/cpio_list.ts";
import { isCpio } from "../userland/image/cpio_read.ts";
import { TIME_MAX } from "../userland/image/entry.ts";
import { listNames } from "../userland/image/listing.ts";
import { unpack } from "../userland/image/read.ts";
import { survey } from "../userland/image/survey.ts";
import { applyDeviceTable } from "../userland/image/table.ts";
import { TABLE_DIALECTS, type TableDialect } from "../userland/image/table_dialects.ts";
import { BLOCK, isTar } from "../userland/image/tar_header.ts";
import { type ArchiveFormat, FORMATS, planArchive } from "../userland/image/write.ts";
import { Machine } from "../machine/machine.ts";
import { type Command, parseFlags, UsageError } from "./command.ts";
import { onHost, print, readingFile, warn } from "./host.ts";
import { loadDirectory } from "./image/directory.ts";
import { openHostFile } from "./image/host_file.ts";
import { Spool } from "./image/spool.ts";
import { guardInputs, placeOf, writeToStdout, writeWhole } from "./output.ts";

interface Request {
  readonly archives: readonly string[];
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

type Report = (source: string, warnings: readonly ImageWarning[]) => void;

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

function readRequest(args: string[]): Request {
  const { operands, switches, values, lists } = parseFlags(args, {
    switches: ["list", "strict", "keep-times"],
    values: ["root", "table-dialect", "output", "format"],
    lists: ["archive", "cpio-list", "table"],
    short: { o: "output", l: "list" },
  });
  const { output: path, root } = values, texts = [...lists["cpio-list"], ...lists.table];
  const files = [...lists.archive, ...texts];
  if (operands.length > 0) {
    throw new UsageError(
      `${quote(operands[0])} needs a flag before it, such as --root or --archive`,
    );
  }
  if (files.length === 0 && root === undefined) {
    throw new UsageError("give --root, --table, --cpio-list or --archive; see --help");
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
  texts.forEach(guardInputs(path));
  return {
    archives: lists.archive,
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

function holdsArchive(path: string): boolean {
  const file = openHostFile(path), head = new Uint8Array(Math.min(file.size, BLOCK));
  file.read(0, head);
  return head.every((byte) => byte === 0) || isTar(head) || isCpio(head) || isGzip(head);
}

/** Keeps the last build's archive out of this one. Any other file in its place is a source. */
function excluding(root: string, place: string | undefined): (path: string) => boolean {
  if (place === undefined) return () => false;
  const inside = `/${
    relative(onHost(root, () => realpathSync.native(root)), place).replaceAll(sep, "/")
  }`;
  return (path) => {
    if (path !== inside) return false;
    if (!holdsArchive(place)) guardInputs(place)(place);
    warn(`kernlet image: ${quote(path)} is the output, and is left out`);
    return true;
  };
}

async function fill(fs: ImageFs, request: Request, spool: Spool, report: Report): Promise<void> {
  const { root, keepTimes, dialect } = request, guard = guardInputs(request.output?.path);
  const open: CpioListOptions["open"] = (source) => {
    guard(source);
    const file = openHostFile(source);
    return keepTimes ? Object.assign(file, { mtime: file.modified }) : file;
  };
  for (const path of request.archives) {
    report(path, await readingFile(path, (bytes) => unpack(fs, bytes, spool.keep)));
  }
  if (root !== undefined) {
    const exclude = excluding(root, request.output?.place);
    report(root, loadDirectory(fs, root, { keepTimes, exclude }));
  }
  const options = { open, env: process.env };
  for (const path of request.lists) {
    report(path, await readingFile(path, (bytes) => applyCpioList(fs, bytes, options)));
  }
  for (const path of request.tables) {
    report(path, await readingFile(path, (bytes) => applyDeviceTable(fs, bytes, { dialect })));
  }
}

async function build(request: Request, spool: Spool): Promise<number> {
  const { output, sourceDateEpoch } = request;
  const { fs } = Machine.builder().dialect("linux").build().init;
  let warned = 0;
  const report: Report = (source, warnings) => {
    warned += warnings.length;
    for (const { line, message } of warnings) {
      warn(`${source}${line === undefined ? "" : `:${line}`}: warning: ${message}`);
    }
  };
  await fill(
    fs,
    request,
    spool,
    (path, warnings) => report(path === "-" ? "standard input" : path, warnings),
  );

  const [archive, names] = output
    ? planArchive(fs, { format: output.format, sourceDateEpoch })
    : [undefined, survey(fs, sourceDateEpoch)];
  if (output && archive) report(output.place ? output.path : "standard output", archive.warnings);
  if (request.strict && warned > 0) {
    warn(`kernlet image: ${plural(warned, "warning")} under --strict, so nothing is written`);
    return 1;
  }
  // Made before the output is in place, since it reads files and so may fail.
  const listing = request.list ? listNames(fs, names) : [];
  if (output && archive) {
    await (output.place ? writeWhole(output.path, archive) : writeToStdout(archive));
  }
  if (listing.length > 0) print(listing.join("\n"));
  return 0;
}

export const image: Command = {
  summary: "build an initramfs or root filesystem, without root",
  help: `Usage: kernlet image [--root DIR] [--table FILE]... [--table-dialect NAME]
                     [--cpio-list FILE]... [--archive FILE]... -o OUT

Builds a cpio or tar archive with device nodes and owners. It needs no privilege.

Sources, applied in this order (a FILE of - is standard input):
  --archive FILE        a cpio or tar archive to start from, gzipped or not
  --root DIR            a directory; in the image, root owns all of it
  --cpio-list FILE      a list in the format of Linux's gen_init_cpio
  --table FILE          a device table
  --table-dialect NAME  buildroot (the default), openembedded, mtd-utils or genext2fs

Result:
  -o, --output OUT      a name ending in .cpio, .cpio.gz, .tar or .tar.gz; - is standard output
  --format NAME         cpio, cpio.gz, tar or tar.gz, whatever the name
  -l, --list            show the image as ls -l would; -o may then be left out
  --strict              after any warning, write nothing and exit with 1
  --keep-times          keep the modification times of the host's files

Entries get the time SOURCE_DATE_EPOCH, or 0. Times that are kept are no later than it.

Example:
  kernlet image --root rootfs --table devices.txt -o initramfs.cpio.gz`,

  async run(args): Promise<number> {
    const spool = new Spool();
    try {
      return await build(readRequest(args), spool);
    } catch (error) {
      throw blameInput(error);
    } finally {
      spool.close();
    }
  },
};
