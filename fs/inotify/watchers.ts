/**
 * The watches on one filesystem's files, and which events each change gives them, in Linux's order.
 * A mount that nobody watches has none of this, so a handler's `watchers?.` costs it one test.
 */
import {
  IN_ACCESS,
  IN_ATTRIB,
  IN_CLOSE_NOWRITE,
  IN_CLOSE_WRITE,
  IN_CREATE,
  IN_DELETE,
  IN_DELETE_SELF,
  IN_EXCL_UNLINK,
  IN_ISDIR,
  IN_MODIFY,
  IN_MOVE_SELF,
  IN_MOVED_FROM,
  IN_MOVED_TO,
  IN_ONESHOT,
  IN_OPEN,
  IN_UNMOUNT,
} from "../flags.ts";
import { Directory, type Inode, type Place, Special } from "../inode.ts";
import type { OpenFile } from "../open_file.ts";
import type { Vfs } from "../vfs.ts";
import type { Watch } from "./queue.ts";

function kindOf(inode: Inode): number {
  return inode instanceof Directory ? IN_ISDIR : 0;
}

export class Watchers {
  readonly #watches = new Map<Inode, readonly Watch[]>();

  constructor(readonly vfs: Vfs) {}

  on(inode: Inode | undefined): readonly Watch[] {
    return (inode && this.#watches.get(inode)) ?? [];
  }

  add(watch: Watch): void {
    this.#watches.set(watch.inode, [...this.on(watch.inode), watch]);
  }

  forget(watch: Watch): void {
    const others = this.on(watch.inode).filter((other) => other !== watch);
    if (others.length > 0) this.#watches.set(watch.inode, others);
    else this.#watches.delete(watch.inode);
  }

  /** A file's size or attributes have changed. */
  changed(inode: Inode, place: Place, events: number): void {
    this.#tellBoth(inode, place, events, false);
  }

  /** Something has been done through an open file. */
  used(file: OpenFile, event: number): void {
    const { inode } = file;
    // A directory is not told of the traffic through a device or FIFO in it.
    const isTraffic = inode instanceof Special && (event === IN_ACCESS || event === IN_MODIFY);
    const place = isTraffic ? { parent: undefined, name: "" } : file;
    this.#tellBoth(inode, place, event, inode instanceof Directory ? !inode.nlink : file.unlinked);
  }

  /** `file` has been closed for the last time, and is out of its inode's chain. */
  closed(file: OpenFile): void {
    const { inode, parent, name } = file;
    if (file.announced) this.used(file, file.writable ? IN_CLOSE_WRITE : IN_CLOSE_NOWRITE);
    if (inode.nlink > 0 || inode instanceof Directory) return;
    // Linux ends the watches when the last user of any one of a removed file's names has gone.
    const sharesName = (other: OpenFile): boolean => other.parent === parent && other.name === name;
    if (!inode.openFiles.some(sharesName)) this.gone(inode);
  }

  /** A directory has been opened, read, read again to find its end, and closed. */
  listed(directory: Directory): void {
    const removed = directory.nlink === 0;
    const reads = removed ? [] : [IN_ACCESS, IN_ACCESS];
    for (const event of [IN_OPEN, ...reads, IN_CLOSE_NOWRITE]) {
      this.#tellBoth(directory, directory, event, removed);
    }
  }

  /** A file has gained or lost a name. Its directory is not told. */
  recounted(inode: Inode): void {
    this.#tell(inode, IN_ATTRIB | kindOf(inode));
  }

  created({ parent, name }: Place, inode: Inode): void {
    this.#tell(parent, IN_CREATE | kindOf(inode), name);
  }

  linked(place: Place, inode: Inode): void {
    this.recounted(inode);
    this.created(place, inode);
  }

  removed({ parent, name }: Place, inode: Inode): void {
    this.#tell(parent, IN_DELETE | kindOf(inode), name);
  }

  moved(from: Place, to: Place, inode: Inode, replaced: Inode | undefined): void {
    const cookie = ++this.vfs.lastCookie;
    this.#tell(from.parent, IN_MOVED_FROM | kindOf(inode), from.name, cookie);
    this.#tell(to.parent, IN_MOVED_TO | kindOf(inode), to.name, cookie);
    if (replaced) this.recounted(replaced);
    this.#tell(inode, IN_MOVE_SELF);
  }

  gone(inode: Inode): void {
    this.#tell(inode, IN_DELETE_SELF);
    for (const watch of this.on(inode)) watch.queue.end(watch);
  }

  /** The newest inode goes first. */
  unmounted(): void {
    for (const inode of [...this.#watches.keys()].sort((a, b) => b.ino - a.ino)) {
      this.#tell(inode, IN_UNMOUNT | kindOf(inode));
      for (const watch of this.on(inode)) watch.queue.end(watch);
    }
  }

  /** Tells a file's directory, then the file. */
  #tellBoth(inode: Inode, place: Place, events: number, unlinked: boolean): void {
    const { parent, name } = inode instanceof Directory ? inode : place;
    const mask = events | kindOf(inode);
    if (parent !== inode) this.#tell(parent, mask, name, 0, unlinked);
    this.#tell(inode, mask, "", 0, unlinked);
  }

  #tell(watched: Inode | undefined, mask: number, name = "", cookie = 0, unlinked = false): void {
    for (const watch of this.on(watched)) {
      if ((mask & ~IN_ISDIR & (watch.mask | IN_UNMOUNT)) === 0) continue;
      if (unlinked && watch.mask & IN_EXCL_UNLINK) continue;
      watch.queue.post({ wd: watch.wd, mask, cookie, name });
      if (watch.mask & IN_ONESHOT) watch.queue.end(watch);
    }
  }
}
