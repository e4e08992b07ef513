/**
 * The states that one disk may be in, numbered. The prefixes of its journal are sorted into shapes,
 * which are trees apart from the bytes in their files; outcomes.ts numbers those within a shape.
 */
import { Directory, type Inode, RegularFile, Special, Symlink } from "../inode.ts";
import { nameOf } from "../names.ts";
import { Candidate } from "./candidate.ts";
import type { Disk } from "./disk.ts";
import type { History } from "./history.ts";
import { type Change, PastTree } from "./journal.ts";
import { type FileState, Outcomes, type Rivals } from "./outcomes.ts";

/** What a disk holds: so many of its journal's changes, and these of the files in doubt. */
export interface DiskState {
  readonly length: number;
  readonly files: readonly FileState[];
}

/** The ordinary files in the tree of one prefix, in the order of their first paths. */
type Layout = ReadonlyMap<RegularFile, readonly string[]>;

interface Shape {
  /** The prefixes that give it, longest first. */
  readonly lengths: number[];
  /** The number of its first state. */
  first: bigint;
  /** Its places that are in doubt, as positions in a layout, and what they may hold. */
  doubt?: { readonly positions: readonly number[]; readonly outcomes: Outcomes };
}

/** Mixes a name's key, so that sums of different names seldom agree. */
function weightOf(name: string): number {
  const mixed = Math.imul(nameOf(name).key, 0x9e3779b1);
  return Math.imul(mixed ^ mixed >>> 15, 0x85ebca6b);
}

/** All that shows of an inode but its bytes, its times and its number. */
function looksOf(tree: PastTree, inode: Inode): unknown[] {
  const { mode, uid, gid, attributes } = tree.attributes.get(inode) ?? inode;
  const extended = [...attributes ?? []].map(([name, value]) => `${name}\0${value}`).sort();
  const looks: unknown[] = [mode, uid, gid, extended];
  if (inode instanceof Symlink) looks.push(inode.target);
  if (inode instanceof Special) looks.push(inode.device);
  if (inode instanceof Directory && inode.deferred) looks.push(inode.ino);
  return looks;
}

export class DiskStates {
  readonly count: bigint;
  readonly journal: readonly Change[];
  readonly #histories: ReadonlyMap<RegularFile, History>;
  readonly #candidates = new Map<RegularFile, Candidate>();
  readonly #layouts = new Map<number, Layout>();
  /** In the order of their states, and by the length of a prefix. */
  readonly #shapes: Shape[] = [];
  readonly #shapeOf: Shape[] = [];
  /** Pairs of numbers that trade places, so that the first state loses least and the last most. */
  readonly #swaps: [bigint, bigint][] = [];

