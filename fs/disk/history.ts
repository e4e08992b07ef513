/**
 * What a file has been since it was last synced: each size that it has had, and each version of
 * each page that has changed. A page here is what reaches the disk whole: a block of the mount.
 */
import type { RegularFile } from "../inode.ts";

/** The bytes of a page, without the zeros at its end. */
export type Version = Uint8Array;

export function trimmed(bytes: Uint8Array): Version {
  let length = bytes.length;
  while (length > 0 && bytes[length - 1] === 0) length--;
  return length === bytes.length ? bytes : bytes.slice(0, length);
}

/** The first offset at which two versions differ, or `Infinity`. */
export function firstDifference(a: Version, b: Version): number {
  if (a === b) return Infinity;
  const length = Math.max(a.length, b.length);
  for (let at = 0; at < length; at++) if ((a[at] ?? 0) !== (b[at] ?? 0)) return at;
  return Infinity;
}

export function pageBytesOf({ mount }: RegularFile): number {
  return Math.min(mount.blockSize, mount.kernel.pageSize);
}

export function readPage(file: RegularFile, page: number): Version {
  const pageBytes = pageBytesOf(file);
  const start = page * pageBytes;
  const bytes = new Uint8Array(Math.max(0, Math.min(pageBytes, file.size - start)));
  file.data.read(start, bytes);
  return trimmed(bytes);
}

/** The pages that the bytes `start..end` touch. */
export function pagesIn(file: RegularFile, start: number, end: number): number[] {
  const pageBytes = pageBytesOf(file);
  const first = Math.floor(start / pageBytes);
  return Array.from({ length: Math.ceil(end / pageBytes) - first }, (_, i) => first + i);
}

/** Those of them that are not in a hole. */
export function writtenPagesIn(file: RegularFile, start: number, end: number): number[] {
  const { mount, written } = file;
  const runs = written?.within(mount.blockOf(start), mount.blockAfter(end)) ?? [];
  return runs.flatMap((run) => {
    const from = Math.max(start, run.first * mount.blockSize);
    return pagesIn(file, from, Math.min(end, run.end * mount.blockSize));
  });
}

export class History {
  /** The first is the one on the disk. */
  sizes: Set<number>;
  /** Each page's versions, from the one on the disk to the present one. */
  readonly pages = new Map<number, Version[]>();
  /** The pages that a failed fsync has left looking clean, so that no later one writes them. */
  readonly abandoned = new Set<number>();
  /** The path that the file was given while it had these changes. */
  placedAt: { readonly path: string; readonly how: "renamed" | "linked" } | undefined;

  constructor(readonly file: RegularFile) {
    this.sizes = new Set([file.size]);
  }

  /** Keeps the disk's version of pages that are about to change. */
  remember(pages: readonly number[]): void {
    for (const page of pages) {
      if (!this.pages.has(page)) this.pages.set(page, [readPage(this.file, page)]);
    }
  }

  /** Adds the present version of remembered pages, and the present size. */
  note(pages: readonly number[]): void {
    for (const page of pages) this.#add(page, readPage(this.file, page));
    this.sizes.add(this.file.size);
  }

  /** The file is about to be given this size. */
  resize(size: number): void {
    const { file } = this;
    const pageBytes = pageBytesOf(file);
    const pages = size < file.size ? writtenPagesIn(file, size, file.size) : [];
    this.remember(pages);
    for (const page of pages) {
      const kept = Math.max(size - page * pageBytes, 0);
      this.#add(page, trimmed(this.pages.get(page)!.at(-1)!.subarray(0, kept)));
    }
    this.sizes.add(size);
  }

  abandon(): void {
    for (const page of this.pages.keys()) this.abandoned.add(page);
  }

  /** Writes the size and the dirty pages to the disk. Returns whether that leaves no doubt. */
  sync(): boolean {
    const pageBytes = pageBytesOf(this.file);
    for (const page of this.pages.keys()) {
      if (this.abandoned.has(page) && page * pageBytes < this.file.size) continue;
      this.pages.delete(page);
      this.abandoned.delete(page);
    }
    this.sizes = new Set([this.file.size]);
    this.placedAt = undefined;
    return this.pages.size === 0;
  }

  #add(page: number, version: Version): void {
    const versions = this.pages.get(page);
    if (versions && firstDifference(versions.at(-1)!, version) < Infinity) versions.push(version);
    this.abandoned.delete(page);
  }
}
