/**
 * Reads a filesystem back by system calls, in an order that depends on nothing but the names. It is
 * walked again for each use, since a list of its files would take more memory than the files do.
 */
import { checkInteger } from "../../kernel/base/check.ts";
import { O_RDONLY } from "../../fs/constants.ts";
import type { Status } from "../../fs/inspect.ts";
import { checkFs, type ImageFs } from "./calls.ts";
import { type Attribute, type Entry, isDated, SECOND_NS, TIME_MAX } from "./entry.ts";
import { walk } from "./paths.ts";

/** A name and its inode, as an archive sees them. */
export interface Member extends Omit<Entry, "source"> {
  /** Counted from 1, in the order of the walk. */
  readonly ino: number;
  readonly nlink: number;
  readonly size: number;
  readonly mtime: number;
  readonly rdev: number;
  readonly attributes: readonly Attribute[];
  /** The first and the last of the inode's names, in the order of the walk. */
  readonly first: string;
  readonly last: string;
}

type Names = Pick<Member, "ino" | "first" | "last">;

const CHUNK_BYTES = 2 ** 20;

/** What tells a file with several names from all others. */
function linkKey({ type, nlink, dev, ino }: Status): string | undefined {
  return nlink > 1 && type !== "dir" ? `${dev}:${ino}` : undefined;
}

function findHardLinks(tree: Iterable<[string, Status]>): Map<string, Names> {
  const links = new Map<string, Names>();
  let count = 0;
  for (const [path, status] of tree) {
    const key = linkKey(status);
    count++;
    if (key === undefined) continue;
    const { ino = count, first = path } = links.get(key) ?? {};
    links.set(key, { ino, first, last: path });
  }
  return links;
}

/** One name, as if its inode had no other. */
export function memberAt(
  fs: ImageFs,
  [path, status]: readonly [string, Status],
  ino: number,
  epoch?: number,
): Member {
  const { type, mode, uid, gid, nlink, rdev } = status;
  const own = Math.floor(status.mtimeNs / SECOND_NS);
  const attributeNames = type === "lnk" ? [] : fs.listxattr(path);
  return {
    path,
    ino,
    type,
    mode,
    uid,
    gid,
    nlink,
    rdev,
    size: type === "dir" ? 0 : status.size,
    mtime: isDated(status) ? Math.min(own, epoch ?? TIME_MAX) : epoch ?? 0,
    target: type === "lnk" ? fs.readlink(path) : undefined,
    attributes: attributeNames.map((name): Attribute => [name, fs.getxattr(path, name)]),
    first: path,
    last: path,
  };
}

/** Every name in the image, starting with the root. */
export function survey(fs: ImageFs, epoch: number | undefined): Iterable<Member> {
  checkFs(fs);
  if (epoch !== undefined) checkInteger("sourceDateEpoch", epoch, 0, TIME_MAX);
  // Sorting a large directory takes longer than the rest of a walk, so it is done once.
  const listings = new Map<string, readonly string[]>();
  const list = (directory: string): readonly string[] => {
    if (!listings.has(directory)) listings.set(directory, fs.readdir(directory));
    return listings.get(directory)!;
  };
  let links: Map<string, Names> | undefined;
  return {
    *[Symbol.iterator](): Generator<Member> {
      let count = 0;
      for (const found of walk(fs, "/", list)) {
        const member = memberAt(fs, found, ++count, epoch);
        const key = linkKey(found[1]);
        if (key === undefined) yield member;
        else yield { ...member, ...(links ??= findHardLinks(walk(fs, "/", list))).get(key) };
      }
    },
  };
}

/** Whether this is the root, with nothing about it that a source would have had to ask for. */
export function isPlainRoot({ path, mode, uid, gid, attributes }: Member): boolean {
  return path === "/" && mode === 0o755 && uid === 0 && gid === 0 && attributes.length === 0;
}

/** The `size` bytes of an ordinary file, a piece at a time. */
export function* contentsOf(fs: ImageFs, path: string, size: number): Generator<Uint8Array> {
  if (size === 0) return;
  const fd = fs.open(path, O_RDONLY);
  try {
    for (let at = 0; at < size; at += CHUNK_BYTES) {
      const wanted = Math.min(CHUNK_BYTES, size - at);
      const chunk = fs.pread(fd, wanted, at);
      if (chunk.length < wanted) {
        throw new TypeError(`Cannot read ${path}: it shrank while the archive was being written`);
      }
      yield chunk;
    }
  } finally {
    fs.close(fd);
  }
}
