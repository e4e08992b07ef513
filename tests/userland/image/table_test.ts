// Device tables and gen_init_cpio lists.
import { Buffer } from "node:buffer";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { join } from "@std/path";
import { type FsCalls, InputError, Machine } from "@kernlet/kernlet";
import {
  applyCpioList,
  applyDeviceTable,
  type FileSource,
  type ImageWarning,
  type TableDialect,
} from "@kernlet/kernlet/fs";
import { file, symlink, tar } from "./craft.ts";
import { bytesOf, emptyFs, lineOf, linesOf, opened, pathsOf } from "./support.ts";
import { ROOT, thirdPartyTest, utf16 } from "../../support.ts";

const OWN = join(ROOT, "tests/samples/devices");

/** A source whose contents are its own name. */
function open(source: string): FileSource {
  const bytes = Buffer.from(source);
  return { size: bytes.length, read: (at, into) => into.set(bytes.subarray(at, at + into.length)) };
}

function applySample(fs: FsCalls, name: string, text: Uint8Array | string) {
  const env = { BUILD: "/b", RISCV: "/r", RISCV_ROOTFS_HOME: "/h" };
  if (name.startsWith("cpio-list")) return applyCpioList(fs, text, { open, env });
  const prefixes = { oe: "openembedded", mtd: "mtd-utils", genext2fs: "genext2fs" } as const;
  return applyDeviceTable(fs, text, { dialect: prefixes[name.split("-")[0] as "oe"] });
}

function linesIn(path: string): string[] {
  return existsSync(path) ? readFileSync(path, "utf8").trimEnd().split("\n") : [];
}

async function checkSamples(folder: string): Promise<number> {
  const names = readdirSync(folder).flatMap((file) => /^(.*)\.expected$/.exec(file)?.[1] ?? []);
  for (const name of names) {
    const machine = Machine.builder().dialect("linux").build(), { fs } = machine.init;
    for (const line of linesIn(join(folder, `${name}.base`))) {
      const [path, type, mode] = line.split(" "), accounts = /^\/etc\/(passwd|group)$/.exec(path);
      if (type === "d") fs.mkdir(path);
      else {fs.writeFile(
          path,
          accounts ? readFileSync(join(folder, `accounts.${accounts[1]}`)) : "",
        );}
      fs.chmod(path, parseInt(mode, 8));
    }
    const warnings = await applySample(fs, name, readFileSync(join(folder, `${name}.txt`)));
    const expected = linesIn(join(folder, `${name}.expected`));
    assertEquals([linesOf(fs), warnings], [expected, []], name);
    assertEquals(linesOf(await opened(bytesOf(fs, { format: "cpio" }))), expected, name);
    machine.audit();
  }
  return names.length;
}

Deno.test("our samples give their listings, with no warning", async () => {
  assertEquals(await checkSamples(OWN), 2);
});

thirdPartyTest("real tables give what their own tools give", "samples/devices", async (folder) => {
  assertEquals(await checkSamples(folder) >= 12, true);
});

Deno.test("a table or list means the same however it was saved", async () => {
  for (const name of ["board", "cpio-list-rescue"]) {
    const text = readFileSync(join(OWN, `${name}.txt`), "utf8"),
      dos = text.replaceAll("\n", "\r\n");
    const forms = [
      dos,
      `${dos}\x1a`,
      `\ufeff${dos}`,
      `# joined\n\ufeff${text}`,
      text.trimEnd(),
      text.replaceAll("\n", "\r"),
      utf16(dos),
      utf16(text, { bigEndian: true }),
      utf16(text, { bom: false }),
    ];
    for (const form of forms) {
      const fs = emptyFs();
      assertEquals(await applySample(fs, name, form), []);
      assertEquals(linesOf(fs), linesIn(join(OWN, `${name}.expected`)));
    }
  }
});

/** The entries that a table makes, and a part of each warning; or a part of the error. */
type Outcome = string | [made: string[], ...warnings: string[]];

/** Each warning and error must be on the last line. */
async function checkOutcome(
  text: string,
  outcome: Outcome,
  apply: (fs: FsCalls) => Promise<ImageWarning[]>,
): Promise<void> {
  const fs = emptyFs(), last = text.split("\n").length;
  if (typeof outcome === "string") {
    return assertEquals(
      (await assertRejects(() => apply(fs), InputError, outcome, text)).line,
      last,
    );
  }
  const [made, ...parts] = outcome, warnings = await apply(fs);
  assertEquals(linesOf(fs), made, text);
  assertEquals(warnings.map(({ line }) => line), parts.map(() => last), JSON.stringify(warnings));
  parts.forEach((part, i) => assertStringIncludes(warnings[i].message, part));
}

