/** All that one file may hold after a power cut. It keeps whatever it reads of the file. */
import type { RegularFile } from "../inode.ts";
import { firstDifference, type History, pageBytesOf, readPage, type Version } from "./history.ts";
import { type Contents, type FileState, Outcomes, type Spelling } from "./outcomes.ts";

export class Candidate {
  readonly pageBytes: number;
  /** Its size now, and the least and the most that it has had. */
  readonly size: number;
  readonly least: number;
  readonly most: number;
  readonly #sizes: ReadonlySet<number>;
  /** For each page in which it has ended, after how many bytes. */
  readonly #tails = new Map<number, number[]>();
  /** The pages that have changed or in which it has ended, ascending. */
  readonly #notable: number[];
  readonly #clean = new Map<number, Version[]>();
  #alone: Outcomes | undefined;

  constructor(readonly file: RegularFile, readonly history: History | undefined) {
    const pageBytes = this.pageBytes = pageBytesOf(file);
    this.size = this.least = this.most = file.size;
    this.#sizes = history?.sizes ?? new Set([file.size]);
    for (const size of this.#sizes) {
      const page = Math.floor(size / pageBytes);
      if (!this.#tails.get(page)?.push(size % pageBytes)) this.#tails.set(page, [size % pageBytes]);
      this.least = Math.min(this.least, size);
      this.most = Math.max(this.most, size);
    }
    const pages = new Set([...this.#tails.keys(), ...history?.pages.keys() ?? []]);
    this.#notable = [...pages].sort((a, b) => a - b);
  }

  /** What it may hold, apart from any other file. */
  get alone(): Outcomes {
    return this.#alone ??= new Outcomes([new Map([[this, 1n]])], 1);
  }

  /** Any size that it has had, or a whole number of pages between two of them. */
  mayHaveSize(size: number): boolean {
    if (size % this.pageBytes !== 0) return this.#sizes.has(size);
    return this.least <= size && size <= this.most;
  }

  tailsIn(page: number): readonly number[] {
    return this.#tails.get(page) ?? [];
  }

  /** Oldest first. */
  versionsOf(page: number): readonly Version[] {
    const known = this.history?.pages.get(page) ?? this.#clean.get(page);
    if (known !== undefined) return known;
    const versions = [readPage(this.file, page)];
    this.#clean.set(page, versions);
    return versions;
  }

  /** The next page that must be looked at. To tell it from a rival, every page of data must. */
  nextNotablePage(page: number, hasRival: boolean): number {
    const notable = this.#notable;
    let low = 0;
    for (let high = notable.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (notable[middle] >= page) high = middle;
      else low = middle + 1;
    }
    if (!hasRival) return notable[low];

    const { mount, written } = this.file;
    const dataBlock = written?.from(mount.blockOf(page * this.pageBytes))?.first ?? Infinity;
    return Math.min(notable[low], Math.max(page, dataBlock * mount.blockSize / this.pageBytes));
  }

  /** The state in which nothing is lost. */
  get latest(): FileState {
    return { file: this.file, size: this.size, pages: new Map() };
  }

  /** The state in which all is lost that can be. */
  get earliest(): FileState {
    const [size] = this.#sizes;
    const pages = [...this.history?.pages ?? []].map(([page, [first]]) => [page, first] as const);
    return { file: this.file, size, pages: new Map(pages) };
  }

  /** The state that gives these bytes and loses least. It lists only the pages that are stale. */
  stateFor({ size, pages }: Spelling): FileState {
    const stale = new Map<number, Version>();
    for (const [page, bytes] of pages) {
      const versions = this.versionsOf(page);
      const length = size - page * this.pageBytes;
      const version = versions.findLast((each) => firstDifference(each, bytes) >= length)!;
      if (version !== versions.at(-1)) stale.set(page, version);
    }
    return { file: this.file, size, pages: stale };
  }

  contentsIn({ size, pages }: FileState): Contents {
    return { size, versionOf: (page) => pages.get(page) ?? this.versionsOf(page).at(-1)! };
  }
}
