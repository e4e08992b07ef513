/** An inotify instance: its watches, and the events that wait to be read. */
import { badArgument, type Failure, type Result } from "../../kernel/base/failure.ts";
import { byteLength, encode } from "../../kernel/base/text.ts";
import { type Op, sleep } from "../../kernel/sched/op.ts";
import { O_NONBLOCK } from "../constants.ts";
import { wouldBlock } from "../fifo.ts";
import { IN_IGNORED, IN_Q_OVERFLOW } from "../flags.ts";
import type { Inode } from "../inode.ts";
import { notOpenFor } from "../io.ts";
import type { Channel, OpenFile } from "../open_file.ts";

/** Something that happened to a watched file, or to a name in a watched directory. */
export interface InotifyEvent {
  /** The watch; -1 with `IN_Q_OVERFLOW`. */
  wd: number;
  /** The `IN_` bits that say what happened. */
  mask: number;
  /** The same in the two halves of one rename; otherwise 0. */
  cookie: number;
  /** The name in the watched directory, or `""` for the watched file itself. */
  name: string;
}

export interface Watch {
  readonly wd: number;
  readonly queue: InotifyQueue;
  readonly inode: Inode;
  mask: number;
}

/** Linux's default `max_queued_events`. */
const EVENTS_MAX = 16384;
const HEADER_BYTES = 16;

/** A name is followed by a NUL, and padded to the size of a header. */
function nameBytes({ name }: InotifyEvent): number {
  return name === "" ? 0 : Math.ceil((byteLength(name) + 1) / HEADER_BYTES) * HEADER_BYTES;
}

export class InotifyQueue implements Channel {
  readonly seekable = false;
  readonly endless = true;
  readonly watches = new Map<number, Watch>();
  lastWd = 0;
  /** Called, inside the kernel, for each event that is queued. */
  listener: (() => void) | undefined;
  readonly #events: InotifyEvent[] = [];
  #overflow: InotifyEvent | undefined;

  constructor(readonly file: OpenFile) {}

  /** Queues an event, unless it only repeats the last. Like Linux, that test ignores the cookie. */
  post(event: InotifyEvent): void {
    const events = this.#events;
    if (events.length >= EVENTS_MAX) {
      if (this.#overflow !== undefined) return;
      event = this.#overflow = { wd: -1, mask: IN_Q_OVERFLOW, cookie: 0, name: "" };
    }
    const last = events.at(-1);
    if (last?.wd === event.wd && last.mask === event.mask && last.name === event.name) return;
    events.push(event);
    this.listener?.();
  }

  end(watch: Watch): void {
    this.watches.delete(watch.wd);
    watch.inode.mount.watchers?.forget(watch);
    this.post({ wd: watch.wd, mask: IN_IGNORED, cookie: 0, name: "" });
  }

  /** Takes as many events as fit in `room` bytes, once there are any. */
  *take(room: number): Op<Result<InotifyEvent[]>> {
    const events = this.#events;
    const failure = yield* this.#awaitEvent();
    if (failure) return failure;

    let count = 0;
    for (let left = room; count < events.length; count++) {
      left -= HEADER_BYTES + nameBytes(events[count]);
      if (left < 0) break;
    }
    if (count === 0) return badArgument(`${room} bytes are too few for the next event`);
    const taken = events.splice(0, count);
    if (this.#overflow && taken.includes(this.#overflow)) this.#overflow = undefined;
    return taken;
  }

  /** The events as `struct inotify_event`, little-endian. */
  *read(count: number): Op<Result<Uint8Array>> {
    const events = yield* this.take(count);
    if (!Array.isArray(events)) return events;
    const size = events.reduce((sum, event) => sum + HEADER_BYTES + nameBytes(event), 0);
    const bytes = new Uint8Array(size);
    const view = new DataView(bytes.buffer);
    let at = 0;
    for (const event of events) {
      const header = [event.wd, event.mask, event.cookie, nameBytes(event)];
      header.forEach((word, i) => view.setInt32(at + 4 * i, word, true));
      bytes.set(encode(event.name), at + HEADER_BYTES);
      at += HEADER_BYTES + nameBytes(event);
    }
    return bytes;
  }

  write(): Failure {
    return notOpenFor("writing");
  }

  close(): void {
    this.listener = undefined;
    for (const watch of this.watches.values()) this.end(watch);
  }

  *#awaitEvent(): Op<Failure | undefined> {
    const { kernel } = this.file.inode.mount;
    const ready = (): boolean => this.#events.length > 0;
    const describe = (): string => "an inotify event";
    while (!ready()) {
      if (this.file.flags & O_NONBLOCK) return wouldBlock(describe());
      const interruption = yield* sleep(kernel, { step: "inotify:read", ready, describe });
      if (interruption) return interruption;
    }
    return undefined;
  }
}
