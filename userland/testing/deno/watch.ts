/** `Deno.watchFs`, over inotify. */
import {
  IN_ATTRIB,
  IN_CLOSE_WRITE,
  IN_CREATE,
  IN_DELETE,
  IN_DELETE_SELF,
  IN_IGNORED,
  IN_ISDIR,
  IN_MODIFY,
  IN_MOVE_SELF,
  IN_MOVED_FROM,
  IN_MOVED_TO,
  IN_NONBLOCK,
  IN_Q_OVERFLOW,
} from "../../../fs/flags.ts";
import { whenQueued } from "../../../fs/inotify/calls.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Proc } from "../../../machine/system.ts";
import type { Binding } from "../binding.ts";
import { attempt, Refusal, runLater, runNow, type Steps } from "../steps.ts";
import { lossy, type Options, textOf } from "./arguments.ts";
import { classOf, complaintOf, errors, must } from "./errors.ts";

type Kind = Deno.FsEvent["kind"];
type Next = IteratorResult<Deno.FsEvent>;

interface Notice {
  readonly wd: number;
  readonly mask: number;
  readonly cookie: number;
  readonly name: string;
}

const KINDS: readonly (readonly [mask: number, kind: Kind])[] = [
  [IN_CREATE, "create"],
  [IN_MODIFY | IN_ATTRIB, "modify"],
  [IN_CLOSE_WRITE, "access"],
  [IN_MOVED_TO, "rename"],
  [IN_DELETE | IN_DELETE_SELF | IN_MOVED_FROM | IN_MOVE_SELF, "remove"],
];
const WATCHED = KINDS.reduce((all, [mask]) => all | mask, 0);
/** Only the paths that the user named are watched for these: a parent tells of the others. */
const OF_ITSELF = IN_MOVE_SELF | IN_DELETE_SELF;

function watchError(refusal: Refusal, about = ""): Error {
  const options = { cause: refusal.explain() };
  if (refusal.code === "ENOENT") return new errors.NotFound(`No path was found.${about}`, options);
  return new (classOf(refusal.code))(complaintOf(refusal.code) + about, options);
}

/** Turns the kernel's notices into Deno's events. */
class Watches {
  readonly events: Deno.FsEvent[] = [];
  readonly #paths = new Map<number, string>();
  #movedFrom: { readonly cookie: number; readonly path: string } | undefined;

  constructor(readonly fd: number, readonly recursive: boolean) {}

  *addNamed(path: string): Steps<void> {
    const status = yield* attempt(FS_CALLS.stat, path);
    if (status instanceof Refusal) throw watchError(status);
    const refusal = yield* this.#add(path, WATCHED, status.type === "dir");
    if (refusal) throw watchError(refusal, ` about [${JSON.stringify(path)}]`);
  }

  /** Takes all that the kernel has queued. */
  *drain(): Steps<void> {
    const notices = yield* attempt(FS_CALLS.inotifyRead, this.fd);
    if (notices instanceof Refusal) return;
    for (const notice of notices) yield* this.#take(notice);
  }

  *#add(path: string, mask: number, isDirectory: boolean): Steps<Refusal | undefined> {
    const wd = yield* attempt(FS_CALLS.inotifyAddWatch, this.fd, path, mask);
    if (wd instanceof Refusal) return wd;
    this.#paths.set(wd, path);
    if (!this.recursive || !isDirectory) return undefined;

