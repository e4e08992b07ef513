/**
 * Tells which of a CPU's misses a prefetcher would have seen coming. It remembers the last line
 * missed in each of 64 recent blocks of memory, so several arrays may be swept in turn. A miss is
 * part of a stream if it is a step or two from that line, in either direction.
 */
import { newWords } from "../base/slab.ts";

const BLOCK_BYTES = 4096;
const SET_BITS = 4;
const WAYS = 4;
const BLOCKS = WAYS << SET_BITS;
/** In lines. */
const STEP_MAX = 2;
/** 2^32 over the golden ratio, which spreads evenly spaced blocks over the sets. */
const SPREAD = 0x9e3779b1 | 0;

export class Streams {
  /** By set, the most recent first. */
  readonly #lines = newWords(BLOCKS).fill(-1);
  readonly #blockShift: number = 0;
  /** Streams that ran off a block's end. The next block may be in any frame, so only they count. */
  #crossing = 0;

  constructor(pageSize: number, lineSize: number) {
    this.#blockShift = Math.log2(Math.min(pageSize, BLOCK_BYTES) / lineSize) | 0;
  }

  /** Notes a miss on a physical line, and returns whether it continues a stream. */
  continues(line: number): boolean {
    const shift = this.#blockShift;
    const block = line >> shift;
    const before = this.#replace(block, line);
    const step = line - before;
    if (before >> shift === block && step !== 0 && Math.abs(step) <= STEP_MAX) {
      if (line + step >> shift !== block && this.#crossing < BLOCKS) this.#crossing++;
      return true;
    }
    if (this.#crossing === 0) return false;
    const atEdge = line - STEP_MAX >> shift !== line + STEP_MAX >> shift;
    if (atEdge) this.#crossing--;
    return atEdge;
  }

  /** Puts a line first in its set. Returns the one that goes: its block's, or else the oldest. */
  #replace(block: number, line: number): number {
    const lines = this.#lines;
    const shift = this.#blockShift;
    const set = (Math.imul(block, SPREAD) >>> 32 - SET_BITS) * WAYS;
    let carried = line;
    for (let way = set; way < set + WAYS; way++) {
      const found = lines[way];
      lines[way] = carried;
      carried = found;
      if (found >> shift === block) break;
    }
    return carried;
  }
}
