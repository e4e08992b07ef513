/** `cp`: files, links and whole trees. */
import { posix } from "node:path";
import { types } from "node:util";
import { S_IWUSR } from "../../../fs/constants.ts";
import type { Status } from "../../../fs/inspect.ts";
import type { Call } from "../../../machine/calls/call.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import { attempt, awaiting, Refusal, type Steps } from "../steps.ts";
import { exists, utimes } from "./attributes.ts";
import { absolute, isSameFile, onPath, statusIfAny, symlink, withOpened } from "./calls.ts";
import { checkBoolean, checkFunction, checkInteger, checkObject } from "./checks.ts";
import { copy as copyFile } from "./copy_file.ts";
import { listOpen, openForListing } from "./dir.ts";
import { asText, callError, coded, systemError } from "./errors.ts";
import { type Context, together } from "./forms.ts";
import { makeWithParents } from "./mkdir.ts";
import { checkPath, pathIfUrl } from "./paths.ts";
import { fullMode, statsOf } from "./stats.ts";

const SWITCHES = {
  dereference: false,
  errorOnExist: false,
  force: true,
  preserveTimestamps: false,
  recursive: false,
  verbatimSymlinks: false,
};

type Settings = Readonly<typeof SWITCHES> & {
  readonly mode: number;
  readonly filter?: (src: string, dest: string) => unknown;
};

/** What `cp` refuses by itself: by Node's code, a title and an errno's name and number. */
const COMPLAINTS = {
  ERR_FS_CP_EINVAL: ["Invalid src or dest", "EINVAL", 22],
  ERR_FS_CP_DIR_TO_NON_DIR: ["Cannot overwrite non-directory with directory", "EISDIR", 21],
  ERR_FS_CP_NON_DIR_TO_DIR: ["Cannot overwrite directory with non-directory", "ENOTDIR", 20],
  ERR_FS_CP_EEXIST: ["Target already exists", "EEXIST", 17],
  ERR_FS_CP_FIFO_PIPE: ["Cannot copy a FIFO pipe", "EINVAL", 22],
  ERR_FS_CP_SOCKET: ["Cannot copy a socket file", "EINVAL", 22],
  ERR_FS_CP_SYMLINK_TO_SUBDIRECTORY: [
    "Cannot overwrite symlink in subdirectory of self",
    "EINVAL",
    22,
  ],
} as const;

function complaint(kind: keyof typeof COMPLAINTS, path: string, message: string): Error {
  const [title, code, errno] = COMPLAINTS[kind];
  return systemError(kind, title, { message, path, syscall: "cp", errno, code });
}

function intoItself(src: string, dest: string, path = dest): Error {
  return complaint(
    "ERR_FS_CP_EINVAL",
    path,
    `cannot copy ${src} to a subdirectory of self ${dest}`,
  );
}

/** The sync form gives EINVAL's number. */
function notCopied(path: string, { form }: Context): Error {
  const message = `${path} is a directory (not copied)`;
  const info = { message, path, syscall: "cp", errno: form === "sync" ? 22 : 21, code: "EISDIR" };
  return systemError("ERR_FS_EISDIR", "Path is a directory", info);
}

function checkSettings(given: unknown = {}): Settings {
  const options: Record<string, unknown> = { ...SWITCHES, ...checkObject("options", given) };
  for (const name of Object.keys(SWITCHES)) checkBoolean(`options.${name}`, options[name]);
  options.mode = checkInteger("mode", options.mode ?? 0, 0, 7);
  if (options.dereference && options.verbatimSymlinks) {
    const message =
      `Option "dereference" cannot be used in combination with option "verbatimSymlinks"`;
    throw coded(TypeError, "ERR_INCOMPATIBLE_OPTION_PAIR", message);
  }
  if (options.filter !== undefined) checkFunction("options.filter", options.filter);
  return options as Settings;
}

