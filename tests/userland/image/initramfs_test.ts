// Initrds as distributions make them. tests/boot/ holds the merging to what a real kernel does.
import { Buffer } from "node:buffer";
import { gunzipSync, gzipSync } from "node:zlib";
import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { InputError } from "@kernlet/kernlet";
import { applyCpioList, applyDeviceTable, listImage, loadArchive } from "@kernlet/kernlet/fs";
import { isTar } from "../../../userland/image/tar_header.ts";
import {
  cpio,
  cpioEntries,
  dir,
  fifo,
  file,
  node,
  symlink,
  tar,
  TIME,
  withBootconfig,
} from "./craft.ts";
import {
  bytesOf,
  emptyFs,
  everything,
  linesOf,
  loaded,
  noise,
  opened,
  pathsOf,
} from "./support.ts";

const INTEL = "kernel/x86/microcode/GenuineIntel.bin";
const AMD = "kernel/x86/microcode/AuthenticAMD.bin";
const TABLE = "kernel/firmware/acpi/ssdt.aml";

/** The entries before the first trailer, and the bytes after its padding. */
function frontOf(bytes: Buffer) {
  const entries = [];
  const up = (offset: number, unit: number) => Math.ceil(offset / unit) * unit;
  for (let at = 0;;) {
    const field = (i: number) => parseInt(bytes.toString("latin1", at + 6 + 8 * i).slice(0, 8), 16);
    const name = bytes.toString("utf8", at + 110, at + 109 + field(11));
    const offset = up(at + 110 + field(11), 4);
    if (name === "TRAILER!!!") return { entries, rest: bytes.subarray(up(offset, 512)) };
    entries.push({ name, mode: field(1), offset, data: bytes.subarray(offset, offset + field(6)) });
    at = up(offset + field(6), 4);
  }
}

Deno.test("cpio always has an entry for the root, and tar only for a changed one", async () => {
  const fs = emptyFs();
  const roots = () => frontOf(bytesOf(fs, { format: "cpio" })).entries.map((e) => [e.name, e.mode]);
  assertEquals([roots(), bytesOf(fs, { format: "tar" })[0], listImage(fs)], [
    [[".", 0o40755]],
    0,
    [],
  ]);
  await applyDeviceTable(fs, "/ d 750 0 0");
  assertEquals(roots(), [[".", 0o40750]]);
  assertEquals((await opened(bytesOf(fs, { format: "tar" }))).stat("/").mode, 0o750);
});

Deno.test("only microcode and ACPI tables stay uncompressed in front", async () => {
  const fs = await opened(Buffer.concat([
    cpio(file("early_cpio", "1\n"), file(AMD, "amd")),
    cpio(file(INTEL, "intel"), file(TABLE, "table"), file("kernel/other", "other")),
    gzipSync(cpio(file("init", "init"))),
  ]));
  const bytes = bytesOf(fs, { format: "cpio.gz" });
  const { entries, rest } = frontOf(bytes);
  const filesOf = (all: typeof entries) =>
    all.filter(({ data }) => data.length > 0).map(({ name, data }) => `${name} ${data}`);
  assertEquals(filesOf(entries), [
    "early_cpio 1\n",
    `${TABLE} table`,
    `${AMD} amd`,
    `${INTEL} intel`,
  ]);
  assertEquals(filesOf(frontOf(gunzipSync(rest)).entries), ["init init", "kernel/other other"]);
  const copy = await opened(bytes);
  assertEquals(everything(copy), everything(fs));
  assert(bytesOf(copy, { format: "cpio.gz" }).equals(bytes));
});

