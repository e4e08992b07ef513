import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { join } from "@std/path";
import { DeadlockError, InputError, Machine, MAP_SHARED, PROT_READ } from "@kernlet/kernlet";
import { makedev, O_CREAT, O_RDWR, S_IFCHR } from "@kernlet/kernlet/fs";
import {
  MPOL_F_ADDR,
  MPOL_INTERLEAVE,
  MPOL_MF_MOVE,
  origin2000,
  packPolicy,
} from "@kernlet/kernlet/numa";
import { type Input, readLines } from "../../userland/io/text.ts";
import { replayLog } from "../../machine/log/call_log.ts";
import { DENO_RUN, inScratch, kernlet, mldOn, ROOT, utf16 } from "../support.ts";

const HEADER = `{"calllog":1,"dialect":"linux"}`;
const LOG = `${HEADER}
{"pid":1,"call":"mkdir","args":["/é😀","0777"],"ret":0}
{"pid":1,"call":"readdir","args":["/"],"ret":["é😀"]}
{"pid":1,"call":"rmdir","args":["/x"],"errno":"ENOENT"}
`;
const bytes = (text: string) => new TextEncoder().encode(text);
const gzip = async (data: Uint8Array<ArrayBuffer>) =>
  await new Response(new Blob([data]).stream().pipeThrough(new CompressionStream("gzip"))).bytes();

/** How many calls passed, and the lines that did not. */
async function replay(input: Input) {
  const failed: number[] = [];
  return [
    await replayLog(readLines(input, 1e6), ({ lineNumber }) => failed.push(lineNumber), () => {}),
    failed,
  ];
}

Deno.test("a log replays the same however it was saved, and however it arrives", async () => {
  const crlf = LOG.replaceAll("\n", "\r\n");
  const forms = [
    ...[
      LOG,
      `\ufeff${crlf}`,
      LOG.trim(),
      `\n${LOG.replaceAll("\n", " \n\n")}`,
      LOG.replaceAll("\n", "\r"),
    ].map(bytes),
    utf16(crlf),
    utf16(LOG, { bigEndian: true }),
    utf16(LOG, { bom: false }),
    await gzip(utf16(LOG)),
  ];
  for (const form of forms) {
    assertEquals(await replay(form), [3, []]);
    assertEquals(await replay([...form].map((byte) => Uint8Array.of(byte))), [3, []]);
  }
});

Deno.test("each kind of wrong answer is a mismatch", async () => {
  const lines = [
    `"call":"getuid","ret":1`,
    `"call":"getuid","errno":"EPERM"`,
    `"call":"stat","args":["/x"],"ret":{}`,
    `"call":"stat","args":["/x"],"errno":"ENOTDIR"`,
    `"call":"stat","args":["/"],"ret":{"mode":"0700"}`,
    `"call":"stat","args":["/"],"ret":{"size":0}`,
    `"call":"readdir","args":["/"],"ret":["a"]`,
    `"call":"readdir","args":["/"],"ret":{}`,
    `"call":"open","args":["/x"],"as":"fd"`,
  ];
  for (const line of lines) {
    assertEquals(await replay(`${HEADER}\n{"pid":1,${line}}`), [0, [2]], line);
  }
});

Deno.test("a line that cannot be understood is named, with its cause", async () => {
  const cases = {
    [`{"pid":1,"call":"mkd`]: "it is cut short",
    "mkdir /a": "it is not JSON",
    "[1]": "need an object",
    [`{"pid":1,"call":"toString"}`]: `no call named "toString"`,
    [`{"pid":9,"call":"getuid"}`]: "pid 9",
    [`{"call":"getuid"}`]: "pid is undefined",
    [`{"pid":1,"call":"mkdir","args":"/a"}`]: "args is",
    [`{"pid":1,"call":"mkdir","args":[]}`]: "Cannot call mkdir: path is undefined",
    [`{"pid":1,"call":"rmdir","args":["/a",1]}`]: "need at most 1",
    [`{"pid":1,"call":"mkdir","args":["/a","S_IFOO|0888"]}`]: `mode is "S_IFOO"`,
    [`{"pid":1,"call":"close","args":["$fd"]}`]: `named with "as"`,
    [`{"pid":1,"call":"getuid","ret":0,"errno":"EIO"}`]: "both ret and errno",
    [`{"calllog":2,"dialect":"linux"}`]: "calllog is 2",
    [`{"calllog":1,"dialect":"linux","machine":{"preset":"cray"}}`]: "machine.preset",
    [`{"calllog":1,"dialect":"linux","machine":{"nodes":[{"cpus":[0]}]}}`]:
      "machine.nodes[0].memory",
    ["x".repeat(1e6 + 1)]: "longer than the limit",
  };
  for (const [line, cause] of Object.entries(cases)) {
    assertEquals((await assertRejects(() => replay(`${LOG}\n${line}`), InputError, cause)).line, 6);
  }
  await assertRejects(() => replay(`{"pid":1,"call":"getuid"}`), InputError, "line 1: a header");
  await assertRejects(() => replay(""), InputError, "empty");
  const cut = (await gzip(bytes(LOG))).subarray(0, -12);
  await assertRejects(() => replay(cut), InputError, "cut short, in the gzip data");
});

