// One case for each parser: an odd or damaged input, and what must hold if it is accepted.
import { Buffer } from "node:buffer";
import { constants, gunzipSync, gzipSync } from "node:zlib";
import { assert, assertEquals } from "@std/assert";
import { type FsCalls, InputError, Machine } from "@kernlet/kernlet";
import {
  applyCpioList,
  applyDeviceTable,
  listImage,
  loadArchive,
  writeArchive,
} from "@kernlet/kernlet/fs";
import { TABLE_DIALECTS } from "../../../../userland/image/table_dialects.ts";
import { gunzip } from "../../../../userland/io/gzip/gzip.ts";
import { unxz } from "../../../../userland/io/xz.ts";
import { unzstd } from "../../../../userland/io/zstd.ts";
import { utf16 } from "../../../support.ts";
import * as craft from "../craft.ts";
import { emptyFs, noise, run, unpacked } from "../support.ts";
import type { Dice } from "./dice.ts";

/** So few that entries keep meeting. */
const COMPONENTS = ["a", "a", "b", "b", "c"];
const WHITEOUTS = [".wh.a", ".wh.b", ".wh..wh..opq", ".wh..wh.plnk"];
const ODD_NAMES = ["", "/", "TRAILER!!!", "n".repeat(300), "é", ".wh.", "early_cpio"];
const EARLY_NAMES = ["kernel", "kernel/x86/microcode/GenuineIntel.bin", "kernel/firmware/acpi/t"];
const NUMBERS = ["0", "0", "1", "2", "5", "300", "512", "70000"];
const ODD_NUMBERS = ["-", "-1", "", "1e3", "0x10", "1.5", "4294967296", "9".repeat(30), "root"];
// deno-fmt-ignore
const PAX_KEYS = [
  "path", "linkpath", "size", "uid", "mtime", "SCHILY.devminor", "SCHILY.xattr.user.x",
  "SCHILY.xattr.security.capability", "LIBARCHIVE.xattr.user.%", "SCHILY.acl.access",
  ...["size", "realsize", "major", "map", "offset", "numbytes", "name"]
    .map((key) => `GNU.sparse.${key}`),
];
/** A sparse file can claim any size, and is written in full. */
const WRITTEN_BYTES_MAX = 2 ** 22;

function name(dice: Dice, more: string[] = []): string {
  if (dice.oneIn(25)) return dice.pick([...ODD_NAMES, ...EARLY_NAMES]);
  const components = dice.some(3, () => dice.pick(COMPONENTS));
  if (dice.oneIn(8)) components.splice(dice.below(3), 0, dice.pick([".", "..", ""]));
  if (more.length > 0 && dice.oneIn(3)) components[dice.below(components.length)] = dice.pick(more);
  return components.join("/");
}

function number(dice: Dice): string {
  return dice.pick(dice.oneIn(12) ? ODD_NUMBERS : NUMBERS);
}

function item(dice: Dice, more: string[] = []): craft.Item {
  const path = name(dice, more);
  const rest = { owner: dice.below(3), ino: dice.below(3), nlink: 1 + dice.below(2) };
  return dice.pick([
    craft.dir(path, dice.below(0o10000), rest),
    craft.dir(path, 0o755, rest),
    craft.file(path, noise(dice.pick([0, 1, 5, 512, 700])), rest),
    craft.file(path, "", rest),
    craft.symlink(path, dice.pick(["", "/"]) + name(dice), rest),
    dice.oneIn(2) ? craft.node(path, 1 + dice.below(3), 0o600, rest) : craft.fifo(path, rest),
  ]);
}

function paxValue(dice: Dice, key: string): string {
  if (/path|name/.test(key)) return name(dice);
  return dice.some(key.endsWith("map") ? 4 : 1, () => number(dice)).join();
}

function sparseItem(dice: Dice): craft.Item {
  const [gap, length] = [number(dice), dice.pick(["0", "5"])];
  const data = "12345".slice(0, Number(length));
  const forms: [Record<string, string>, string][] = [
    [{ size: "80000", offset: gap, numbytes: length }, data],
    [{ size: "80000", map: `${gap},${length}` }, data],
    [{ realsize: "80000", major: "1" }, `1\n${gap}\n${length}\n`.padEnd(512, "\0") + data],
  ];
  const [records, stored] = dice.pick(forms);
  const pax = Object.entries(records).map(([key, value]) => [`GNU.sparse.${key}`, value]);
  return craft.file(name(dice), stored, { pax: pax as [string, string][] });
}

