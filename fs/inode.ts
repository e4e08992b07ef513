/**
 * Inodes. One is born with a name, lives while it has names (`nlink`) or users (`refs`), and is
 * evicted when it has neither, which gives its blocks and its inode back to the filesystem.
 *
 * Users are open files, working directories, and whatever sits in a directory by one of those:
 * as on Linux, a file in use keeps the directory that it was opened in, even once both are removed.
 */
import type { FileType } from "../kernel/base/dialect.ts";
import type { Failure } from "../kernel/base/failure.ts";
import { type Backing, type FileSource, PageObject } from "../kernel/memory/page_object.ts";
import { byteLength, octal, quote } from "../kernel/base/text.ts";
import { BlockSet } from "./block_set.ts";
import { major, makedev, minor, PERMISSION_BITS, typeOf } from "./constants.ts";
import type { OpenFile } from "./descriptors.ts";
import type { Pipe } from "./fifo.ts";
import type { FileLocks } from "./locks/table.ts";
import type { Mount } from "./mount.ts";
import { type Name, nameOf, Names } from "./names.ts";
import { isAccessStale, type Stamp } from "./stamps.ts";

/** Where a file was found. A pipe was found nowhere, and a directory knows its own place. */
export interface Place {
  readonly parent: Directory | undefined;
  readonly name: string;
}

// These two are not private methods, since a class that has any takes a word more in each object.
function nowOn({ kernel }: Mount): number {
  return Math.floor(kernel.nowNs);
}

function chargeData({ mount, uid }: Inode, blocks: number): void {
  mount.charge(uid, 0, blocks);
  mount.dataBlocks += blocks;
}

export class Inode {
  // The constructor sets these. An initialiser for them would slow every creation.
  declare readonly mount: Mount;
  declare readonly ino: number;
  /** With the type bits. */
  declare mode: number;
  declare uid: number;
  declare gid: number;
  declare nlink: number;
  declare refs: number;
  declare atime: Stamp;
  declare mtime: Stamp;
  declare ctime: Stamp;
  declare birthtime: Stamp;

  // Only declared, so that an inode takes no room for these until it needs them.
  /** The first of its open files, which are chained. */
  declare opens: OpenFile | undefined;
  declare attributes: Map<string, Uint8Array> | undefined;
  declare locks: FileLocks | undefined;

  constructor(mount: Mount, mode: number, uid: number, gid: number) {
    this.mount = mount;
    this.ino = ++mount.lastIno;
    this.mode = mode;
    this.uid = uid;
    this.gid = gid;
    this.nlink = 1;
    this.refs = 0;
    const now = nowOn(mount);
    this.atime = now;
    this.mtime = now;
    this.ctime = now;
    this.birthtime = now;
    mount.charge(uid, 1, 0);
  }

  get type(): FileType {
    return typeOf(this.mode)!;
  }

  get size(): number {
    return 0;
  }

  get blocks(): number {
    return 0;
  }

  /** The blocks as tmpfs counts them, for `st_blocks` and a mount's `size`. */
  get dataBlocks(): number {
    return 0;
  }

  /** The blocks that count against its owner's quota. */
  get ownersBlocks(): number {
    return this.blocks;
  }

  get openFiles(): OpenFile[] {
    const files: OpenFile[] = [];
    for (let file = this.opens; file !== undefined; file = file.next) files.push(file);
    return files;
  }

  markAccessed(): void {
    const { options, kernel } = this.mount;
    if (options.readOnly) return;
    if (kernel.dialect.timeRules === "posix" || isAccessStale(kernel, this)) {
      this.atime = nowOn(this.mount);
    }
  }

  markModified(): void {
    this.mtime = this.ctime = nowOn(this.mount);
  }

  markChanged(): void {
    this.ctime = nowOn(this.mount);
  }

  retain(): void {
    this.refs++;
    this.mount.refs++;
  }

  release(): void {
    // A loop, since a chain of removed directories may be longer than the stack is deep.
    for (let inode = this as Inode | undefined; inode !== undefined;) {
      inode.mount.refs--;
      if (--inode.refs > 0 || inode.nlink > 0) return;
      inode.mount.orphans.delete(inode);
      inode.mount.watchers?.gone(inode);
      inode.evict();
      inode = inode instanceof Directory ? inode.parent : undefined;
    }
  }

  /** Takes away one of its names, which must be out of its directory already. */
  dropLink(): void {
    this.nlink = this instanceof Directory ? 0 : this.nlink - 1;
    this.markChanged();
    if (this.nlink > 0) return;
    if (this.refs === 0) return this.evict();
    this.mount.orphans.add(this);
    if (this instanceof Directory) this.parent.retain();
  }

  /** Gives it, and the charge for it, to another owner. */
  giveTo(uid: number): void {
    this.mount.charge(this.uid, -1, -this.ownersBlocks);
    this.mount.charge(uid, 1, this.ownersBlocks);
    this.uid = uid;
  }

