/** Reads a filesystem back by system calls, in an order that depends on nothing but the names. */
import { checkInteger } from "../../kernel/base/check.ts";
import { O_RDONLY } from "../../fs/constants.ts";
import { checkFs, type ImageFs } from "./calls.ts";
import { type Attribute, type Entry, SECOND_NS, TIME_MAX } from "./entry.ts";
import { childOf } from "./filler.ts";

/** An inode, as an archive sees it. */
export interface Member extends Omit<Entry, "path" | "source"> {
  /** Counted from 1, in the order of the walk. */
  readonly ino: number;
  readonly nlink: number;
  readonly size: number;
  readonly mtime: number;
  readonly rdev: number;
  readonly attributes: readonly Attribute[];
  /** Its paths, in the order of the walk. */
  readonly paths: string[];
}

export type Name = readonly [path: string, member: Member];

const CHUNK_BYTES = 2 ** 20;
const NO_ATTRIBUTES: readonly Attribute[] = [];

/** Each path from `top` down, a directory before what is in it. Symbolic links are not followed. */
export function* walk(fs: ImageFs, top: string): Generator<[string, ReturnType<ImageFs["lstat"]>]> {
  for (const pending = [top]; pending.length > 0;) {
    const path = pending.pop()!, status = fs.lstat(path);
    yield [path, status];
    if (status.type !== "dir") continue;
    for (const name of fs.readdir(path).reverse()) pending.push(childOf(path, name));
  }
}

/**
 * Every name in the image. The root is left out while it is as a kernel would make it, so that
 * unpacking an archive does not change the directory that it is unpacked in.
 */
export function survey(fs: ImageFs, epoch: number | undefined): Name[] {
  if (epoch !== undefined) checkInteger("sourceDateEpoch", epoch, 0, TIME_MAX);
  const names: Name[] = [], linked = new Map<string, Member>();
  for (const [path, status] of walk(checkFs(fs), "/")) {
    const { type, mode, uid, gid, nlink, rdev, mtimeNs } = status;
    const key = nlink > 1 && type !== "dir" ? `${status.dev}:${status.ino}` : undefined;
    const keys = type === "lnk" ? [] : fs.listxattr(path);
    if (path === "/" && mode === 0o755 && uid === 0 && gid === 0 && keys.length === 0) continue;
    // ctime is always the simulated clock's, which is no date. Only utimes gives a later mtime.
    const dated = mtimeNs > status.ctimeNs;
    const member = (key && linked.get(key)) || {
      ino: names.length + 1,
      type,
      mode,
      uid,
      gid,
      nlink,
      rdev,
      size: type === "dir" ? 0 : status.size,
      mtime: dated ? Math.min(Math.floor(mtimeNs / SECOND_NS), epoch ?? TIME_MAX) : epoch ?? 0,
      target: type === "lnk" ? fs.readlink(path) : undefined,
      attributes: keys.length === 0
        ? NO_ATTRIBUTES
        : keys.map((name): Attribute => [name, fs.getxattr(path, name)]),
      paths: [],
    };
    if (key) linked.set(key, member);
    member.paths.push(path);
    names.push([path, member]);
  }
  return names;
}

/** The `size` bytes of an ordinary file, a piece at a time. */
export function* contentsOf(fs: ImageFs, path: string, size: number): Generator<Uint8Array> {
  if (size === 0) return;
  const fd = fs.open(path, O_RDONLY);
  try {
    for (let at = 0; at < size; at += CHUNK_BYTES) {
      const wanted = Math.min(CHUNK_BYTES, size - at), chunk = fs.pread(fd, wanted, at);
      if (chunk.length < wanted) {
        throw new TypeError(`Cannot read ${path}: it shrank while the archive was being written`);
      }
      yield chunk;
    }
  } finally {
    fs.close(fd);
  }
}
