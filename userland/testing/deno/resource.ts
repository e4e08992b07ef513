/** An open file as Deno keeps it: async operations take turns, and keep it open until they end. */
import { F_DUPFD_CLOEXEC } from "../../../fs/flags.ts";
import { FS_CALLS } from "../../../machine/calls/fs.ts";
import type { Proc } from "../../../machine/system.ts";
import { attempt, Refusal, runLater, runNow, type Steps } from "../steps.ts";
import { closing } from "./descriptors.ts";
import { errors } from "./errors.ts";

export type Use<T> = (fd: number) => Steps<T>;

/** Deno gives each async operation a copy of the descriptor, if it can make one. */
function* onCopy<T>(fd: number, use: Use<T>): Steps<T> {
  const copy = yield* attempt(FS_CALLS.fcntl, fd, F_DUPFD_CLOEXEC, 3);
  if (copy instanceof Refusal) return yield* use(fd);
  return yield* closing(copy as number, use(copy as number));
}

export class Resource {
  isOpen = true;
  #pending = 0;
  #lastTurn: Promise<unknown> = Promise.resolve();

  constructor(readonly caller: Proc, readonly fd: number) {}

  now<T>(use: Use<T>): T {
    this.#checkOpen();
    return runNow(this.caller, use(this.fd));
  }

  async later<T>(use: Use<T>): Promise<T> {
    this.#checkOpen();
    const start = (): Promise<T> => runLater(this.caller, onCopy(this.fd, use));
    const turn = this.#pending++ === 0 ? start() : this.#lastTurn.then(start, start);
    this.#lastTurn = turn;
    try {
      return await turn;
    } finally {
      this.#pending--;
      this.#releaseIfIdle();
    }
  }

  close(): void {
    this.#checkOpen();
    this.closeIfOpen();
  }

  closeIfOpen(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.#releaseIfIdle();
  }

  #releaseIfIdle(): void {
    if (!this.isOpen && this.#pending === 0) runNow(this.caller, attempt(FS_CALLS.close, this.fd));
  }

  #checkOpen(): void {
    if (!this.isOpen) throw new errors.BadResource("Bad resource ID");
  }
}