Deno.test("Intel's microcode is aligned, and has its data even if hard-linked", async () => {
  for (const format of ["cpio", "cpio.gz"] as const) {
    for (const size of [0, 4, 8, 12]) {
      const fs = await opened(cpio(file(AMD, noise(size)), file(INTEL, "intel")));
      fs.link(`/${INTEL}`, "/other-name");
      const bytes = bytesOf(fs, { format });
      const { offset, data } = frontOf(bytes).entries.find(({ name }) => name === INTEL)!;
      assertEquals([offset % 16, String(data)], [0, "intel"]);
      assertEquals(everything((await loaded(bytes)).fs), everything(fs));
    }
  }
});

Deno.test("microcode that comes twice is remarked on", async () => {
  const { warnings } = await loaded(cpio(file(AMD, "first"), file(AMD, "second")));
  assertStringIncludes(warnings.join(), "Linux loads the first");
});

const FULL = [dir("x", 0o755), file("x/f")];
const INSIDE = "/x/f f 0644 0 0 - -";

// deno-fmt-ignore
const MERGES: [Parameters<typeof cpio>, tree: string[], warning?: string][] = [
  [[dir("x"), file("x")], ["/x f 0644 0 0 - -"], "was a directory"],
  [[...FULL, file("x", "", { owner: 7 })], ["/x d 0755 0 0 - -", INSIDE], "does not become"],
  [[...FULL, symlink("x", "y", { owner: 7 })], ["/x d 0755 7 7 - -", INSIDE], "takes its owner"],
  [[...FULL, fifo("x", { owner: 7 })], ["/x d 0600 7 7 - -", INSIDE], "owner and mode"],
  [[file("x/f"), file("x")], ["/x d 0755 0 0 - -", INSIDE], "does not become"],
  [[node("x", 3), node("x", 5, 0o666)], ["/x c 0666 0 0 1 3"], "stays 1:3, not 1:5"],
  [[symlink("x", "a"), symlink("x", "b")], ["/x l 0777 0 0 - - -> b"]],
  [[symlink("x", "."), dir("x")], ["/x d 0755 0 0 - -"], "was a symbolic link"],
  [[file("x"), file("x/f")], ["/x f 0644 0 0 - -"], `"/x/f" is left out`],
  [[file("x"), { name: "x", mode: 0 }], [], "is removed"],
  [[dir("", 0o700), dir("x")], ["/x d 0755 0 0 - -"]],
  [[file("", "data"), dir("x")], ["/x d 0755 0 0 - -"], "has no name"],
  [[symlink("TRAILER!!!", "x")], ["/TRAILER!!! l 0777 0 0 - - -> x"]],
];

Deno.test("within one initramfs, entries that clash end as they do at boot", async () => {
  for (const [items, tree, warning] of MERGES) {
    const { fs, warnings } = await loaded(Buffer.concat(items.map((item) => cpio(item))));
    assertEquals([linesOf(fs), fs.stat("/").mode, warnings.length], [tree, 0o755, warning ? 1 : 0]);
    assertStringIncludes(warnings.join(), warning ?? "");
  }
});

const PAIR = [file("a", "", { ino: 7, nlink: 2 }), file("b", "old", { ino: 7, nlink: 2 })];

Deno.test("a later file is written into its namesake, in one initramfs only", async () => {
  const later = cpio(file("a", "new"));
  const joined = await opened(Buffer.concat([cpio(...PAIR), later]));
  assertEquals([joined.readTextFile("/b"), joined.stat("/b").nlink], ["new", 2]);

  const apart = await opened(cpio(...PAIR, ...FULL));
  await loadArchive(apart, later);
  assertEquals([apart.readTextFile("/b"), apart.stat("/b").nlink], ["old", 1]);
  await assertRejects(() => loadArchive(apart, cpio(file("x"))), InputError, "in use");
});

