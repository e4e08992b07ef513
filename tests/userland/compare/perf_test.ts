import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { join } from "@std/path";
import { Random } from "../../../kernel/base/random.ts";
import { ROOT } from "../../support.ts";
import { read, refused } from "./traces.ts";

const sample = (name: string) =>
  Deno.readTextFileSync(join(ROOT, "tests/samples/traces-more", name));
const warnings = async (text: string) =>
  (await read(text)).notes.filter((note) => note.startsWith("Warning")).join("\n");

const SOURCES: Record<string, string> = {
  LOAD: "229080142",
  STORE: "229080144",
  EXEC: "229080150",
};
const USUAL = "comm tid time period event addr ip sym";

/** A sample as perf 6.1 prints it, with the fields that are named. */
function printed(fields: string, {
  name = "prog",
  pid = 700,
  tid = 701,
  cpu = 1,
  time = 5.25,
  period = 1,
  event = "page-faults",
  address = "10000000",
  op = "N/A",
  weight = 0,
} = {}) {
  const has = (field: string) => fields.split(" ").includes(field);
  const put = (field: string, text: string) => has(field) ? text : "";
  const right = (value: unknown, width: number) => String(value).padStart(width);
  const bytesOver = new TextEncoder().encode(name).length - name.length;
  const ids = has("pid") ? `${right(pid, 5)}/${String(tid).padEnd(5)} ` : `${right(tid, 5)} `;
  const pointer = right("401136", 16) + put("sym", " add+0x59 (/opt/prog)");
  return [
    put("comm", `${has("chain") ? name : right(name, 16 - bytesOver)} `),
    put("tid", ids),
    put("cpu", `[${String(cpu).padStart(3, "0")}] `),
    put("misc", "U     "),
    put("tod", "2024-02-29 12:00:01.950340 "),
    put("time", `${right(time.toFixed(6), 12)}: `),
    put("period", `${right(period, 10)} `),
    `${event}: `,
    put("flags", " ".repeat(24)),
    put("addr", right(address, 16) + (/fault/.test(event) ? put("sym", " face (//anon)") : "")),
    put("data_src", `${right(SOURCES[op] ?? "1e05080021", 16)} |OP ${op}|LVL L1 hit|SNP N/A`),
    put("weight", right(weight, 16)),
    put("ip", has("chain") ? `\n\t${pointer}\n\t${right("891f5", 16)}\n` : ` ${pointer}`),
    put("insn", " ilen: 4 insn: c6 04 18 01"),
    put("phys_addr", right("1a2b3000", 16)),
    "\n",
  ].join("");
}

// deno-fmt-ignore
const NAMES = [
  "prog", "Pool 1", "#1 worker", "pool 3 io: rd", "a 12345 b: 10", "12345", "",
  "1.000001: x:", "> q", "[001] 7/8", "é漢字 2", "==1== x", "I  00403f55,1", "```x",
  "PERF_RECORD_X", "U", "<pre>", "trail  ",
];
const OPTIONAL = "comm pid cpu misc tod time period flags data_src weight sym insn phys_addr chain";

Deno.test("perf script: any fields and any names give the same accesses", async () => {
  for (let seed = 1; seed <= 300; seed++) {
    const random = new Random(seed);
    const pick = <T>(list: T[]) => list[random.below(list.length)];
    const chosen = OPTIONAL.split(" ").filter(() => random.below(2) === 0);
    const fields = `tid addr ip ${chosen.join(" ")}`;
    const event = chosen.includes("data_src") ? pick(["page-faults", "ibs_op//"]) : "page-faults";
    const expected: string[] = [];
    let text = "";
    for (let i = 0; i < 40; i++) {
      const tid = pick([7, 702, 31454, 31455, 4194303]);
      const address = (pick([2 ** 20, 2 ** 28, 2 ** 46]) + 4096 * random.below(99)).toString(16);
      const op = pick(["LOAD", "STORE"]);
      const [name, time, cpu] = [pick(NAMES), 99980 + i, pick([0, 12, 1023])];
      text += printed(fields, { name, tid, cpu, time, event, address, op, weight: 31 });
      expected.push(`${tid} ${event === "page-faults" ? "fault" : op.toLowerCase()} ${address}`);
    }
    assertEquals((await read(text)).accesses, expected, `seed ${seed}: ${fields}`);
    const weight = event === "page-faults" ? 0 : 31;
    await refused(printed(fields.replace("addr ip", "ip"), { event, weight }), "no data addresses");
  }
});

Deno.test("perf script: few fields will do, and a paste may lose the padding", async () => {
  const accesses = async (text: string) => (await read(text)).accesses;
  const collapsed = (fields: string, name = "Pool 1") =>
    printed(fields, { name, period: 16 }).replace(/ +/g, " ");
  assertEquals(await accesses(printed("tid addr")), ["701 fault 10000000"]);
  assertEquals(await accesses(collapsed(USUAL)), ["701 fault 10000000"]);
  assertEquals(await accesses(collapsed("comm pid tid period addr ip")), ["701 fault 10000000"]);
  await refused(collapsed("comm tid addr ip"), "has lost the padding");
  for (const tail of ["phys_addr", "insn", "data_src"]) {
    await refused(collapsed(`comm tid time ip sym ${tail}`), "no data addresses");
  }
  await refused(printed("comm time addr ip", { name: "Pool 1" }), "lacks a thread id");
  await refused(printed("comm period addr ip"), "lacks a thread id");
  const old = printed("tid data_src ip").replace("|OP N/A|LVL ", "");
  await refused(old, "no data addresses");
  const latency = "    prog  9204   0  1470.038994: page-faults:         10000000\n";
  assertEquals(await accesses(latency), ["9204 fault 10000000"]);
});

