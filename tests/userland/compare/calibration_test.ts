// Reading the output of Intel's Memory Latency Checker, and what it does to the model.
import {
  assert,
  assertAlmostEquals,
  assertEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { join } from "@std/path";
import fc from "fast-check";
import { InputError } from "@kernlet/kernlet";
import { readTopology } from "@kernlet/kernlet/numa";
import { readMlc } from "../../../userland/compare/mlc.ts";
import { plainLines } from "../../../userland/compare/side_files.ts";
import { inScratch, kernlet, thirdPartyTest } from "../../support.ts";
import { mlc, range, ratio, server, steady, sweeps, TIERED, TWO_SOCKETS } from "./support.ts";

const LATENCIES = [[80.5, 201.3], [199.8, 81]];
const BANDWIDTHS = [[120_000.4, 30_000.1], [30_100.2, 119_000]];
const BOTH = mlc(LATENCIES, BANDWIDTHS);

async function figures(text: string | Uint8Array) {
  return readMlc(await plainLines(text)).matrices.map(({ rows }) => [...rows.values()]);
}

function calibrated(calibration: string, topology: object = TWO_SOCKETS) {
  return steady({ topology: topology as typeof TWO_SOCKETS, calibration, trace: sweeps(1) });
}

Deno.test("the matrices are read however they were pasted", async () => {
  const eachLine = (change: (line: string, i: number) => string) =>
    BOTH.split("\n").map(change).join("\n");
  const others = "Measuring cache-to-cache transfer latency (in ns)...\nWriter Numa Node 0 1\n" +
    "0 - 111.3\n1 111.1 -\nMeasuring Loaded Latencies for the system\n 00000 261.50 225452.5\n";
  const pastes = {
    plain: BOTH,
    fenced: `$ sudo ./mlc\n\`\`\`text\n${BOTH}\`\`\`\n2 sockets, as you see.`,
    "among other sections": others + BOTH + others,
    quoted: eachLine((line) => `> > ${line}`),
    commented: eachLine((line) => `#${line}`),
    "in a diff": eachLine((line) => `-${line}`),
    logged: eachLine((line, i) => `Dec 21 10:00:${10 + i} host mlc[77]: ${line}`),
    numbered: eachLine((line, i) => `${i + 1}\t${line}`),
    "from grep": eachLine((line, i) => `run.log:${i}:${line}`),
    "double-spaced": BOTH.replaceAll("\n", "\r\n\r\n"),
    "no-break spaces": BOTH.replaceAll("\t", "\u00a0"),
    "as a table": eachLine((line) => `| ${line.replaceAll("\t", " | ")}`),
    "as HTML": `<pre>${BOTH.replaceAll("\n", "<br>").replaceAll("\t", "&nbsp;")}</pre>`,
    wrapped: BOTH.replace(/\t(\S+| {5}1)\t$/gm, "\n$1"),
    "with its labels joined": BOTH.replaceAll("Numa node\n", "Numa node "),
    "decimal commas": BOTH.replace(/(\d)\.(\d)/g, "$1,$2"),
    "grouped digits": BOTH.replace(/(\d)(\d{3}\.)/g, "$1,$2"),
    "by socket": BOTH.replaceAll("\tNuma node", "Memory node").replaceAll("Numa node", "Socket"),
    "UTF-16": new Uint8Array(Uint16Array.from(`\ufeff${BOTH}`, (c) => c.charCodeAt(0)).buffer),
  };
  for (const [name, text] of Object.entries(pastes)) {
    assertEquals(await figures(text), [LATENCIES, BANDWIDTHS], name);
  }
});

Deno.test("a calibration that is damaged, or another machine's, is refused", async () => {
  const cases: [string, string, object?][] = [
    ["", "it is empty"],
    ["available: 2 nodes (0-1)", `it has no "Measuring idle latencies"`],
    ["Measuring idle latencies (in ns)...\n", "line 1: no matrix of latencies follows"],
    [BOTH.replace("in ns", "in clocks"), `the latencies are in "clocks"`],
    [BOTH.replace("\t119000.0", ""), "line 11: the row of bandwidths for node 1 is cut off"],
    [BOTH.replace("119000.0", "1190"), `cut off in its last number, "1190"`],
    [BOTH.replace("201.3", "..."), `is shortened with "..."`],
    [BOTH.replace("201.3", "2O1.3"), `has "2O1.3", need a number`],
    [BOTH.replace("201.3", "-201.3"), `has "-201.3", need a number`],
    [BOTH.replace("201.3", "201.3 7.5"), "is too long"],
    [BOTH.replace("1\t199.8", "0\t199.8"), "node 0 is given twice"],
    [mlc([LATENCIES[0]]), "cut off, or have no row for node 1"],
    [mlc([[80]]), "have no column for node 1"],
    [mlc([[0, 0], [0, 0]]), "no figure but 0"],
    [BOTH, "have node 1, which the topology lacks", server([4])],
    [BOTH, "a row for node 1, where the topology has no CPUs", TIERED],
  ];
  for (const [text, message, topology] of cases) {
    const error = await assertRejects(() => calibrated(text, topology), InputError, message);
    assert(error.message.startsWith("calibration: "), error.message);
  }
  const preset = () => steady({ topology: "origin200", calibration: BOTH, trace: sweeps(1) });
  await assertRejects(preset, TypeError, "an SGI preset has its own speeds");
});

Deno.test("output that is cut anywhere is refused, or else says what it lacks", async () => {
  for (let length = 0; length < BOTH.trimEnd().length; length++) {
    const said = await calibrated(BOTH.slice(0, length)).then(
      ({ notes }) => notes.join(),
      (error) => error instanceof InputError ? "refused" : Promise.reject(error),
    );
    assert(/refused|has no bandwidths|bandwidths are cut off/.test(said), BOTH.slice(0, length));
  }
});

Deno.test("of several runs, the last that fits is used, and one of reads alone", async () => {
  const run = (flags: string, megabytes: number) =>
    `Command line parameters: --bandwidth_matrix ${flags}\n` +
    mlc(undefined, [[megabytes, 9000], [9000, megabytes]]);
  const fourNodes = mlc(undefined, range(4).map(() => [1, 2, 3, 4]));
  const { machine, notes } = await calibrated(
    run("", 20_000) + run("", 30_000) + run("-W5", 40_000) + fourNodes,
  );
  assertAlmostEquals(machine.speeds[0].bytesPerNs, 30, 0.01);
  assertStringIncludes(notes.join(), "has 4 sets of bandwidths; that of line 9 is used");
  assertStringIncludes((await calibrated(run("-W5", 40_000))).notes.join(), "mix reads and writes");
});

Deno.test("figures that no memory gives are pointed out", async () => {
  const { notes } = await calibrated(mlc([[12, 20], [20, 12]], [[9e4, 1e4], [5e4, 9e4]]));
  assertStringIncludes(notes.join(), "a latency of 12 ns, which is too low");
  assertStringIncludes(notes.join(), "node 0 reads node 1 at 10000 MB/s, against 50000");
});

Deno.test("the model gives back any bandwidths that it is calibrated with", async () => {
  const megabytes = fc.integer({ min: 5000, max: 300_000 });
  const machine = fc.record({
    cpus: fc.integer({ min: 2, max: 12 }),
    distance: fc.constantFrom(11, 21),
    tier: fc.boolean(),
    local: megabytes,
    far: megabytes,
  });
  const property = fc.asyncProperty(machine, async ({ cpus, distance, tier, local, far }) => {
    fc.pre(Math.max(local, far) < 40_000 * cpus);
    const rows = <T>(own: T, other: T) => [[own, other], [other, own]].slice(0, tier ? 1 : 2);
    const slowing = await ratio({
      topology: server([cpus, tier ? 0 : cpus], [[10, distance], [distance, 10]]),
      calibration: mlc(rows(90, 200), rows(local, far)),
      trace: sweeps(cpus, { passes: 60, pages: 2 }),
      cpus: range(cpus),
      policies: ["bind:1", "bind:0"],
    });
    assertAlmostEquals(slowing / (local / far), 1, 0.08);
  });
  await fc.assert(property, { seed: 1, numRuns: 20 });
});

Deno.test("a chase pays the latency that was measured", async () => {
  const slowing = await ratio({
    topology: TWO_SOCKETS,
    calibration: BOTH,
    trace: sweeps(1, { chase: true, pages: 128 }),
    policies: ["bind:1", "bind:0"],
  });
  assertAlmostEquals(slowing, 201.3 / 80.5, 0.03);
});

Deno.test("with no distances, latencies show which socket a tier is behind", async () => {
  const { machine } = await calibrated(mlc([[90, 150, 330], [150, 90, 250]]), server([4, 4, 0]));
  assertEquals(machine.speeds[2].latencyNs, 250);
});

Deno.test("a topology's own speeds are used, until a calibration replaces them", async () => {
  const topology = await readTopology(JSON.stringify({
    nodes: [{ id: 0, cpus: range(16) }, { id: 1, cpus: [] }],
    distances: TIERED.distances,
    latenciesNs: [[100, 130], [null, null]],
    bandwidthsMiBps: [[20_000, 80_000], [null, null]],
  }));
  const options = { topology, trace: sweeps(16), policies: ["first-touch", "bind:1"] };
  const claimed = await steady(options);
  assertEquals(claimed.recommendation.policy, "bind:1");
  assertAlmostEquals(claimed.machine.speeds[0].bytesPerNs, 20.97, 0.01);
  assertStringIncludes(claimed.notes.join(), "the firmware's claims");

  const measured = await steady({ ...options, calibration: mlc(undefined, [[60_000, 15_000]]) });
  assertEquals(measured.recommendation.policy, "first-touch");
  assertEquals(measured.machine.speeds[1].latencyNs, 130);
});

Deno.test("kernlet compare names the file at fault, and spares it", () =>
  inScratch(async (folder) => {
    const files = {
      "server.txt": "NUMA node0 CPU(s): 0-15\nNUMA node1 CPU(s): 16-31\n",
      "t.csv": sweeps(1),
      "mlc.txt": BOTH,
      "cut.txt": BOTH.slice(0, 100),
    };
    for (const [name, text] of Object.entries(files)) {
      Deno.writeTextFileSync(join(folder, name), text);
    }
    const run = (flags: string) =>
      kernlet(`compare --topology server.txt --trace t.csv ${flags}`.split(" "), {
        cwd: folder,
        stdin: BOTH,
      });
    const cases = {
      "--calibration cut.txt": "cut.txt: line 1: the latencies are cut off",
      "--calibration gone.txt": "gone.txt: no such file",
      "--maps mlc.txt": "mlc.txt: it has no line like",
      "--calibration mlc.txt --html mlc.txt": "is an input",
      "--calibration - --maps -": "only one of",
    };
    for (const [flags, message] of Object.entries(cases)) {
      const { code, stderr } = await run(flags);
      assertEquals([code, stderr.includes("t.csv")], [2, false], stderr);
      assertStringIncludes(stderr, message);
    }
    const { stdout } = await run("--calibration - --json");
    assertEquals(JSON.parse(stdout).machine.speeds[0].latencyNs, 80.5);
  }));

thirdPartyTest("real output is read, or refused as cut off", "measured/mlc", async (folder) => {
  const shapes: Record<string, string> = {};
  for (const { name } of Deno.readDirSync(folder)) {
    const lines = await plainLines(Deno.readFileSync(join(folder, name)));
    if (name === "xeon-8468-snc4.txt") {
      assertThrows(() => readMlc(lines), InputError, "node 7 is cut off: it has 6 of 8");
      continue;
    }
    shapes[name.slice(0, -4)] = readMlc(lines).matrices
      .map(({ quantity, rows, columns }) => `${quantity[0]}${rows.size}x${columns.length}`).join();
  }
  assertEquals(shapes, {
    "cpuless-node-sapphire-rapids": "l1x2,b1x2",
    "epyc-9224-cxl": "l4x5,b4x5",
    "one-node": "l1x1,b1x1",
    "read-write-mix-prefixed": "b2x2",
    "two-runs-no-latency": "b2x2",
    "xeon-6980p-snc3-quoted": "l6x6,b6x6",
    "xeon-6980p": "l2x2,b2x2",
    "xeon-8269cy-snc2": "l4x4,b4x4",
    "xeon-8269cy": "l2x2,b2x2",
    "xeon-e5-2680v4-cod": "l4x4,b4x4",
    "xeon-optane": "l2x4",
  });
});