Deno.test("only a trailer ends an archive's hard links, and it may be left out", async () => {
  const links = async (pack: typeof cpio) =>
    (await opened(Buffer.concat(PAIR.map((item) => gzipSync(pack(item)))))).stat("/a").nlink;
  assertEquals([await links(cpio), await links(cpioEntries)], [1, 2]);

  const open = cpioEntries(file("a", "odd"));
  const more = await opened(Buffer.concat([open, Buffer.alloc(8), open, gzipSync(cpio(dir("b")))]));
  assertEquals(pathsOf(more), ["/a", "/b"]);
  for (const bytes of [open, open.subarray(0, -1)]) {
    const { fs, warnings } = await loaded(bytes);
    assertEquals([fs.readTextFile("/a"), warnings.length], ["odd", 1]);
    assertStringIncludes(warnings[0], "no trailer");
  }
  for (const [rest, problem] of [["0707", "cut short"], ["junk", "at byte 116 is damaged"]]) {
    await assertRejects(
      () => loaded(Buffer.concat([open, Buffer.from(rest)])),
      InputError,
      problem,
    );
  }
});

Deno.test("an entry is not taken for tar because its data looks like a checksum", async () => {
  const mimic = cpio(file("mimic", " ".repeat(600)));
  const sum = mimic.subarray(0, 512).reduce((total, byte) => total + byte);
  mimic.write(sum.toString(8).padStart(8, "0"), 148);
  assert(isTar(mimic));
  assertEquals(pathsOf(await opened(Buffer.concat([cpioEntries(dir("a")), mimic]))), [
    "/a",
    "/mimic",
  ]);
});

Deno.test("a bootconfig is found where Linux finds it, and never dropped in silence", async () => {
  const whole = withBootconfig(gzipSync(cpio(file("init"))), "#BOOTCONFIG\nkernel.quiet\n");
  const damaged = Buffer.from(whole);
  damaged[whole.indexOf("quiet")]++;
  const cases: [Buffer, string][] = [
    [whole, "bootconfig is no file"],
    [Buffer.concat([whole, Buffer.alloc(3)]), "bootconfig is no file"],
    [withBootconfig(cpioEntries(file("init")), "a = 1"), "bootconfig is no file"],
    [damaged, "bootconfig does not match"],
  ];
  for (const [bytes, warning] of cases) {
    const { fs, warnings } = await loaded(bytes);
    assertEquals(pathsOf(fs), ["/init"]);
    assertStringIncludes(warnings.join(), warning);
  }
  const buried = Buffer.concat([whole, cpio(file("more"))]);
  await assertRejects(() => loaded(buried), InputError, "only at the very end");
  const foreign = withBootconfig(Buffer.concat([cpio(file("init")), Buffer.from("BZh9")]), "a = 1");
  await assertRejects(() => loaded(foreign), InputError, "bzip2");
});

Deno.test("a directory keeps its time, whatever a later source does in it", async () => {
  const fs = await opened(
    cpio(dir("."), dir("a"), file("a/f"), dir("b"), symlink("l", "b"), dir("c")),
  );
  await applyDeviceTable(fs, "/a/null c 666 0 0 1 3\n/l/deep/er d 755 0 0\n/a d 700 0 0");
  await applyCpioList(fs, "pipe /a/f 600 0 0\ndir /b 755 0 0\nslink /new a 777 0 0");
  await loadArchive(fs, tar(file("c/implied/f"), file(".wh.new")), { layer: true });
  const copy = await opened(bytesOf(fs, { format: "cpio" }));
  const times = ["/", "/a", "/b", "/c", "/b/deep"].map((path) =>
    Math.floor(copy.stat(path).mtimeNs / 1e9)
  );
  assertEquals(times, [TIME, TIME, TIME, TIME, 0]);
});

Deno.test("of a directory's entries in one initramfs, the first gives the time", async () => {
  const fs = await opened(cpio(file("a/f"), dir("a", 0o755, { mtime: 5 }), dir("a", 0o700)));
  assertEquals([fs.stat("/a").mtimeNs, fs.stat("/a").mode], [5e9, 0o700]);
  await loadArchive(fs, cpio(dir("a")));
  assertEquals(fs.stat("/a").mtimeNs, TIME * 1e9);
});