function tarItem(dice: Dice): craft.Item {
  const made = dice.oneIn(12) ? sparseItem(dice) : item(dice, WHITEOUTS);
  if (dice.oneIn(10)) return craft.hardLink(made.name, name(dice), { data: made.data });
  if (dice.oneIn(15)) made.flag = dice.pick([..."17DSLKgxVM"]);
  if (dice.oneIn(6)) {
    const keys = dice.some(3, () => dice.pick(PAX_KEYS));
    made.pax = [
      ...made.pax ?? [],
      ...keys.map((key): [string, string] => [key, paxValue(dice, key)]),
    ];
  }
  return made;
}

/** Mends the checksums, so that the damage reaches the fields. */
function resealed(bytes: Buffer): Buffer {
  for (let at = 0; at + 512 <= bytes.length; at += 512) {
    const block = bytes.subarray(at, at + 512);
    if (block.toString("latin1", 257, 262) === "ustar") craft.seal(block);
  }
  return bytes;
}

/** Gives `fill` a filesystem. What it leaves must be sound, and must survive being written. */
async function fillAndRewrite(dice: Dice, fill: (fs: FsCalls) => Promise<unknown>): Promise<void> {
  const machine = Machine.builder().dialect("linux").build();
  const { fs } = machine.init;
  await fill(fs);
  machine.audit();
  const archive = writeArchive(fs, {
    format: dice.pick(["cpio", "cpio", "tar", "tar", "cpio.gz"]),
  });
  const listing = listImage(fs);
  const sizes = listing.map((line) => Number(line.split(/ +/)[4]));
  if (archive.warnings.length > 0 || sizes.some((size) => size > WRITTEN_BYTES_MAX)) return;
  const copy = emptyFs();
  await loadArchive(copy, archive).catch((error) => assert(false, `our own archive: ${error}`));
  assertEquals(listImage(copy), listing);
}

function initramfs(dice: Dice): Promise<void> {
  const parts = dice.some(3, () => {
    const items = dice.some(8, () => dice.oneIn(30) ? { name: name(dice), mode: 0 } : item(dice));
    const part = dice.pick([craft.cpio, craft.cpioEntries])(...items);
    if (dice.oneIn(12)) part.write(dice.pick(["070702", "070707"]));
    return dice.oneIn(5) ? gzipSync(dice.damage(part)) : part;
  });
  const joined = Buffer.concat(parts);
  const bytes = dice.damage(dice.oneIn(5) ? craft.withBootconfig(joined, "a = 1\n") : joined);
  return fillAndRewrite(dice, (fs) => loadArchive(fs, dice.stream(bytes)));
}

function tarsAndLayers(dice: Dice): Promise<void> {
  return fillAndRewrite(dice, async (fs) => {
    for (let left = 1 + dice.below(3); left > 0; left--) {
      const whole = dice.pick([craft.tar, craft.tarEntries])(...dice.some(5, () => tarItem(dice)));
      const bytes = dice.oneIn(2) ? whole : resealed(dice.damage(whole));
      // An archive that is refused leaves a tree too, for the next to meet.
      await loadArchive(fs, dice.stream(bytes), { layer: !dice.oneIn(3) }).catch((error) => {
        if (left === 1 || !(error instanceof InputError)) throw error;
      });
    }
  });
}

function modeWord(dice: Dice): string {
  return dice.pick(dice.oneIn(8) ? ["-1", "-1", "689", "20600", "-"] : ["755", "600", "4755"]);
}

function tableLine(dice: Dice): string {
  if (dice.oneIn(20)) {
    return `|xattr ${dice.pick(["cap_kill+ep", "=p", "63=i", "all-e", "x", "+"])}`;
  }
  const owner = [number(dice), number(dice)];
  const count = dice.pick(["-", "0", "1", "3", "4000000"]);
  const numbers = [...dice.some(4, () => number(dice)), count];
  const type = dice.pick([...dice.oneIn(8) ? "fFrsl" : "ddddccbpFr"]);
  return [`/${name(dice)}`, type, modeWord(dice), ...owner, ...numbers].join(" ");
}