  evict(): void {
    this.mount.charge(this.uid, -1, -this.ownersBlocks);
    this.mount.dataBlocks -= this.dataBlocks;
  }
}

/** On disk, an entry is an 8-byte header and its name, with a NUL, padded to 4 bytes. */
export function entryBytes({ nameBytes }: Name): number {
  return 8 + (nameBytes + 4 & ~3);
}

export const DOT_ENTRIES_BYTES = entryBytes(nameOf(".")) + entryBytes(nameOf(".."));

export class Directory extends Inode {
  override opens: OpenFile | undefined = undefined;
  /** Its entries, without those that are still deferred. */
  readonly known = new Names<Inode>();
  /** Adds the deferred entries; see deferred.ts. */
  deferred: (() => void) | undefined;
  /** The root of a filesystem is its own parent. */
  parent: Directory = this;
  name = "";
  /** The filesystem mounted on it. */
  cover: Mount | undefined;
  bytes = DOT_ENTRIES_BYTES;
  /** Who is charged for each block: the user whose entry made the directory grow. */
  readonly payers: number[];

  constructor(mount: Mount, mode: number, uid: number, gid: number) {
    super(mount, mode, uid, gid);
    this.nlink = 2;
    this.payers = [uid];
    mount.charge(uid, 0, 1);
  }

  get entries(): Names<Inode> {
    this.deferred?.();
    return this.known;
  }

  override get size(): number {
    return this.blocks * this.mount.blockSize;
  }

  override get blocks(): number {
    return this.payers.length;
  }

  override get ownersBlocks(): number {
    return this.payers.filter((uid) => uid === this.uid).length;
  }

  /** Where it is in the whole tree, across mounts. */
  get path(): string {
    const names: string[] = [];
    let at = this as Directory | undefined;
    while (at !== undefined) {
      const isRoot = at.parent === at;
      if (!isRoot) names.push(at.name);
      at = isRoot ? at.mount.mountpoint : at.parent;
    }
    return `/${names.reverse().join("/")}`;
  }

  pathOf(name: string): string {
    const { path } = this;
    return path === "/" ? `/${name}` : `${path}/${name}`;
  }

  /** How many more blocks it needs to hold `extraBytes` more of entries. */
  growthFor(extraBytes: number): number {
    const over = this.bytes + extraBytes - this.payers.length * this.mount.blockSize;
    return over > 0 ? Math.ceil(over / this.mount.blockSize) : 0;
  }

  /** Enters a name. The room for it must have been checked. */
  add(name: Name, inode: Inode, payer: number): void {
    this.#enter(name, inode);
    this.#resize(entryBytes(name), payer);
  }

  remove(name: Name, inode: Inode): void {
    this.known.delete(name);
    if (inode instanceof Directory) this.nlink--;
    this.#resize(-entryBytes(name), this.uid);
  }

  /** Points a name at another inode, which takes no more room. */
  replace(name: Name, former: Inode, inode: Inode): void {
    if (former instanceof Directory) this.nlink--;
    this.#enter(name, inode);
    this.markModified();
  }

  override giveTo(uid: number): void {
    const former = this.uid;
    super.giveTo(uid);
    this.payers.forEach((payer, i) => this.payers[i] = payer === former ? uid : payer);
  }

  #enter(name: Name, inode: Inode): void {
    this.known.set(name, inode);
    if (!(inode instanceof Directory)) return;
    inode.parent = this;
    inode.name = name.name;
    this.nlink++;
  }

  #resize(change: number, payer: number): void {
    const { payers, mount } = this;
    this.bytes += change;
    for (; this.bytes > payers.length * mount.blockSize; payers.push(payer)) {
      mount.charge(payer, 0, 1);
    }
    while (this.bytes <= (payers.length - 1) * mount.blockSize) mount.charge(payers.pop()!, 0, -1);
    this.markModified();
  }
}

export class RegularFile extends Inode implements Backing {
  override opens: OpenFile | undefined = undefined;
  #data: PageObject | undefined;
  /** The blocks that hold data. */
  written: BlockSet | undefined;
  /** Those that fallocate has taken and nobody has written yet. To lseek they are holes. */
  reserved: BlockSet | undefined;
  /** How many processes are running it, so that it may not be written. */
  runners = 0;
  /** It was made by O_TMPFILE, and may still be given its first name. */
  linkable = false;

  get data(): PageObject {
    return this.#data ??= new PageObject(this.mount.kernel, this);
  }

  /** Takes all its bytes from a source. The pages that it had must have been dropped. */
  renew(source: FileSource): void {
    this.#data = undefined;
    this.data.setSource(source);
  }

  /** Whether any of its pages is in memory. */
  get resident(): boolean {
    return this.#data?.slots !== undefined;
  }

  override get size(): number {
    return this.#data?.size ?? 0;
  }

