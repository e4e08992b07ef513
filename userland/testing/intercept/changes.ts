/** How a machine's files differ from the host's. What was never touched is not read. */
import { Buffer } from "node:buffer";
import type { BigIntStats } from "node:fs";
import { Directory, type Inode, RegularFile, Symlink } from "../../../fs/inode.ts";
import { bytesOf, entriesOf } from "../peek.ts";
import { hostPath } from "./boundary.ts";
import { hostFs } from "./host.ts";
import { child, namesIn, statsOf, targetOf, visible } from "./host_tree.ts";
import type { Change } from "./types.ts";

/** Where on the host each inode came from, and its ctime on arrival. */
export type Origins = WeakMap<Inode, { readonly path: string; readonly ctime: unknown }>;

const ATTRIBUTES = ["mode", "uid", "gid"] as const;

function differs(path: string, inode: Inode, stats: BigIntStats): boolean {
  if (ATTRIBUTES.some((name) => inode[name] !== Number(stats[name]))) return true;
  if (inode instanceof Symlink) return inode.target !== targetOf(path);
  if (!(inode instanceof RegularFile)) return false;
  if (inode.size !== Number(stats.size)) return true;
  const former = visible(() => hostFs.readFileSync(hostPath(path)));
  return former === undefined || Buffer.compare(former, bytesOf(inode)) !== 0;
}

/** Compares what the two sides have at a path, and all that is beneath it. */
export function* compare(
  origins: Origins,
  path: string,
  inode: Inode | undefined,
  stats: BigIntStats | undefined,
): Iterable<Change> {
  const origin = inode && origins.get(inode);
  const isOriginal = origin?.path === path;
  const isUntouched = isOriginal && origin.ctime === inode!.ctime;
  if (inode && !stats) yield { path, kind: "added" };
  if (!inode && stats) yield { path, kind: "removed" };
  if (inode && stats && !isUntouched && differs(path, inode, stats)) {
    yield { path, kind: "modified" };
  }
  if (isOriginal && inode instanceof Directory && inode.deferred) return;

  const entries = new Map(inode instanceof Directory ? entriesOf(inode) : []);
  const hostNames = new Set(stats?.isDirectory() ? namesIn(path) : []);
  for (const name of new Set([...entries.keys(), ...hostNames])) {
    const inner = child(path, name);
    const hosts = hostNames.has(name) ? statsOf(inner) : undefined;
    yield* compare(origins, inner, entries.get(name), hosts);
  }
}
