/** Open files, and the table of descriptors that name them. */
import { cause, Failure, type Result } from "../kernel/base/failure.ts";
import type { MappedFile } from "../kernel/memory/address_space.ts";
import type { Op } from "../kernel/sched/op.ts";
import { O_RDONLY, O_RDWR, O_WRONLY } from "./constants.ts";
import { Directory, type Inode, RegularFile } from "./inode.ts";
import type { FsProcess } from "./vfs.ts";

const notOpen = cause("EBADF", "not-open", (fd: number) => `descriptor ${fd} is not open`);
const tableFull = cause(
  "EMFILE",
  "too-many-open",
  (most: number) => `the process has ${most} descriptors open, which is the limit`,
);

export const ACCESS_MODE = 3;

/** What an open FIFO or device reads from and writes to. */
export interface Channel {
  readonly seekable: boolean;
  /** Every offset is alike, so a seek always answers 0. */
  readonly endless?: boolean;
  /** A mapping of it is anonymous memory. */
  readonly mapsZeros?: boolean;
  read(count: number, offset: number): Result<Uint8Array> | Op<Result<Uint8Array>>;
  write(bytes: Uint8Array, offset: number): Result<number> | Op<Result<number>>;
  close(): void;
}

interface Place {
  readonly parent: Directory;
  readonly name: string;
}

/** One opening of a file. Descriptors from dup and fork share it, and mappings keep it too. */
export class OpenFile implements MappedFile {
  /** Names its offset lock. */
  readonly id: number;
  /** Linux's access mode 3 is neither. */
  readonly readable: boolean;
  readonly writable: boolean;
  offset = 0;
  refs = 1;
  channel: Channel | undefined;
  /** The directory that it was opened in, which it keeps in use. An open directory keeps itself. */
  parent: Directory | undefined;
  /** Its neighbours in the chain of the inode's open files. */
  next: OpenFile | undefined;
  #previous: OpenFile | undefined;
  #name: string;
  #unlinked = false;

  constructor(readonly inode: Inode, readonly flags: number, { parent, name }: Place) {
    const access = flags & ACCESS_MODE;
    this.id = ++inode.mount.kernel.lastOpenFileId;
    this.readable = access === O_RDONLY || access === O_RDWR;
    this.writable = access === O_WRONLY || access === O_RDWR;
    this.parent = inode instanceof Directory ? undefined : parent;
    this.#name = name;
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

  get path(): string {
    const path = this.parent?.pathOf(this.#name) ?? (this.inode as Directory).path;
    return this.#unlinked ? `${path} (deleted)` : path;
  }

  /** One of the inode's names has gone. */
  unlinked(parent: Directory, name: string): void {
    this.#unlinked ||= this.parent === parent && this.#name === name;
  }

  /** One of the inode's names has moved. */
  renamed(from: Place, to: Place): void {
    if (this.#unlinked || this.parent !== from.parent || this.#name !== from.name) return;
    to.parent.retain();
    from.parent.release();
    this.parent = to.parent;
    this.#name = to.name;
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
    inode.release();
    this.parent?.release();
    this.channel?.close();
  }
}

export class Descriptors {
  /** The processes that share it. */
  users = 1;
  readonly files: (OpenFile | undefined)[] = [];
  #closeOnExec: Set<number> | undefined;
  /** No descriptor below this is free. */
  #lowest = 0;

  constructor(readonly most: number) {}

  copy(): Descriptors {
    const copy = new Descriptors(this.most);
    for (const file of this.files) {
      file?.retain();
      copy.files.push(file);
    }
    copy.#closeOnExec = this.#closeOnExec && new Set(this.#closeOnExec);
    return copy;
  }

  /** The file that `fd` names now. A call that may sleep takes it through `withFile`. */
  get(fd: number): Result<OpenFile> {
    return this.files[fd] ?? notOpen(fd);
  }

  nextFree(): Result<number> {
    while (this.files[this.#lowest] !== undefined) this.#lowest++;
    return this.#lowest < this.most ? this.#lowest : tableFull(this.most);
  }

  /** Takes over one reference to `file`, and gives it the lowest free descriptor. */
  install(file: OpenFile, closeOnExec: boolean): Result<number> {
    const fd = this.nextFree();
    if (fd instanceof Failure) file.release();
    else {
      this.files[fd] = file;
      if (closeOnExec) (this.#closeOnExec ??= new Set()).add(fd);
    }
    return fd;
  }

  close(fd: number): Failure | void {
    const file = this.get(fd);
    if (file instanceof Failure) return file;
    this.files[fd] = undefined;
    this.#closeOnExec?.delete(fd);
    this.#lowest = Math.min(this.#lowest, fd);
    file.release();
  }

  closeForExec(): void {
    for (const fd of this.#closeOnExec ?? []) this.close(fd);
  }

  leave(): void {
    if (--this.users === 0) this.files.forEach((file, fd) => file && this.close(fd));
  }
}

export function close(caller: FsProcess, fd: number): Failure | void {
  return caller.descriptors.close(fd);
}

export function dup({ descriptors }: FsProcess, fd: number): Result<number> {
  const file = descriptors.get(fd);
  if (file instanceof Failure) return file;
  file.retain();
  return descriptors.install(file, false);
}

export function dup2({ descriptors }: FsProcess, fd: number, target: number): Result<number> {
  const file = descriptors.get(fd);
  if (file instanceof Failure) return file;
  if (target < 0 || target >= descriptors.most) return notOpen(target);
  if (target === fd) return fd;
  file.retain();
  descriptors.close(target);
  descriptors.files[target] = file;
  return target;
}
