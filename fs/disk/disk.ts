/**
 * A disk that forgets. The mount itself is the page cache, and always up to date; this keeps what
 * the disk may hold instead. Handlers tell it of each change through `mount.disk?.`, so a mount
 * without one pays a single test. docs/fs.md has the rules, and power.ts works out their outcomes.
 */
import { quote } from "../../kernel/base/text.ts";
import { Directory, type Inode, type Place, RegularFile } from "../inode.ts";
import type { Mount } from "../mount.ts";
import { History, pagesIn, writtenPagesIn } from "./history.ts";
import type { Change, Edit } from "./journal.ts";
import { cool } from "./restore.ts";

/** A name in a directory. */
interface Entry extends Place {
  readonly parent: Directory;
}

function pathOf({ parent, name }: Entry): string {
  return parent.pathOf(name);
}

function edit(entry: Entry, before: Inode | undefined, after: Inode | undefined): Edit {
  return { directory: entry.parent, name: entry.name, before, after };
}

export class Disk {
  /** The changes to names and attributes that may not be on the disk, oldest first. */
  journal: Change[] = [];
  /** The files whose contents or size may not be. */
  histories = new Map<RegularFile, History>();
  /** Files that are gone, but would be back if their removal were lost. */
  readonly #removed = new Set<RegularFile>();
  /** The byte ranges that shared mappings have been let into during the present call. */
  #stores: [RegularFile, number, number][] = [];

  constructor(readonly mount: Mount) {}

  created(entry: Entry, made: Inode): void {
    const text = `${quote(pathOf(entry))} was created`;
    this.#log(text, entry, [edit(entry, undefined, made)], made);
  }

  linked(entry: Entry, inode: Inode): void {
    const text = `the link ${quote(pathOf(entry))} was made`;
    this.#log(text, entry, [edit(entry, undefined, inode)]);
    this.#place(inode, entry, "linked");
  }

  removed(entry: Entry, inode: Inode): void {
    this.#log(`${quote(pathOf(entry))} was removed`, entry, [edit(entry, inode, undefined)]);
  }

  renamed(from: Entry, to: Entry, inode: Inode, replaced: Inode | undefined): void {
    const text = `${quote(pathOf(from))} was renamed to ${quote(pathOf(to))}`;
    this.#log(text, to, [edit(from, inode, undefined), edit(to, replaced, inode)]);
    this.#place(inode, to, "renamed");
  }

  exchanged(from: Entry, to: Entry, first: Inode, second: Inode): void {
    const text = `${quote(pathOf(from))} was exchanged with ${quote(pathOf(to))}`;
    this.#log(text, to, [edit(from, first, second), edit(to, second, first)]);
    this.#place(first, to, "renamed");
    this.#place(second, from, "renamed");
  }

  /** An inode's mode, owner or extended attributes are about to change. */
  altering(inode: Inode, place: Place, what: string): void {
    const { mode, uid, gid } = inode;
    const attributes = inode.attributes && new Map(inode.attributes);
    const syncPath = inode instanceof Directory ? inode.path : pathOf(place as Entry);
    this.journal.push({
      text: `${quote(syncPath)} had its ${what} changed`,
      syncPath,
      edits: [],
      altered: { inode, before: { mode, uid, gid, attributes } },
    });
  }

  /** The bytes `start..end` are about to be written. Call what it returns as soon as they are. */
  writing(file: RegularFile, start: number, end: number): () => void {
    return this.#changing(file, pagesIn(file, start, end));
  }

  /** As `writing`, for bytes that are about to become a hole. */
  erasing(file: RegularFile, start: number, end: number): () => void {
    return this.#changing(file, writtenPagesIn(file, start, end));
  }

  resizing(file: RegularFile, size: number): void {
    if (size !== file.size) this.#historyOf(file).resize(size);
  }

  /** A shared mapping is about to be let into the bytes `start..end`. */
  storing(file: RegularFile, start: number, end: number): void {
    this.#historyOf(file).remember(pagesIn(file, start, end));
    this.#stores.push([file, start, end]);
  }

  /** Notes what mappings have stored, and shuts them out again so that the next store is seen. */
  noteStores(): void {
    if (this.#stores.length === 0) return;
    for (const [file, start, end] of this.#stores) {
      this.histories.get(file)?.note(pagesIn(file, start, end));
      file.data.writeProtect(start, end);
    }
    this.#stores = [];
  }

  /** A file is about to lose its pages, having neither names nor users. */
  evicting(file: RegularFile): void {
    this.noteStores();
    const unnames = ({ edits }: Change): boolean => edits.some(({ before }) => before === file);
    if (this.journal.findLastIndex(unnames) < 0) return void this.histories.delete(file);
    cool(file, file.size, new Map());
    this.#removed.add(file);
  }

  /** fsync or, without `attributesToo`, fdatasync. */
  sync(inode: Inode, attributesToo: boolean): void {
    this.noteStores();
    if (inode instanceof RegularFile) this.#syncContents(inode);
    const concerns = ({ made, edits }: Change): boolean =>
      made === inode || edits.some(({ directory }) => directory === inode);
    this.#commit(this.journal.findLastIndex(concerns) + 1);
    if (attributesToo) {
      this.journal = this.journal.filter(({ altered }) => altered?.inode !== inode);
    }
  }

  syncNames(): void {
    this.#commit(this.journal.length);
  }

  syncAll(): void {
    this.noteStores();
    for (const file of this.histories.keys()) this.#syncContents(file);
    this.syncNames();
  }

  /** An fsync of `file` has failed. */
  abandon(file: RegularFile): void {
    this.noteStores();
    this.histories.get(file)?.abandon();
  }

  /** The mount now holds just what the disk does. */
  reset(): void {
    this.journal = [];
    this.histories = new Map();
    this.#removed.clear();
  }

  #log(text: string, { parent }: Entry, edits: Edit[], made?: Inode): void {
    this.journal.push({ text, syncPath: parent.path, edits, made });
  }

  #place(inode: Inode, entry: Entry, how: "renamed" | "linked"): void {
    const history = this.histories.get(inode as RegularFile);
    if (history) history.placedAt = { path: pathOf(entry), how };
  }

  #historyOf(file: RegularFile): History {
    const history = this.histories.get(file) ?? new History(file);
    this.histories.set(file, history);
    return history;
  }

  #changing(file: RegularFile, pages: readonly number[]): () => void {
    const history = this.#historyOf(file);
    history.remember(pages);
    return () => history.note(pages);
  }

  #syncContents(file: RegularFile): void {
    if (this.histories.get(file)?.sync()) this.histories.delete(file);
  }

  /** Makes the first `count` changes durable. */
  #commit(count: number): void {
    if (count === 0) return;
    this.journal = this.journal.slice(count);
    if (this.#removed.size === 0) return;
    const revivable = new Set(
      this.journal.flatMap(({ edits }) => edits.map((each) => each.before)),
    );
    for (const file of this.#removed) {
      if (revivable.has(file)) continue;
      this.#removed.delete(file);
      this.histories.delete(file);
    }
  }
}
