import { gunzipSync, gzipSync } from "node:zlib";
import { assert, assertEquals, assertLess, assertStringIncludes } from "@std/assert";
import { join } from "@std/path";
import { compare, type Input, type TraceThread } from "@kernlet/kernlet";
import { readLines } from "../../../userland/io/text.ts";
import { ROOT, runDeno, thirdPartyTest, utf16 } from "../../support.ts";
import { read, refused } from "./traces.ts";

const sample = (name: string) => Deno.readFileSync(join(ROOT, "tests/samples/traces", name));
const sampleText = (name: string) => new TextDecoder().decode(sample(name));

const LACKEY = `==7== Lackey, an example Valgrind tool
--7--   SCHED[1]:  acquired lock (thread_wrapper(starting new thread))
I  00403f55,1
 L 1fff000d30,8
 S 004e5000,16
--7--   SCHED[1]: releasing lock (VG_(vg_yield)) -> VgTs_Yielding
--7--   SCHED[3]:  acquired lock (VG_(vg_yield))
 M ffff8a001000,4
 L ffffffffff600000,8
SCHEDSETJMP(line 1211) tid 2, jumped=1476724588
I  00403f56,12
==7==   guest instrs:  2
==7== Exit code:       0
`;
const CSV = "thread,op,address\n1,w,0x1F00\n0,read,4096\n1,M,0x7ffc592bfaf9\n";
const SCRIPT =
  `  Web Content 2  41/42 [001]   798.943122:  1 cpu/mem-loads,ldlat=30/P:   539000 [unknown]  401000 add
  Web Content 2  41/43 [000]   798.943123:  1 cpu/mem-stores/P:   7f0000001000 [unknown] ffffffff817d4191 f
  Web Content 2  41/43 [000]   798.943124:  1 cycles:u:   0 [unknown]  401000 add
`;
const DUMP = `# PID, TID, IP, ADDR, PHYS ADDR, LOCAL WEIGHT, DSRC, SYMBOL
41 41 0xffffffff817d4191 0x0164e3670 0x1000    31 0x68100142 /bin/a b:main
41 42 0x404160 0x164000 0x2000 0 0x5080144 /bin/a b:main
`;

Deno.test("lackey: accesses go to the thread that holds the lock", async () => {
  assertEquals(await read(LACKEY), {
    format: "lackey",
    coverage: "all",
    notes: ["Accesses to kernel addresses are left out: 1."],
    accesses: ["1 load 1fff000d30", "1 store 4e5000", "3 modify ffff8a001000"],
    ranks: [0, 2],
  });
});

