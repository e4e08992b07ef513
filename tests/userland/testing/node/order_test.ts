// The system calls of each compound, as strace shows them for Node 20.20 with UV_USE_IO_URING=0.
// Left out are the fstat and the last, empty getdents with which the C library lists a directory.
import { Buffer } from "node:buffer";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Machine } from "@kernlet/kernlet";
import { nodeFs } from "@kernlet/kernlet/testing";
import { FORMS, invoke } from "./programs/transcript.mjs";

const BIG = Buffer.alloc(600_000);
const ASYNC = ["callback", "promise"];
const recursive = { recursive: true };

function start() {
  const machine = Machine.builder().dialect("linux").mount("/small", { blocks: 2 }).build();
  const fs = nodeFs(machine.init);
  fs.mkdirSync("t/d", recursive);
  fs.writeFileSync("t/a", "aa");
  fs.writeFileSync("t/d/b", "b");
  fs.symlinkSync("a", "t/l");
  fs.writeFileSync("f", "hello");
  fs.writeFileSync("empty", "");
  fs.writeFileSync("big", BIG);

  // Each call's name, the path that it was given, and its error.
  const calls: string[] = [];
  machine.on("call", ({ call, text, code }) => {
    const path = /read$|write/.test(call) ? undefined : /^[^=]*?"([^"]*)"/.exec(text)?.[1];
    if (call !== "getcwd") calls.push([call, path, code].filter(Boolean).join(" "));
  });
  return { fs, calls };
}

const list = (path: string) => `open ${path}, getdents, close`;
const copy = (from: string, to: string) =>
  `open ${from}, fstat, open ${to}, fstat, ftruncate, fchmod, copy_file_range, close, close`;

// deno-fmt-ignore
const COMPOUNDS: [forms: string[], name: string, args: unknown[], calls: string][] = [
  [FORMS, "writeFile", ["g", "hi"], "open g, write, close"],
  [["sync", "promise"], "writeFile", ["g", ""], "open g, close"],
  [["callback"], "writeFile", ["g", ""], "open g, write, close"],
  [["sync", "callback"], "writeFile", ["g", BIG, { flush: true }], "open g, write, fsync, close"],
  [["promise"], "writeFile", ["g", BIG, { flush: true }], "open g, write, write, fsync, close"],
  [FORMS, "appendFile", ["f", "x"], "open f, write, close"],
  [FORMS, "readFile", ["f"], "open f, fstat, read, close"],
  [FORMS, "readFile", ["empty"], "open empty, fstat, read, close"],
  [["sync"], "readFile", ["f", "utf8"], "open f, read, read, close"],
  [ASYNC, "readFile", ["f", "utf8"], "open f, fstat, read, close"],
  [["sync"], "readFile", ["big"], "open big, fstat, read, close"],
  [ASYNC, "readFile", ["big"], "open big, fstat, read, read, close"],
  [FORMS, "truncate", ["f", 2], "open f, ftruncate, close"],
  [FORMS, "copyFile", ["f", "g"], copy("f", "g")],
  [FORMS, "copyFile", ["empty", "g", 1], "open empty, fstat, open g, fchmod, close, close"],
  [FORMS, "copyFile", ["f", "f"], "open f, fstat, open f, fstat, close, close"],
  [FORMS, "mkdir", ["m/n/o", recursive],
    "mkdir m/n/o ENOENT, mkdir m/n ENOENT, mkdir m, mkdir m/n, mkdir m/n/o"],
  [FORMS, "mkdir", ["t", recursive], "mkdir t EEXIST, stat t"],
  [["sync", "callback"], "readdir", ["t", recursive],
    `${list("t")}, stat t/a, stat t/d, stat t/l, ${list("t/d")}, stat t/d/b`],
  [["promise"], "readdir", ["t", recursive],
    `${list("t")}, stat t/a, stat t/d, ${list("t/d")}, stat t/l, stat t/d/b`],
  [FORMS, "rm", ["f"], "lstat f, lstat f, unlink f"],
  [["sync"], "rm", ["t", recursive],
    `lstat t, lstat t, rmdir t ENOTEMPTY, ${list("t")}, lstat t/a, unlink t/a, lstat t/d, ` +
    `rmdir t/d ENOTEMPTY, ${list("t/d")}, lstat t/d/b, unlink t/d/b, rmdir t/d, lstat t/l, ` +
    "unlink t/l, rmdir t"],
  [ASYNC, "rm", ["t", recursive],
    `lstat t, lstat t, rmdir t ENOTEMPTY, ${list("t")}, lstat t/a, lstat t/d, lstat t/l, ` +
    `unlink t/a, rmdir t/d ENOTEMPTY, unlink t/l, ${list("t/d")}, lstat t/d/b, unlink t/d/b, ` +
    "rmdir t/d, rmdir t"],
  [["sync", "callback"], "realpath", ["t/l"],
    "lstat /t, lstat /t/l, stat /t/l, readlink /t/l, lstat /t/a"],
  [FORMS, "realpath.native", ["t/l"], "readlink /t EINVAL, readlink /t/l, readlink /t/a EINVAL"],
  [["sync"], "cp", ["f", "empty"],
    `lstat f, lstat empty, access ., lstat f, unlink empty, ${copy("f", "empty")}, chmod empty`],
  [ASYNC, "cp", ["t/d", "t/u", { ...recursive, preserveTimestamps: true }],
    "lstat t/d, lstat t/u ENOENT, stat t, lstat t/d, mkdir t/u, open t/d, getdents, lstat t/d/b, " +
    `lstat t/u/b ENOENT, lstat t/d/b, ${copy("t/d/b", "t/u/b")}, stat t/d/b, utimensat t/u/b, ` +
    "chmod t/u/b, close, chmod t/u"],
];

Deno.test("a compound makes Node's calls, in Node's order", async () => {
  for (const [forms, name, args, expected] of COMPOUNDS) {
    for (const form of forms) {
      const { fs, calls } = start();
      await invoke(fs, form, name, args);
      assertEquals(calls.join(", "), expected, `${form} ${name} of ${args[0]}`);
    }
  }
});

Deno.test("a write that fills the disk is short, and only the next one fails", async () => {
  const { fs, calls } = start();
  await assertRejects(() => fs.promises.writeFile("small/g", BIG), Error, "ENOSPC");
  assertEquals(calls.join(", "), "open small/g, write, write ENOSPC, write ENOSPC, close");
  assertEquals(fs.writeSync(fs.openSync("small/g", "w"), BIG), 4096);
});

Deno.test("a copy that fails removes its destination", () => {
  const { fs, calls } = start();
  const message = "ENOSPC: no space left on device, copyfile 'big' -> 'small/g'";
  assertThrows(() => fs.copyFileSync("big", "small/g"), Error, message);
  assertEquals(calls.slice(-4), ["write ENOSPC", "close", "close", "unlink small/g"]);
});
