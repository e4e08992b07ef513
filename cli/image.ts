/** `kernlet image` */
import { realpathSync } from "node:fs";
import { relative, sep } from "node:path";
import process from "node:process";
import { encode, plural, quote } from "../kernel/base/text.ts";
import { Machine } from "../machine/machine.ts";
import { blameInput, type ImageFs, type ImageWarning } from "../userland/image/calls.ts";
import { applyCpioList, type CpioListOptions } from "../userland/image/cpio_list.ts";
import { listMembers } from "../userland/image/listing.ts";
import { isArchive, unpack } from "../userland/image/read.ts";
import { survey } from "../userland/image/survey.ts";
import { applyDeviceTable } from "../userland/image/table.ts";
import { BLOCK } from "../userland/image/tar_header.ts";
import { planArchive } from "../userland/image/write.ts";
import type { Command } from "./command.ts";
import { onHost, readingFile, warn } from "./host.ts";
import { copyDirectory } from "./image/directory.ts";
import { openHostFile } from "./image/host_file.ts";
import { readRequest, type Request } from "./image/request.ts";
import { Spool } from "./image/spool.ts";
import { havingCapabilities } from "./image/unseen.ts";
import { guardInputs, writeToStdout, writeWhole } from "./output.ts";

type Report = (source: string, warnings: readonly ImageWarning[]) => void;

const LISTING_CHUNK_LENGTH = 2 ** 16;

function holdsArchive(path: string): boolean {
  const file = openHostFile(path);
  const head = new Uint8Array(Math.min(file.size, BLOCK));
  file.read(0, head);
  return head.every((byte) => byte === 0) || isArchive(head);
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

/** Applies the archives and layers. Returns the text of the last bootconfig among them. */
async function unpackAll(
  fs: ImageFs,
  { archives }: Request,
  spool: Spool,
  report: Report,
): Promise<Uint8Array | undefined> {
  let kept: Uint8Array | undefined;
  for (const { path, isLayer } of archives) {
    const { warnings, bootconfig } = await readingFile(
      path,
      (bytes) => unpack(fs, bytes, spool.keep, isLayer),
    );
    if (bootconfig && kept) warnings.push({ message: "its bootconfig replaces an earlier one" });
    kept = bootconfig ?? kept;
    report(path, warnings);
  }
  return kept;
}

async function applyList(fs: ImageFs, path: string, request: Request): Promise<ImageWarning[]> {
  const guard = guardInputs(request.output?.path);
  const sources = new Set<string>();
  const open: CpioListOptions["open"] = (source) => {
    guard(source);
    const file = openHostFile(source);
    if (file.size > 0) sources.add(onHost(source, (at) => realpathSync.native(at)));
    return request.keepTimes ? Object.assign(file, { mtime: file.modified }) : file;
  };
  const options = { open, env: process.env };
  const warnings = await readingFile(path, (bytes) => applyCpioList(fs, bytes, options));
  for (const source of havingCapabilities([...sources])) {
    const message = `a list does not copy the capabilities of ${
      quote(source)
    }; a table can give them`;
    warnings.push({ message });
  }
  return warnings;
}

/** Applies the sources that come after the archives. */
async function fill(fs: ImageFs, request: Request, report: Report): Promise<void> {
  const { root, keepTimes, dialect } = request;
  if (root !== undefined) {
    const exclude = excluding(root, request.output?.place);
    const { warnings, doubt } = copyDirectory(fs, root, { keepTimes, exclude });
    report(root, warnings);
    if (doubt) warn(`${root}: note: ${doubt}`);
  }
  for (const path of request.lists) report(path, await applyList(fs, path, request));
  for (const path of request.tables) {
    report(path, await readingFile(path, (bytes) => applyDeviceTable(fs, bytes, { dialect })));
  }
}

function* inChunks(lines: Iterable<string>): Generator<Uint8Array> {
  let text = "";
  for (const line of lines) {
    text += `${line}\n`;
    if (text.length < LISTING_CHUNK_LENGTH) continue;
    yield encode(text);
    text = "";
  }
  if (text !== "") yield encode(text);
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
  const reportInput: Report = (path, warnings) =>
    report(path === "-" ? "standard input" : path, warnings);
  const bootconfig = await unpackAll(fs, request, spool, reportInput);
  await fill(fs, request, reportInput);

  const [archive, members] = output
    ? planArchive(fs, { format: output.format, sourceDateEpoch }, bootconfig)
    : [undefined, survey(fs, sourceDateEpoch)];
  if (output && archive) report(output.place ? output.path : "standard output", archive.warnings);
  if (request.strict && warned > 0) {
    warn(`kernlet image: ${plural(warned, "warning")} under --strict, so nothing is written`);
    return 1;
  }
  // Made before the output is in place, since it reads files and so may fail.
  const listing = request.list ? listMembers(fs, members) : [];
  if (output && archive) {
    await (output.place ? writeWhole(output.path, archive) : writeToStdout(archive));
  }
  await writeToStdout(inChunks(listing));
  return 0;
}

export const image: Command = {
  summary: "build an initramfs or root filesystem, without root",
  help: `Usage: kernlet image [--root DIR] [--table FILE]... [--table-dialect NAME]
                     [--cpio-list FILE]... [--archive FILE]... [--layer FILE]... -o OUT

Builds a cpio or tar archive with device nodes and owners. It needs no privilege.

Sources, applied in this order (a FILE of - is standard input):
  --archive FILE        an initrd, cpio or tar archive to start from: plain, gzip, zstd or xz
  --layer FILE          an OCI layer, with its whiteouts; layers and archives go in the order given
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
