/**
 * Applies an OCI layer (the image specification's layer.md). A whiteout hides only what the layers
 * below have made, wherever it stands in its own, so all are applied before anything is added.
 */
import { InputError } from "../../kernel/base/input_error.ts";
import { quote } from "../../kernel/base/text.ts";
import { ifPresent } from "./calls.ts";
import type { Filler } from "./filler.ts";
import { ancestorsOf, childOf, nameOf, parentOf, walk } from "./paths.ts";
import { memberAt } from "./survey.ts";
import { extract, type TarEntry } from "./tar_read.ts";

const WHITEOUT = ".wh.";
const OPAQUE = ".wh..wh..opq";

function isWhiteout(path: string): boolean {
  return nameOf(path).startsWith(WHITEOUT);
}

export class Layer {
  readonly #entries: TarEntry[] = [];
  readonly #whiteouts: string[] = [];

  constructor(readonly filler: Filler) {}

  add(entry: TarEntry): void {
    this.filler.expect(this.#entries.length + this.#whiteouts.length + 1);
    if (isWhiteout(entry.path)) this.#whiteouts.push(entry.path);
    else this.#entries.push(entry);
  }

  apply(): void {
    const replaced = this.#replacedPaths();
    for (const path of this.#whiteouts) {
      // Nothing is left to hide there, and a link that is about to go must not be followed.
      if (!ancestorsOf(path).some((above) => replaced.has(above))) this.#hide(path);
    }
    for (const entry of this.#entries) this.#extract(entry);
    // AUFS keeps files in directories such as .wh..wh.plnk, for hard links to lead to.
    const scaffolds = this.#entries.flatMap(({ path }) => ancestorsOf(path).find(isWhiteout) ?? []);
    for (const path of new Set(scaffolds)) this.#removeIfPresent(path);
  }

  /** Where an entry takes the place of what is below, and does not merge with it. */
  #replacedPaths(): Set<string> {
    const { fs } = this.filler;
    const aboveWhiteouts = new Set(this.#whiteouts.flatMap(ancestorsOf));
    const replacing = this.#entries.filter(({ path, type }) =>
      aboveWhiteouts.has(path) &&
      (type !== "dir" || ifPresent(() => fs.lstat(path))?.type !== "dir")
    );
    return new Set(replacing.map(({ path }) => path));
  }

  #hide(whiteout: string): void {
    const { fs } = this.filler;
    const directory = parentOf(whiteout);
    const name = nameOf(whiteout).slice(WHITEOUT.length);
    if (name === "" || name === "." || name === "..") {
      throw new InputError(`the whiteout ${quote(whiteout)} names no file`);
    }
    const names = nameOf(whiteout) === OPAQUE ? ifPresent(() => fs.readdir(directory)) : [name];
    for (const hidden of names ?? []) this.#removeIfPresent(childOf(directory, hidden));
  }

  #removeIfPresent(path: string): void {
    if (ifPresent(() => this.filler.fs.lstat(path))) this.filler.remove(path);
  }

  #extract(entry: TarEntry): void {
    const { filler } = this;
    const { path, type, linkTo } = entry;
    if (linkTo === undefined && filler.create(entry)) return;
    const former = ifPresent(() => filler.fs.lstat(path));
    if (former?.type === "dir" && type === "dir") return this.#redescribe(entry);
    if (former && path !== "/" && path !== linkTo) filler.remove(path);
    extract(filler, entry);
  }

  /** A directory keeps what is in it, and nothing else: not even its extended attributes. */
  #redescribe(entry: TarEntry): void {
    const { filler } = this;
    const { path, attributes = [] } = entry;
    const stale = filler.fs.listxattr(path).filter((old) => !attributes.some(([n]) => n === old));
    if (path === "/") {
      for (const name of stale) filler.warn(`"/" keeps a lower layer's attribute ${quote(name)}`);
    } else if (stale.length > 0) {
      // No call removes an attribute, so the directory is made again.
      const aside = childOf(parentOf(path), WHITEOUT);
      this.#moveContents(path, aside);
      this.#moveContents(aside, path);
    }
    filler.put(entry);
  }

  /** Moves all that is under `from` to a new directory, and removes `from`. */
  #moveContents(from: string, to: string): void {
    const { filler } = this;
    for (const found of walk(filler.fs, from)) {
      const [old, { type }] = found;
      const path = to + old.slice(from.length);
      if (old === from) filler.put({ path, type, mode: 0o700, uid: 0, gid: 0 });
      else if (type === "dir") filler.put({ ...memberAt(filler.fs, found, 0), path });
      else filler.link(old, path);
    }
    filler.remove(from);
  }
}
