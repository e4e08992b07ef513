/**
 * Page frames. A frame is a row, made on first use, so idle memory costs nothing.
 *
 * Three things keep a frame alive, and it is freed when the last one goes:
 *
 *   uses    page-table entries that map it, or are about to
 *   slot    its place in a file or shared-memory object
 *   holds   operations that have it in hand, such as a migration or a raw transfer
 *
 * Because of holds, munmap and exit need not wait for whoever is looking at a page: that one
 * finds the page gone. Swap space is one more node, so a swapped page keeps its sharers.
 */
import { Rows } from "../base/rows.ts";
import { NO_NODE, type Topology } from "../hardware/topology.ts";

/** No frame. As the target of a page-table entry, it is the page of zeros. */
export const NO_FRAME = 0;

// The words of a row. They are not exported, which also lets V8 fold them into the code.
/** The node in the low half, the flags below in the high half. */
const STATE = 0;
const SERIAL = 1;
const CACHED_BY = 2;
const WATCH = 3;
const USES = 4;
const HOLDS = 5;
const RMAP = 6;
const SLOT = 7;
const DATA = 8;
const WIDTH = 10;

const NODE_MASK = 0xffff;
const LIVE = 1 << 16;
const BAD = 1 << 17;
const CHANGED = 1 << 18;
const REPLACED = 1 << 19;
const BUFFERED = 1 << 20;

/** A hold for raw I/O weighs this much, so that those can be told apart. */
const IO_HOLD = 1 << 16;

export class Frames extends Rows {
  /** The index of the node that stands for swap space. */
  readonly swapNode: number;
  readonly capacity: number[];
  readonly used: number[];
  #serial = 0;

  constructor(
    readonly topology: Topology,
    pageSize: number,
    /** Told of a frame with a buffer or a watch just before it is freed. */
    readonly onFree: (frame: number) => void,
  ) {
    super(WIDTH, 16, "page frames");
    this.swapNode = topology.nodes.length;
    this.capacity = topology.nodes.map((node) => Math.floor(node.memoryBytes / pageSize));
    this.capacity.push(2 ** 30);
    this.used = this.capacity.map(() => 0);
  }

  hasRoom(node: number): boolean {
    return this.used[node] < this.capacity[node];
  }

  /** `node` if it has a free frame, else the nearest one that does, else NO_NODE. */
  nearestWithRoom(node: number): number {
    if (this.hasRoom(node)) return node;
    for (const other of this.topology.fallbackOrder(node)) if (this.hasRoom(other)) return other;
    return NO_NODE;
  }

  /** Takes a frame of zeros from a node that has room. The caller holds it. */
  allocate(node: number): number {
    const frame = this.take();
    const { words } = this;
    words[frame + STATE] = LIVE | node;
    words[frame + SERIAL] = ++this.#serial;
    words[frame + HOLDS] = 1;
    this.used[node]++;
    return frame;
  }

  nodeOf(frame: number): number {
    return this.words[frame + STATE] & NODE_MASK;
  }

  isSwapped(frame: number): boolean {
    return this.nodeOf(frame) === this.swapNode;
  }

  isLive(frame: number): boolean {
    return (this.words[frame + STATE] & LIVE) !== 0;
  }

  /** The hardware reported an error in it. */
  isBad(frame: number): boolean {
    return (this.words[frame + STATE] & BAD) !== 0;
  }

  markBad(frame: number): void {
    this.words[frame + STATE] |= BAD;
  }

  /** It was written through its file since a migration last cleared this. */
  isChanged(frame: number): boolean {
    return (this.words[frame + STATE] & CHANGED) !== 0;
  }

  markChanged(frame: number): void {
    this.words[frame + STATE] |= CHANGED;
  }

  clearChanged(frame: number): void {
    this.words[frame + STATE] &= ~CHANGED;
  }

  /** Its page now lives in another frame. */
  isReplaced(frame: number): boolean {
    return (this.words[frame + STATE] & REPLACED) !== 0;
  }

  /** Where its two words for contents.ts are. */
  dataOf(frame: number): number {
    return frame + DATA;
  }