  override get blocks(): number {
    return (this.written?.count ?? 0) + (this.reserved?.count ?? 0);
  }

  override get dataBlocks(): number {
    return this.blocks;
  }

  /** How many blocks the bytes `start..end` would add. */
  blocksNeeded(start: number, end: number): number {
    const { mount, written, reserved } = this;
    const first = mount.blockOf(start);
    const last = mount.blockAfter(end);
    const held = (written?.countWithin(first, last) ?? 0) +
      (reserved?.countWithin(first, last) ?? 0);
    return last - first - held;
  }

  /** Fails unless the disk and the owner's quota have room for the bytes `start..end`. */
  lacksRoom(start: number, end: number): Failure | undefined {
    const needed = this.blocksNeeded(start, end);
    return this.mount.lacksRoom(this.uid, 0, needed) ?? this.mount.lacksDataRoom(needed);
  }

  /** Takes the blocks for the bytes `start..end`. The room for them must have been checked. */
  occupy(start: number, end: number): void {
    const first = this.mount.blockOf(start);
    const last = this.mount.blockAfter(end);
    const added = (this.written ??= new BlockSet()).add(first, last);
    if (added > 0) chargeData(this, added - (this.reserved?.drop(first, last) ?? 0));
  }

  /** Reserves the blocks `first..end` that it lacks. The room for them must have been checked. */
  reserve(first: number, end: number): void {
    const reserved = this.reserved ??= new BlockSet();
    let added = reserved.add(first, end);
    for (const run of this.written?.within(first, end) ?? []) {
      added -= reserved.drop(run.first, run.end);
    }
    chargeData(this, added);
  }

  /** Gives back the blocks `first..end`. */
  vacate(first: number, end: number): void {
    const freed = (this.written?.drop(first, end) ?? 0) + (this.reserved?.drop(first, end) ?? 0);
    chargeData(this, -freed);
  }

  refusesFault(start: number, end: number, write: boolean): Failure | undefined {
    return this.mount.breakdown() ?? (write ? this.lacksRoom(start, end) : undefined);
  }

  dirtied(start: number, end: number): void {
    this.mount.disk?.storing(this, start, end);
    this.occupy(start, end);
    this.markModified();
  }

  resizing(size: number): void {
    this.mount.disk?.resizing(this, size);
  }

  override evict(): void {
    this.mount.disk?.evicting(this);
    super.evict();
    this.#data?.dropPages(0);
  }
}

/** A target this short is kept in the inode itself. */
const INLINE_TARGET_MAX = 60;
/** tmpfs gives no page to a target this short. */
const PAGELESS_TARGET_MAX = 127;

export class Symlink extends Inode {
  constructor(mount: Mount, mode: number, uid: number, gid: number, readonly target: string) {
    super(mount, mode, uid, gid);
    mount.charge(uid, 0, this.blocks);
    mount.dataBlocks += this.dataBlocks;
  }

  static blocksFor(mount: Mount, target: string): number {
    const bytes = byteLength(target);
    return bytes > INLINE_TARGET_MAX ? mount.blockAfter(bytes) : 0;
  }

  static dataBlocksFor(mount: Mount, target: string): number {
    const bytes = byteLength(target);
    return bytes > PAGELESS_TARGET_MAX ? mount.blockAfter(bytes) : 0;
  }

  override get size(): number {
    return byteLength(this.target);
  }

  override get blocks(): number {
    return Symlink.blocksFor(this.mount, this.target);
  }

  override get dataBlocks(): number {
    return Symlink.dataBlocksFor(this.mount, this.target);
  }
}

/** A FIFO, socket or device node. */
export class Special extends Inode {
  /** A FIFO's bytes, while it is open. */
  declare pipe: Pipe | undefined;
  // Apart, the two are small integers. A whole device number would be one more object.
  readonly #major: number;
  readonly #minor: number;

  constructor(mount: Mount, mode: number, uid: number, gid: number, device: number) {
    super(mount, mode, uid, gid);
    this.#major = major(device) | 0;
    this.#minor = minor(device) | 0;
  }

  get device(): number {
    return makedev(this.#major, this.#minor >>> 0);
  }
}

const TYPE_NAMES: Readonly<Record<FileType, string>> = {
  reg: "an ordinary file",
  dir: "a directory",
  lnk: "a symbolic link",
  fifo: "a FIFO",
  chr: "a character device",
  blk: "a block device",
  sock: "a socket",
};

export function typeName(type: FileType): string {
  return TYPE_NAMES[type];
}

/** Names an inode in a message. Only a directory knows its own path. */
export function called(inode: Inode): string {
  return inode instanceof Directory ? quote(inode.path) : "the file";
}

/** For messages: `"/dev" is 0755 root:root`. */
export function describe(inode: Inode): string {
  const mode = octal(inode.mode & PERMISSION_BITS);
  return `${called(inode)} is ${mode} ${inode.uid || "root"}:${inode.gid || "root"}`;
}
