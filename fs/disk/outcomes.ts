/**
 * Counts and numbers the contents that the files of one shape of tree may have, each once.
 *
 * Several prefixes of a journal may give the same shape with different files in its places, and
 * two files may hold the same bytes. So contents are spelt out, a place at a time and in each a
 * page at a time, with the set of prefixes that could still give what has been spelt so far. Each
 * spelling takes just one path through those points, so counting paths counts contents.
 */
import type { RegularFile } from "../inode.ts";
import type { Candidate } from "./candidate.ts";
import { firstDifference, type Version } from "./history.ts";

/** What a file holds after a cut. A page that is not listed is as it is now. */
export interface FileState {
  readonly file: RegularFile;
  readonly size: number;
  readonly pages: ReadonlyMap<number, Version>;
}

/** The contents of one place, as they are being spelt. */
export interface Spelling {
  size: number;
  readonly pages: Map<number, Version>;
}

/** The same, when they are known and their number is wanted. */
export interface Contents {
  readonly size: number;
  versionOf(page: number): Version;
}

/** A set of prefixes, one bit for each. The lowest is the longest. */
type Prefixes = bigint;

/** The files that may be in one place, and for which prefixes each is. */
export type Rivals = ReadonlyMap<Candidate, Prefixes>;

interface Point {
  readonly place: number;
  readonly page: number;
  readonly prefixes: Prefixes;
}

/** Some ways to go on from a point, all of which lead to the same next one. */
interface Branch {
  readonly next: Point;
  readonly width: bigint;
  spell(way: bigint, into: Spelling): void;
  /** Which of the ways these contents take, or -1. */
  find(contents: Contents): bigint;
}

interface Offer {
  readonly version: Version;
  prefixes: Prefixes;
}

function keyOf({ place, page, prefixes }: Point): string {
  return `${place} ${page} ${prefixes.toString(32)}`;
}

function compareVersions(a: Version, b: Version): number {
  const at = firstDifference(a, b);
  return at === Infinity ? 0 : (b[at] ?? 0) - (a[at] ?? 0);
}

/** The versions of one page. Sorted, those that start alike are neighbours. */
class Offers {
  readonly #sorted: Offer[];
  /** How many bytes each shares with the one before it. */
  readonly #shared: number[];

  constructor(offers: Offer[]) {
    const sorted = this.#sorted = offers.sort((a, b) => compareVersions(a.version, b.version));
    this.#shared = sorted.map(({ version }, i) =>
      i === 0 ? -1 : firstDifference(sorted[i - 1].version, version)
    );
  }

  /** The versions that differ in their first `length` bytes, by which of `among` offer each. */
  distinct(length: number, among: Prefixes): Map<Prefixes, Version[]> {
    const sorted = this.#sorted;
    const found = new Map<Prefixes, Version[]>();
    for (let i = 0; i < sorted.length;) {
      const { version } = sorted[i];
      let { prefixes } = sorted[i];
      while (++i < sorted.length && this.#shared[i] >= length) {
        if (sorted[i].prefixes !== prefixes) prefixes |= sorted[i].prefixes;
      }
      if (prefixes !== among) prefixes &= among;
      if (prefixes === 0n) continue;
      if (!found.get(prefixes)?.push(version)) found.set(prefixes, [version]);
    }
    return found;
  }
}

export class Outcomes {
  readonly count: bigint;
  readonly #start: Point;
  readonly #counts = new Map<string, bigint>();
  readonly #branches = new Map<string, Branch[]>();

  constructor(readonly places: readonly Rivals[], prefixCount: number) {
    this.#start = { place: 0, page: 0, prefixes: (1n << BigInt(prefixCount)) - 1n };
    this.#countAll();
    this.count = this.#countFrom(this.#start)!;
  }

  /** The contents with this number, and the first of the prefixes that can give them. */
  at(index: bigint): { spellings: Spelling[]; prefix: number } {
    const spellings = this.places.map(() => ({ size: 0, pages: new Map<number, Version>() }));
    let point = this.#start;
    while (point.place < this.places.length) {
      for (const branch of this.#branchesFrom(point)) {
        const each = this.#countFrom(branch.next)!;
        const way = index / each;
        if (way >= branch.width) {
          index -= each * branch.width;
          continue;
        }
        branch.spell(way, spellings[point.place]);
        index %= each;
        point = branch.next;
        break;
      }
    }
    const lowestBit = point.prefixes & -point.prefixes;
    return { spellings, prefix: lowestBit.toString(2).length - 1 };
  }

  /** The number of some contents, which one of the prefixes must be able to give. */
  indexOf(contents: readonly Contents[]): bigint {
    let index = 0n;
    let point = this.#start;
    while (point.place < this.places.length) {
      const from = point;
      for (const branch of this.#branchesFrom(from)) {
        const way = branch.find(contents[from.place]);
        index += this.#countFrom(branch.next)! * (way < 0n ? branch.width : way);
        if (way < 0n) continue;
        point = branch.next;
        break;
      }
      if (point === from) throw new Error("A file is given contents that it cannot have");
    }
    return index;
  }