const DIALECTS: TableDialect[] = ["buildroot", "openembedded", "mtd-utils", "genext2fs"];
const node = (name: string, numbers: string): string => `/${name} c 0600 0 0 ${numbers}`;

/** A table, and its outcome in each of `DIALECTS`. One that is left out is as the one before. */
// deno-fmt-ignore
const TABLES: [string, ...Outcome[]][] = [
  ["/x c 600 0 0 4 0 1 2 3",
    [[node("x1", "4 0"), node("x2", "4 2"), node("x3", "4 4")]],
    [[node("x1", "4 0"), node("x2", "4 2"), node("x3", "4 4")]],
    [[node("x1", "4 0"), node("x2", "4 2"), node("x3", "4 4")]],
    [[node("x1", "4 1"), node("x2", "4 3")]]],
  ["/x c 600 0 0 4 7 0 1 1", [[node("x", "4 7")]], [[node("x0", "4 7")]]],
  ["/x c 600 0 0 4 7 5 1 1", [[node("x", "4 7")]], [[node("x5", "4 7")]], [[node("x5", "4 7")]],
    [[], "makes nothing"]],
  ["/x c 600 0 0 4 64 - 1 3", [[node("x", "4 64")], `count "3"`]],
  ["/x c 600 0 0 4 64 0 - 3", [[node("x", "4 64")], `count "3"`]],
  ["/x c 600 0 0 4 64 - 1 - # a remark", [[node("x", "4 64")]]],
  ["/x c 600 0 0 4 64 0 0 0 7", [[node("x", "4 64")], `"7" after the count`]],
  ["/p p 600 0 0 0 0 0 1 2", [["/p0 p 0600 0 0 - -", "/p1 p 0600 0 0 - -"]],
    [["/p p 0600 0 0 - -"], "ignores the count"], [["/p p 0600 0 0 - -"], "ignores the count"],
    [["/p0 p 0600 0 0 - -", "/p1 p 0600 0 0 - -"]]],
  ["/s s 666 0 0", `type is "s"`, `type is "s"`, `type is "s"`, [["/s s 0666 0 0 - -"]]],
  ["/x q 666 0 0", `type is "q"`, `type is "q"`, `type is "q"`, [[], "skipped"]],
  ["/x c 600 root tty 5 1", "has no /etc/passwd", "has no /etc/passwd",
    [[node("x", "0 0")], `uid "root" as 0`]],
  ["/f f 600 0 0", "not in the image", [["/f f 0600 0 0 - -"]], "not in the image",
    [["/f f 0600 0 0 - -"]]],
  ["/a/b d 700 1 2", [["/a d 0777 0 0 - -", "/a/b d 0700 1 2 - -"]], [[], `parent directory "/a"`]],
  ["/a/b c 600 0 0 1 1 0 1 9", `parent directory "/a"`, [[], `parent directory "/a"`]],
  ["/x c 644 0 0 1 1\n/x c 600 0 0 2 2", [[node("x", "2 2")]], [[node("x", "1 1")], "1:1, not 2:2"],
    [[node("x", "2 2")]], [[node("x", "1 1")], "1:1, not 2:2"]],
  ["/x c 644 0 0 1 1\n/x c 600 0 0 2 0", [[node("x", "2 0")]], [[node("x", "1 1")], "1:1, not 2:0"]],
  ["/x d 755 0 0\n/x c 600 0 0 1 1", "is a directory, not a character device",
    "is a directory", "is a directory", [["/x d 0600 0 0 - -"], "only its owner and mode"]],
  ["/x p 644 0 0\n/x c 600 0 0 1 1", [[node("x", "1 1")], "was a FIFO"], "is a FIFO", "is a FIFO",
    [["/x p 0600 0 0 - -"], "only its owner and mode"]],
  ["/x0 c 644 0 0 1 1\n/x c 600 0 0 2 0 0 1 2", [[node("x0", "2 0"), node("x1", "2 1")]],
    [[node("x0", "1 1"), node("x1", "2 1")], "1:1, not 2:0"], [[node("x0", "2 0"), node("x1", "2 1")]],
    [[node("x0", "1 1"), node("x1", "2 1")], "1:1, not 2:0"]],
  ["# caf\udce9\n/caf\udce9 c 600 0 0 1 1", [[node("caf\udce9", "1 1")], "not UTF-8"]],
  ["\x1b[32m/x d 755 0 0", "control character"],
  ["/x c -1 0 0 1 1", "mode -1", [["/x c 7777 0 0 1 1"], "7777"], "mode -1",
    [["/x c 7777 0 0 1 1"], "7777"]],
  ["/x d 750 0 0\n/x d -1 1 2", [["/x d 0750 1 2 - -"]], [["/x d 7777 1 2 - -"], "7777"], "mode -1",
    [["/x d 7777 1 2 - -"], "7777"]],
  ["/x d -1 1 2", [["/x d 7777 1 2 - -"], "7777"], [["/x d 7777 1 2 - -"], "7777"], "mode -1",
    [["/x d 7777 1 2 - -"], "7777"]],
  ["/x c 600 0 0 4 300", [[node("x", "4 300")]], [[node("x", "5 44")], "5:44, not 4:300"],
    [[node("x", "4 300")]], [[node("x", "4 44")], "4:44, not 4:300"]],
  ["/x d 700 70000 1", [["/x d 0700 70000 1 - -"]], [["/x d 0700 70000 1 - -"]],
    [["/x d 0700 70000 1 - -"]], [["/x d 0700 4464 1 - -"], "70000 to 4464"]],
  ["x c 600 0 0 1 1", [[node("x", "1 1")]], "needs a /", [[], "needs a /"], [[node("x", "1 1")]]],
  ["/x/ d 700", "needs a uid", "needs a uid", [["/x d 0700 0 0 - -"]]],
  ["|xattr cap_kill+ep", "must follow", "no |xattr", [[], "no |xattr"]],
  ["/../x c 600 0 0 1 1", [[node("x", "1 1")], "above the root"]],
  ["/x c 20600 0 0 1 1", [[node("x", "1 1")], "above 7777"]],
  ["\n/x c 689 0 0 1 1", `mode is "689"`],
  ["/x c 600 0 0 0x10 1", `major is "0x10"`],
  ["/x c 600 -1 0 1 1", `uid is "-1"`],
  ["/x c 600 0 0 1 1 0 1 4000000000", "limit of 1000000"],
  [`/${"n".repeat(256)} d 755 0 0`, "ENAMETOOLONG"],
  ["/x d 755 0 0\n\0\0", "not text"],
];

