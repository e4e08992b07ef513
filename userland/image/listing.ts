/** An image as `ls -l` would show it. */
import { checkObject } from "../../kernel/base/check.ts";
import type { FileType } from "../../kernel/base/dialect.ts";
import { encode } from "../../kernel/base/text.ts";
import { major, minor, S_ISGID, S_ISUID, S_ISVTX } from "../../fs/constants.ts";
import { type AccountFile, readAccounts } from "./accounts.ts";
import type { ImageFs } from "./calls.ts";
import { isDevice } from "./entry.ts";
import { isPlainRoot, type Member, survey } from "./survey.ts";
import type { ArchiveOptions } from "./write.ts";

const LETTERS: Readonly<Record<FileType, string>> = {
  reg: "-",
  dir: "d",
  lnk: "l",
  fifo: "p",
  chr: "c",
  blk: "b",
  sock: "s",
};
const SPECIALS = [[S_ISUID, "Ss"], [S_ISGID, "Ss"], [S_ISVTX, "Tt"]] as const;

export function modeText({ type, mode }: Pick<Member, "type" | "mode">): string {
  const classes = SPECIALS.map(([special, letters], i) => {
    const bits = mode >> 6 - 3 * i;
    return (bits & 4 ? "r" : "-") + (bits & 2 ? "w" : "-") +
      (mode & special ? letters : "-x")[bits & 1];
  });
  return LETTERS[type] + classes.join("");
}

/** Spells in octal, as `ls -b` does, whatever could break a line or give a terminal an order. */
function printable(text: string): string {
  return text.replace(
    /[\\\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (character) =>
      character === "\\"
        ? "\\\\"
        : Array.from(encode(character), (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join(
          "",
        ),
  );
}

function namer(fs: ImageFs, file: AccountFile): (id: number) => string {
  const accounts = [...readAccounts(fs, file) ?? [["root", 0] as const]].reverse();
  const names = new Map(accounts.map(([name, id]) => [id, printable(name)]));
  return (id) => names.get(id) ?? String(id);
}

/** The lines of a listing. Whatever can fail does so before the first is asked for. */
export function listMembers(fs: ImageFs, members: Iterable<Member>): Iterable<string> {
  const user = namer(fs, "/etc/passwd");
  const group = namer(fs, "/etc/group");
  const cellsOf = ({ type, nlink, uid, gid, size, rdev }: Member): string[] => [
    String(nlink),
    user(uid),
    group(gid),
    isDevice(type) ? `${major(rdev)}, ${minor(rdev)}` : String(size),
  ];
  const widths = [0, 0, 0, 0];
  for (const member of members) {
    if (isPlainRoot(member)) continue;
    cellsOf(member).forEach((cell, i) => widths[i] = Math.max(widths[i], cell.length));
  }
  function* lines(): Generator<string> {
    for (const member of members) {
      if (isPlainRoot(member)) continue;
      const { path, target, mtime } = member;
      const [links, owner, ownerGroup, size] = cellsOf(member);
      yield [
        modeText(member),
        links.padStart(widths[0]),
        owner.padEnd(widths[1]),
        ownerGroup.padEnd(widths[2]),
        size.padStart(widths[3]),
        new Date(mtime * 1000).toISOString().slice(0, 16).replace("T", " "),
        printable(target === undefined ? path : `${path} -> ${target}`),
      ].join(" ");
    }
  }
  return lines();
}

/**
 * One line for each name in the filesystem, as `ls -l` would show it. Owners are named by the
 * image's own `/etc/passwd` and `/etc/group`, and times are in UTC.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { listImage, makedev, S_IFCHR } from "@kernlet/kernlet/fs";
 * import { assertEquals } from "@std/assert";
 *
 * const { fs } = Machine.builder().dialect("linux").build().init;
 * fs.mknod("/console", S_IFCHR | 0o600, makedev(5, 1));
 * assertEquals(listImage(fs), ["crw------- 1 root root 5, 1 1970-01-01 00:00 /console"]);
 * ```
 */
export function listImage(
  fs: ImageFs,
  options: Pick<ArchiveOptions, "sourceDateEpoch"> = {},
): string[] {
  checkObject("options", options, ["sourceDateEpoch"]);
  return [...listMembers(fs, survey(fs, options.sourceDateEpoch))];
}