Deno.test("perf script: other events, side events and comments are left out", async () => {
  const fault = printed(USUAL);
  const text = [
    "# ========\n# cmdline : perf record -e 1 page-faults: 10\n",
    "            prog   701     5.000000: PERF_RECORD_COMM exec: a 1 b: 10:700/701\n",
    "PERF_RECORD_FINISHED_ROUND\n",
    fault,
    fault,
    `#${fault.slice(1)}`,
    "            prog   701     5.260000: sched:sched_switch: prev_comm=prog prev_pid=701\n",
    printed("comm tid time period ip sym", { event: "cycles" }),
    printed(`${USUAL} data_src`, { event: "ibs_op//", op: "EXEC" }),
    "prog   701 5.300000: exceptions:page_fault_user: address=0x7efc0 ip=0x1 error_code=0x6\n",
  ].join("");
  const { accesses, notes } = await read(text);
  assertEquals(accesses, ["701 fault 10000000", "701 fault 10000000", "701 fault 7efc0"]);
  assertStringIncludes(notes[0], "no data address are left out: 3");
  await refused(
    fault + fault + printed("comm tid time period ip sym"),
    "line 3: the sample is cut",
  );
});

Deno.test("perf script: sampled or lost faults get a warning", async () => {
  const periods = (...all: number[]) => all.map((period) => printed(USUAL, { period })).join("");
  assertEquals(await warnings(periods(1, 1, 1, 1)), "");
  assertMatch(await warnings(periods(1, 1, 1, 4000)), /4 samples add up to 4003.*-c 1/);
  const header = (period: number) =>
    `# event : name = page-faults, , size = 128, { sample_period, sample_freq } = ${period}, x\n`;
  assertEquals(await warnings(header(1) + printed("tid addr ip")), "");
  assertStringIncludes(await warnings(header(4000) + printed("tid addr ip")), "-c 1");
  const lost = "prog   701     5.000000: PERF_RECORD_LOST lost 52\n";
  assertStringIncludes(await warnings(periods(1) + lost), "perf lost samples");
});

Deno.test("perf script: a note says when loads cannot be told from stores", async () => {
  const notes = async (fields: string) =>
    (await read(printed(fields, { event: "ibs_op//", op: "STORE" }))).notes.join();
  assertStringIncludes(await notes(USUAL), "counts as a load");
  assertEquals((await notes(`${USUAL} data_src`)).includes("counts as a load"), false);
});

Deno.test("a program that forks is told by its pids, or by side events", async () => {
  const run = (fields: string, pid: number) =>
    printed(fields).repeat(3) + printed(fields, { pid, tid: 702 });
  assertEquals((await read(run(`${USUAL} pid`, 700))).notes.length, 1);
  assertStringIncludes(await warnings(run(`${USUAL} pid`, 702)), "mixes processes (700 and 702)");
  assertStringIncludes(
    (await read(run(USUAL, 702))).notes[0],
    "forks, print it with perf script -F +addr,+pid",
  );
  const made = (pid: number) => `prog   701     5.000000: PERF_RECORD_FORK(${pid}:702):(700:701)\n`;
  assertEquals((await read(made(700) + run(USUAL, 700))).notes.length, 1);
  assertStringIncludes(await warnings(made(702) + run(USUAL, 702)), "(700 and 702)");
  assertStringIncludes(await warnings("pid,tid,addr\n7,7,0x10\n8,8,0x10\n"), "(7 and 8)");
});

Deno.test("perf mem: any separator, and any of its optional columns", async () => {
  for (const separator of [" ", ",", "|", ":", " ; ", "\t", "\\t", "@@", "/"]) {
    for (const extra of [[], ["0x0000000000001000"], ["4K"], ["0x0000000000001000", "N/A"]]) {
      const row = (tid: number, address: string, source: string) =>
        [41, tid, "0x404160", address, ...extra, 31, source, "/bin/a:main\n"].join(separator);
      const text = row(41, "0x4e3670", "0x68100142") + row(42, "0x164000", "0x5080144") +
        row(43, "0x0", "0x5080144") + row(43, "0x7f0000001000", "0x1e05080021");
      assertEquals(
        (await read(text)).accesses,
        ["41 load 4e3670", "42 store 164000", "43 fault 7f0000001000"],
        text,
      );
      await refused(text.slice(0, text.lastIndexOf("21")), "line 4: the sample is cut off");
      await refused(text.replace("\n41", "\nNaN"), "line 2: the sample is cut off or damaged");
    }
  }
});

Deno.test("real recordings give each thread its own pages", async () => {
  const firstTids = {
    "perf-script-name-ends-in-number.txt": 31451,
    "perf-script-call-chain-hash-name.txt": 31199,
    "perf-script-name-with-colon.txt": 14681,
    "perf-script-side-events.txt": 14411,
    "perf-mem-dump-bar-separator.txt": 15125,
  };
  for (const [name, first] of Object.entries(firstTids)) {
    const expected = [0, 1, 2, 3].flatMap((thread) =>
      [0, 1].map((page) => {
        const address = 0x10000000 + 0x8000 * thread + 0x1000 * page;
        return `${first + thread} fault ${address.toString(16)}`;
      })
    );
    assertEquals((await read(sample(name))).accesses.sort(), expected, name);
    assertEquals(await warnings(sample(name)), "", name);
  }
  await refused(sample("perf-script-data-src-no-addr.txt"), "no data addresses");
  await refused(sample("perf-script-phys-addr-no-addr.txt"), "no data addresses");
  assertMatch(await warnings(sample("perf-script-faults-sampled.txt")), /12 samples add up to 100/);
  assertEquals((await read(sample("perf-script-ibs-store.txt"))).accesses, [
    "4100 load 10000040",
    "4101 store 10001040",
  ]);
});