Deno.test("each dialect reads a line as its tool does, and says what that loses", async () => {
  for (const [text, ...outcomes] of TABLES) {
    for (const [i, dialect] of DIALECTS.entries()) {
      const outcome = outcomes[Math.min(i, outcomes.length - 1)];
      await checkOutcome(text, outcome, (fs) => applyDeviceTable(fs, text, { dialect }));
    }
  }
});

Deno.test("a file with nothing in it is remarked on, and one of comments is not", async () => {
  assertEquals(await applyDeviceTable(emptyFs(), ""), [{ message: "it is empty" }]);
  assertEquals(await applyCpioList(emptyFs(), "# Nothing yet.\n"), []);
});

Deno.test("a device that Linux cannot have is refused by mknod", async () => {
  await assertRejects(
    () => applyDeviceTable(emptyFs(), "/x c 600 0 0 4096 0"),
    InputError,
    "EINVAL",
  );
});

Deno.test("names come from the image's own accounts", async () => {
  const fs = emptyFs();
  fs.mkdir("/etc");
  fs.writeFile("/etc/passwd", "\ufeffwww:x:33:34::/:/bin/sh\r\nwww:x:1:1::/:\r\n");
  fs.writeFile("/etc/group", "ttyadm:x:9:\ntty:x:5\r\n");
  await applyDeviceTable(fs, "/x d 750 www tty");
  assertEquals(lineOf(fs, "/x"), "/x d 0750 33 5 - -");
  await assertRejects(() => applyDeviceTable(fs, "/y d 750 0 www"), InputError, "/etc/group lacks");
});

Deno.test("f, F and r change what is there, and -1 keeps even a set-ID mode", async () => {
  const fs = emptyFs();
  fs.mkdir("/app");
  fs.writeFile("/app/tool", "text");
  fs.writeFile("/outside", "");
  fs.symlink("/app/tool", "/alias");
  fs.symlink("/outside", "/app/link");
  await applyDeviceTable(
    fs,
    "/app r 750 1 2\n/absent F 600 0 0\n/alias f 6755 3 4\n/app/tool f -1 5 6",
  );
  assertEquals(linesOf(fs), [
    "/alias l 0777 0 0 - - -> /app/tool",
    "/app d 0750 1 2 - -",
    "/app/link l 0777 1 2 - - -> /outside",
    "/app/tool f 6755 5 6 - -",
    "/outside f 0644 0 0 - -",
  ]);
  assertEquals(fs.readTextFile("/app/tool"), "text");
  fs.unlink("/outside");
  await assertRejects(() => applyDeviceTable(fs, "/app r 750 1 2"), InputError, "leads nowhere");
  await applyDeviceTable(fs, "/app r -1 7 7");
  await applyDeviceTable(fs, "/alias l 755 8 8", { dialect: "mtd-utils" });
  assertEquals([fs.lstat("/app/link").uid, fs.lstat("/alias").uid, fs.stat("/alias").uid], [
    7,
    8,
    7,
  ]);
});

