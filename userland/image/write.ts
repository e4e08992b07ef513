/** Turns a filesystem into an archive. */
import { checkObject, checkOneOf } from "../../kernel/base/check.ts";
import type { ImageFs, ImageWarning } from "./calls.ts";
import { fitCpio, writeCpio } from "./cpio_write.ts";
import { gzip, rechunk } from "../io/gzip/gzip.ts";
import { type Name, survey } from "./survey.ts";
import { fitTar, writeTar } from "./tar_write.ts";

/** newc cpio or pax tar, gzipped or not. */
export type ArchiveFormat = "cpio" | "cpio.gz" | "tar" | "tar.gz";

/** How to write an archive. */
export interface ArchiveOptions {
  /** The format. */
  readonly format: ArchiveFormat;
  /**
   * In seconds since 1970: the time of whatever has none of its own, and the latest that anything
   * may have. Without it the former get 0, and the rest keep theirs.
   */
  readonly sourceDateEpoch?: number;
}

/** An archive's bytes, in chunks. Contents are read from the filesystem as the chunks are taken. */
export interface Archive extends Iterable<Uint8Array> {
  /** What the format cannot hold. */
  readonly warnings: readonly ImageWarning[];
}

export const FORMATS: readonly ArchiveFormat[] = ["cpio", "cpio.gz", "tar", "tar.gz"];

const CHUNK_BYTES = 2 ** 18;

/** An archive, and the names that are in it. */
export function planArchive(fs: ImageFs, options: ArchiveOptions): [Archive, Name[]] {
  checkObject("options", options, ["format", "sourceDateEpoch"]);
  const format = checkOneOf("format", options.format, FORMATS), warnings: ImageWarning[] = [];
  const [fit, write] = format.startsWith("cpio") ? [fitCpio, writeCpio] : [fitTar, writeTar];
  const names = fit(survey(fs, options.sourceDateEpoch), (message) => warnings.push({ message }));
  function* chunks(): Generator<Uint8Array> {
    const plain = write(fs, names);
    for (const chunk of rechunk(format.endsWith(".gz") ? gzip(plain) : plain, CHUNK_BYTES)) {
      if (chunk.length > 0) yield chunk;
    }
  }
  return [{ warnings, [Symbol.iterator]: chunks }, names];
}

/**
 * Makes an archive of the whole filesystem. The same tree always gives the same bytes, whatever
 * the order it was made in. Leave the filesystem alone until the last chunk has been taken.
 *
 * @throws {InputError} If a file is too large for the format.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { makedev, S_IFCHR, writeArchive } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const { fs } = Machine.builder().dialect("linux").build().init;
 * fs.mkdir("/dev");
 * fs.mknod("/dev/console", S_IFCHR | 0o600, makedev(5, 1));
 * const [chunk] = writeArchive(fs, { format: "cpio" });
 * assertEquals(new TextDecoder().decode(chunk.subarray(0, 6)), "070701");
 * ```
 */
export function writeArchive(fs: ImageFs, options: ArchiveOptions): Archive {
  return planArchive(fs, options)[0];
}
