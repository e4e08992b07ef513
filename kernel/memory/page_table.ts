/**
 * Sparse page tables, and the reverse map that runs through them.
 *
 * All tables draw leaves of 32 entries from one pool, so an entry is a single integer. The
 * entries that map a frame are chained from that frame: this is its reverse map. Files and shared
 * memory keep their pages in the same kind of table, but their entries are slots, not mappings,
 * and stay out of the chain.
 *
 * An entry's number is good only until the next yield, since an empty leaf is given back.
 */
import { Rows } from "../base/rows.ts";
import { type Frames, NO_FRAME } from "./frames.ts";

/** No entry. Its words read as zero, so it needs no test of its own. */
export const NO_ENTRY = 0;

// The words of an entry.
const FRAME = 0;
const FLAGS = 1;
const NEXT = 2;
const PREVIOUS = 3;
const ENTRY_WORDS = 4;

/** What the hardware allows without a fault. Either may be taken away at any time. */
const READABLE = 1, WRITABLE = 2;
export const CAN_READ = READABLE;
export const CAN_WRITE = WRITABLE;
export const ACCESS = CAN_READ | CAN_WRITE;
export const PRESENT = 4;
export const DMA = 8;
export const FETCHOP = 16;
/** The bits from here up count mpin calls. */
export const PIN = 32;
/** Any of these ties a page to its frame. */
export const WIRED = ~(ACCESS | PRESENT);

const LEAF_SHIFT = 5;
const LEAF_PAGES = 1 << LEAF_SHIFT;
const LEAF_WORDS = LEAF_PAGES * ENTRY_WORDS;

export class Entries extends Rows {
  // By leaf: the table that it belongs to, and the first page that it covers.
  readonly #tables: (PageTable | undefined)[] = [undefined];
  readonly #firstPages: number[] = [0];

  constructor(readonly frames: Frames) {
    super(LEAF_WORDS, 3, "page-table leaves");
  }

  reservePages(count: number): void {
    this.reserve(count / LEAF_PAGES + 1);
  }

  takeLeaf(table: PageTable, firstPage: number): number {
    const leaf = this.take();
    this.#tables[leaf / LEAF_WORDS] = table;
    this.#firstPages[leaf / LEAF_WORDS] = firstPage;
    return leaf;
  }

  giveLeaf(leaf: number): void {
    this.#tables[leaf / LEAF_WORDS] = undefined;
    this.give(leaf);
  }

  tableOf(entry: number): PageTable {
    return this.#tables[entry / LEAF_WORDS | 0]!;
  }

  pageOf(entry: number): number {
    return this.#firstPages[entry / LEAF_WORDS | 0] + entry % LEAF_WORDS / ENTRY_WORDS;
  }

  frameOf(entry: number): number {
    return this.words[entry + FRAME];
  }

  flagsOf(entry: number): number {
    return this.words[entry + FLAGS];
  }

  allows(entry: number, write: boolean): boolean {
    return (this.words[entry + FLAGS] & (write ? WRITABLE : READABLE)) !== 0;
  }

  setFlags(entry: number, flags: number): void {
    this.words[entry + FLAGS] = flags;
  }

  revoke(entry: number, access: number): void {
    this.words[entry + FLAGS] &= ~access;
  }

  revokeAll(frame: number, access: number): void {
    for (const entry of this.mappingsOf(frame)) this.revoke(entry, access);
  }

  /** A frame's reverse map. */
  mappingsOf(frame: number): number[] {
    const found: number[] = [];
    let entry = this.frames.firstMapping(frame);
    for (; entry !== NO_ENTRY; entry = this.nextMapping(entry)) found.push(entry);
    return found;
  }

  nextMapping(entry: number): number {
    return this.words[entry + NEXT];
  }

  /** Points a vacant entry at a frame, and counts the use. */
  map(entry: number, frame: number, flags: number): void {
    const { words, frames } = this;
    words[entry + FRAME] = frame;
    words[entry + FLAGS] = flags | PRESENT;
    if (frame === NO_FRAME) return;
    const head = frames.firstMapping(frame);
    words[entry + NEXT] = head;
    if (head !== NO_ENTRY) words[head + PREVIOUS] = entry;
    frames.setFirstMapping(frame, entry);
    frames.use(frame);
  }

  /** Makes a mapping vacant, which frees its frame if nothing else keeps that. */
  unmap(entry: number): void {
    const { words, frames } = this;
    const frame = words[entry + FRAME],
      next = words[entry + NEXT],
      previous = words[entry + PREVIOUS];
    words[entry + FRAME] =
      words[entry + FLAGS] =
      words[entry + NEXT] =
      words[entry + PREVIOUS] =
        0;
    if (frame === NO_FRAME) return;
    if (next !== NO_ENTRY) words[next + PREVIOUS] = previous;
    if (previous !== NO_ENTRY) words[previous + NEXT] = next;
    else frames.setFirstMapping(frame, next);
    frames.unuse(frame);
  }

  fillSlot(slot: number, frame: number): void {
    this.words[slot + FRAME] = frame;
    this.words[slot + FLAGS] = PRESENT;
    this.frames.setSlot(frame, slot);
  }

  emptySlot(slot: number): void {
    const frame = this.words[slot + FRAME];
    this.words[slot + FRAME] = this.words[slot + FLAGS] = 0;
    this.frames.setSlot(frame, NO_ENTRY);
    this.frames.freeIfIdle(frame);
  }