export function cp(context: Context, src: unknown, dest: unknown, options: unknown): Steps<void> {
  const settings = checkSettings(options);
  return new Copier(context, settings).start(checkPath(src, "src"), checkPath(dest, "dest"), [
    src,
    dest,
  ]);
}

/** The two ends of one copy, once they are known to suit each other. */
interface Pair {
  readonly src: string;
  readonly dest: string;
  readonly source: Status;
  readonly destExists: boolean;
}

class Copier {
  readonly #look: Call<Status>;

  constructor(readonly context: Context, readonly settings: Settings) {
    this.#look = settings.dereference ? FS_CALLS.stat : FS_CALLS.lstat;
  }

  *start(src: string, dest: string, given: unknown[]): Steps<void> {
    const pair = yield* this.#pair(src, dest);
    if (pair === undefined) return;
    // Node lets Buffers in, and fails on them here.
    for (const path of given) posix.dirname(pathIfUrl(path) as string);
    yield* this.#checkAncestors(pair);
    const parent = posix.dirname(dest);
    const hasParent = this.context.form === "sync"
      ? yield* exists(this.context, parent)
      : yield* statusIfAny(this.context, FS_CALLS.stat, parent);
    if (!hasParent) yield* makeWithParents(this.context, parent, 0o777);
    yield* this.#copy(pair);
  }

