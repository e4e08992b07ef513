// OCI layers.
import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { InputError } from "@kernlet/kernlet";
import { loadArchive } from "@kernlet/kernlet/fs";
import { cpio, dir, file, hardLink, type Item, symlink, tar, tarEntries, TIME } from "./craft.ts";
import { emptyFs, lineOf, pathsOf } from "./support.ts";

const LAYER = { layer: true };

/** Layers are applied with no warning, whatever they replace. */
async function stacked(...layers: Item[][]) {
  const fs = emptyFs();
  for (const items of layers) assertEquals(await loadArchive(fs, tar(...items), LAYER), []);
  return fs;
}

const BASE = [dir("d"), file("d/f"), dir("d/sub", 0o700), file("d/sub/f"), symlink("l", "d")];

// deno-fmt-ignore
const UPPERS: [what: string, Item[], paths: string][] = [
  ["a file", [file("d/.wh.f")], "/d /d/sub /d/sub/f /l"],
  ["a tree", [file("./.wh.d")], "/l"],
  ["a link, and not its target", [file(".wh.l")], "/d /d/f /d/sub /d/sub/f"],
  ["through a link", [file("l/.wh.sub")], "/d /d/f /l"],
  ["nothing", [file(".wh.absent"), file("absent/.wh.f"), file("d/f/.wh..wh..opq")],
    "/d /d/f /d/sub /d/sub/f /l"],
  ["all in a directory", [file("d/.wh..wh..opq")], "/d /l"],
  ["all in the root", [file("new"), file(".wh..wh..opq")], "/new"],
  ["only what is below", [file("d/sub/new"), file("d/.wh.sub"), file("d/f"), file("d/.wh.f")],
    "/d /d/f /d/sub /d/sub/new /l"],
  ["only what is below, at any depth", [dir("d/sub"), file("d/sub/new"), file("d/.wh..wh..opq")],
    "/d /d/sub /d/sub/new /l"],
  ["nothing through a link that it replaces", [dir("l"), file("l/.wh..wh..opq"), file("l/.wh.f")],
    "/d /d/f /d/sub /d/sub/f /l"],
  ["by a whiteout of any type", [dir("d/.wh.sub"), hardLink("d/.wh.f", ".wh..wh.aufs")], "/d /l"],
  ["a tree, by a file in its place", [file("d")], "/d /l"],
  ["a tree, by a hard link in its place", [hardLink("d/sub", "d/f")], "/d /d/f /d/sub /l"],
];

for (const [what, upper, paths] of UPPERS) {
  Deno.test(`a layer hides ${what}`, async () => {
    assertEquals(pathsOf(await stacked(BASE, upper)).join(" "), paths);
  });
}

Deno.test("a parent that a layer only implies stays as it is, unless it is hidden", async () => {
  const kept = await stacked(BASE, [file("l/sub/new")]);
  assertEquals([kept.stat("/d/sub").mode, kept.readdir("/d/sub")], [0o700, ["f", "new"]]);
  const hidden = await stacked(BASE, [file("d/sub/new"), file("d/.wh..wh..opq")]);
  assertEquals(hidden.stat("/d/sub").mode, 0o755);
});

Deno.test("a file is replaced, and its other names keep what they had", async () => {
  const fs = await stacked([file("a", "old"), hardLink("b", "a")], [file("a", "new")]);
  assertEquals([fs.readTextFile("/a"), fs.readTextFile("/b")], ["new", "old"]);
});

Deno.test("a directory's attributes are replaced, and what is in it is untouched", async () => {
  const marked = (name: string): Partial<Item> => ({ pax: [[`SCHILY.xattr.user.${name}`, "1"]] });
  const lower = [
    dir("d", 0o700, marked("old")),
    dir("d/sub", 0o2750, marked("own")),
    file("d/sub/f"),
  ];
  const upper = dir("d", 0o711, { ...marked("new"), owner: 5 });
  const fs = await stacked([...lower, hardLink("g", "d/sub/f")], [upper]);
  assertEquals(pathsOf(fs), ["/d", "/d/sub", "/d/sub/f", "/g"]);
  assertEquals(["/d", "/d/sub"].map((path) => [lineOf(fs, path), ...fs.listxattr(path)]), [
    ["/d d 0711 5 5 - -", "user.new"],
    ["/d/sub d 2750 0 0 - -", "user.own"],
  ]);
  assertEquals([fs.stat("/d/sub").mtimeNs, fs.stat("/g").nlink], [TIME * 1e9, 2]);
});

Deno.test("AUFS's own files are left out, and links to them keep their data", async () => {
  const kept = ".wh..wh.plnk/12.34";
  const fs = await stacked([
    file(".wh..wh.aufs"),
    dir(".wh..wh.plnk"),
    file(kept, "data"),
    hardLink("f", kept),
  ]);
  assertEquals([pathsOf(fs), fs.readTextFile("/f")], [["/f"], "data"]);
});

Deno.test("a layer may stop right after its last file's data", async () => {
  const fs = emptyFs();
  const bytes = tarEntries(file("f", "data")).subarray(0, 516);
  const [{ message }] = await loadArchive(fs, bytes, LAYER);
  assertStringIncludes(message, "no end blocks");
  assertEquals(fs.readTextFile("/f"), "data");
  await assertRejects(() => loadArchive(emptyFs(), bytes), InputError, "cut short");
});

Deno.test("what is no layer is refused, and without the option a whiteout is a file", async () => {
  for (const name of ["d/.wh.", "d/.wh..", "d/.wh..."]) {
    await assertRejects(() => stacked(BASE, [file(name)]), InputError, "names no file");
  }
  await assertRejects(() => loadArchive(emptyFs(), cpio(file("f")), LAYER), InputError, "is cpio");
  const fs = await stacked([file("f")]);
  await loadArchive(fs, tar(file(".wh.f")));
  assertEquals(pathsOf(fs), ["/.wh.f", "/f"]);
});
