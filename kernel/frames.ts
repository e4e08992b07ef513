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
import { Rows } from "./rows.ts";
import { NO_NODE, type Topology } from "./topology.ts";

/** No frame. As the target of a page-table entry, it is the page of zeros. */
export const NO_FRAME = 0;

// The words of a row.
/** The node in the low half, the flags below in the high half. */
export const STATE = 0;
/** Its physical page number, for the caches. Never reused, so stale lines need no flush. */
export const SERIAL = 1;
/** A coarse set of the CPUs that may have cached its lines; see cpu.ts. */
export const CACHED_BY = 2;
/** Nonzero if someone counts its misses; the watcher chooses the value. */
export const WATCH = 3;
export const USES = 4;
/** Holds. One for raw I/O counts as IO_HOLD, so those can be told apart. */
export const HOLDS = 5;
/** The head of the reverse map: the chain of entries that map it. */
export const RMAP = 6;
export const SLOT = 7;
/** Two words for contents.ts. */
export const DATA = 8;
const WIDTH = 10;

export const NODE_MASK = 0xffff;
export const LIVE = 1 << 16;
/** The hardware reported an error in it. */
export const BAD = 1 << 17;
/** It was written through its file since a migration last cleared this flag. */
export const CHANGED = 1 << 18;
/** Its page now lives in another frame. */
export const REPLACED = 1 << 19;
export const BUFFERED = 1 << 20;

export const IO_HOLD = 1 << 16;

export class Frames extends Rows {
  /** The index of the node that stands for swap space. */
  readonly swapNode: number;
  readonly capacity: number[];
  readonly used: number[];
  #serial = 0;

  constructor(
    readonly topology: Topology,
    pageSize: number,
    /** Told of a frame just before it is freed. */
    readonly onFree: (frame: number) => void,
  ) {
    super(WIDTH, 16, "page frames");
    this.swapNode = topology.nodes.length;
    this.capacity = topology.nodes.map((node) => Math.floor(node.memoryBytes / pageSize));
    this.capacity.push(Infinity);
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

  has(frame: number, flag: number): boolean {
    return (this.words[frame + STATE] & flag) !== 0;
  }

  mark(frame: number, flag: number): void {
    this.words[frame + STATE] |= flag;
  }

  unmark(frame: number, flag: number): void {
    this.words[frame + STATE] &= ~flag;
  }

  uses(frame: number): number {
    return this.words[frame + USES];
  }

  hasSlot(frame: number): boolean {
    return this.words[frame + SLOT] !== 0;
  }

  underIo(frame: number): boolean {
    return this.words[frame + HOLDS] >= IO_HOLD;
  }

  use(frame: number): void {
    this.words[frame + USES]++;
  }

  unuse(frame: number): void {
    this.words[frame + USES]--;
    this.freeIfIdle(frame);
  }

  hold(frame: number, weight = 1): void {
    this.words[frame + HOLDS] += weight;
  }

  release(frame: number, weight = 1): void {
    this.words[frame + HOLDS] -= weight;
    this.freeIfIdle(frame);
  }

  freeIfIdle(frame: number): void {
    const { words } = this;
    if ((words[frame + USES] | words[frame + HOLDS] | words[frame + SLOT]) !== 0) return;
    this.onFree(frame);
    const node = this.nodeOf(frame);
    // A bad frame is retired, not reused.
    if (this.has(frame, BAD)) this.capacity[node]--;
    this.used[node]--;
    this.give(frame);
  }
}
