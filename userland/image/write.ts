/** Turns a filesystem into an archive. */
import { checkObject, checkOneOf } from "../../kernel/base/check.ts";
import { gzip, rechunk } from "../io/gzip/gzip.ts";
import { packBootconfig } from "./bootconfig.ts";
import type { ImageFs, ImageWarning } from "./calls.ts";
import { fitCpio, writeCpio } from "./cpio_write.ts";
import { afterFront, earlyMembers } from "./early.ts";
import { type Member, survey } from "./survey.ts";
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

type Chunks = Generator<Uint8Array>;

function unheard(): void {}

function* formatted(fs: ImageFs, options: ArchiveOptions, members: Iterable<Member>): Chunks {
  const { format, sourceDateEpoch } = options;
  if (format === "tar") return yield* writeTar(fs, members);
  if (format === "tar.gz") return yield* gzip(writeTar(fs, members));
  if (format === "cpio") return yield* writeCpio(fs, members);
  const front = earlyMembers(fs, sourceDateEpoch);
  if (front.length > 0) yield* writeCpio(fs, fitCpio(front, unheard));
  yield* gzip(writeCpio(fs, afterFront(members, front)));
}

/** An archive, and the members that are in it. `bootconfig` is the text to end an initrd with. */
export function planArchive(
  fs: ImageFs,
  options: ArchiveOptions,
  bootconfig?: Uint8Array,
): [Archive, Iterable<Member>] {
  checkObject("options", options, ["format", "sourceDateEpoch"]);
  const settings = { ...options };
  const isCpio = checkOneOf("format", settings.format, FORMATS).startsWith("cpio");
  const fit = isCpio ? fitCpio : fitTar;
  const found = survey(fs, settings.sourceDateEpoch);
  const members = { [Symbol.iterator]: () => fit(found, unheard) };

  // A dry run, so that what the format cannot hold is known before anything is written.
  const warnings: ImageWarning[] = [];
  for (const _ of fit(found, (message) => warnings.push({ message })));
  if (bootconfig && !isCpio) warnings.push({ message: "tar cannot hold the bootconfig; cpio can" });

  function* chunks(): Chunks {
    let written = 0;
    for (const chunk of rechunk(formatted(fs, settings, members), CHUNK_BYTES)) {
      written += chunk.length;
      if (chunk.length > 0) yield chunk;
    }
    if (bootconfig && isCpio) yield packBootconfig(bootconfig, written);
  }
  return [{ warnings, [Symbol.iterator]: chunks }, members];
}

/**
 * Makes an archive of the whole filesystem. The same tree always gives the same bytes, whatever
 * the order it was made in. Leave the filesystem alone until the last chunk has been taken.
 *
 * As `cpio.gz`, microcode and ACPI tables under `/kernel` go uncompressed in front, where Linux
 * looks for them.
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
