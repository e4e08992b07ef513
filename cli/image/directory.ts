/** Copies a tree of the host's into a machine: names and modes now, contents when wanted. */
import { lstatSync, readdirSync, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import process from "node:process";
import { checkBoolean, checkFunction, checkObject, checkString } from "../../kernel/base/check.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { compareBytes, decode, quote } from "../../kernel/base/text.ts";
import { PERMISSION_BITS, typeOf } from "../../fs/constants.ts";
import { blameInput, type ImageFs, type ImageWarning } from "../../userland/image/calls.ts";
import { CAPABILITY } from "../../userland/image/capabilities.ts";
import { deviceOf, type Entry, isDevice } from "../../userland/image/entry.ts";
import { Filler } from "../../userland/image/filler.ts";
import { childOf } from "../../userland/image/paths.ts";
import { startsWith } from "../../userland/io/byte_reader.ts";
import { onHost } from "../host.ts";
import { HostFile } from "./host_file.ts";
import {
  findCapabilities,
  findPretences,
  isUnderFakeroot,
  type Pretence,
  SEES_PRETENCES,
} from "./unseen.ts";

/** How to load a directory of the host's. */
export interface DirectoryOptions {
  /** Keeps the files' modification times, which differ from one checkout to the next. */
  readonly keepTimes?: boolean;
  /** Given a path in the image, says whether to leave it out, with all that is under it. */
  readonly exclude?: (path: string) => boolean;
}

const ELF_MAGIC = [0x7f, 0x45, 0x4c, 0x46];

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

/** Takes the host's dev_t apart: macOS has 8 bits of major, and Linux splits both numbers. */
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

function isProgram({ mode, source }: Entry): boolean {
  if (source === undefined || source.size < ELF_MAGIC.length || (mode & 0o111) === 0) return false;
  const head = new Uint8Array(ELF_MAGIC.length);
  source.read(0, head);
  return startsWith(head, ELF_MAGIC);
}

/** One directory of the host's, on its way into an image. */
class HostTree {
  readonly #isFaked = isUnderFakeroot();
  readonly #pretences: Map<string, Pretence> | undefined;
  readonly #capabilities: Map<string, Uint8Array> | undefined;
  /** The first name of each file that has several. */
  readonly #linked = new Map<string, string>();
  #ownerReported = false;
  /** A program whose capabilities, if it has any, could not be read. */
  unchecked: string | undefined;

  constructor(readonly filler: Filler, readonly top: string, readonly keepTimes: boolean) {
    this.#capabilities = findCapabilities(top);
    if (!this.#isFaked || SEES_PRETENCES) return;
    this.#pretences = findPretences(top);
    if (this.#pretences) return;
    filler.warn(
      "Node cannot see what fakeroot pretends without GNU find and stat, so a device node is " +
        "stored as an empty file; run kernlet with Deno, or make the nodes with a table",
    );
  }

  copy(exclude: (path: string) => boolean): void {
    for (const pending = ["/"]; pending.length > 0;) {
      const parent = pending.pop()!;
      for (const name of namesIn(this.top + parent)) {
        const path = childOf(parent, name);
        if (exclude(path)) continue;
        const stats = onHost(this.top + path, (file) => lstatSync(file));
        this.#add(path, stats);
        if (stats.isDirectory()) pending.push(path);
      }
    }
  }

  #add(path: string, stats: Stats): void {
    if (stats.nlink > 1 && !stats.isDirectory()) {
      const identity = identityOf(this.top + path);
      const first = this.#linked.get(identity);
      if (first !== undefined) return this.filler.link(first, path);
      this.#linked.set(identity, path);
    }
    const entry = this.#entryOf(path, stats);
    this.filler.put(entry);
    if (this.#isFaked) this.#checkOwner(path, stats);
    if (!this.#capabilities && !this.unchecked && isProgram(entry)) this.unchecked = path;
  }

  #entryOf(path: string, stats: Stats): Entry {
    const file = this.top + path;
    const pretence = this.#pretences?.get(path);
    const { mode } = pretence ?? stats;
    const type = typeOf(mode);
    if (type === undefined) throw new InputError(`${quote(file)} is of a type that Linux lacks`);
    let rdev = 0;
    if (isDevice(type)) rdev = pretence ? deviceOf(pretence.major, pretence.minor) : deviceAt(file);
    const capabilities = this.#capabilities?.get(path);
    return {
      path,
      type,
      mode: mode & PERMISSION_BITS,
      uid: 0,
      gid: 0,
      mtime: this.keepTimes ? Math.floor(stats.mtimeMs / 1000) : undefined,
      rdev,
      target: type === "lnk" ? targetOf(file) : undefined,
      source: type === "reg" ? new HostFile(file, stats) : undefined,
      attributes: capabilities && [[CAPABILITY, capabilities]],
    };
  }

  /** Under fakeroot all is root's, so any other owner is one that somebody asked for. */
  #checkOwner(path: string, { uid, gid }: Stats): void {
    const isRoots = SEES_PRETENCES ? uid === 0 && gid === 0 : this.#pretences?.get(path)?.isRoots;
    if (isRoots !== false || this.#ownerReported) return;
    this.#ownerReported = true;
    this.filler.warn(
      `${quote(path)} loses the owner that it has under fakeroot, as does any other such file; ` +
        "give owners with a table",
    );
  }
}

interface Copied {
  readonly warnings: ImageWarning[];
  /** What may have been lost, for all that can be told. */
  readonly doubt: string | undefined;
}

/** As `loadDirectory`, with what is only in doubt kept apart from the warnings. */
export function copyDirectory(fs: ImageFs, directory: string, options: DirectoryOptions): Copied {
  checkObject("options", options, ["keepTimes", "exclude"]);
  const keepTimes = checkBoolean("keepTimes", options.keepTimes ?? false);
  const exclude = checkFunction("exclude", options.exclude ?? (() => false));
  const top = onHost(checkString("directory", directory), (path) => {
    if (!statSync(path).isDirectory()) throw new InputError("it is not a directory");
    return realpathSync.native(path).replace(/\/$/, "");
  });
  const filler = new Filler(fs);
  try {
    const tree = new HostTree(filler, top, keepTimes);
    tree.copy(exclude);
    const doubt = tree.unchecked &&
      `if ${quote(tree.unchecked)} or another program has capabilities, they are left out; ` +
        "to read them takes getcap, and under Deno --allow-run";
    return { warnings: filler.warnings, doubt };
  } catch (error) {
    throw blameInput(error);
  }
}

/**
 * Fills a filesystem with what is in a directory of the host's, all owned by root. Modes, hard
 * links and capabilities are kept, and symbolic links are stored, not followed. Contents stay on
 * the host until they are read, so the files must stay as they are until the archive is written.
 *
 * @returns A warning for each name that replaced a file of another type, and for what may be lost.
 * @throws {InputError} If part of the tree cannot be read.
 */
export function loadDirectory(
  fs: ImageFs,
  directory: string,
  options: DirectoryOptions = {},
): ImageWarning[] {
  const { warnings, doubt } = copyDirectory(fs, directory, options);
  return doubt ? [...warnings, { message: doubt }] : warnings;
}