    const names = yield* attempt(FS_CALLS.readdir, path);
    for (const name of names instanceof Refusal ? [] : names) {
      const status = yield* attempt(FS_CALLS.lstat, `${path}/${name}`);
      if (status instanceof Refusal || status.type !== "dir") continue;
      yield* this.#add(`${path}/${name}`, WATCHED & ~OF_ITSELF, true);
    }
  }

  *#take({ wd, mask, cookie, name }: Notice): Steps<void> {
    if (mask & IN_Q_OVERFLOW) this.events.push({ kind: "other", paths: [], flag: "rescan" });
    const watched = this.#paths.get(wd);
    if (mask & IN_IGNORED) this.#paths.delete(wd);
    const kind = KINDS.find(([bits]) => bits & mask)?.[1];
    if (watched === undefined || kind === undefined) return;

    const path = name === "" ? watched : `${watched}/${name}`;
    this.#post(kind, path);
    if (mask & IN_MOVED_FROM) this.#movedFrom = { cookie, path };
    if (mask & IN_MOVED_TO && this.#movedFrom?.cookie === cookie) {
      this.#post("rename", this.#movedFrom.path, path);
    }

    if (!this.recursive || !(mask & IN_ISDIR)) return;
    if (mask & IN_MOVED_FROM) yield* this.#forget(path);
    if (mask & (IN_CREATE | IN_MOVED_TO)) yield* this.#add(path, WATCHED & ~OF_ITSELF, true);
  }

  *#forget(top: string): Steps<void> {
    for (const [wd, path] of this.#paths) {
      if (!`${path}/`.startsWith(`${top}/`)) continue;
      this.#paths.delete(wd);
      yield* attempt(FS_CALLS.inotifyRmWatch, this.fd, wd);
    }
  }

  /** An event's `flag` is `null` when it has none, whatever Deno's types say. */
  #post(kind: Kind, ...paths: string[]): void {
    this.events.push({ kind, paths: paths.map(lossy), flag: null as unknown as undefined });
  }
}

class FsWatcher implements Deno.FsWatcher {
  readonly #caller: Proc;
  readonly #watches: Watches;
  #isOpen = true;
  /** The calls of `next` that wait for an event. */
  readonly #readers: ((result: Next | Promise<Next>) => void)[] = [];

  constructor(caller: Proc, watches: Watches) {
    this.#caller = caller;
    this.#watches = watches;
    this.#pump().catch((error) => {
      for (const reader of this.#readers.splice(0)) reader(Promise.reject(error));
    });
  }

  /** One loop reads the kernel's queue, so that its calls are those of the task that made it. */
  async #pump(): Promise<void> {
    let wake: (value: void) => void;
    const nextNotice = (): Promise<void> => new Promise((resolve) => wake = resolve);
    let queued = nextNotice();
    whenQueued(this.#caller, this.#watches.fd, () => wake());
    for (;;) {
      await queued;
      if (!this.#isOpen) return;
      queued = nextNotice();
      await runLater(this.#caller, this.#watches.drain());
      this.#deliver();
    }
  }

  #deliver(): void {
    const { events } = this.#watches;
    while (this.#readers.length > 0 && (events.length > 0 || !this.#isOpen)) {
      const value = this.#isOpen ? events.shift() : undefined;
      this.#readers.shift()!(value ? { value, done: false } : { value, done: true });
    }
  }

  next(): Promise<Next> {
    return new Promise((resolve) => {
      this.#readers.push(resolve);
      this.#deliver();
    });
  }

  return(value?: unknown): Promise<Next> {
    this.close();
    return Promise.resolve({ value, done: true });
  }

  close(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    runNow(this.#caller, attempt(FS_CALLS.close, this.#watches.fd));
    this.#deliver();
  }

  /** Only the program itself can change a machine, so a watcher never keeps it running. */
  ref(): void {}

  unref(): void {}

  [Symbol.asyncIterator](): AsyncIterableIterator<Deno.FsEvent> {
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/** Deno takes the dots out of the text, without looking at the files. */
function* absolute(path: string): Steps<string> {
  const start = path.startsWith("/") ? "" : yield* must("", FS_CALLS.getcwd);
  const names: string[] = [];
  for (const name of `${start}/${path}`.split("/")) {
    if (name === "..") names.pop();
    else if (name !== "" && name !== ".") names.push(name);
  }
  return `/${names.join("/")}`;
}

export function* watchFs(binding: Binding, paths: unknown, options: Options): Steps<FsWatcher> {
  const fd = yield* must("", FS_CALLS.inotifyInit1, IN_NONBLOCK);
  const watches = new Watches(fd, options === undefined || options?.recursive === true);
  try {
    for (const path of [paths].flat()) {
      yield* watches.addNamed(yield* absolute(binding.locate(textOf(path))));
    }
  } catch (error) {
    yield* attempt(FS_CALLS.close, fd);
    throw error;
  }
  return new FsWatcher(binding.caller(), watches);
}
