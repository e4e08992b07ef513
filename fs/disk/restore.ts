/** Making a mount hold one of the trees that its disk may have. */
import type { FileSource, PageObject } from "../../kernel/memory/page_object.ts";
import { Directory, DOT_ENTRIES_BYTES, entryBytes, type Inode, RegularFile } from "../inode.ts";
import type { Mount } from "../mount.ts";
import { nameOf } from "../names.ts";
import { pageBytesOf, pagesIn, readPage, type Version } from "./history.ts";
import type { PastTree } from "./journal.ts";
import type { FileState } from "./outcomes.ts";

/** Pages laid over whatever a file had from a source of its own. */
class ColdPages implements FileSource {
  constructor(
    readonly size: number,
    readonly pageBytes: number,
    readonly pages: ReadonlyMap<number, Version>,
    readonly beneath: PageObject,
  ) {}

  read(offset: number, into: Uint8Array): void {
    const { pageBytes } = this;
    for (let done = 0; done < into.length;) {
      const at = offset + done;
      const within = at % pageBytes;
      const part = into.subarray(done, done + pageBytes - within);
      const version = this.pages.get((at - within) / pageBytes);
      if (version === undefined) this.beneath.read(at, part);
      else part.fill(0).set(version.subarray(within, within + part.length));
      done += part.length;
    }
  }
}

/** Moves the bytes of a file that nobody maps out of memory, with some of its pages replaced. */
export function cool(
  file: RegularFile,
  size: number,
  replaced: ReadonlyMap<number, Version>,
): void {
  const { data, mount: { kernel: { pageSize } } } = file;
  const pages = new Map(replaced);
  for (const index of data.slots?.presentPages() ?? []) {
    for (const page of pagesIn(file, index * pageSize, (index + 1) * pageSize)) {
      if (!pages.has(page)) pages.set(page, readPage(file, page));
    }
  }
  data.dropPages(0);
  file.renew(new ColdPages(size, pageBytesOf(file), pages, data));
}

function restoreFile({ file, size, pages }: FileState): void {
  const pageBytes = pageBytesOf(file);
  cool(file, size, pages);
  for (const [page, { length }] of pages) {
    if (length > 0) file.occupy(page * pageBytes, page * pageBytes + length);
  }
  file.vacate(file.mount.blockAfter(size), Infinity);
}

function restoreNames({ names, attributes }: PastTree): void {
  for (const [inode, before] of attributes) Object.assign(inode, before);
  for (const [{ known }, entries] of names) {
    for (const [spelling, inode] of entries) {
      const name = nameOf(spelling);
      if (inode !== undefined) known.set(name, inode);
      else if (known.get(name) !== undefined) known.delete(name);
    }
  }
}

/** Works out a directory's blocks from its entries, and counts the links that they make. */
function recountDirectory(directory: Directory): void {
  directory.nlink += 1;
  directory.bytes = DOT_ENTRIES_BYTES;
  for (const [name, inode] of directory.known.list()) {
    directory.bytes += entryBytes(nameOf(name));
    inode.nlink++;
    if (!(inode instanceof Directory)) continue;
    inode.parent = directory;
    inode.name = name;
    directory.nlink++;
  }
  const { payers, mount } = directory;
  const blocks = mount.blockAfter(directory.bytes);
  payers.splice(blocks);
  while (payers.length < blocks) payers.push(directory.uid);
}

/** As fsck would: the links and the accounts follow from the tree. */
function recount(mount: Mount, inodes: ReadonlySet<Inode>): void {
  for (const inode of inodes) inode.nlink = inode === mount.root ? 1 : 0;
  for (const inode of inodes) if (inode instanceof Directory) recountDirectory(inode);

  for (const [uid, used] of mount.usageByUser) mount.charge(uid, -used.inodes, -used.blocks);
  mount.dataBlocks = 0;
  for (const inode of inodes) {
    const isDirectory = inode instanceof Directory;
    mount.charge(inode.uid, 1, isDirectory ? 0 : inode.blocks);
    if (isDirectory) { for (const payer of inode.payers) mount.charge(payer, 0, 1); }
    mount.dataBlocks += inode.dataBlocks;
  }
}

/** Nothing in the mount may be in use, but for its root. */
export function restore(mount: Mount, tree: PastTree, files: readonly FileState[]): void {
  const survivors = new Set(tree.list().map(([, inode]) => inode));
  for (const { edits } of tree.journal) {
    for (const { after } of edits) {
      if (after instanceof RegularFile && !survivors.has(after)) after.data.dropPages(0);
    }
  }
  restoreNames(tree);
  for (const state of files) restoreFile(state);
  recount(mount, survivors);
}
