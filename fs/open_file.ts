/** An open file: what one call of open has made. */
import type { Credentials } from "../kernel/base/credentials.ts";
import type { MappedFile } from "../kernel/memory/address_space.ts";
import type { MayWait } from "../kernel/sched/op.ts";
import { O_NOATIME, O_PATH, O_RDONLY, O_RDWR, O_WRONLY } from "./constants.ts";
import { Directory, type Inode, type Place, RegularFile } from "./inode.ts";

export const ACCESS_MODE = 3;

/** What an open pipe, device or inotify queue reads from and writes to. */
export interface Channel {
  readonly seekable: boolean;
  /** Every offset is alike, so a seek always answers 0. */
  readonly endless?: boolean;
  /** A mapping of it is anonymous memory. */
  readonly mapsZeros?: boolean;
  read(count: number, offset: number): MayWait<Uint8Array>;
  write(bytes: Uint8Array, offset: number): MayWait<number>;
  close(): void;
}

/** Descriptors from dup and fork share it, and mappings keep it too. */
export class OpenFile implements MappedFile, Place {
  /** Names its offset lock. */
  readonly id: number;
  /** Linux's access mode 3 is neither, and nor is O_PATH. */
  readonly readable: boolean;
  readonly writable: boolean;
  /** The edition of the credentials that opened it. */
  readonly opener: object;
  offset = 0;
  refs = 1;
  channel: Channel | undefined;
  /** The directory that it was opened in, which it keeps in use. An open directory keeps itself. */
  parent: Directory | undefined;
  name: string;
  /** That name has been removed. */
  unlinked = false;
  /** Its opening has gone through, which one with O_PATH never does. */
  announced = false;
  /** For a directory that is being read: the names that it had when the reading began. */
  listing: readonly string[] | undefined;
  /** Its neighbours in the chain of the inode's open files. */
  next: OpenFile | undefined;
  #previous: OpenFile | undefined;

  constructor(readonly inode: Inode, public flags: number, place: Place, opener: Credentials) {
    const access = flags & O_PATH ? ACCESS_MODE : flags & ACCESS_MODE;
    this.id = ++inode.mount.kernel.lastOpenFileId;
    this.readable = access === O_RDONLY || access === O_RDWR;
    this.writable = access === O_WRONLY || access === O_RDWR;
    this.opener = opener.edition;
    this.parent = inode instanceof Directory ? undefined : place.parent;
    this.name = place.name;
    this.parent?.retain();
    inode.retain();
    this.next = inode.opens;
    if (this.next) this.next.#previous = this;
    inode.opens = this;
    if (this.countsAsWriter) inode.mount.writers++;
  }

  get countsAsWriter(): boolean {
    return this.writable && this.inode instanceof RegularFile;
  }

  get executable(): boolean {
    return !this.inode.mount.options.noexec;
  }

  get path(): string {
    if (this.inode instanceof Directory) return this.inode.path;
    const path = this.parent?.pathOf(this.name) ?? this.name;
    return this.unlinked ? `${path} (deleted)` : path;
  }

  markAccessed(): void {
    if ((this.flags & O_NOATIME) === 0) this.inode.markAccessed();
  }

  /** One of the inode's names has gone. Returns whether it is the one that this was opened by. */
  loseName(parent: Directory, name: string): boolean {
    if (this.unlinked || this.parent !== parent || this.name !== name) return false;
    return this.unlinked = true;
  }

  /** One of the inode's names has moved. */
  followName(from: Place, to: Place): void {
    if (this.unlinked || this.parent !== from.parent || this.name !== from.name) return;
    to.parent?.retain();
    from.parent?.release();
    this.parent = to.parent;
    this.name = to.name;
  }

  retain(): void {
    this.refs++;
  }

  release(): void {
    if (--this.refs > 0) return;
    const { inode } = this;
    if (this.countsAsWriter) inode.mount.writers--;
    if (this.next) this.next.#previous = this.#previous;
    if (this.#previous) this.#previous.next = this.next;
    else inode.opens = this.next;
    inode.locks?.release(this);
    inode.mount.watchers?.closed(this);
    inode.release();
    this.parent?.release();
    this.channel?.close();
  }
}
