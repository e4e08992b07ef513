/** A set of a file's blocks, kept as the longest runs that they make. */
import { type Range, RangeMap } from "../kernel/base/range_map.ts";

export class BlockSet extends RangeMap<Range> {
  count = 0;

  /** How many of the blocks `first..end` it has. */
  countWithin(first: number, end: number): number {
    if ((this.at(first)?.end ?? first) >= end) return end - first;
    let count = 0;
    for (const run of this.within(first, end)) {
      count += Math.min(run.end, end) - Math.max(run.first, first);
    }
    return count;
  }

  /** Adds the blocks `first..end`, and returns how many of them are new. */
  add(first: number, end: number): number {
    if (this.count === 0 && first < end) {
      this.insert({ first, end });
      return this.count = end - first;
    }
    const added = end - first - this.countWithin(first, end);
    if (added === 0) return 0;
    const joined = { first, end };
    for (const touching of this.within(first - 1, end + 1)) {
      joined.first = Math.min(joined.first, touching.first);
      joined.end = Math.max(joined.end, touching.end);
      this.remove(touching);
    }
    this.insert(joined);
    this.count += added;
    return added;
  }

  /** Takes out the blocks `first..end`, and returns how many of them it had. */
  drop(first: number, end: number): number {
    if (first >= end) return 0;
    const dropped = this.cut(first, end).reduce((sum, run) => sum + run.end - run.first, 0);
    this.count -= dropped;
    return dropped;
  }
}
