/** The calls that watch files. */
import {
  inotifyAddWatch,
  inotifyInit1,
  inotifyRead,
  inotifyRmWatch,
} from "../../../fs/inotify/calls.ts";
import type { InotifyEvent } from "../../../fs/inotify/queue.ts";
import { call, type Table } from "../call.ts";
import { bits, fd, int, optional } from "../params.ts";
import { name } from "./params.ts";

/**
 * The calls that watch files.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { IN_CLOSE_WRITE } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const { fs } = Machine.builder().build().init;
 * const queue = fs.inotifyInit1();
 * const wd = fs.inotifyAddWatch(queue, "/", IN_CLOSE_WRITE);
 * fs.writeFile("/notes", "hello");
 * assertEquals(fs.inotifyRead(queue), [{ wd, mask: IN_CLOSE_WRITE, cookie: 0, name: "notes" }]);
 * ```
 */
export interface InotifyCalls {
  /** Makes a queue of events, and returns its descriptor. It takes `IN_NONBLOCK`, `IN_CLOEXEC`. */
  inotifyInit1(flags?: number): number;
  /** Watches a file, or a directory and the names in it. Returns the number of the watch. */
  inotifyAddWatch(fd: number, path: string, mask: number): number;
  /** Ends a watch. */
  inotifyRmWatch(fd: number, wd: number): void;
  /** Takes all the queued events, once there are any. `read` gives the same, packed as for C. */
  inotifyRead(fd: number): InotifyEvent[];
}

const mask = bits("mask", /^IN_(?!NONBLOCK|CLOEXEC)/);
const flags = optional(bits("flags", /^IN_(NONBLOCK|CLOEXEC)/), 0);

/** A real kernel's cookies count every rename on the machine, so a log numbers them afresh. */
function loggedEvents(events: InotifyEvent[]): unknown {
  const cookies = [...new Set([0, ...events.map(({ cookie }) => cookie)])];
  return events.map((event) => ({
    ...event,
    mask: mask.toLog(event.mask),
    cookie: cookies.indexOf(event.cookie),
  }));
}

export const INOTIFY_CALLS: Table<InotifyCalls> = {
  inotifyInit1: call("inotify_init1", [flags], inotifyInit1),
  inotifyAddWatch: call("inotify_add_watch", [fd, name, mask], inotifyAddWatch),
  inotifyRmWatch: call("inotify_rm_watch", [fd, int("wd")], inotifyRmWatch),
  inotifyRead: call("inotify_read", [fd], inotifyRead, { answer: loggedEvents }),
};