Deno.test("r goes through a link that has a dot after it, but not a mere slash", async () => {
  const cases = {
    "/l": "/l",
    "/l/": "/l",
    "/l/.": "/top/d /top/d/f",
    "/l/./": "/top/d /top/d/f",
    "/l/f": "/top/d/f",
    "/l/..": "/top /top/d /top/d/f",
  };
  for (const [name, changed] of Object.entries(cases)) {
    const fs = await opened(tar(file("top/d/f"), symlink("l", "top/d")));
    await applyDeviceTable(fs, `${name} r 750 9 9`);
    assertEquals(pathsOf(fs).filter((path) => fs.lstat(path).uid === 9).join(" "), changed, name);
  }
});

Deno.test("|xattr lines add up to the attribute that setcap writes", async () => {
  const attribute = async (...lines: string[]): Promise<string> => {
    const fs = emptyFs();
    fs.writeFile("/f", "");
    const table = lines.map((line) => `\t|xattr ${line}\n# between\n`).join("");
    await applyDeviceTable(fs, `/f f 755 0 0\n${table}/f f 750 1 1`);
    return Buffer.from(fs.getxattr("/f", "security.capability")).toString("hex");
  };
  // Each value was read from a file after setcap of libcap 2.66.
  assertEquals(await attribute("cap_net_raw+ep"), "0100000200200000000000000000000000000000");
  assertEquals(
    await attribute("cap_sys_nice+eip", "CAP_KILL,25=eip"),
    "0100000220008002200080020000000000000000",
  );
  assertEquals(await attribute("=p", "cap_bpf-p+i"), "00000002ffffffff000000007f01000080000000");
  await assertRejects(() => attribute("cap_fly+ep"), InputError, `no capability "cap_fly"`);
  await assertRejects(() => attribute("cap_kill"), InputError, "need the form");
  await assertRejects(() => attribute("cap_kill+ep", "cap_bpf+p"), InputError, "one e flag");
});

// deno-fmt-ignore
const LISTS: [string, Outcome][] = [
  ["  dir /a 755 0 0", [[], "indented"]],
  ["folder /a 755 0 0", [[], `"folder" is none of`]],
  ["dir /a 755 0 0 # a remark", [["/a d 0755 0 0 - -"]]],
  ["dir /a 755 0 0 9", [["/a d 0755 0 0 - -"], `"9" at the end`]],
  ["file /a s 644 0 0 # b", [["/# f 0644 0 0 - -", "/a f 0644 0 0 - -", "/b f 0644 0 0 - -"], "hard links"]],
  ["file /a ${NO}/s 644 0 0", [["/a f 0644 0 0 - -"], `"\${NO}" is not set`]],
  ["nod /a 600 0 0 u 1 2", [[node("a", "1 2")], "character device"]],
  ["nod /d/a 600 0 0 c 1 2", [["/d d 0755 0 0 - -", node("d/a", "1 2")], `"/d" is missing`]],
  ["nod /a 600 0 0 c 1 2\nnod /a 600 0 0 c 1 2", [[node("a", "1 2")]]],
  ["nod /a 600 0 0 c 1 2\nnod /a 600 0 0 c 3 4", [[node("a", "3 4")], "line 1"]],
  ["dir /a 755 root root", `uid is "root"`],
  ["dir /a 755 4294967295 0", "4294967294"],
  ["nod /a 600 0 0 c 1", "MINOR is missing"],
  ["nod /a 600 0 0 c 4000000000 1", "out of range"],
  ["pipe /a 600 0 0\npipe /a/b 600 0 0", "ENOTDIR"],
  ["pipe / 600 0 0", "cannot become a FIFO"],
];

Deno.test("a list is read as gen_init_cpio reads it, with a word on each surprise", async () => {
  for (const [text, outcome] of LISTS) {
    await checkOutcome(text, outcome, (fs) => applyCpioList(fs, text, { open }));
  }
});

Deno.test("a list's variables apply to sources only, and its links share an inode", async () => {
  const fs = emptyFs();
  await applyCpioList(fs, "file /${V} ${V}/$V/${V} 644 0 0 /b", { open, env: { V: "$&" } });
  assertEquals([fs.readTextFile("/${V}"), fs.stat("/b").nlink], ["$&/$V/$&", 2]);
  await assertRejects(() => applyCpioList(fs, "file /c s 644 0 0"), InputError, `option "open"`);
});
