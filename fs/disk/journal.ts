/** The changes to names and attributes that a disk has yet to commit, and the trees before them. */
import { Directory, type Inode } from "../inode.ts";

/** One name that has come, gone or been pointed elsewhere. */
export interface Edit {
  readonly directory: Directory;
  readonly name: string;
  readonly before: Inode | undefined;
  readonly after: Inode | undefined;
}

/** What of an inode reaches the disk through the journal. */
export type Attributes = Pick<Inode, "mode" | "uid" | "gid" | "attributes">;

/** What one call did. It reaches the disk whole, and after all the changes before it. */
export interface Change {
  /** As a sentence: `"/a" was removed`. */
  readonly text: string;
  /** The path whose fsync would have made it durable. */
  readonly syncPath: string;
  readonly edits: readonly Edit[];
  /** The inode that it made. */
  readonly made?: Inode;
  /** The inode whose attributes it changed, and what they were. */
  readonly altered?: { readonly inode: Inode; readonly before: Attributes };
}

/** The tree as it was when only the first `length` changes of a journal had been made. */
export class PastTree {
  length: number;
  /** Where it differs from the present tree. */
  readonly names = new Map<Directory, Map<string, Inode | undefined>>();
  readonly attributes = new Map<Inode, Attributes>();

  constructor(readonly root: Directory, readonly journal: readonly Change[]) {
    this.length = journal.length;
  }

  /** Undoes changes until `length` are left. */
  rewind(length: number): this {
    while (this.length > length) {
      const { edits, altered } = this.journal[--this.length];
      if (altered) this.attributes.set(altered.inode, altered.before);
      for (const { directory, name, before } of edits) {
        const names = this.names.get(directory) ?? new Map();
        this.names.set(directory, names.set(name, before));
      }
    }
    return this;
  }

  /** Every path and its inode, in an order that depends only on the paths. */
  list(): [path: string, inode: Inode][] {
    const found: [string, Inode][] = [[this.root.path, this.root]];
    // An array visits what is added while it is being read.
    for (const [path, inode] of found) {
      if (!(inode instanceof Directory)) continue;
      const entries = new Map([...inode.known.list(), ...this.names.get(inode) ?? []]);
      for (const name of [...entries.keys()].sort()) {
        const child = entries.get(name);
        if (child) found.push([path === "/" ? `/${name}` : `${path}/${name}`, child]);
      }
    }
    return found;
  }
}