  *#resolve(...parts: string[]): Steps<string> {
    return posix.resolve(yield* absolute(this.context, parts[0]), ...parts.slice(1));
  }

  /** By spelling alone. A path counts as within itself. */
  *#isWithin(inner: string, outer: string): Steps<boolean> {
    const prefix = posix.join(yield* this.#resolve(outer), "/");
    return `${yield* this.#resolve(inner)}/`.startsWith(prefix);
  }

  *#isWanted(src: string, dest: string): Steps<unknown> {
    const { filter } = this.settings;
    if (filter === undefined) return true;
    if (this.context.form !== "sync") return yield* awaiting(() => filter(src, dest));
    const verdict = filter(src, dest);
    if (!types.isPromise(verdict)) return verdict;
    const message =
      `Expected boolean to be returned from the "filter" function but got an instance of Promise.`;
    throw coded(TypeError, "ERR_INVALID_RETURN_VALUE", message);
  }

  /** Looks at both ends. Gives nothing if the filter leaves them out. */
  *#pair(src: string, dest: string): Steps<Pair | undefined> {
    if (this.settings.filter && !(yield* this.#isWanted(src, dest))) return undefined;
    const [source, target] = (yield* together(this.context, [
      onPath(this.context, this.#look, src),
      statusIfAny(this.context, this.#look, dest),
    ])) as [Status, Status?];
    if (target && isSameFile(source, target)) {
      throw complaint("ERR_FS_CP_EINVAL", dest, "src and dest cannot be the same");
    }
    if (target && source.type === "dir" && target.type !== "dir") {
      const message = `cannot overwrite non-directory ${dest} with directory ${src}`;
      throw complaint("ERR_FS_CP_DIR_TO_NON_DIR", dest, message);
    }
    if (source.type !== "dir" && target?.type === "dir") {
      const message = `cannot overwrite directory ${dest} with non-directory ${src}`;
      throw complaint("ERR_FS_CP_NON_DIR_TO_DIR", dest, message);
    }
    if (source.type === "dir" && (yield* this.#isWithin(dest, src))) throw intoItself(src, dest);
    return { src, dest, source, destExists: target !== undefined };
  }

  /** A link on the way to the destination may lead into the source. */
  *#checkAncestors({ src, dest, source }: Pair): Steps<void> {
    const sourceParent = yield* this.#resolve(posix.dirname(src));
    for (let child = dest;;) {
      const parent = yield* this.#resolve(posix.dirname(child));
      if (parent === sourceParent || parent === "/") return;
      const status = yield* statusIfAny(this.context, FS_CALLS.stat, parent);
      if (status === undefined) return;
      if (isSameFile(source, status)) throw intoItself(src, child);
      child = parent;
    }
  }

  *#copy(pair: Pair): Steps<void> {
    const { src, dest } = pair;
    const status = yield* onPath(this.context, this.#look, src);
    switch (status.type) {
      case "dir":
        if (this.settings.recursive) return yield* this.#copyDirectory(pair, fullMode(status));
        throw notCopied(src, this.context);
      case "lnk":
        return yield* this.#copyLink(pair);
      case "sock":
        throw complaint("ERR_FS_CP_SOCKET", dest, `cannot copy a socket file: ${dest}`);
      case "fifo":
        throw complaint("ERR_FS_CP_FIFO_PIPE", dest, `cannot copy a FIFO pipe: ${dest}`);
      default:
        return yield* this.#copyFile(pair, fullMode(status));
    }
  }

  *#copyFile({ src, dest, destExists }: Pair, mode: number): Steps<void> {
    const { context, settings } = this;
    if (destExists && !settings.force) {
      if (settings.errorOnExist) {
        throw complaint("ERR_FS_CP_EEXIST", dest, `${dest} already exists`);
      }
      return;
    }
    if (destExists) yield* onPath(context, FS_CALLS.unlink, dest);
    yield* copyFile(context, src, dest, settings.mode);
    if (settings.preserveTimestamps) {
      if ((mode & S_IWUSR) === 0) yield* onPath(context, FS_CALLS.chmod, dest, mode | S_IWUSR);
      const { atime, mtime } = statsOf(yield* onPath(context, FS_CALLS.stat, src), false);
      yield* utimes(context, dest, atime, mtime);
    }
    yield* onPath(context, FS_CALLS.chmod, dest, mode);
  }

  *#copyDirectory(pair: Pair, mode: number): Steps<void> {
    const { context } = this;
    if (!pair.destExists) yield* onPath(context, FS_CALLS.mkdir, pair.dest, 0o777);
    yield* withOpened(openForListing(context, pair.src), (fd) => this.#copyEntries(pair, fd));
    if (!pair.destExists) yield* onPath(context, FS_CALLS.chmod, pair.dest, mode);
  }

  *#copyEntries({ src, dest }: Pair, fd: number): Steps<void> {
    for (const entry of yield* listOpen(fd)) {
      const name = asText(entry.name);
      const pair = yield* this.#pair(posix.join(src, name), posix.join(dest, name));
      if (pair) yield* this.#copy(pair);
    }
  }

  *#copyLink({ src, dest, destExists }: Pair): Steps<void> {
    const { context } = this;
    let target = yield* onPath(context, FS_CALLS.readlink, src);
    if (!this.settings.verbatimSymlinks && !target.startsWith("/")) {
      target = yield* this.#resolve(posix.dirname(src), target);
    }
    if (destExists) yield* this.#removeOldLink(src, dest, target);
    yield* symlink(context, target, dest);
  }

  /** What is not a link is left in the way, for `symlink` to fail on. */
  *#removeOldLink(src: string, dest: string, target: string): Steps<void> {
    const { context } = this;
    let old = yield* attempt(FS_CALLS.readlink, context.locate(dest));
    if (old instanceof Refusal) {
      if (old.code === "EINVAL") return;
      throw callError(old, "readlink", dest);
    }
    if (!old.startsWith("/")) old = yield* this.#resolve(posix.dirname(dest), old);
    if (yield* this.#isWithin(old, target)) throw intoItself(target, old, dest);
    const { type } = yield* onPath(context, FS_CALLS.stat, context.form === "sync" ? dest : src);
    if (type === "dir" && (yield* this.#isWithin(target, old))) {
      const message = `cannot overwrite ${old} with ${target}`;
      throw complaint("ERR_FS_CP_SYMLINK_TO_SUBDIRECTORY", dest, message);
    }
    yield* onPath(context, FS_CALLS.unlink, dest);
  }
}
