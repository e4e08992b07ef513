// The odd corners of tar. tools_test.ts has what real tars write.
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { InputError } from "@kernlet/kernlet";
import { cpio, fifo, file, hardLink, type Item, tar, tarEntries } from "./craft.ts";
import { linesOf, loaded, opened, pathsOf } from "./support.ts";

Deno.test("tar may end after any whole member, but not inside one", async () => {
  const open = tarEntries(file("a", "data"));
  const whole = [1, 512].map((zeros) => Buffer.concat([open, Buffer.alloc(zeros)]));
  for (const bytes of [...whole, gzipSync(open)]) {
    assertEquals(pathsOf(await opened(bytes)), ["/a"]);
  }
  assertStringIncludes((await loaded(open)).warnings.join(), "no end blocks");

  const two = tarEntries(file("a"), file("b", "", { pax: [["uid", "1"]] }));
  for (const length of [600, 1024, 1536]) {
    await assertRejects(() => loaded(two.subarray(0, length)), InputError, "cut short");
  }
});

Deno.test("a hard link has data in pax, and in older tars if no header follows", async () => {
  const pax: Item["pax"] = [["comment", "this is pax"]];
  const inner = tar(file("inner"));
  const cases: [Partial<Item>, contents: Uint8Array | string][] = [
    [{ pax, data: "again" }, "again"],
    [{ pax, data: inner }, inner],
    [{ data: "again" }, "again"],
    [{ size: 5 }, "first"],
  ];
  for (const [more, contents] of cases) {
    for (const after of [[], [file("z")]]) {
      const fs = await opened(tar(file("a", "first"), hardLink("b", "a", more), ...after));
      assertEquals([pathsOf(fs).length, fs.stat("/a").nlink], [2 + after.length, 2]);
      assertEquals(Buffer.from(fs.readFile("/a")), Buffer.from(contents));
    }
  }
  const absurd = tar(fifo("a"), hardLink("b", "a", { data: "data" }));
  await assertRejects(() => loaded(absurd), InputError, "no ordinary file");
});

Deno.test("of two pax headers the last counts, and it overrides a GNU long name", async () => {
  const paxOnly = tarEntries(file("", "", { pax: [["path", "stale"], ["uid", "5"]] })).subarray(
    0,
    -512,
  );
  const fs = await opened(Buffer.concat([
    paxOnly,
    tarEntries(file("a", "", { pax: [["gid", "6"]] })),
    paxOnly,
    tar(file("long", "long name", { flag: "L" }), file("b")),
  ]));
  assertEquals(linesOf(fs), ["/a f 0644 0 6 - -", "/stale f 0644 5 0 - -"]);
});

Deno.test("an id of -1 leaves a file root's, with a warning", async () => {
  const archives = [
    tar(file("f", "", { pax: [["uid", "4294967295"]] })),
    cpio(file("f", "", { owner: 2 ** 32 - 1 })),
  ];
  for (const archive of archives) {
    const { fs, warnings } = await loaded(archive);
    assertEquals([linesOf(fs), warnings.length], [["/f f 0644 0 0 - -"], 1]);
  }
});

/** A file with records such as `size=9`, each under `GNU.sparse.`. */
function sparse(records: string, data: string): Buffer {
  const pax = records.split(" ").map((record) => `GNU.sparse.${record}`.split("="));
  return tar(file("f", data, { pax: pax as Item["pax"] }), file("next"));
}

Deno.test("each sparse format gives back the file, also one that is all hole", async () => {
  const map = (lines: string) => lines.padEnd(512, "\0");
  const cases = [
    ["size=9 numblocks=2 offset=1 numbytes=2 offset=6 numbytes=1", "abc", ".ab...c.."],
    ["size=9 numblocks=2 map=1,2,6,1", "abc", ".ab...c.."],
    ["major=0 minor=1 size=9 map=1,2,6,1,9,0", "abc", ".ab...c.."],
    ["major=1 minor=0 realsize=9", `${map("2\n1\n2\n6\n1\n")}abc`, ".ab...c.."],
    ["size=3 numblocks=0", "", "..."],
    ["major=1 minor=0 realsize=3", map("0\n"), "..."],
  ];
  for (const [records, data, contents] of cases) {
    const fs = await opened(sparse(records, data));
    assertEquals([fs.readTextFile("/f").replaceAll("\0", "."), pathsOf(fs).length], [contents, 2]);
  }
});

Deno.test("a sparse map that does not fit its data is refused", async () => {
  const cases = [
    ["size=9 numbytes=3 offset=1", "out of order"],
    ["size=9 offset=1", "is damaged"],
    ["size=9 offset=1 numbytes=2", "is damaged"],
    ["size=9 map=5,2,1,1", "is damaged"],
    ["size=2 map=0,3", "is damaged"],
    ["major=2 realsize=9", `format "2"`],
  ];
  for (const [records, problem] of cases) {
    await assertRejects(() => loaded(sparse(records, "abc")), InputError, problem);
  }
});