function listLine(dice: Dice): string {
  const path = `/${name(dice)}`;
  const fields = `${modeWord(dice)} ${number(dice)} ${number(dice)}`;
  return dice.pick([
    `${dice.pick(["dir", "dir", "pipe", "sock"])} ${path} ${fields}`,
    `file ${path} \${${dice.pick(["V", "constructor", ""])}} ${fields} ${name(dice)}`,
    `slink ${path} ${name(dice)} ${fields}`,
    `nod ${path} ${fields} ${dice.pick([..."bcu"])} ${number(dice)} ${number(dice)}`,
  ]);
}

function tablesAndLists(dice: Dice): Promise<void> {
  const isList = dice.oneIn(3);
  const text = dice.some(4, () => (isList ? listLine : tableLine)(dice))
    .join(dice.pick(["\n", "\r\n", "\r", "\n# a remark\n"]));
  const saved = dice.oneIn(10) ? utf16(text) : Buffer.from(text);
  const input = dice.stream(dice.damage(dice.oneIn(10) ? gzipSync(saved) : saved));
  return fillAndRewrite(dice, async (fs) => {
    await loadArchive(fs, craft.cpio(craft.dir("."), ...dice.some(6, () => item(dice))));
    const open = () => ({ size: 3, read: () => {} });
    if (isList) return applyCpioList(fs, input, { open, env: { V: "v" } });
    return applyDeviceTable(fs, input, { dialect: dice.pick(TABLE_DIALECTS) });
  });
}

const WORDS = Buffer.from(Array.from(noise(40_000), (byte) => `w${byte % 61} `).join(""));
const CONTENTS = [
  Buffer.alloc(0),
  WORDS.subarray(0, 40),
  WORDS.subarray(0, 3000),
  Buffer.from("abc".repeat(300) + "a longer period ".repeat(90)),
  Buffer.concat([
    WORDS.subarray(0, 900),
    noise(600),
    Buffer.alloc(300_000),
    WORDS.subarray(0, 900),
  ]),
];

/** Whatever zlib unpacks, we unpack to the same bytes. */
async function gzipData(dice: Dice): Promise<void> {
  const members = dice.some(2, () => {
    const start = dice.below(WORDS.length);
    const contents = dice.pick([...CONTENTS, WORDS.subarray(start, start + 9000)]);
    const strategy = dice.pick([
      0,
      0,
      constants.Z_FIXED,
      constants.Z_HUFFMAN_ONLY,
      constants.Z_RLE,
    ]);
    return gzipSync(contents, { level: dice.below(10), strategy, memLevel: 1 + dice.below(9) });
  });
  const bytes = dice.damage(Buffer.concat(members));
  let theirs: Buffer | undefined;
  try {
    theirs = gunzipSync(bytes);
  } catch {
    // Then we may refuse it too.
  }
  const ours = await unpacked(gunzip, dice.stream(bytes)).catch((error) => {
    assert(!theirs?.length, `zlib reads it, and we say: ${error}`);
    throw error;
  });
  assert(!theirs || ours.equals(theirs), "zlib reads it otherwise");
}

const PACKERS = [
  ["zstd", "-3"],
  ["zstd", "-19", "--no-check"],
  ["zstd", "--long=24", "--target-compressed-block-size=400"],
  ["xz", "-0", "--check=crc32"],
  ["xz", "-1", "--check=none"],
  ["xz", "-0", "-T2", "--block-size=100000"],
];
const packedOnce = new Map<string, Buffer>();

/** Under a checksum, what comes out is what went in. */
async function zstdAndXzData(dice: Dice): Promise<void> {
  const [tool, ...flags] = dice.pick(PACKERS);
  const contents = dice.pick(CONTENTS);
  const key = `${tool} ${flags} ${contents.length}`;
  if (!packedOnce.has(key)) packedOnce.set(key, run(tool, ["-c", ...flags], ".", contents).stdout);
  const bytes = dice.damage(packedOnce.get(key)!);
  const ours = await unpacked(tool === "xz" ? unxz : unzstd, dice.stream(bytes));
  const isChecked = tool === "xz" ? !flags.includes("--check=none") : (bytes[4] & 4) !== 0;
  const copies = Array(Math.ceil(ours.length / contents.length) || 0).fill(contents);
  assert(!isChecked || ours.equals(Buffer.concat(copies)), "damage passed the checksum");
}

export const TARGETS = {
  cpio: initramfs,
  tar: tarsAndLayers,
  text: tablesAndLists,
  gzip: gzipData,
  "zstd-xz": zstdAndXzData,
};