  /** Points every mapping of a page, and its slot, at the frame `to`, which has its bytes. */
  retarget(from: number, to: number): void {
    const { words, frames } = this;
    let mappings = 0;
    for (let entry = frames.firstMapping(from); entry !== 0; entry = words[entry + NEXT]) {
      words[entry + FRAME] = to;
      mappings++;
    }
    if (frames.hasSlot(from)) words[frames.slotOf(from) + FRAME] = to;
    frames.handOver(from, to, mappings);
  }
}

// What a table has until it needs a leaf other than its lowest. Nothing is ever added to them.
const NO_LEAVES = new Map<number, number>();
const NONE_RECENT = new Float64Array(8).fill(-1);

export class PageTable {
  /** The leaf that starts at page 0, which is all that most files need. */
  #lowest = NO_ENTRY;
  /** The other leaves. A leaf's key is its first page over `LEAF_PAGES`. */
  #leaves = NO_LEAVES;
  /** A direct-mapped cache of `#leaves`, which grows with it: pairs of a first page and its leaf. */
  #recent = NONE_RECENT;
  #recentMask = 3;

  constructor(readonly entries: Entries) {}

  /** The entry for `page`, which may be vacant, or NO_ENTRY. */
  find(page: number): number {
    const index = page & (LEAF_PAGES - 1);
    const at = this.#recentIndex(page);
    const recent = this.#recent;
    if (recent[at] === page - index) return (recent[at + 1] | 0) + index * ENTRY_WORDS;
    const leaf = this.#recall(page - index);
    return leaf === NO_ENTRY ? NO_ENTRY : leaf + index * ENTRY_WORDS;
  }

  /** The entry for `page`, made if need be. */
  ensure(page: number): number {
    return this.find(page) || this.#addLeaf(page);
  }

  frameAt(page: number): number {
    return this.entries.frameOf(this.find(page));
  }

  flagsAt(page: number): number {
    return this.entries.flagsOf(this.find(page));
  }

  get leafCount(): number {
    return this.#leaves.size + (this.#lowest === NO_ENTRY ? 0 : 1);
  }

  /** The present pages in a range, ascending. The cost follows the pages, however wide the range. */
  presentPages(first = 0, end = Infinity): number[] {
    const { words } = this.entries;
    const pages: number[] = [];
    for (const key of this.#keys(first, end)) {
      const leaf = this.#leafAt(key);
      const base = key * LEAF_PAGES;
      for (let i = Math.max(first - base, 0); i < LEAF_PAGES && base + i < end; i++) {
        if (words[leaf + i * ENTRY_WORDS + FLAGS] !== 0) pages.push(base + i);
      }
    }
    return pages;
  }

  /** Gives back the empty leaves that overlap a range. */
  prune(first = 0, end = Infinity): void {
    const { words } = this.entries;
    for (const key of this.#keys(first, end)) {
      const leaf = this.#leafAt(key);
      let flags = 0;
      for (let i = 0; i < LEAF_WORDS; i += ENTRY_WORDS) flags |= words[leaf + i + FLAGS];
      if (flags !== 0) continue;
      this.entries.giveLeaf(leaf);
      this.#forget(key);
    }
  }

  #leafAt(key: number): number {
    return key === 0 ? this.#lowest : this.#leaves.get(key) ?? NO_ENTRY;
  }

  #forget(key: number): void {
    if (key === 0) return void (this.#lowest = NO_ENTRY);
    this.#leaves.delete(key);
    this.#recent[this.#recentIndex(key * LEAF_PAGES)] = -1;
  }

  #recentIndex(page: number): number {
    return (page >>> LEAF_SHIFT & this.#recentMask) << 1;
  }

  /** Finds a leaf that is not in the cache, or NO_ENTRY. */
  #recall(firstPage: number): number {
    if (firstPage === 0) return this.#lowest;
    const leaf = this.#leaves.get(Math.floor(firstPage / LEAF_PAGES));
    if (leaf === undefined) return NO_ENTRY;
    const at = this.#recentIndex(firstPage);
    this.#recent[at] = firstPage;
    this.#recent[at + 1] = leaf;
    return leaf;
  }

  #addLeaf(page: number): number {
    const key = Math.floor(page / LEAF_PAGES);
    const leaf = this.entries.takeLeaf(this, key * LEAF_PAGES);
    if (key === 0) this.#lowest = leaf;
    else this.#remember(key, leaf);
    return this.find(page);
  }

  #remember(key: number, leaf: number): void {
    if (this.#leaves === NO_LEAVES) {
      this.#leaves = new Map();
      this.#recent = NONE_RECENT.slice();
    }
    this.#leaves.set(key, leaf);
    if (this.#leaves.size > this.#recentMask) {
      this.#recentMask = 2 * this.#recentMask + 1;
      this.#recent = new Float64Array(2 * this.#recent.length).fill(-1);
    }
  }

  #keys(first: number, end: number): number[] {
    const low = Math.floor(first / LEAF_PAGES);
    const high = Math.ceil(end / LEAF_PAGES);
    const keys = low <= 0 && high > 0 && this.#lowest !== NO_ENTRY ? [0] : [];
    if (this.#leaves.size === 0) return keys;
    if (high - low <= this.#leaves.size) {
      for (let key = low; key < high; key++) if (this.#leaves.has(key)) keys.push(key);
      return keys;
    }
    for (const key of this.#leaves.keys()) if (key >= low && key < high) keys.push(key);
    return keys.sort((a, b) => a - b);
  }
}
