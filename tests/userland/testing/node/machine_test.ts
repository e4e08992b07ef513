// What the comparison with Node 20 cannot show: the machine behind the errors, and later functions.
import { once } from "node:events";
import realFs from "node:fs";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Machine, SyscallError } from "@kernlet/kernlet";
import { nodeFs } from "@kernlet/kernlet/testing";
import { inScratch } from "../../../support.ts";

const linux = () => Machine.builder().dialect("linux");

Deno.test("an error carries the kernel's explanation as its cause", async () => {
  const fs: typeof import("node:fs") = nodeFs(linux().build().init);
  const error = await assertRejects(() => fs.promises.readFile("/etc/motd"), Error);
  assertEquals({ ...error }, { errno: -2, code: "ENOENT", syscall: "open", path: "/etc/motd" });
  assert(error.cause instanceof SyscallError);
  assertEquals(error.cause.message, `open "/etc/motd": ENOENT: "/" has no entry "etc"`);
});

Deno.test("where Node changes an error's code, the cause keeps the kernel's", () => {
  const fs = nodeFs(linux().mount("/data", { readOnly: true }).build().init);
  const error = assertThrows(() => fs.mkdirSync("/data/new", { recursive: true }), Error, "ENOENT");
  assertEquals((error.cause as SyscallError).code, "EROFS");
});

Deno.test("a quota gives EDQUOT, which libuv has no name for", () => {
  const machine = linux().mount("/data", { quotas: [{ uid: 7, blocks: 1 }] }).process("user", {
    uid: 7,
  }).build();
  machine.init.fs.chmod("/data", 0o777);
  const write = () => nodeFs(machine.process("user")).writeFileSync("/data/f", "x".repeat(5000));
  const error = assertThrows(write, Error, "EDQUOT: disk quota exceeded, write");
  assertEquals({ ...error }, { errno: -122, code: "EDQUOT", syscall: "write" });
});

Deno.test("statfs shows a mount's limits", () => {
  const fs = nodeFs(linux().mount("/data", { blocks: 10, inodes: 5 }).build().init);
  const before = fs.statfsSync("/data");
  fs.writeFileSync("/data/f", "x".repeat(5000));
  const { blocks, bavail, files, ffree } = fs.statfsSync("/data", { bigint: true });
  assertEquals([blocks, bavail, files, ffree], [10n, BigInt(before.bavail - 2), 5n, 3n]);
});

Deno.test("Stats, Dirent, Dir and streams are instances of the runtime's classes", async () => {
  const fs = nodeFs(linux().build().init);
  fs.writeFileSync("/f", "");
  assert(fs.statSync("/f") instanceof realFs.Stats);
  assert(fs.readdirSync("/", { withFileTypes: true })[0] instanceof realFs.Dirent);
  assert(fs.opendirSync("/") instanceof realFs.Dir);
  const stream = fs.createReadStream("/f");
  assert(stream instanceof realFs.ReadStream);
  await stream.toArray();
});

Deno.test("rm tries again after a wait, as often as it is told to", async () => {
  const machine = linux().mount("/data/busy").build();
  let tries = 0;
  machine.on("call", ({ code }) => tries += Number(code === "EBUSY"));
  const options = { recursive: true, maxRetries: 2, retryDelay: 1 };
  await assertRejects(
    () => nodeFs(machine.init).promises.rm("/data/busy", options),
    Error,
    "EBUSY",
  );
  assertEquals(tries, 3);
});

Deno.test("mkdir ends in a working directory that has been removed, where Node never does", () => {
  const { init } = linux().build();
  const fs = nodeFs(init);
  fs.mkdirSync("/gone");
  init.fs.chdir("/gone");
  fs.rmdirSync("/gone");
  assertThrows(() => fs.mkdirSync("./a/b", { recursive: true }), Error, "ENOENT");
});

// deno-fmt-ignore
const PATTERNS = [
  "**", "**/", "*", "*/", "a/**", "a/**/", "**/*.js", "./a/*.js", "a/../*.js", "d/**", "d/**/*.js",
  "d/*/*.js", "d/l/**", "{a,d}/*", "a", "a/", "missing", ".*", "**/.dot", "a/*/..", "", "top.js/",
  "a/+(1|2).js", "**/b/**", "**/{1..2}.js", "**/[!1].?s", "**/[[:digit:]].ts", "a/!(b)",
  "{a/{1,2},top}.js", "[z-a]", "**/*.@(js|ts)", ".h/**", "a[", ["*.js", "top.*"],
];

Deno.test("glob finds what the runtime's own finds", () =>
  inScratch(async (cwd) => {
    // Node 20's types do not have it.
    const [real, ours] = [realFs, nodeFs(linux().build().init)].map((fs) => {
      for (const path of ["a/b/c", ".h/x", "d"]) {
        fs.mkdirSync(`${cwd}/${path}`, { recursive: true });
      }
      for (const path of ["a/1.js", "a/b/2.js", "a/b/c/3.ts", ".h/x/4.js", "top.js", ".dot"]) {
        fs.writeFileSync(`${cwd}/${path}`, "");
      }
      fs.symlinkSync("../a", `${cwd}/d/l`);
      return Object(fs);
    });
    const cases = [
      ...[...PATTERNS, `${cwd}/a/*`].map((pattern) => [pattern, { cwd }]),
      ["**", { cwd, exclude: ["a/b", "*.js"] }],
      ["**/*.js", { cwd, exclude: (name: string) => name === "b" }],
    ];
    for (const args of cases) {
      const expected = real.globSync(...args).sort();
      assertEquals(ours.globSync(...args).sort(), expected, String(args[0]));
      assertEquals((await Array.fromAsync(ours.promises.glob(...args))).sort(), expected);
    }
    const [{ name, parentPath }] = ours.globSync("a/*.js", { cwd, withFileTypes: true });
    assertEquals([name, parentPath], ["1.js", `${cwd}/a`]);
  }));

Deno.test("a disposable temporary directory goes with all that is in it", () => {
  const fs = nodeFs(linux().build().init);
  {
    using made = Object(fs).mkdtempDisposableSync("/tmp");
    fs.writeFileSync(`${made.path}/f`, "");
  }
  assertEquals(fs.readdirSync("/"), []);
});

Deno.test("a Utf8Stream writes to the machine", () =>
  inScratch(async (folder) => {
    const { init } = linux().mount(folder).build();
    const stream = new (Object(nodeFs(init)).Utf8Stream)({ dest: `${folder}/log` });
    stream.write("hello");
    stream.end();
    await once(stream, "close");
    assertEquals(init.fs.readTextFile(`${folder}/log`), "hello");
  }));
