/** Pipes. A FIFO has one only while someone has it open; pipe2 makes one that has no name. */
import { badArgument, cause, Failure, type Result } from "../kernel/base/failure.ts";
import { quote } from "../kernel/base/text.ts";
import { type Op, sleep, type Step } from "../kernel/sched/op.ts";
import { O_CLOEXEC, O_NONBLOCK, O_RDONLY, O_WRONLY, S_IFIFO } from "./constants.ts";
import { claimDescriptor } from "./descriptors.ts";
import { Special } from "./inode.ts";
import { checkFlags } from "./lookup.ts";
import { type Channel, OpenFile } from "./open_file.ts";
import type { FsProcess } from "./vfs.ts";

/** A write of up to this many bytes is never split. It is also the size of a pipe's pages. */
const PIPE_BUF = 4096;
const PAGES_MAX = 16;

const noReaderYet = cause(
  "ENXIO",
  "no-reader",
  () => "nobody has the FIFO open for reading, and the flags have O_NONBLOCK",
);
const readersGone = cause("EPIPE", "no-reader", () => "nobody has the FIFO open for reading");
export const wouldBlock = cause(
  "EAGAIN",
  "would-block",
  (need: string) => `the call would wait for ${need}, and the file has O_NONBLOCK`,
);

export class Pipe {
  readonly #chunks: Uint8Array[] = [];
  /** Each page in use: how far it has been filled, and how much of that is still unread. */
  readonly #pages: { filled: number; unread: number }[] = [];
  length = 0;
  readers = 0;
  writers = 0;
  /** Every open so far. An open that waits is woken even by a partner that has closed again. */
  readerOpens = 0;
  writerOpens = 0;

  /** How many bytes `put` could take. */
  room(inPages: boolean): number {
    const used = inPages ? this.#pages.length * PIPE_BUF : this.length;
    return PAGES_MAX * PIPE_BUF - used;
  }

  /** Adds bytes in new pages. */
  put(bytes: Uint8Array): void {
    for (let left = bytes.length; left > 0; left -= PIPE_BUF) {
      const filled = Math.min(left, PIPE_BUF);
      this.#pages.push({ filled, unread: filled });
    }
    this.#keep(bytes);
  }

  /** Adds the odd part of a write to the last page, if it all fits. Returns how many bytes went. */
  topUp(bytes: Uint8Array): number {
    const last = this.#pages.at(-1);
    const odd = bytes.length % PIPE_BUF;
    if (odd === 0 || last === undefined || last.filled + odd > PIPE_BUF) return 0;
    last.filled += odd;
    last.unread += odd;
    this.#keep(bytes.subarray(0, odd));
    return odd;
  }

  take(count: number): Uint8Array {
    const bytes = new Uint8Array(Math.min(count, this.length));
    for (let done = 0; done < bytes.length;) {
      const [chunk] = this.#chunks;
      const [page] = this.#pages;
      const part = chunk.subarray(0, Math.min(bytes.length - done, page.unread));
      bytes.set(part, done);
      done += part.length;
      page.unread -= part.length;
      if (page.unread === 0) this.#pages.shift();
      if (part.length === chunk.length) this.#chunks.shift();
      else this.#chunks[0] = chunk.subarray(part.length);
    }
    this.length -= bytes.length;
    return bytes;
  }

  #keep(bytes: Uint8Array): void {
    this.#chunks.push(new Uint8Array(bytes));
    this.length += bytes.length;
  }
}

class PipeEnd implements Channel {
  readonly seekable = false;
  readonly pipe: Pipe;

  constructor(readonly file: OpenFile) {
    const pipe = this.pipe = (file.inode as Special).pipe ??= new Pipe();
    this.#count(1);
    if (file.readable) pipe.readerOpens++;
    if (file.writable) pipe.writerOpens++;
  }

  *read(count: number): Op<Result<Uint8Array>> {
    const { pipe } = this;
    const ready = (): boolean => count === 0 || pipe.length > 0 || pipe.writers === 0;
    return (yield* this.until("fifo:read", "bytes from a writer", ready)) ?? pipe.take(count);
  }

  *write(bytes: Uint8Array): Op<Result<number>> {
    const { pipe } = this;
    const { dialect, replaysK1 } = this.file.inode.mount.kernel;
    // In the runs that `k1` tokens name, every pipe counted bytes.
    const inPages = dialect.pipesCountPages && !replaysK1;
    const least = bytes.length <= PIPE_BUF ? bytes.length : 1;
    const ready = (): boolean => pipe.room(inPages) >= least || pipe.readers === 0;

    let done = inPages && pipe.readers > 0 ? pipe.topUp(bytes) : 0;
    while (done < bytes.length) {
      const failure = (yield* this.until("fifo:write", "a reader to make room", ready)) ??
        (pipe.readers === 0 ? readersGone() : undefined);
      if (failure) return done === 0 ? failure : done;
      const part = bytes.subarray(done, done + pipe.room(inPages));
      pipe.put(part);
      done += part.length;
    }
    return done;
  }

  close(): void {
    this.#count(-1);
    if (this.pipe.readers + this.pipe.writers === 0) (this.file.inode as Special).pipe = undefined;
  }

  *until(step: Step, need: string, ready: () => boolean): Op<Failure | undefined> {
    const { file } = this;
    while (!ready()) {
      if (file.flags & O_NONBLOCK) return wouldBlock(need);
      const describe = (): string => `${need} at the FIFO ${quote(file.path)}`;
      const interruption = yield* sleep(file.inode.mount.kernel, { step, ready, describe });
      if (interruption) return interruption;
    }
    return undefined;
  }

  #count(change: number): void {
    if (this.file.readable) this.pipe.readers += change;
    if (this.file.writable) this.pipe.writers += change;
  }
}

/** Joins `file` to its FIFO's pipe, and waits for the other end unless told not to. */
export function* openFifo(file: OpenFile): Op<Failure | undefined> {
  const nonblocking = (file.flags & O_NONBLOCK) !== 0;
  if (!file.readable && !file.writable) {
    return badArgument("a FIFO must be opened for reading, writing or both");
  }
  if (nonblocking && !file.readable && !(file.inode as Special).pipe?.readers) return noReaderYet();
  const end = file.channel = new PipeEnd(file);
  const { pipe } = end;
  const { readerOpens, writerOpens } = pipe;
  if (nonblocking) return undefined;
  return yield* file.readable
    ? end.until("fifo:open", "a writer", () => pipe.writers > 0 || pipe.writerOpens > writerOpens)
    : end.until("fifo:open", "a reader", () => pipe.readers > 0 || pipe.readerOpens > readerOpens);
}

/** An inode that is in no filesystem, for a pipe or an inotify queue. */
export function anonymousInode({ vfs, credentials }: FsProcess): Special {
  return new Special(vfs.nowhere, S_IFIFO | 0o600, credentials.uid, credentials.gid, 0);
}

export function pipe2(caller: FsProcess, flags: number): Result<[number, number]> {
  const { descriptors, credentials } = caller;
  const first = checkFlags(flags, O_NONBLOCK | O_CLOEXEC) ?? descriptors.nextFree();
  if (first instanceof Failure) return first;
  const second = claimDescriptor(caller, first + 1);
  if (second instanceof Failure) return second;

  const inode = anonymousInode(caller);
  const place = { parent: undefined, name: `pipe:[${inode.ino}]` };
  for (const access of [O_RDONLY, O_WRONLY]) {
    const file = new OpenFile(inode, access | flags, place, credentials);
    file.channel = new PipeEnd(file);
    descriptors.install(file, (flags & O_CLOEXEC) !== 0);
  }
  return [first, second];
}
