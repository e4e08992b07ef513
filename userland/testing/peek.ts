/** Looks at a machine's tree from outside: with no call, no permission and no time passing. */
import { Directory, type Inode, type RegularFile, Symlink } from "../../fs/inode.ts";
import { nameOf } from "../../fs/names.ts";
import { uncovered } from "../../fs/walk.ts";
import { wrongType } from "../../kernel/base/check.ts";
import { compareBytes } from "../../kernel/base/text.ts";
import type { Process } from "../../machine/faces/process.ts";
import { procOf } from "../../machine/faces/process_face.ts";
import type { Proc } from "../../machine/system.ts";

const LINKS_MAX = 40;

function surfaced(inode: Inode): Inode {
  return inode instanceof Directory ? uncovered(inode) : inode;
}

function parentOf(directory: Directory): Directory {
  const { parent, mount: { mountpoint } } = directory;
  return parent === directory && mountpoint ? parentOf(mountpoint) : uncovered(parent);
}

/** What an absolute path names, through every symbolic link. */
export function peek(root: Directory, path: string): Inode | undefined {
  const pending = path.split("/").reverse();
  let at: Inode = root;
  let links = 0;
  while (pending.length > 0) {
    const name = pending.pop()!;
    if (!(at instanceof Directory)) return undefined;
    if (name === "" || name === ".") continue;
    const next: Inode | undefined = name === ".." ? parentOf(at) : at.entries.get(nameOf(name));
    if (next === undefined) return undefined;
    if (next instanceof Symlink) {
      if (++links > LINKS_MAX) return undefined;
      if (next.target.startsWith("/")) at = root;
      pending.push(...next.target.split("/").reverse());
    } else {
      at = surfaced(next);
    }
  }
  return at;
}

/** A directory's entries in the order of their names, each with what is mounted on it. */
export function entriesOf(directory: Directory): [string, Inode][] {
  return directory.entries.list()
    .sort(([a], [b]) => compareBytes(a, b))
    .map(([name, inode]) => [name, surfaced(inode)]);
}

export function bytesOf(file: RegularFile): Uint8Array {
  const bytes = new Uint8Array(file.size);
  if (bytes.length > 0) file.data.read(0, bytes);
  return bytes;
}

/** The kernel's side of what a user gave as a process. */
export function checkProcess(value: unknown): Proc {
  try {
    return procOf(value as Process);
  } catch {
    throw wrongType("process", value, "a process of a machine, such as machine.init");
  }
}
