/**
 * Which side of the boundary a path is on.
 *
 * Each intercepted directory is a zone, and stands in the host's tree as a mount does. A path gets
 * in by its name or through the host's symbolic links. The only way out is a `..` that the path
 * itself spells: a simulated link leads to the machine's own file, wherever it points.
 */
import { Buffer } from "node:buffer";
import { normalize } from "node:path";
import { fileURLToPath } from "node:url";
import type { Directory } from "../../../fs/inode.ts";
import { decode, encode } from "../../../kernel/base/text.ts";
import type { Proc } from "../../../machine/system.ts";
import { peek } from "../peek.ts";
import { hostCwd, hostFs, isGranted, onHost } from "./host.ts";

/** What one call of `intercept` has taken over. */
export interface Territory {
  readonly process: Proc;
  /** Absolute and normal, as on the machine. */
  readonly directories: readonly string[];
}

export interface Place<Owner> {
  /** Who has it. The host has whatever nobody does. */
  readonly owner: Owner | undefined;
  /** The absolute path to hand to that side. */
  readonly path: string;
  /** Whether the given spelling would lead somewhere else on that side. */
  readonly respelt: boolean;
}

interface Zone<Owner> {
  readonly owner: Owner;
  readonly directory: string;
  /** The components of a host path that leads to it. */
  readonly door: readonly string[];
}

const LINKS_MAX = 40;