  /** Those words name a buffer. */
  isBuffered(frame: number): boolean {
    return (this.words[frame + STATE] & BUFFERED) !== 0;
  }

  markBuffered(frame: number): void {
    this.words[frame + STATE] |= BUFFERED;
  }

  /** Its physical page number, for the caches. Never reused, so stale lines need no flush. */
  serialOf(frame: number): number {
    return this.words[frame + SERIAL];
  }

  /** Adds to the groups of CPUs that may have cached its lines, and returns those before. */
  addCachers(frame: number, groups: number): number {
    const before = this.words[frame + CACHED_BY];
    if ((before & groups) === 0) this.words[frame + CACHED_BY] = before | groups;
    return before;
  }

  /** Nonzero if someone counts its misses. The watcher chooses the value. */
  watchOf(frame: number): number {
    return this.words[frame + WATCH];
  }

  setWatch(frame: number, watch: number): void {
    this.words[frame + WATCH] = watch;
  }

  /** The head of its reverse map: the chain of entries that map it. */
  firstMapping(frame: number): number {
    return this.words[frame + RMAP];
  }

  setFirstMapping(frame: number, entry: number): void {
    this.words[frame + RMAP] = entry;
  }

  slotOf(frame: number): number {
    return this.words[frame + SLOT];
  }

  hasSlot(frame: number): boolean {
    return this.words[frame + SLOT] !== 0;
  }

  setSlot(frame: number, slot: number): void {
    this.words[frame + SLOT] = slot;
  }

  uses(frame: number): number {
    return this.words[frame + USES];
  }

  use(frame: number): void {
    this.words[frame + USES]++;
  }

  unuse(frame: number): void {
    if (--this.words[frame + USES] === 0) this.freeIfIdle(frame);
  }

  holds(frame: number): number {
    return this.words[frame + HOLDS];
  }

  underIo(frame: number): boolean {
    return this.words[frame + HOLDS] >= IO_HOLD;
  }

  hold(frame: number): void {
    this.words[frame + HOLDS]++;
  }

  release(frame: number): void {
    this.words[frame + HOLDS]--;
    if (this.words[frame + USES] === 0) this.freeIfIdle(frame);
  }

  holdForIo(frame: number): void {
    this.words[frame + HOLDS] += IO_HOLD;
  }

  releaseFromIo(frame: number): void {
    this.words[frame + HOLDS] -= IO_HOLD;
    this.freeIfIdle(frame);
  }

  /** It is sound, and one mapping is all that keeps it. */
  isSolelyMapped(frame: number): boolean {
    const { words } = this;
    return words[frame + USES] === 1 &&
      (words[frame + HOLDS] | words[frame + SLOT] | words[frame + STATE] & BAD) === 0;
  }

  /** Makes a row that nobody holds stand for a fresh frame, on a node with room, with its page in it. */
  relocate(frame: number, node: number): void {
    const { words } = this, state = words[frame + STATE];
    this.used[state & NODE_MASK]--;
    this.used[node]++;
    words[frame + STATE] = LIVE | state & BUFFERED | node;
    words[frame + SERIAL] = ++this.#serial;
    words[frame + CACHED_BY] = 0;
  }

  /** Hands a page's slot, counters and `mappings` entries over to the fresh frame `to`. */
  handOver(from: number, to: number, mappings: number): void {
    const { words } = this;
    words[from + STATE] |= REPLACED;
    words[to + USES] = mappings;
    words[from + USES] -= mappings;
    for (let i = RMAP; i <= SLOT; i++) {
      words[to + i] = words[from + i];
      words[from + i] = 0;
    }
    if (words[to + WATCH] !== 0) return;
    words[to + WATCH] = words[from + WATCH];
    words[from + WATCH] = 0;
  }

  freeIfIdle(frame: number): void {
    const { words } = this, state = words[frame + STATE];
    if ((words[frame + USES] | words[frame + HOLDS] | words[frame + SLOT]) !== 0) return;
    if ((state & BUFFERED | words[frame + WATCH]) !== 0) this.onFree(frame);
    // A bad frame is retired, not reused.
    if (state & BAD) this.capacity[state & NODE_MASK]--;
    this.used[state & NODE_MASK]--;
    this.give(frame);
  }
}
