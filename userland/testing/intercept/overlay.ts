/**
 * `from: "host"`. A directory's entries are copied in when it is first used, and a file's bytes are
 * read from the host whenever they are wanted, until they are overwritten.
 */
import type { BigIntStats } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { makedev, PERMISSION_BITS } from "../../../fs/constants.ts";
import { deferEntries, type DeferredEntry } from "../../../fs/deferred.ts";
import { AT_FDCWD } from "../../../fs/flags.ts";
import { Directory, type Inode } from "../../../fs/inode.ts";
import { nameOf } from "../../../fs/names.ts";
import { compareBytes } from "../../../kernel/base/text.ts";
import { processOf } from "../../../machine/faces/process_face.ts";
import type { Proc } from "../../../machine/system.ts";
import { peek } from "../peek.ts";
import { compare, type Origins } from "./changes.ts";
import { hostFs, isGranted, onHost } from "./host.ts";
import { child, namesIn, readPart, statsOf, targetOf, visible } from "./host_tree.ts";
import type { Change } from "./types.ts";

/** Unpacks the C library's device number. */
function deviceOf({ rdev }: BigIntStats): number {
  return makedev(Number(rdev >> 8n & 0xfffn), Number(rdev & 0xffn | rdev >> 12n & 0xfff00n));
}

/** A top may be a link on the host, and is a directory on the machine all the same. */
function topStats(directory: string): BigIntStats | undefined {
  return visible(() => hostFs.statSync(directory, { bigint: true }));
}

export class Overlay {
  readonly #owner: Proc;
  readonly #tops: string[] = [];
  readonly #origins: Origins = new WeakMap();
  /** Where the links that have been copied in lead, until that has been copied in too. */
  readonly #leads: string[] = [];
  /** What has been copied in for a link's sake, from outside the tops. */
  readonly #grafts: string[] = [];

  constructor(owner: Proc) {
    this.#owner = owner;
  }

  /** Has a directory of the machine's start with what the host has there. */
  cover(directory: string): void {
    this.#tops.push(directory);
    const stats = topStats(directory);
    if (!stats?.isDirectory()) return;
    const { init } = this.#owner.system;
    deferEntries(init, directory, () => this.#entries(directory));
    if (peek(init.vfs.root, directory)!.mount.options.readOnly) return;
    const { fs } = processOf(init);
    fs.chown(directory, Number(stats.uid), Number(stats.gid));
    fs.chmod(directory, Number(stats.mode) & PERMISSION_BITS);
    fs.utimensat(AT_FDCWD, directory, [stats.atimeNs, stats.mtimeNs]);
  }

  /** Brings in whatever the links on a path lead out to, so that they work as on the host. */
  prepare(path: string): void {
    for (;;) {
      peek(this.#owner.vfs.root, path);
      if (this.#leads.length === 0) return;
      for (const lead of this.#leads.splice(0)) this.#graft(lead);
    }
  }

  changes(): Change[] {
    const { root } = this.#owner.vfs;
    const origins = this.#origins;
    const found = [
      ...this.#tops.map((top) => compare(origins, top, peek(root, top), topStats(top))),
      ...this.#grafts.map((path) => compare(origins, path, this.#entry(path), statsOf(path))),
    ].flatMap((changes) => [...changes]);
    const byPath = new Map(found.map((change) => [change.path, change]));
    // A top is made and given its owner by the intercept, and not by the program.
    for (const top of this.#tops) if (byPath.get(top)?.kind !== "removed") byPath.delete(top);
    return [...byPath.values()].sort((a, b) => compareBytes(a.path, b.path));
  }

  /** What a path names on the machine, if need be a link. */
  #entry(path: string): Inode | undefined {
    const parent = peek(this.#owner.vfs.root, dirname(path));
    return parent instanceof Directory ? parent.entries.get(nameOf(basename(path))) : undefined;
  }

  /** Copies in the first name on a path that the machine lacks, and has never had. */
  #graft(lead: string): void {
    const covered = [...this.#tops, ...this.#grafts];
    if (covered.some((top) => `${lead}/`.startsWith(child(top, "")))) return;
    const { init } = this.#owner.system;
    let path = lead;
    while (peek(init.vfs.root, dirname(path)) === undefined) path = dirname(path);
    const stats = isGranted({ name: "read", path }) && statsOf(path);
    if (!stats || path === "/" || this.#entry(path)) return;
    this.#grafts.push(path);
    deferEntries(init, dirname(path), () => [this.#describe(path, stats)]);
  }

  *#entries(directory: string): Iterable<DeferredEntry> {
    for (const name of namesIn(directory)) {
      const path = child(directory, name);
      const stats = statsOf(path);
      if (stats) yield this.#describe(path, stats);
    }
  }

  #describe(path: string, stats: BigIntStats): DeferredEntry {
    const { atimeNs, mtimeNs, ctimeNs, birthtimeNs } = stats;
    const common = {
      name: basename(path),
      mode: Number(stats.mode),
      uid: Number(stats.uid),
      gid: Number(stats.gid),
      atimeNs,
      mtimeNs,
      ctimeNs,
      birthtimeNs,
      made: (inode: Inode) => void this.#origins.set(inode, { path, ctime: inode.ctime }),
    };
    if (stats.isDirectory()) return { ...common, entries: () => this.#entries(path) };
    if (stats.isSymbolicLink()) {
      const target = targetOf(path);
      this.#leads.push(resolve(dirname(path), target));
      return { ...common, target };
    }
    if (!stats.isFile()) return { ...common, device: deviceOf(stats) };
    const read = (offset: number, into: Uint8Array): void => {
      onHost(() => readPart(path, offset, into));
    };
    return { ...common, source: { size: Number(stats.size), read } };
  }
}