/** The text of a path argument, or nothing if it is not one. */
export function pathText(value: unknown): string | undefined {
  if (typeof value === "string") return value;
  if (ArrayBuffer.isView(value)) {
    return decode(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  }
  if (typeof value !== "object" || value === null || !("href" in value)) return undefined;
  // Node takes any object with a URL's fields, and reads the path from those.
  return filePath(value as URL) ?? filePath(String(value.href));
}

function filePath(url: URL | string): string | undefined {
  try {
    return fileURLToPath(url);
  } catch {
    return undefined;
  }
}

/** A path as the host's functions take it, whatever bytes it has. */
export function hostPath(path: string): string | Buffer {
  return /\p{Cs}/u.test(path) ? Buffer.from(encode(path)) : path;
}

/** The components that matter. A last `.` or slash does, since it asks for a directory. */
function split(path: string): string[] {
  const names = path.split("/").slice(1);
  return names.filter((name, i) => i === names.length - 1 || (name !== "" && name !== "."));
}

function join(names: readonly string[]): string {
  return `/${names.join("/")}`;
}

function startsWith(names: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((name, i) => names[i] === name);
}

/** The target of a link on the host. One that may not be read cannot be followed by anyone. */
function hostLink(path: string): string | undefined {
  try {
    if (!isGranted({ name: "read", path })) return undefined;
    return onHost(() => {
      const stats = hostFs.lstatSync(hostPath(path), { throwIfNoEntry: false });
      if (!stats?.isSymbolicLink()) return undefined;
      return decode(hostFs.readlinkSync(hostPath(path), { encoding: "buffer" }));
    });
  } catch {
    return undefined;
  }
}

/** Follows a path through the host's tree, a `..` or a link at a time. */
class HostWalk {
  /** How many components are known to be neither. */
  #plain = 0;
  #links = 0;

  constructor(public names: string[], readonly follow: boolean) {}

  /** Rewrites the first `..` or link, and says whether there was one. */
  step(): boolean {
    const { names } = this;
    for (let i = this.#plain; i < names.length; i++) {
      if (names[i] === "..") return this.leave(names.slice(0, i), i);
      const isLast = i === names.length - 1;
      if (isLast && (!this.follow || names[i] === "" || names[i] === ".")) break;
      const target = hostLink(join(names.slice(0, i + 1)));
      if (target === undefined) continue;
      if (++this.#links > LINKS_MAX) break;
      const start = target.startsWith("/") ? [] : names.slice(0, i);
      this.names = split(join([...start, target, ...names.slice(i + 1)]));
      this.#plain = start.length;
      return true;
    }
    return false;
  }

  /** Takes the `..` at `index`, which follows a way of spelling `directory`. */
  leave(directory: readonly string[], index: number): true {
    const rest = this.names.slice(index + 1);
    this.names = [...directory.slice(0, -1), ...rest.length > 0 ? rest : ["."]];
    this.#plain = 0;
    return true;
  }
}

/** The components of a host path, with every link resolved. It need not exist. */
export function realNames(path: string): string[] {
  const walk = new HostWalk(split(path), true);
  while (walk.step());
  return walk.names.filter((name) => name !== "" && name !== ".");
}

export class Boundary<Owner extends Territory> {
  /** Oldest first. */
  readonly owners: Owner[] = [];
  /** The program's working directory, while that is on a machine. */
  working: { readonly owner: Owner; readonly directory: Directory } | undefined;
  /** The deepest first, and of equals the latest. */
  #zones: Zone<Owner>[] = [];

  add(owner: Owner): void {
    const zones = owner.directories.flatMap((directory) => {
      const spelt = directory.split("/").filter((name) => name !== "");
      return [realNames(directory), spelt].map((door) => ({ owner, directory, door }));
    });
    this.owners.push(owner);
    this.#zones = [...zones, ...this.#zones].sort((a, b) => b.door.length - a.door.length);
  }

  remove(owner: Owner): void {
    this.owners.splice(this.owners.indexOf(owner), 1);
    this.#zones = this.#zones.filter((zone) => zone.owner !== owner);
    if (this.working?.owner === owner) this.working = undefined;
  }

  cwd(): string {
    return this.working?.directory.path ?? hostCwd();
  }

  /** Finds where a path leads. With `follow`, a link at its end is followed too. */
  place(path: string, follow: boolean): Place<Owner> {
    if (path === "") return { owner: undefined, path, respelt: false };
    const isRelative = !path.startsWith("/");
    const walk = new HostWalk(split(isRelative ? `${this.cwd()}/${path}` : path), follow);
    let wasInside = isRelative && this.working !== undefined;
    for (let steps = 0;; steps++) {
      const zone = this.#zones.find(({ door }) => startsWith(walk.names, door));
      if (zone === undefined) {
        if (walk.step()) continue;
        const respelt = wasInside || this.#seemsInside(path, follow);
        return { owner: undefined, path: join(walk.names), respelt };
      }
      const exit = findExit(zone, walk.names);
      if (exit === undefined) {
        const respelt = steps > 0 || join(zone.door) !== zone.directory;
        const inside = pathWithin(zone, walk.names);
        return { owner: zone.owner, path: respelt || isRelative ? inside : path, respelt };
      }
      walk.leave(realNames(join(zone.door)), exit);
      wasInside = true;
    }
  }

  /**
   * Whether a path would be in a zone if each `..` only undid the name before it, link or not. Deno
   * reads a path so when its permissions name directories.
   */
  #seemsInside(path: string, follow: boolean): boolean {
    if (!path.split("/").includes("..")) return false;
    const absolute = path.startsWith("/") ? path : `${this.cwd()}/${path}`;
    return this.place(normalize(absolute), follow).owner !== undefined;
  }

  /** The zones that lie strictly beneath a place on the host. */
  beneath({ owner, path }: Place<Owner>): { owner: Owner; directory: string }[] {
    if (owner !== undefined || path === "") return [];
    const names = split(path).filter((name) => name !== "" && name !== ".");
    return this.#zones.filter(({ door }) => startsWith(door, names));
  }
}

function pathWithin({ directory, door }: Zone<Territory>, names: readonly string[]): string {
  const start = directory === "/" ? [] : split(directory);
  return join([...start, ...names.slice(door.length)]);
}

/** The index of the first `..` that steps out of the top of a zone. */
function findExit(zone: Zone<Territory>, names: readonly string[]): number | undefined {
  if (zone.door.length === 0) return undefined;
  const { root } = zone.owner.process.vfs;
  for (let i = zone.door.length; i < names.length; i++) {
    if (names[i] !== "..") continue;
    const from = peek(root, pathWithin(zone, names.slice(0, i)));
    if (from === peek(root, zone.directory)) return i;
  }
  return undefined;
}
