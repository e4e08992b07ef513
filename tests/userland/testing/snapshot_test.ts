import { assertEquals, assertThrows } from "@std/assert";
import { Machine } from "@kernlet/kernlet";
import { readTree, type Tree, writeTree } from "@kernlet/kernlet/testing";
import { refuses } from "../../support.ts";

const builder = Machine.builder().dialect("linux").mount("/home/data").process("user", { uid: 7 });

Deno.test("a tree is read back as it was written", () => {
  const { init } = builder.build();
  const tree: Tree = {
    data: { text: "\ufeffé\r\n", blank: "" },
    empty: {},
    binary: Uint8Array.of(0xff, 1),
    zeros: new Uint8Array(3),
    link: ["symlink", "data/text"],
    ["__proto__"]: "only a name",
  };
  writeTree(init, "/home", tree);
  assertEquals(readTree(init, "/home"), tree);
});

Deno.test("a name may be a path, as in memfs, and what is there stays", () => {
  const { init } = builder.build();
  init.fs.chdir("/home");
  writeTree(init, "new/top", { "a/b/c": "first", "./a/d": null, kept: "kept" });
  writeTree(init, "/", { "/home/new/top/a/b/c": "second" });
  assertEquals(readTree(init, "new/top"), { a: { b: { c: "second" }, d: {} }, kept: "kept" });
});

Deno.test("a file or link replaces a file or link, and what a link led to stays", () => {
  const { init } = builder.build();
  writeTree(init, "/app", { kept: "kept", a: ["symlink", "kept"], b: ["symlink", "kept"], c: "" });
  const later = { a: "text", b: ["symlink", "a"], c: ["symlink", "a"] };
  writeTree(init, "/app", later);
  assertEquals(readTree(init, "/app"), { kept: "kept", ...later });
});

Deno.test("writing is the process's doing, and reading is nobody's", () => {
  const machine = builder.build();
  const { fs } = machine.init;
  const user = machine.process("user");
  refuses(() => writeTree(user, "/home", { file: "" }), "EACCES", "write-denied");

  fs.writeFile("/home/data/secret", "hidden", 0);
  fs.mkfifo("/home/data/pipe");
  const before = fs.stat("/home/data/secret");
  assertEquals(readTree(user, "/home/data"), { pipe: ["fifo"], secret: "hidden" });
  assertEquals(fs.stat("/home/data/secret").atimeNs, before.atimeNs);
});

Deno.test("a wrong tree is refused before anything is written", () => {
  const { init } = builder.build();
  const tree = { first: "", sub: { wrong: 5 } } as unknown as Tree;
  assertThrows(() => writeTree(init, "/home/data", tree), TypeError, '"/home/data/sub/wrong"');
  assertEquals(readTree(init, "/home/data"), {});
  assertThrows(() => readTree(init, "/absent"), RangeError, "/absent");
});