  constructor(readonly disk: Disk) {
    disk.noteStores();
    this.journal = [...disk.journal];
    this.#histories = new Map(disk.histories);
    this.#sortIntoShapes();
    this.count = this.#numberShapes();

    this.#swaps.push([0n, this.indexOf({ length: this.journal.length, files: [] })]);
    const earliest = [...this.#histories.keys()].map((file) => this.candidate(file).earliest);
    const worst = this.indexOf({ length: 0, files: earliest });
    if (worst !== 0n) this.#swaps.push([this.count - 1n, worst]);
  }

  candidate(file: RegularFile): Candidate {
    const candidate = this.#candidates.get(file) ?? new Candidate(file, this.#histories.get(file));
    this.#candidates.set(file, candidate);
    return candidate;
  }

  tree(length: number): PastTree {
    return new PastTree(this.disk.mount.root, this.journal).rewind(length);
  }

  layout(length: number): Layout {
    return this.#layouts.get(length) ?? this.#keepLayout(length, this.tree(length).list());
  }

  /** Reads all that `indexOf` needs for a prefix, so that the mount may then change. */
  prepare(length: number): void {
    this.#doubtOf(this.#shapeOf[length]);
  }

  /** Where several prefixes give the same tree, the state has the longest. */
  at(given: bigint): DiskState {
    const index = this.#swaps.reduceRight(swapped, given);
    const shape = this.#shapes.findLast(({ first }) => first <= index)!;
    const { positions, outcomes } = this.#doubtOf(shape);
    const { spellings, prefix } = outcomes.at(index - shape.first);
    const length = shape.lengths[prefix];
    const all = [...this.layout(length).keys()];
    const files = positions.map((at, i) => this.candidate(all[at]).stateFor(spellings[i]));
    return { length, files: files.filter(({ file }) => this.#histories.has(file)) };
  }

  /** A file that `state` leaves out has lost nothing. */
  indexOf({ length, files }: DiskState): bigint {
    const shape = this.#shapeOf[length];
    const { positions, outcomes } = this.#doubtOf(shape);
    const given = new Map(files.map((state) => [state.file, state]));
    const all = [...this.layout(length).keys()];
    const contents = positions.map((at) => {
      const candidate = this.candidate(all[at]);
      return candidate.contentsIn(given.get(all[at]) ?? candidate.latest);
    });
    return this.#swaps.reduce(swapped, shape.first + outcomes.indexOf(contents));
  }

  /** Trees of one shape have the same names, so only those whose names weigh alike are compared. */
  #sortIntoShapes(): void {
    const { journal } = this;
    const weights: number[] = [0];
    for (const { edits } of journal) {
      let weight = weights.at(-1)!;
      for (const { name, before, after } of edits) {
        weight += weightOf(name) * (Number(after !== undefined) - Number(before !== undefined));
      }
      weights.push(weight | 0);
    }
    const sharers = new Map<number, number>();
    for (const weight of weights) sharers.set(weight, (sharers.get(weight) ?? 0) + 1);

    const tree = this.tree(journal.length);
    const known = new Map<string | number, Shape>();
    for (let length = journal.length; length >= 0; length--) {
      const weight = weights[length];
      const key = sharers.get(weight) === 1 ? weight : this.#spellShape(tree.rewind(length));
      const shape = known.get(key) ?? { lengths: [], first: 0n };
      if (shape.lengths.push(length) === 1) this.#shapes.push(shape);
      known.set(key, this.#shapeOf[length] = shape);
    }
  }

  #spellShape(tree: PastTree): string {
    const listed = tree.list();
    const firstPaths = new Map<Inode, string>();
    this.#keepLayout(tree.length, listed);
    return JSON.stringify(listed.map(([path, inode]) => {
      if (firstPaths.has(inode)) return [path, firstPaths.get(inode)];
      firstPaths.set(inode, path);
      return [path, looksOf(tree, inode)];
    }));
  }

  #keepLayout(length: number, listed: readonly [string, Inode][]): Layout {
    const layout = new Map<RegularFile, string[]>();
    for (const [path, inode] of listed) {
      if (inode instanceof RegularFile) layout.set(inode, [...layout.get(inode) ?? [], path]);
    }
    this.#layouts.set(length, layout);
    return layout;
  }

  /**
   * Gives each shape its first number, and returns the total. The files of a shape that one prefix
   * gives are independent, so its count is a product that each change alters by a factor or two.
   */
  #numberShapes(): bigint {
    const tallies = new Map<Inode | undefined, { links: number; readonly outcomes: bigint }>();
    let product = 1n;
    const addLinks = (inode: Inode | undefined, links: number): void => {
      const tally = tallies.get(inode);
      if (tally === undefined || links === 0) return;
      if (tally.links === 0) product *= tally.outcomes;
      tally.links += links;
      if (tally.links === 0) product /= tally.outcomes;
    };
    for (const file of this.#histories.keys()) {
      tallies.set(file, { links: 0, outcomes: this.candidate(file).alone.count });
      addLinks(file, file.nlink);
    }

    let total = 0n;
    for (let length = this.journal.length; length >= 0; length--) {
      const shape = this.#shapeOf[length];
      if (shape.lengths[0] === length) {
        shape.first = total;
        total += shape.lengths.length === 1 ? product : this.#doubtOf(shape).outcomes.count;
      }
      for (const { before, after } of this.journal[length - 1]?.edits ?? []) {
        addLinks(before, 1);
        addLinks(after, -1);
      }
    }
    return total;
  }

  #doubtOf(shape: Shape): NonNullable<Shape["doubt"]> {
    if (shape.doubt) return shape.doubt;
    const layouts = shape.lengths.map((length) => [...this.layout(length).keys()]);
    const isInDoubt = (file: RegularFile, at: number): boolean =>
      this.#histories.has(file) || layouts.some((layout) => layout[at] !== file);
    const positions = layouts[0].flatMap((file, at) => isInDoubt(file, at) ? [at] : []);
    const places = positions.map((at): Rivals => {
      const rivals = new Map<Candidate, bigint>();
      for (const [prefix, layout] of layouts.entries()) {
        const candidate = this.candidate(layout[at]);
        rivals.set(candidate, (rivals.get(candidate) ?? 0n) | 1n << BigInt(prefix));
      }
      return rivals;
    });
    return shape.doubt = { positions, outcomes: new Outcomes(places, layouts.length) };
  }
}

function swapped(index: bigint, [a, b]: readonly [bigint, bigint]): bigint {
  if (index === a) return b;
  return index === b ? a : index;
}
