/** Copies a tree of the host's into a machine: names and modes now, contents when they are wanted. */
import { lstatSync, readdirSync, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import process from "node:process";
import { checkBoolean, checkFunction, checkObject, checkString } from "../../kernel/base/check.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { compareBytes, decode, quote } from "../../kernel/base/text.ts";
import { PERMISSION_BITS, typeOf } from "../../fs/constants.ts";
import { blameInput, type ImageFs, type ImageWarning } from "../../userland/image/calls.ts";
import { deviceOf, type Entry, isDevice } from "../../userland/image/entry.ts";
import { childOf, Filler } from "../../userland/image/filler.ts";
import { onHost } from "../host.ts";
import { HostFile } from "./host_file.ts";

/** How to load a directory of the host's. */
export interface DirectoryOptions {
  /** Keeps the files' modification times, which differ from one checkout to the next. */
  readonly keepTimes?: boolean;
  /** Given a path in the image, says whether to leave it out, with all that is under it. */
  readonly exclude?: (path: string) => boolean;
}

function notUtf8(what: string): InputError {
  return new InputError(`${what} is not UTF-8, which Deno cannot read; run kernlet with Node`);
}

function namesIn(directory: string): string[] {
  return onHost(directory, (path) => {
    const names = readdirSync(path, { encoding: "buffer" }).map(decode).sort(compareBytes);
    // Deno puts U+FFFD for a byte that it cannot decode, which names another file or none.
    const mangled = names.find((name, i) =>
      name.includes("\ufffd") && typeof path === "string" &&
      (name === names[i + 1] || !lstatSync(`${path}/${name}`, { throwIfNoEntry: false }))
    );
    if (mangled !== undefined) throw notUtf8(`the name ${quote(mangled)}`);
    return names;
  });
}

function targetOf(link: string): string {
  return onHost(link, (path) => {
    try {
      return decode(readlinkSync(path, { encoding: "buffer" }));
    } catch (error) {
      throw String(error).includes("not valid UTF-8") ? notUtf8("its target") : error;
    }
  });
}

/** Takes the host's dev_t apart: macOS has 8 bits of major, and Linux splits both numbers in two. */
function deviceAt(file: string): number {
  const { rdev } = onHost(file, (path) => lstatSync(path, { bigint: true }));
  const bits = (from: bigint, count: number): number => Number(BigInt.asUintN(count, rdev >> from));
  return process.platform === "darwin"
    ? deviceOf(bits(24n, 8), bits(0n, 24))
    : deviceOf(bits(8n, 12) + bits(44n, 20) * 2 ** 12, bits(0n, 8) + bits(20n, 24) * 2 ** 8);
}

/** The same for all the names of a file. Inode numbers may be too large for a `number`. */
function identityOf(file: string): string {
  const { dev, ino, size, mtimeMs } = onHost(file, (path) => lstatSync(path, { bigint: true }));
  return `${dev}:${ino}:${size}:${mtimeMs}`;
}

function entryOf(file: string, path: string, stats: Stats, keepTimes: boolean): Entry {
  const type = typeOf(stats.mode);
  if (type === undefined) throw new InputError(`${quote(file)} is of a type that Linux lacks`);
  return {
    path,
    type,
    mode: stats.mode & PERMISSION_BITS,
    uid: 0,
    gid: 0,
    mtime: keepTimes ? Math.floor(stats.mtimeMs / 1000) : undefined,
    rdev: isDevice(type) ? deviceAt(file) : 0,
    target: type === "lnk" ? targetOf(file) : undefined,
    source: type === "reg" ? new HostFile(file, stats) : undefined,
  };
}

/**
 * Fills a filesystem with what is in a directory of the host's, all owned by root. Modes and hard
 * links are kept, and symbolic links are stored, not followed. Contents stay on the host until
 * they are read, so the files must stay as they are until the archive has been written.
 *
 * @returns A warning for each name that replaced a file of another type.
 * @throws {InputError} If part of the tree cannot be read.
 */
export function loadDirectory(
  fs: ImageFs,
  directory: string,
  options: DirectoryOptions = {},
): ImageWarning[] {
  checkObject("options", options, ["keepTimes", "exclude"]);
  const keepTimes = checkBoolean("keepTimes", options.keepTimes ?? false);
  const exclude = checkFunction("exclude", options.exclude ?? (() => false));
  const top = onHost(checkString("directory", directory), (path) => {
    if (!statSync(path).isDirectory()) throw new InputError("it is not a directory");
    return realpathSync.native(path).replace(/\/$/, "");
  });
  const filler = new Filler(fs), linked = new Map<string, string>();
  try {
    for (const pending = ["/"]; pending.length > 0;) {
      const parent = pending.pop()!;
      for (const name of namesIn(top + parent)) {
        const path = childOf(parent, name), file = top + path;
        if (exclude(path)) continue;
        const stats = onHost(file, (at) => lstatSync(at));
        const identity = stats.nlink > 1 && !stats.isDirectory() ? identityOf(file) : undefined;
        const first = identity && linked.get(identity);
        if (first) filler.link(first, path);
        else filler.put(entryOf(file, path, stats, keepTimes));
        if (identity && !first) linked.set(identity, path);
        if (stats.isDirectory()) pending.push(path);
      }
    }
    return filler.finish();
  } catch (error) {
    throw blameInput(error);
  }
}
