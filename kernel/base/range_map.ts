/** Disjoint ranges, sorted, in short runs so that an insertion moves few of them. */

export interface Range {
  readonly first: number;
  /** One past the last. */
  end: number;
}

const RUN_MAX = 128;

/** The first index in `0..length` at which `isPast` holds; it must then hold to the end. */
function search(length: number, isPast: (index: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high;) {
    const middle = (low + high) >>> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export class RangeMap<T extends Range> {
  #runs: T[][] = [];
  #recent: T | undefined;

  /** The range that contains `point`. */
  at(point: number): T | undefined {
    const recent = this.#recent;
    if (recent !== undefined && recent.first <= point && point < recent.end) return recent;
    const range = this.from(point);
    return range !== undefined && range.first <= point ? this.#recent = range : undefined;
  }

  /** The range that contains `point`, or else the next one. */
  from(point: number): T | undefined {
    const run: T[] | undefined = this.#runs[this.#runIndex(point)];
    return run?.[search(run.length, (i) => run[i].end > point)];
  }

  /** The ranges that overlap `first..end`, in order. */
  within(first = 0, end = Infinity): T[] {
    const found: T[] = [];
    if (first >= end) return found;
    for (let range = this.from(first); range && range.first < end; range = this.from(range.end)) {
      found.push(range);
    }
    return found;
  }

  /** The first point in `first..end` that no range covers, or `end`. */
  firstHole(first: number, end: number): number {
    for (let range; first < end && (range = this.at(first));) first = range.end;
    return Math.min(first, end);
  }

  /** Adds a range, which must overlap no other. */
  insert(range: T): void {
    if (this.#runs.length === 0) return void (this.#runs = [[range]]);
    const index = Math.min(this.#runIndex(range.first), this.#runs.length - 1);
    const run = this.#runs[index];
    run.splice(search(run.length, (i) => run[i].end > range.first), 0, range);
    if (run.length > RUN_MAX) this.#runs.splice(index + 1, 0, run.splice(RUN_MAX / 2));
  }

  remove(range: T): void {
    const index = this.#runIndex(range.first);
    const run = this.#runs[index];
    run.splice(run.indexOf(range), 1);
    if (run.length === 0) this.#runs.splice(index, 1);
    this.#recent = undefined;
  }

  /** Makes `point` a boundary. `tail` makes the part of a range from there on. */
  split(point: number, tail: (range: T, point: number) => T): void {
    const range = this.at(point);
    if (range === undefined || range.first === point) return;
    const rest = tail(range, point);
    range.end = point;
    this.insert(rest);
  }

  /** Removes all that lies in `first..end` from ranges that are plain records, and returns it. */
  cut(first: number, end: number): T[] {
    for (const point of [first, end]) this.split(point, (range) => ({ ...range, first: point }));
    const pieces = this.within(first, end);
    for (const piece of pieces) this.remove(piece);
    return pieces;
  }

  #runIndex(point: number): number {
    const runs = this.#runs;
    return search(runs.length, (i) => runs[i][runs[i].length - 1].end > point);
  }
}
