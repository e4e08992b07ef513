/** `copyFile` and `cp`, from one side of the boundary to the other. */
import type { CopyOptions, Stats } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { ask, type Errand, settled } from "./errand.ts";
import { hostFs } from "./host.ts";

type NodeError = Error & { code?: string; syscall?: string };

/** Makes an error that of the whole copy, and not of the step that failed. */
function blameCopy(error: NodeError, path: string, dest: string): NodeError {
  if (error.syscall === undefined) return error;
  const [complaint] = error.message.split(`, ${error.syscall}`);
  const message = `${complaint}, copyfile '${path}' -> '${dest}'`;
  return Object.assign(error, { message, syscall: "copyfile", path, dest });
}

export function* copyFile(source: unknown, target: unknown, mode: unknown): Errand<void> {
  const isExclusive = typeof mode === "number" && (mode & hostFs.constants.COPYFILE_EXCL) !== 0;
  const bytes = yield* ask<Uint8Array>("readFile", source);
  const stats = yield* ask<Stats>("stat", source);
  try {
    yield* ask("writeFile", target, bytes, { flag: isExclusive ? "wx" : "w", mode: stats.mode });
  } catch (error) {
    // Node leaves no half of a copy behind.
    if ((error as NodeError).syscall === "write") yield* ask("unlink", target);
    throw error;
  }
  if ((yield* ask<Stats>("stat", target)).isFile()) yield* ask("chmod", target, stats.mode);
}

/** Runs `copyFile`, and reports a failure as Node's own does. */
export function* blamingCopy(errand: Errand<void>, path: string, dest: string): Errand<void> {
  try {
    yield* errand;
  } catch (error) {
    throw blameCopy(error as NodeError, path, dest);
  }
}

function refusal(code: string, path: string, problem: string): Error {
  return Object.assign(new Error(`Cannot copy: ${problem}`), { code, syscall: "cp", path });
}

function* look(stem: "stat" | "lstat", path: string): Errand<Stats | undefined> {
  try {
    return yield* ask<Stats>(stem, path);
  } catch (error) {
    if ((error as NodeError).code === "ENOENT") return undefined;
    throw error;
  }
}

/** One run of `cp`. */
class TreeCopy {
  constructor(readonly options: CopyOptions) {}

  *copy(source: string, target: string, isTop = false): Errand<void> {
    const { dereference, filter } = this.options;
    if (filter && !(yield* settled(filter(source, target)))) return;
    const stem = dereference ? "stat" : "lstat";
    const stats = yield* ask<Stats>(stem, source);
    const present = yield* look(stem, target);
    checkPair(source, stats, target, present);
    if (isTop && !(yield* look("stat", dirname(target)))) {
      yield* ask("mkdir", dirname(target), { recursive: true });
    }

    if (stats.isDirectory()) return yield* this.#directory(source, stats, target, present);
    if (stats.isSymbolicLink()) return yield* this.#link(source, target, present);
    if (stats.isFIFO()) throw refusal("ERR_FS_CP_FIFO_PIPE", target, `${source} is a FIFO`);
    if (stats.isSocket()) throw refusal("ERR_FS_CP_SOCKET", target, `${source} is a socket`);
    yield* this.#file(source, stats, target, present);
  }

  *#directory(source: string, stats: Stats, target: string, present?: Stats): Errand<void> {
    if (!this.options.recursive) {
      throw refusal("ERR_FS_EISDIR", source, `${source} is a directory, and recursive is not set`);
    }
    if (!present) yield* ask("mkdir", target);
    for (const name of yield* ask<string[]>("readdir", source)) {
      yield* this.copy(join(source, name), join(target, name));
    }
    if (!present) yield* ask("chmod", target, stats.mode);
  }

  *#link(source: string, target: string, present?: Stats): Errand<void> {
    const text = yield* ask<string>("readlink", source);
    const isKept = this.options.verbatimSymlinks || isAbsolute(text);
    if (present?.isSymbolicLink()) yield* ask("unlink", target);
    yield* ask("symlink", isKept ? text : resolve(dirname(source), text), target);
  }

  *#file(source: string, stats: Stats, target: string, present?: Stats): Errand<void> {
    const { force = true, errorOnExist, mode, preserveTimestamps } = this.options;
    if (present && !force) {
      if (errorOnExist) throw refusal("ERR_FS_CP_EEXIST", target, `${target} already exists`);
      return;
    }
    if (present) yield* ask("unlink", target);
    yield* ask("copyFile", source, target, mode);
    if (preserveTimestamps) yield* ask("utimes", target, stats.atime, stats.mtime);
  }
}

function checkPair(source: string, stats: Stats, target: string, present?: Stats): void {
  if (present && stats.isDirectory() !== present.isDirectory()) {
    const code = stats.isDirectory() ? "ERR_FS_CP_DIR_TO_NON_DIR" : "ERR_FS_CP_NON_DIR_TO_DIR";
    throw refusal(code, target, `only one of ${source} and ${target} is a directory`);
  }
  if (`${resolve(target)}/`.startsWith(join(resolve(source), "/"))) {
    throw refusal("ERR_FS_CP_EINVAL", target, `${target} is ${source}, or is inside it`);
  }
}

export function copyTree(source: string, target: string, options: CopyOptions): Errand<void> {
  return new TreeCopy(options).copy(source, target, true);
}
