/**
 * `from: "host"`. A directory's entries are copied in when it is first used, and a file's bytes are
 * read from the host whenever they are wanted, until they are overwritten.
 */
import { Buffer } from "node:buffer";
import type { BigIntStats } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { makedev, PERMISSION_BITS } from "../../../fs/constants.ts";
import { deferEntries, type DeferredEntry } from "../../../fs/deferred.ts";
import { AT_FDCWD } from "../../../fs/flags.ts";
import { Directory, type Inode, RegularFile, Symlink } from "../../../fs/inode.ts";
import { nameOf } from "../../../fs/names.ts";
import { compareBytes, decode } from "../../../kernel/base/text.ts";
import { processOf } from "../../../machine/faces/process_face.ts";
import type { Proc } from "../../../machine/system.ts";
import { bytesOf, entriesOf, peek } from "../peek.ts";
import { hostPath } from "./boundary.ts";
import { hostFs, onHost } from "./host.ts";
import type { Change } from "./types.ts";

function child(directory: string, name: string): string {
  return directory === "/" ? `/${name}` : `${directory}/${name}`;
}

/** Looks at the host. What the host's own user cannot see is taken not to be there. */
function visible<T>(look: () => T): T | undefined {
  try {
    return onHost(look);
  } catch (error) {
    const { code } = error as { code?: string };
    if (code === "ENOENT" || code === "ENOTDIR" || code === "EACCES") return undefined;
    throw error;
  }
}

function namesIn(directory: string): string[] {
  return visible(() => hostFs.readdirSync(hostPath(directory), { encoding: "buffer" }))?.map(
    decode,
  ) ?? [];
}

function statsOf(path: string): BigIntStats | undefined {
  return visible(() => hostFs.lstatSync(hostPath(path), { bigint: true }));
}

function targetOf(path: string): string {
  return decode(onHost(() => hostFs.readlinkSync(hostPath(path), { encoding: "buffer" })));
}

function readPart(path: string, offset: number, into: Uint8Array): void {
  const fd = hostFs.openSync(hostPath(path), "r");
  try {
    for (let done = 0; done < into.length;) {
      const count = hostFs.readSync(fd, into, done, into.length - done, offset + done);
      if (count === 0) throw new Error(`Cannot read ${path}: it has shrunk on the host`);
      done += count;
    }
  } finally {
    hostFs.closeSync(fd);
  }
}

export class Overlay {
  readonly #owner: Proc;
  readonly #tops: string[] = [];
  /** Where on the host each inode came from, and its ctime on arrival. */
  readonly #origins = new WeakMap<Inode, { readonly path: string; readonly ctime: unknown }>();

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
    const stats = visible(() => hostFs.statSync(directory, { bigint: true }));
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
    const found = [
      ...this.#tops.flatMap((top) => [...this.#compareTop(top, peek(root, top))]),
      ...this.#grafts.flatMap((path) => [...this.#compare(path, this.#entry(path), statsOf(path))]),
    ];
    const byPath = new Map(found.map((change) => [change.path, change]));
    return [...byPath.values()].sort((a, b) => compareBytes(a.path, b.path));
  }

  /** What a path names on the machine, if need be a link. */
  #entry(path: string): Inode | undefined {
    const parent = peek(this.#owner.vfs.root, dirname(path));
    return parent instanceof Directory ? parent.entries.get(nameOf(basename(path))) : undefined;
  }

  /** Copies in the first name on a path that the machine lacks, and has never had. */
  #graft(lead: string): void {
    if ([...this.#tops, ...this.#grafts].some((top) => `${lead}/`.startsWith(child(top, "")))) {
      return;
    }
    const { init } = this.#owner.system;
    let path = lead;
    while (peek(init.vfs.root, dirname(path)) === undefined) path = dirname(path);
    const stats = statsOf(path);
    if (!stats || path === "/" || this.#entry(path)) return;
    this.#grafts.push(path);
    deferEntries(
      init,
      dirname(path),
      () => [{ name: basename(path), ...this.#describe(path, stats) }],
    );
  }

  *#entries(directory: string): Iterable<DeferredEntry> {
    for (const name of namesIn(directory)) {
      const path = child(directory, name);
      const stats = statsOf(path);
      if (stats) yield { name, ...this.#describe(path, stats) };
    }
  }

  #describe(path: string, stats: BigIntStats): Omit<DeferredEntry, "name"> {
    const { atimeNs, mtimeNs, ctimeNs, birthtimeNs } = stats;
    const common = {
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

  *#compareTop(path: string, inode: Inode | undefined): Iterable<Change> {
    if (!inode && statsOf(path)) yield { path, kind: "removed" };
    yield* this.#compareEntries(path, inode, true);
  }

  *#compareEntries(path: string, inode: Inode | undefined, isOnHost: boolean): Iterable<Change> {
    const entries = new Map(inode instanceof Directory ? entriesOf(inode) : []);
    const hostNames = new Set(isOnHost ? namesIn(path) : []);
    for (const name of new Set([...entries.keys(), ...hostNames])) {
      const inner = child(path, name);
      yield* this.#compare(
        inner,
        entries.get(name),
        hostNames.has(name) ? statsOf(inner) : undefined,
      );
    }
  }

  *#compare(path: string, inode?: Inode, stats?: BigIntStats): Iterable<Change> {
    const origin = inode && this.#origins.get(inode);
    const isOriginal = origin?.path === path;
    const isUntouched = isOriginal && origin.ctime === inode!.ctime;
    if (inode && !stats) yield { path, kind: "added" };
    if (!inode && stats) yield { path, kind: "removed" };
    if (inode && stats && !isUntouched && differs(path, inode, stats)) {
      yield { path, kind: "modified" };
    }
    if (isOriginal && inode instanceof Directory && inode.deferred) return;
    yield* this.#compareEntries(path, inode, stats?.isDirectory() === true);
  }
}

/** Unpacks the C library's device number. */
function deviceOf({ rdev }: BigIntStats): number {
  return makedev(Number(rdev >> 8n & 0xfffn), Number(rdev & 0xffn | rdev >> 12n & 0xfff00n));
}

function differs(path: string, inode: Inode, stats: BigIntStats): boolean {
  if ((["mode", "uid", "gid"] as const).some((key) => inode[key] !== Number(stats[key]))) {
    return true;
  }
  if (inode instanceof Symlink) return inode.target !== targetOf(path);
  if (!(inode instanceof RegularFile)) return false;
  if (inode.size !== Number(stats.size)) return true;
  const former = visible(() => hostFs.readFileSync(hostPath(path)));
  return former === undefined || Buffer.compare(former, bytesOf(inode)) !== 0;
}
