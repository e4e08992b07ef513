/**
 * Inodes. One is born with a name, lives while it has names (`nlink`) or users (`refs`), and is
 * evicted when it has neither, which gives its blocks and its inode back to the filesystem.
 *
 * Users are open files, working directories, and whatever sits in a directory by one of those:
 * as on Linux, a file in use keeps the directory that it was opened in, even once both are removed.
 */
import type { FileType } from "../kernel/base/dialect.ts";
import type { Failure } from "../kernel/base/failure.ts";
import { type Backing, PageObject } from "../kernel/memory/page_object.ts";
import { type Range, RangeMap } from "../kernel/base/range_map.ts";
import { byteLength, octal, quote } from "../kernel/base/text.ts";
import { PERMISSION_BITS, typeOf } from "./constants.ts";
import type { OpenFile } from "./descriptors.ts";
import type { Pipe } from "./fifo.ts";
import type { Mount } from "./mount.ts";
import { type Name, nameOf, Names } from "./names.ts";

export class Inode {
  readonly ino: number;
  nlink = 1;
  refs = 0;
  atimeNs: number;
  mtimeNs: number;
  ctimeNs: number;
  /** The first of its open files, which are chained. */
  opens: OpenFile | undefined;
  attributes: Map<string, Uint8Array> | undefined;

  /** `mode` includes the type. */
  constructor(readonly mount: Mount, public mode: number, public uid: number, public gid: number) {
    this.ino = ++mount.lastIno;
    this.atimeNs = this.mtimeNs = this.ctimeNs = this.#now();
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
    if (!this.mount.options.readOnly) this.atimeNs = this.#now();
  }

  markModified(): void {
    this.mtimeNs = this.ctimeNs = this.#now();
  }

  markChanged(): void {
    this.ctimeNs = this.#now();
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
  }

  #now(): number {
    return Math.floor(this.mount.kernel.nowNs);
  }
}

/** On disk, an entry is an 8-byte header and its name, with a NUL, padded to 4 bytes. */
export function entryBytes({ nameBytes }: Name): number {
  return 8 + (nameBytes + 4 & ~3);
}

export const DOT_ENTRIES_BYTES = entryBytes(nameOf(".")) + entryBytes(nameOf(".."));

export class Directory extends Inode {
  readonly entries = new Names<Inode>();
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
    for (
      let at = this as Directory | undefined;
      at;
      at = at.parent === at ? at.mount.mountpoint : at.parent
    ) {
      if (at.parent !== at) names.push(at.name);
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
    this.entries.delete(name);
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

  override evict(): void {
    this.mount.charge(this.uid, -1, 0);
    for (const payer of this.payers) this.mount.charge(payer, 0, -1);
  }

  #enter(name: Name, inode: Inode): void {
    this.entries.set(name, inode);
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

/** The blocks that a sparse file occupies. */
class Extents extends RangeMap<Range> {
  count = 0;
}

export class RegularFile extends Inode implements Backing {
  #data: PageObject | undefined;
  extents: Extents | undefined;

  get data(): PageObject {
    return this.#data ??= new PageObject(this.mount.kernel, this);
  }

  /** Whether any of its pages is in memory. */
  get resident(): boolean {
    return this.#data?.slots !== undefined;
  }

  override get size(): number {
    return this.#data?.size ?? 0;
  }

  override get blocks(): number {
    return this.extents?.count ?? 0;
  }

  /** Fails unless the disk and the owner's quota have room for the bytes `start..end`. */
  lacksRoom(start: number, end: number): Failure | undefined {
    return this.mount.lacksRoom(this.uid, 0, this.blocksNeeded(start, end));
  }

  /** How many blocks the bytes `start..end` would add. */
  blocksNeeded(start: number, end: number): number {
    const first = Math.floor(start / this.mount.blockSize),
      last = Math.ceil(end / this.mount.blockSize);
    if ((this.extents?.at(first)?.end ?? first) >= last) return 0;
    let needed = last - first;
    for (const extent of this.extents?.within(first, last) ?? []) {
      needed -= Math.min(extent.end, last) - Math.max(extent.first, first);
    }
    return needed;
  }

  /** Takes the blocks for the bytes `start..end`. The room for them must have been checked. */
  occupy(start: number, end: number): void {
    const needed = this.blocksNeeded(start, end);
    if (needed === 0) return;
    const extents = this.extents ??= new Extents();
    const joined = {
      first: Math.floor(start / this.mount.blockSize),
      end: Math.ceil(end / this.mount.blockSize),
    };
    for (const touching of extents.within(joined.first - 1, joined.end + 1)) {
      joined.first = Math.min(joined.first, touching.first);
      joined.end = Math.max(joined.end, touching.end);
      extents.remove(touching);
    }
    extents.insert(joined);
    extents.count += needed;
    this.mount.charge(this.uid, 0, needed);
  }

  /** Gives back the blocks that lie wholly past the end. */
  trimBlocks(): void {
    const { extents } = this;
    for (
      const { first, end } of extents?.cut(Math.ceil(this.size / this.mount.blockSize), Infinity) ??
        []
    ) {
      extents!.count -= end - first;
      this.mount.charge(this.uid, 0, first - end);
    }
  }

  refusesFault(start: number, end: number, write: boolean): Failure | undefined {
    return this.mount.breakdown() ?? (write ? this.lacksRoom(start, end) : undefined);
  }

  dirtied(start: number, end: number): void {
    this.occupy(start, end);
    this.markModified();
  }

  override evict(): void {
    super.evict();
    this.#data?.dropPages(0);
  }
}

/** A target this short is kept in the inode itself. */
const INLINE_TARGET_MAX = 60;

export class Symlink extends Inode {
  constructor(mount: Mount, mode: number, uid: number, gid: number, readonly target: string) {
    super(mount, mode, uid, gid);
    mount.charge(uid, 0, this.blocks);
  }

  static blocksFor(mount: Mount, target: string): number {
    const bytes = byteLength(target);
    return bytes > INLINE_TARGET_MAX ? Math.ceil(bytes / mount.blockSize) : 0;
  }

  override get size(): number {
    return byteLength(this.target);
  }

  override get blocks(): number {
    return Symlink.blocksFor(this.mount, this.target);
  }
}

/** A FIFO, socket or device node. */
export class Special extends Inode {
  /** A FIFO's bytes, while it is open. */
  pipe: Pipe | undefined;

  constructor(mount: Mount, mode: number, uid: number, gid: number, readonly device: number) {
    super(mount, mode, uid, gid);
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
  return `${called(inode)} is ${octal(inode.mode & PERMISSION_BITS)} ${inode.uid || "root"}:${
    inode.gid || "root"
  }`;
}