  #countFrom(point: Point): bigint | undefined {
    return point.place === this.places.length ? 1n : this.#counts.get(keyOf(point));
  }

  /** Depth first, with a stack of its own, since a path has a point for every dirty page. */
  #countAll(): void {
    const stack = [this.#start];
    for (let point; (point = stack.at(-1));) {
      if (this.#countFrom(point) !== undefined) {
        stack.pop();
        continue;
      }
      let count = 0n;
      const depth = stack.length;
      for (const { next, width } of this.#branchesFrom(point)) {
        const each = this.#countFrom(next);
        if (each === undefined) stack.push(next);
        else count += each * width;
      }
      if (stack.length === depth) this.#counts.set(keyOf(point), count);
    }
  }

  #branchesFrom(point: Point): Branch[] {
    const key = keyOf(point);
    let branches = this.#branches.get(key);
    if (branches === undefined) this.#branches.set(key, branches = this.#branchOut(point));
    return branches;
  }

  #branchOut(point: Point): Branch[] {
    const rivals = new Map<Candidate, Prefixes>();
    for (const [candidate, prefixes] of this.places[point.place]) {
      if (prefixes & point.prefixes) rivals.set(candidate, prefixes & point.prefixes);
    }
    const isAlone = this.places.length === 1 && this.places[0].size === 1;
    if (point.page === 0 && rivals.size === 1 && !isAlone) return [throughFile(point, rivals)];

    let notable = Infinity;
    for (const candidate of rivals.keys()) {
      notable = Math.min(notable, candidate.nextNotablePage(point.page, rivals.size > 1));
    }
    return notable === point.page
      ? throughPage(point, rivals)
      : overStretch(point, rivals, notable);
  }
}

function prefixesWhere(rivals: Rivals, test: (candidate: Candidate) => boolean): Prefixes {
  let all = 0n;
  for (const [candidate, prefixes] of rivals) if (test(candidate)) all |= prefixes;
  return all;
}

function pageBytesIn(rivals: Rivals): number {
  const [candidate] = rivals.keys();
  return candidate.pageBytes;
}

/** A file that has no rival is spelt at one step, whatever the shape and the prefixes. */
function throughFile(point: Point, rivals: Rivals): Branch {
  const [{ alone }] = rivals.keys();
  return {
    next: { ...point, place: point.place + 1 },
    width: alone.count,
    spell: (way, into) => Object.assign(into, alone.at(way).spellings[0]),
    find: (contents) => alone.indexOf([contents]),
  };
}

/** Up to the page `end` nothing is in doubt but whether the file stops between two pages. */
function overStretch(point: Point, rivals: Rivals, end: number): Branch[] {
  const { place, page } = point;
  const pageBytes = pageBytesIn(rivals);
  const onward: Branch = {
    next: { ...point, page: end },
    width: 1n,
    spell: () => {},
    find: ({ size }) => size >= end * pageBytes ? 0n : -1n,
  };
  const prefixes = prefixesWhere(rivals, (candidate) => candidate.mayHaveSize(page * pageBytes));
  if (prefixes === 0n) return [onward];
  return [onward, {
    next: { place: place + 1, page: 0, prefixes },
    width: BigInt(end - page),
    spell: (way, into) => into.size = (end - 1 - Number(way)) * pageBytes,
    find: ({ size }) => BigInt(end - 1 - size / pageBytes),
  }];
}

/** The file takes one version of this page, and either has all of it or stops within it. */
function throughPage({ place, page }: Point, rivals: Rivals): Branch[] {
  const pageBytes = pageBytesIn(rivals);
  const start = page * pageBytes;
  const offers = new Offers(
    [...rivals].flatMap(([candidate, prefixes]) =>
      candidate.versionsOf(page).map((version) => ({ version, prefixes }))
    ),
  );
  const tails = [...rivals.keys()].flatMap((candidate) => candidate.tailsIn(page));
  const lengths = [...new Set([pageBytes, 0, ...tails])].sort((a, b) => b - a);

  return lengths.flatMap((length) => {
    const stops = length < pageBytes;
    const size = start + length;
    const able = prefixesWhere(
      rivals,
      (file) => stops ? file.mayHaveSize(size) : file.most >= size,
    );
    return [...offers.distinct(length, able)].map(([prefixes, versions]): Branch => ({
      next: stops ? { place: place + 1, page: 0, prefixes } : { place, page: page + 1, prefixes },
      width: BigInt(versions.length),
      spell(way, into): void {
        into.size = size;
        if (length > 0) into.pages.set(page, versions[Number(way)]);
      },
      find(contents): bigint {
        if (Math.min(contents.size - start, pageBytes) !== length) return -1n;
        const wanted = contents.versionOf(page);
        return BigInt(versions.findIndex((each) => firstDifference(each, wanted) >= length));
      },
    }));
  });
}