Deno.test("replay prints mismatches and exits 1, or names a bad file and exits 2", () =>
  inScratch(async (folder) => {
    await Deno.writeTextFile(join(folder, "7"), LOG.replace(`"errno":"ENOENT"`, `"ret":0`));
    assertEquals(await kernlet(["replay", "7", "-"], { cwd: folder, stdin: LOG }), {
      code: 1,
      stdout:
        `7:4: pid 1 rmdir ["/x"]: expected 0, got "ENOENT" ("/" has no entry "x")\n5 passed, 1 failed\n`,
      stderr: "",
    });
    const refusals = {
      "none": "none: no such file or directory",
      ".": ".: it is a directory",
      "--fast": `there is no flag "--fast"; see --help`,
    };
    for (const [arg, message] of Object.entries(refusals)) {
      assertEquals(await kernlet(["replay", arg], { cwd: folder }), {
        code: 2,
        stdout: "",
        stderr: `kernlet replay: ${message}\n`,
      });
    }
  }));

Deno.test("serve answers each line before the next is sent, and outlives bad ones", async () => {
  const child = new Deno.Command(Deno.execPath(), {
    args: [...DENO_RUN, join(ROOT, "cli/mod.ts"), "serve"],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const writer = child.stdin.getWriter(), answers = readLines(child.stdout, 1e6);
  const ask = async (line: string) => {
    await writer.write(bytes(`${line}\n`));
    return JSON.parse((await answers.next()).value![0]);
  };
  assertStringIncludes((await ask("x")).error, "not JSON");
  assertEquals(await ask(HEADER), { ret: 0 });
  assertEquals(await ask(`{"pid":1,"call":"mkfifo","args":["/p","0666"]}`), { ret: 0 });
  assertStringIncludes(
    (await ask(`{"pid":1,"call":"open","args":["/p","O_RDONLY"]}`)).error,
    "wait for ever",
  );
  assertEquals(await ask(`{"pid":1,"call":"stat","args":["/p"]}`), {
    ret: { type: "fifo", mode: "0644", uid: 0, gid: 0, nlink: 1 },
  });
  assertEquals((await ask(`{"pid":1,"call":"statx","args":["/p"]}`)).ret.ino, 2);
  assertEquals(await ask(`{"pid":1,"call":"rmdir","args":["/p"]}`), { errno: "ENOTDIR" });
  await writer.close();
  assertEquals([(await answers.next()).done, (await child.status).code], [true, 0]);
});

Deno.test("a recorded script replays", async () => {
  for (const dialect of ["irix", "linux"] as const) {
    const machine = Machine.builder().record().dialect(dialect).topology(origin2000()).sysctl({
      restricted_chown: 1,
    })
      .mount("/", { blockSize: 512 }).mount("/m", { quotas: [{ uid: 5, inodes: 0 }] })
      .process("p", { uid: 5, groups: [6], cpu: 2, maps: { m: { size: "64KiB" } } }).build();
    const { fs } = machine.init, p = machine.process("p"), { start, length } = p.maps.m;
    fs.mknod("/zero", S_IFCHR | 0o666, makedev(1, 5));
    fs.writeFile("/f", Uint8Array.of(0xff, 0, 0xc3));
    fs.utimes("/f");
    fs.statfs("/");
    machine.init.memory.mmap(0, 1, PROT_READ, MAP_SHARED, fs.open("/f", O_RDWR | O_CREAT));
    p.memory.sweep(start, length, { write: true });
    p.memory.reference(new Float64Array([start]));
    p.memory.write(start, "/f\0");
    p.libc.read(p.libc.open(start, 0), start, 3);
    p.memory.read(start, 3);
    p.libc.mkdir("/m/d", 0o777);
    p.libc.migr_range_migrate(0xa800000000000000n, 1, 0);
    if (dialect === "irix") {
      p.numa.migrRangeMigrate(start, length, mldOn(p, 3));
      p.numa.pmGetstat(
        p.numa.pmCreate({
          migration: "MigrationControl",
          migrationArgs: packPolicy({ baseEnabled: true }),
        }),
      );
    } else {
      p.numa.mbind(start, length, MPOL_INTERLEAVE, [0, 3], MPOL_MF_MOVE);
      p.numa.getMempolicy(start, MPOL_F_ADDR);
      p.numa.movePages(0, [start]);
    }
    p.memory.pageNodes(start, length);
    p.fork().exit();

    const log = machine.callLog();
    assertStringIncludes(
      log,
      `{"pid":1,"call":"mknod","args":["/zero","S_IFCHR|0666",[1,5]],"ret":0}`,
    );
    assertEquals(await replay(log), [log.trim().split("\n").length - 1, []]);
  }
});

Deno.test("what a log cannot hold is refused, not recorded wrongly", async () => {
  const recording = Machine.builder().record();
  assertThrows(() => Machine.builder().build().callLog(), TypeError, "without record()");
  assertThrows(
    () => recording.driver({ major: 9 }).build().callLog(),
    TypeError,
    "scripted driver",
  );
  const scripted = recording.build();
  scripted.init.numa.pmCreate({ placement: () => 0 });
  assertThrows(() => scripted.callLog(), TypeError, "pm_create was given a function");
  const racing = recording.build();
  racing.init.fs.mkfifo("/p");
  for (const flags of [0, 1]) racing.init.spawn("opener", ({ fs }) => fs.open("/p", flags));
  await racing.run();
  assertThrows(() => racing.callLog(), TypeError, "overlapped");
});

Deno.test("a call that threw spoils the recording", () => {
  const machine = Machine.builder().record().build();
  machine.init.fs.mkfifo("/p");
  assertThrows(() => machine.init.fs.open("/p"), DeadlockError);
  assertThrows(() => machine.callLog(), TypeError, "did not return");
});

Deno.test("a log may use unsigned ids, old names for modes, and open with no mode", async () => {
  const log = `${HEADER}
{"pid":1,"call":"open","args":["/f","O_CREAT"],"ret":0}
{"pid":1,"call":"chown","args":["/f",-2,4294967295],"ret":0}
{"pid":1,"call":"lstat","args":["/f"],"ret":{"mode":"0000","uid":4294967294,"gid":0}}
{"pid":1,"call":"chmod","args":["/f","S_IREAD|S_IEXEC"],"ret":0}
{"pid":1,"call":"lstat","args":["/f"],"ret":{"mode":"0500"}}`;
  assertEquals(await replay(log), [5, []]);
});

Deno.test("replay warns once of a misspelt key, which checks nothing", async () => {
  const line = `{"pid":1,"call":"rmdir","args":["/x"],"erno":"EPERM"}\n`;
  const { code, stderr } = await kernlet(["replay", "-"], { stdin: `${HEADER}\n${line}${line}` });
  assertEquals([code, stderr], [0, `-:2: warning: the key "erno" is unknown, and ignored\n`]);
});

Deno.test("after a header that it refuses, serve does not answer from the old machine", async () => {
  const stdin = `${HEADER}\n{"calllog":1,"dialect":"vms"}\n{"pid":1,"call":"getuid","args":[]}\n`;
  const { stdout } = await kernlet(["serve"], { stdin });
  const keys = stdout.trim().split("\n").flatMap((answer) => Object.keys(JSON.parse(answer)));
  assertEquals(keys, ["ret", "error", "error"]);
});

Deno.test({
  name: "results that cannot be written are an error",
  ignore: Deno.build.os !== "linux",
  fn() {
    const args = [Deno.execPath(), ...DENO_RUN, "-A", join(ROOT, "cli/mod.ts"), "--help"];
    const { code, stderr } = new Deno.Command("sh", {
      args: ["-c", `"$@" > /dev/full`, "sh", ...args],
    }).outputSync();
    assertEquals(code, 2);
    assertStringIncludes(new TextDecoder().decode(stderr), "standard output");
  },
});
