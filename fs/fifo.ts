/** FIFOs. The bytes are in a pipe, which exists only while someone has the FIFO open. */
import { badArgument, cause, type Failure, type Result } from "../kernel/base/failure.ts";
import type { Kernel } from "../kernel/kernel.ts";
import { type Op, sleep, type Step } from "../kernel/sched/op.ts";
import { quote } from "../kernel/base/text.ts";
import { O_NONBLOCK } from "./constants.ts";
import type { Channel, OpenFile } from "./descriptors.ts";
import type { Special } from "./inode.ts";

const CAPACITY = 65536;
/** A write of up to this many bytes is never split. */
const PIPE_BUF = 4096;

const noReaderYet = cause(
  "ENXIO",
  "no-reader",
  () => "nobody has the FIFO open for reading, and the flags have O_NONBLOCK",
);
const readersGone = cause("EPIPE", "no-reader", () => "nobody has the FIFO open for reading");
const wouldBlock = cause(
  "EAGAIN",
  "would-block",
  (need: string) => `the call would wait for ${need}, and the file has O_NONBLOCK`,
);

export class Pipe {
  readonly #chunks: Uint8Array[] = [];
  length = 0;
  readers = 0;
  writers = 0;
  /** Every open so far. An open that waits is woken even by a partner that has closed again. */
  readerOpens = 0;
  writerOpens = 0;

  put(bytes: Uint8Array): void {
    this.#chunks.push(new Uint8Array(bytes));
    this.length += bytes.length;
  }

  take(count: number): Uint8Array {
    const bytes = new Uint8Array(Math.min(count, this.length));
    for (let done = 0; done < bytes.length;) {
      const chunk = this.#chunks[0], part = chunk.subarray(0, bytes.length - done);
      bytes.set(part, done);
      done += part.length;
      if (part.length === chunk.length) this.#chunks.shift();
      else this.#chunks[0] = chunk.subarray(part.length);
    }
    this.length -= bytes.length;
    return bytes;
  }
}

class PipeEnd implements Channel {
  readonly seekable = false;

  constructor(readonly kernel: Kernel, readonly file: OpenFile, readonly pipe: Pipe) {
    this.#count(1);
    if (file.readable) pipe.readerOpens++;
    if (file.writable) pipe.writerOpens++;
  }

  *read(count: number): Op<Result<Uint8Array>> {
    const { pipe } = this;
    const failure = yield* this.until(
      "fifo:read",
      "bytes from a writer",
      () => count === 0 || pipe.length > 0 || pipe.writers === 0,
    );
    return failure ?? pipe.take(count);
  }

  *write(bytes: Uint8Array): Op<Result<number>> {
    const { pipe } = this, least = bytes.length <= PIPE_BUF ? bytes.length : 1;
    let done = 0;
    while (done < bytes.length) {
      const failure = (yield* this.until("fifo:write", "a reader to make room", () =>
        pipe.length + least <= CAPACITY || pipe.readers === 0)) ??
        (pipe.readers === 0 ? readersGone() : undefined);
      if (failure) {
        return done === 0 ? failure : done;
      }
      const part = bytes.subarray(done, done + CAPACITY - pipe.length);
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
    while (!ready()) {
      if (this.file.flags & O_NONBLOCK) return wouldBlock(need);
      const describe = (): string => `${need} at the FIFO ${quote(this.file.path)}`;
      const interruption = yield* sleep(this.kernel, { step, ready, describe });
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
export function* openFifo(kernel: Kernel, file: OpenFile): Op<Failure | undefined> {
  const fifo = file.inode as Special, nonblocking = (file.flags & O_NONBLOCK) !== 0;
  if (!file.readable && !file.writable) {
    return badArgument("a FIFO must be opened for reading, writing or both");
  }
  if (nonblocking && !file.readable && !fifo.pipe?.readers) return noReaderYet();
  const pipe = fifo.pipe ??= new Pipe(), end = file.channel = new PipeEnd(kernel, file, pipe);
  const { readerOpens, writerOpens } = pipe;
  if (nonblocking) return undefined;
  return yield* file.readable
    ? end.until("fifo:open", "a writer", () => pipe.writers > 0 || pipe.writerOpens > writerOpens)
    : end.until("fifo:open", "a reader", () => pipe.readers > 0 || pipe.readerOpens > readerOpens);
}
