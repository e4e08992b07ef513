/**
 * The files that Linux wants before it has a decompressor: microcode and ACPI tables. It looks for
 * them only in the uncompressed cpio at the front of an initrd (lib/earlycpio.c).
 */
import { ifPresent, type ImageFs } from "./calls.ts";
import { ancestorsOf, walk } from "./paths.ts";
import { type Member, memberAt } from "./survey.ts";

const EARLY_DIRECTORIES = ["/kernel/firmware/acpi", "/kernel/x86/microcode"];
/** By this file dracut's tools know that another archive follows. */
const DRACUT_MARK = "/early_cpio";

/** Linux hands this file to the processor where it lies, and the processor wants it aligned. */
export const INTEL_MICROCODE = "/kernel/x86/microcode/GenuineIntel.bin";
export const MICROCODE_ALIGNMENT = 16;

export function isEarly(path: string): boolean {
  return path.startsWith("/kernel/") && EARLY_DIRECTORIES.some((top) => path.startsWith(`${top}/`));
}

function earlyFiles(fs: ImageFs): string[] {
  const typeAt = (path: string): string | undefined => ifPresent(() => fs.lstat(path))?.type;
  const files = EARLY_DIRECTORIES
    .filter((top) => [...ancestorsOf(top), top].every((path) => typeAt(path) === "dir"))
    .flatMap((top) => [...walk(fs, top)])
    .flatMap(([path, { type }]) => type === "reg" ? [path] : []);
  return files.length > 0 && typeAt(DRACUT_MARK) === "reg" ? [DRACUT_MARK, ...files] : files;
}

/** What belongs at the front: the early files, each after the directories above it. */
export function earlyMembers(fs: ImageFs, epoch: number | undefined): Member[] {
  const paths = new Set(earlyFiles(fs).flatMap((path) => [...ancestorsOf(path), path]));
  return [...paths].map((path, i) => {
    const member = memberAt(fs, [path, fs.lstat(path)], i + 1, epoch);
    return member.type === "reg" ? { ...member, nlink: 1 } : member;
  });
}

/** The members that the front does not hold already. One with other names is in both parts. */
export function* afterFront(
  members: Iterable<Member>,
  front: readonly Member[],
): Generator<Member> {
  const held = new Set(front.map(({ path }) => path));
  for (const member of members) {
    if (member.type === "dir" || member.nlink > 1 || !held.has(member.path)) yield member;
  }
}