Deno.test("lackey: a log that is not whole says so", async () => {
  const notes = async (text: string) => (await read(text)).notes.join("\n");
  assertStringIncludes(await notes(LACKEY.replace(/.*SCHED\[.*\n/g, "")), "--trace-sched=yes");
  assertStringIncludes(await notes(LACKEY.split("SCHEDSET")[0]), "stops at line 9");
  assertStringIncludes(await notes(LACKEY.replace("instrs:  2", "instrs:  2,000")), "2000 instr");
  assertStringIncludes(await notes(LACKEY.replace(" M", "I am done\n M")), "Skipped 1 line");
  assertStringIncludes(await notes(LACKEY.replace("==7== Exit", "==8== Exit")), "(7 and 8)");
  const again = "--7--   SCHED[3]:  acquired lock (thread_wrapper(starting new thread))\nI ";
  assertStringIncludes(
    await notes(LACKEY.replace(/I (?= 00403f56)/, again)),
    "1 thread took the number",
  );
  await refused(LACKEY.split("5000,16")[0], `line 5: the access "S 004e" is cut off`);
  await refused(LACKEY.replace(" M", "...\n M"), "line 8: part of the trace is left out");
  await refused(LACKEY.replace(/^ [LSM].*\n/gm, ""), "--trace-mem=yes");
  await refused(gzipSync(LACKEY).subarray(0, -12), "cut short, in the gzip data");
});

Deno.test("lackey: a log with no summary is whole if its threads have left", async () => {
  const path = join(ROOT, "tests/samples/traces-more/lackey-no-basic-counts.log");
  const log = Deno.readTextFileSync(path);
  const { accesses, notes } = await read(log);
  assertEquals([accesses.length, notes], [6, []]);
  assertEquals(
    (await read(log.replace(/^==.*\n/gm, "").replace(" S 1", "SB 0401b770\n S 1"))).notes,
    [],
  );
  const second = "--32714--   SCHED[2]: entering VG_(scheduler)\n S";
  for (const cut of [log.split(" S 1fff000550")[0], log.replace(" S 1", `${second} 1`)]) {
    assertStringIncludes((await read(cut)).notes[0], "If it is cut off");
  }
});

Deno.test("lackey: a child that leaves no line of its own shows in the count", async () => {
  const { notes } = await read(LACKEY.replace("instrs:  2", "instrs:  1"));
  assertStringIncludes(notes[0], "a process that the program forked");
});

Deno.test("perf script: the address is the first number after the event", async () => {
  const { accesses, coverage, notes } = await read(SCRIPT);
  assertEquals([accesses, coverage], [["42 load 539000", "43 store 7f0000001000"], "samples"]);
  assertStringIncludes(notes[0], "no data address are left out: 1");
  assertEquals((await read("42 page-faults: 5000 401000\n")).accesses, ["42 fault 5000"]);
  const chained = "a 42 1.000001: 1 page-faults: 5000 [unknown]\n\t  401000 main (/a)\n\n";
  assertEquals((await read(chained + chained)).accesses, ["42 fault 5000", "42 fault 5000"]);
});

Deno.test("perf script: with no data addresses, the answer is the command that records them", async () => {
  const lead = "a 42 [001] 1.000001: 1 page-faults:";
  for (
    const rest of [
      "   403f50 _start+0x0 (/a)",
      "   403f50 add (/a)",
      " \n\t  401000 main (/a)\n\t  402000 start (/a)",
      "   0 [unknown]   403f50 _start",
    ]
  ) await refused(`${lead}${rest}\n`, "perf script -F +addr");
  await refused("PERFILE2\x68\0\0", "perf's binary file");
  await refused(SCRIPT.split("001000 [")[0], "line 2: the sample is cut off");
  await refused(SCRIPT.replace("7f00000", "7f00000\n"), "wrapped inside its address");
});

Deno.test("perf mem: the misprinted first address is mended, with blanks or commas", async () => {
  for (const text of [DUMP, DUMP.replace(/(?<=\d) +/g, ",")]) {
    assertEquals((await read(text)).accesses, ["41 load 4e3670", "42 store 164000"]);
  }
  await refused(DUMP.split("4000 ")[0], "line 3: the sample is cut off");
});

Deno.test("CSV: columns in any order, as spreadsheets save them", async () => {
  const { accesses, ranks } = await read(CSV);
  assertEquals([accesses, ranks], [["1 store 1f00", "0 load 1000", "1 modify 7ffc592bfaf9"], [
    1,
    0,
  ]]);
  const saved =
    `Run 3\n\n"Note";"Address";"Op";"Thread"\n"a;b";"0x1f00";"W";"1"\n;;;\n# c\n; 4096 ;r;0`;
  assertEquals((await read(saved)).accesses, accesses.slice(0, 2));
  assertEquals((await read("tid,addr\n90210,0x10\n70001,0x10\n")).ranks, [0, 1]);
  await refused(CSV.replace("4096", "7ffc00"), `line 3: address is "7ffc00"`);
  await refused(CSV.replace("4096", "00401000"), `line 3: address is "00401000"`);
  await refused(CSV.replace("4096", "1.4E+14"), `line 3: address is "1.4E+14"`);
  await refused(CSV.replace("4096", "4,096"), "line 3: the row has 4 fields");
  await refused(CSV.replace("\n0,", "\n#N/A,"), `line 3: thread is "#N/A"`);
  assertEquals((await read(CSV.replace("0,read,4096", "0.0,read,4096.0"))).accesses, accesses);
  await refused(CSV.replace(",read", ",x"), `line 3: op is "x"`);
  await refused(CSV.replace("op", "addr"), "line 1: the header has more than one");
  await refused("thread,op,address\n", "no access");
});

Deno.test("pasted traces, in chunks of any size, read as clean ones do", async () => {
  const real = sampleText("perf-script-triad-serial-init.txt");
  for (const text of [LACKEY, CSV, SCRIPT, DUMP, real]) {
    const clean = await read(text), bytes = new TextEncoder().encode(text);
    const forms: Record<string, Input> = {
      fenced: `\`\`\`\nuser@host:~$ cat trace\n${text}\`\`\`\n`,
      crlf: text.replaceAll("\n", "\r\n"),
      cr: text.replaceAll("\n", "\r"),
      tagged: `<pre><code>${text.trimEnd()}</code></pre>`,
      bom: `\ufeff${text}`,
      utf16: utf16(text),
      nbsp: text.replaceAll(" ", "\u00a0"),
      trimmed: text.replace(/^ +/gm, "").trimEnd(),
      gzipped: gzipSync(text),
      dribbled: Array.from(
        { length: bytes.length / 7 + 1 },
        (_, i) => bytes.slice(7 * i, 7 * i + 7),
      ),
    };
    for (const [name, input] of Object.entries(forms)) assertEquals(await read(input), clean, name);
  }
  assertEquals(await read(real.replace(/(.{90})(?=.)/g, "$1\n")), await read(real));
});

Deno.test("chunks may end anywhere in a long log", async () => {
  const bytes = gunzipSync(sample("lackey-triad-serial-init.log.gz"));
  const start = bytes.subarray(0, bytes.indexOf(10, 400_000) + 1);
  const chunks = Array.from({ length: 4002 }, (_, i) => start.subarray(101 * i, 101 * (i + 1)));
  assertEquals(await read(chunks), await read(start));
});

Deno.test("what is not a trace, or is past a limit, is refused", async () => {
  await refused("", "it is empty");
  await refused("hello\n", "valgrind --tool=lackey");
  const endless = function* (start: string) {
    yield new TextEncoder().encode(start);
    for (;;) yield new Uint8Array(4096).fill(0x61);
  };
  await refused(endless(""), "line 1: it is longer than the limit of 65536");
  await refused(endless(LACKEY), "line 14: it is longer than the limit of 65536");
  const rows = Array.from({ length: 65537 }, (_, tid) => `${tid},1`);
  await refused(`tid,address\n${rows.join("\n")}`, "line 65538: there are more threads");
});

Deno.test("blank lines are counted, however many; other idle lines have a limit", async () => {
  const blank = "\n".repeat(2 ** 21) + " \t\r\n".repeat(2 ** 10);
  for (const text of [LACKEY, CSV, SCRIPT, DUMP]) {
    assertEquals((await read(text + blank)).accesses, (await read(text)).accesses);
  }
  await refused(`${CSV}${blank}x`, `line ${2 ** 21 + 2 ** 10 + 5}: thread is "x"`);
  await refused(CSV + "#\n".repeat(1_000_001), "line 1000005: more lines in a row hold no access");
  assertEquals(await Array.fromAsync(readLines(`a\r\r\n${blank}b\r\rc`, 9, { skipBlanks: true })), [
    ["a", 1],
    ["b", 2 ** 21 + 2 ** 10 + 2],
    ["c", 2 ** 21 + 2 ** 10 + 4],
  ]);
});

thirdPartyTest(
  "the samples agree with their recorded answers",
  "samples/traces",
  async (folder) => {
    const { files } = JSON.parse(Deno.readTextFileSync(join(folder, "expected.json")));
    const names = Object.keys(files).filter((name) => /^(lackey|perf)/.test(name));
    assertEquals(names.length, 6);
    for (const name of names) {
      const expected = files[name], bytes = Deno.readFileSync(join(folder, name));
      if (expected.error) {
        await refused(bytes, "no data addresses");
        continue;
      }
      const topology = { nodes: [{ cpus: [0], memory: "1GiB" }] };
      const { trace } = await compare({ topology, trace: bytes, policies: ["first-touch"] });
      const byThread = <T>(pick: (thread: TraceThread) => T) =>
        Object.fromEntries(trace.threads.filter(pick).map((thread) => [thread.id, pick(thread)]));
      assertEquals([trace.format, trace.pages], [expected.format, expected.dataPages], name);
      assertEquals(byThread((thread) => thread.firstTouches), expected.pagesByFirstToucher, name);

      const { accesses } = await read(bytes);
      const inArrays: Record<string, number> = {}, firsts = new Map<number, string>();
      for (const [thread, , address] of accesses.map((access) => access.split(" "))) {
        const page = Math.floor(parseInt(address, 16) / 4096);
        if (page < 0x4e5 || page >= 0x5a5) continue;
        inArrays[thread] = (inArrays[thread] ?? 0) + 1;
        if (!firsts.has(page)) firsts.set(page, thread);
      }
      const placed: Record<string, number> = {};
      for (const thread of firsts.values()) placed[thread] = (placed[thread] ?? 0) + 1;
      assertEquals(placed, expected.arrays.pagesByFirstToucher, name);
      if (expected.format === "lackey") {
        const counts = byThread(({ instructions, loads, stores, modifies }) => ({
          instructions,
          loads,
          stores,
          modifies,
        }));
        assertEquals(
          [counts, inArrays],
          [expected.perThread, expected.arrays.accessesByThread],
          name,
        );
      } else {
        assertEquals(byThread((thread) => thread.faults), expected.samplesByTid, name);
        assertEquals(`0x${accesses[0].split(" ")[2]}`, expected.firstAddress, name);
      }
    }
  },
);

Deno.test("memory does not grow with the length of a trace", async () => {
  // In a process of its own: what is live after one copy of the sample, and after ten.
  const program = `
    import { gunzipSync } from "node:zlib";
    import { compare } from "@kernlet/kernlet";
    const log = gunzipSync(Deno.readFileSync("tests/samples/traces/lackey-triad-serial-init.log.gz"));
    const live = [];
    function* copies() {
      for (let copy = 0; copy < 10; copy++) {
        for (let at = 0; at < log.length; at += 65536) yield log.subarray(at, at + 65536);
        gc();
        gc();
        const { heapUsed, external } = Deno.memoryUsage();
        live.push(heapUsed + external);
      }
    }
    const { trace } = await compare({ topology: "origin2000", trace: copies() });
    console.log(JSON.stringify([trace.references, live[0], live[9]]));`;
  const { stdout, stderr } = await runDeno(["--allow-read", "--v8-flags=--expose-gc", "-"], {
    stdin: program,
  });
  assert(stdout, stderr);
  const [references, atOne, atTen] = JSON.parse(stdout);
  assertEquals(references, 10 * 404_224);
  // One byte kept for each reference would be 3.6 MB.
  assertLess(atTen - atOne, 2 ** 20);
});
