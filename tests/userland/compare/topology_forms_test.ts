// The less usual forms of a topology: hwloc's extras, lscpu's other outputs, sysfs, and prefixes.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { assertEquals, assertMatch, assertRejects, assertStringIncludes } from "@std/assert";
import { dirname, join } from "@std/path";
import { InputError } from "@kernlet/kernlet";
import { readTopology } from "@kernlet/kernlet/numa";
import { loadTopology } from "../../../cli/topology.ts";
import { inScratch, kernlet, ROOT } from "../../support.ts";

const MORE = join(ROOT, "tests/samples/topology-more");

const cpusOf = async (text: string) => (await readTopology(text)).nodes.map((node) => node.cpus);
const notesOf = async (text: string) => (await readTopology(text)).notes.join("\n");
const refused = (text: string, message: string) =>
  assertRejects(() => readTopology(text), InputError, message);

Deno.test("the samples agree with their recorded answers", async () => {
  const answers = JSON.parse(Deno.readTextFileSync(join(MORE, "expected.json")));
  assertEquals(Object.keys(answers).length, 13);
  for (const name in answers) {
    const { refuse, note = "", format, nodes, distances = null } = answers[name];
    const loading = loadTopology(join(MORE, name));
    if (refuse) {
      await assertRejects(() => loading, Error, refuse);
      continue;
    }
    const reading = await loading;
    assertEquals([reading.format, reading.nodes, reading.distances], [format, nodes, distances]);
    assertMatch(reading.notes.join(), new RegExp(note.replace(" | ", "|")), name);
  }
});

/** Two packages of two CPUs, with DRAM in each and slower memory in the first. */
function hwloc({ machine = "", size = 'local_memory="4096"', end = "" }) {
  const node = (id: number, mask: string, more: string) =>
    `<object type="NUMANode" os_index="${id}" gp_index="1${id}" cpuset="${mask}" ${more}/>`;
  const cpus = (...ids: number[]) =>
    ids.map((id) => `<object type="PU" os_index="${id}"/>`).join("");
  return `<topology version="2.0"><object type="Machine" ${machine}>
    <object type="Package" gp_index="20" cpuset="0x3">
      ${node(2, "0x3", size)}${node(0, "0x3", size)}${cpus(0, 1)}</object>
    <object type="Package" gp_index="21" cpuset="0xc">${node(1, "0xc", "")}${cpus(2, 3)}</object>
    <object type="OSDev" gp_index="30"/></object>${end}</topology>`;
}

function attribute(name: string, ...values: [from: string | number, to: number, value: number][]) {
  const elements = values.map(([from, to, value]) => {
    const initiator = typeof from === "string" ? "initiator_cpuset" : "initiator_obj_gp_index";
    return `<memattr_value target_obj_gp_index="1${to}" value="${value}" ${initiator}="${from}"/>`;
  });
  return `<memattr name="${name}">${elements.join("")}</memattr>`;
}

Deno.test("hwloc: a node with no size has no memory, unless none has a size", async () => {
  const sizes = async (text: string) =>
    (await readTopology(text)).nodes.map((node) => node.memoryBytes);
  assertEquals(await sizes(hwloc({})), [4096, 0, 4096]);
  assertEquals(await sizes(hwloc({ size: "" })), [null, null, null]);
});

Deno.test("hwloc: what was not allowed, or is left out, is named", async () => {
  const notes = (machine: string) => notesOf(hwloc({ machine }));
  assertStringIncludes(await notes('allowed_cpuset="0x5"'), "only CPUs 0,2 and nodes 0-2");
  assertStringIncludes(await notes('allowed_nodeset="0x2"'), "only CPUs 0-3 and nodes 1");
  assertStringIncludes(
    await notes('complete_cpuset="0xff" complete_nodeset="0xf"'),
    "not allowed to lstopo: CPUs 4-7 and node 3",
  );
  assertEquals(await notes('allowed_cpuset="0xf...f" complete_nodeset="0xf...f"'), await notes(""));
  assertEquals(await cpusOf(hwloc({ machine: 'online_cpuset="0x7"' })), [[0, 1], [2], [0, 1]]);
});

Deno.test("hwloc: speeds and sockets are read, and come back from the JSON", async () => {
  const text = hwloc({
    end: attribute("ReadLatency", ["0x3", 0, 80], [30, 2, 5]) +
      attribute("Latency", ["0x3", 0, 99], [20, 2, 240], ["0xc", 1, 100]) +
      attribute("Bandwidth", ["0x3", 0, 900], ["0xf", 0, 400], ["0x1", 2, 7]) +
      attribute("Mine", ["0x3", 1, 1]),
  });
  const reading = await readTopology(text);
  const none = [null, null, null];
  assertEquals(reading.latenciesNs, [[80, null, 240], [null, 100, null], none]);
  assertEquals(reading.bandwidthsMiBps, [[900, null, null], [400, null, null], none]);
  assertEquals([reading.sockets, reading.socketCount], [[[0, 2], [1]], 2]);
  assertEquals(reading.description.distances, [[10, 20, 30], [20, 10, 40], [30, 20, 10]]);
  assertMatch(String(reading), /ns to +0 +1 +2\nfrom 0 +80 +- +240\n/);

  const { stdout } = await kernlet(["topology", "-", "--json"], { stdin: text });
  assertEquals({ ...await readTopology(stdout), format: reading.format }, { ...reading });
  await refused(stdout.replace("[[0,2],", "[[0,1],"), "in no other socket");
  await refused(stdout.replace("240", "0"), "latenciesNs[0][2]");
  await refused(stdout.replace("[null,null,null]", "[1,1,1]"), "node 2 has no CPU of its own");
  const partial = hwloc({ end: attribute("Latency", ["0x1", 0, 80]) });
  assertStringIncludes(await notesOf(partial), "are not used");
});

Deno.test("hwloc: version 1 as version 2 writes it has its matrix a level too deep", async () => {
  const values = [10, 21, 21, 10].map((value) => `<latency value="${value}"/>`).join("");
  const { distances } = await readTopology(`<topology><object type="Machine">
    <distances nbobjs="2" relative_depth="2" latency_base="1.000000">${values}</distances>
    <object type="NUMANode" os_index="0" cpuset="0x1"/>
    <object type="NUMANode" os_index="1" cpuset="0x2"/></object></topology>`);
  assertEquals(distances, [[10, 21], [21, 10]]);
});

const nodeLines = (...values: string[]) =>
  values.map((value, id) => `NUMA node${id} CPU(s): ${value}\n`).join("");

Deno.test("lscpu: masks are told by their label in any language, or by their sense", async () => {
  const labels = ["On-line CPU(s) mask", "Masque de processeur(s) en ligne ", "在线 CPU 掩码"];
  for (const label of labels) {
    assertEquals(await cpusOf(`${label}: 13\n${nodeLines("2", "11", "0")}`), [[1], [0, 4], []]);
    await refused(`${label}: ff\n${nodeLines("f", "f")}`, "cut off: no node has online CPU 4-7");
  }
  assertEquals(await cpusOf(nodeLines("0x5", "a")), [[0, 2], [1, 3]]);
  assertEquals(await cpusOf(nodeLines("1", "6")), [[0], [1, 2]]);
  assertEquals(await cpusOf(nodeLines("0", "1")), [[0], [1]]);
  assertEquals(await cpusOf(`On-line CPU(s) list: 1,6\n${nodeLines("1", "6")}`), [[1], [6]]);
});

Deno.test("lscpu: a translation that is cut off is refused too", async () => {
  for (const label of ["Lista de la(s) CPU(s) en línea", "Список робочих ЦП", "온라인 CPU 목록"]) {
    await refused(`${label}: 0-7\n${nodeLines("0-3", "4")}`, "no node has online CPU 5-7");
  }
  assertStringIncludes(await notesOf(`CPU(s): 8\n${nodeLines("0-3", "4")}`), "5 of the 8 CPUs");
});

Deno.test("lscpu: a count of sockets places the nodes only when that is certain", async () => {
  const sockets = async (count: number) => {
    const reading = await readTopology(`Sockel: ${count}\n${nodeLines("0", "1", "2", "3", "")}`);
    return [reading.socketCount, reading.sockets];
  };
  assertEquals(await sockets(1), [1, [[0, 1, 2, 3]]]);
  assertEquals(await sockets(2), [2, undefined]);
  assertEquals(await sockets(4), [4, [[0], [1], [2], [3]]]);
  assertEquals(await sockets(8), [undefined, undefined]);
});

const NESTED = JSON.stringify(
  {
    lscpu: [{
      field: "NUMA:",
      data: null,
      children: ["0,2", "1"].map((data, id) => ({ field: `NUMA node${id} CPU(s):`, data })),
    }],
  },
  null,
  2,
);
const PARSABLE =
  "# The following is\n# Node,CPU,Socket,,L1d\n0,0,0,,0\n1,1,1,,1\n0,2,0,,2\n,3,,,\n";
const EXTENDED = `CPU MODELNAME     NODE L1d:L2 ONLINE
  0 Xeon Gold 6148   0 0:0       yes
  1 Xeon Gold 6148   1 1:1       yes
  2 Xeon Gold 6148   0 2:2       yes
  3 -                1 -          no
`;

Deno.test("lscpu: its JSON and its tables, with columns in any order", async () => {
  const rows = ["0", "1", "0", "-"].map((node, cpu) => `{"cpu": ${cpu},\n"node": ${node}\n}`);
  for (const text of [NESTED, PARSABLE, EXTENDED, `{"cpus": [${rows}]}`]) {
    assertEquals(await cpusOf(`$ lscpu\n${text}\n$ `), [[0, 2], [1]], text);
  }
  assertEquals((await readTopology(PARSABLE)).sockets, [[0], [1]]);
  assertEquals(await cpusOf(`"Node";"# CPU"\n"0";"0.0"\n`), [[0]]);
  await refused(PARSABLE.replace("\n1,1,", "\n1,NaN,"), `line 4: the cpu is "NaN"`);
  await refused(NESTED.slice(0, -9), "cut off");
  await refused(PARSABLE.replace("2,0,,2\n,3,,,\n", "2"), "line 5: the row has 2 cells");
  await refused(EXTENDED.replace(/ +1 Xeon.*/, "..."), "line 3: part of the table");
  await refused(EXTENDED + EXTENDED, "line 7: CPU 0 is listed twice");
  await refused("# CPU,Core\n0,0\n", "needs a CPU and a NODE column");
  await refused("# CPU,Node\n0,\n", "no NUMA");
});

Deno.test("numa=fake: the first node gets the CPUs, and its kin are as near", async () => {
  const { description, notes } = await readTopology(nodeLines("0-1", "2", "0-1"));
  assertEquals(description.nodes.map((node) => node.cpus), [[0, 1], [2], []]);
  assertEquals(description.distances, [[10, 20, 10], [20, 10, 20], [10, 20, 10]]);
  assertStringIncludes(notes.join(), "numa=fake");
  await refused(nodeLines("0-1", "1-2"), "line 2: CPU 1 is listed in both node 0 and node 1");
});

const NUMACTL = `available: 2 nodes (0-1)
node 0 cpus: 0 2
node 0 size: <not available>
node 0 free: 100 MB
node 1 cpus: 1
node 1 size: 200 MB
node distances:
node   0   1
  0:  10  21
  1:  21  10`;

// deno-fmt-ignore
const PREFIXES = [
  "n01.example.org: ", " 0: ", "n[01-04]: ", "[1,0]<stdout>:", "[0] ", "db-1  | ", "n01\t",
  "# ", "// ", "2024-02-29T12:00:01.5Z ", "Feb 29 12:00:01 n01 sh[42]: ", "[   12.345678] ",
];

Deno.test("prefixes and markup change nothing", async () => {
  for (const text of [NUMACTL, nodeLines("0,2", "1"), NESTED, PARSABLE, EXTENDED, hwloc({})]) {
    const escaped = text.replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll('"', "&#34;");
    const forms = [
      ...PREFIXES.map((prefix) => `$ run\n${text.replace(/^/gm, prefix)}\n$ `),
      `<!DOCTYPE html><p>Mine:</p><pre class="a"><code>${escaped}</code></pre>`,
      `<div>${escaped.replaceAll(" ", "&nbsp;").replaceAll("\n", "<br />")}</div>`,
      escaped.replace(/.+/g, "<p><span style='a'>$&</span></p>"),
      `{code:none}${text}{code}`,
      `[code]${text}[/code]`,
      ...text === NUMACTL ? [`\`${text}\``] : [],
      `{{{\n${text}\n}}}`,
    ];
    const { nodes, distances } = await readTopology(text);
    for (const form of forms) {
      const reading = await readTopology(form);
      assertEquals([reading.nodes, reading.distances], [nodes, distances], form);
    }
  }
});

Deno.test("several hosts may be mixed if they say the same", async () => {
  const mixed = NUMACTL.replace(/.+/g, "a: $&\nb: $&");
  assertEquals(await cpusOf(mixed.replace("100 MB", "99 MB")), [[0, 2], [1]]);
  await refused(mixed.replace("200 MB", "300 MB"), `line 2: a second machine starts here: "b:"`);
});

const SYSFS: Record<string, string> = {
  "online": "0,10,2",
  "has_cpu": "0,2",
  "node0/cpulist": "0-1",
  "node0/distance": "10 21 24",
  "node0/meminfo": "\nNode 0 MemTotal: 1024 kB\nNode 0 MemFree: 1 kB",
  "node2/cpumap": "00000001,00000000",
  "node2/distance": "21 10 14",
  "node10/cpulist": "",
  "node10/distance": "24 14 10",
  "node10/access0/initiators/read_latency": "1",
  "node10/access1/initiators/read_latency": "250",
};
const grepped = (files: Record<string, string>) =>
  Object.entries(files).map(([path, text]) => text.replace(/.+/g, `/sys/node/${path}:$&`)).join(
    "\n",
  );

Deno.test("sysfs: a folder, a padded copy, and what grep or tail prints", () =>
  inScratch(async (folder) => {
    const { nodes, distances, latenciesNs } = await readTopology(grepped(SYSFS));
    assertEquals(nodes, [
      { id: 0, cpus: [0, 1], memoryBytes: 2 ** 20 },
      { id: 2, cpus: [32], memoryBytes: null },
      { id: 10, cpus: [], memoryBytes: null },
    ]);
    assertEquals([distances![2], latenciesNs![1]], [[24, 14, 10], [null, null, 250]]);
    const tailed = Object.entries(SYSFS).map(([path, text]) => `==> ${path} <==\n${text}\n`);
    assertEquals((await readTopology(tailed.join("\n"))).distances, distances);

    await assertRejects(() => loadTopology(folder), Error, "a directory with no node0/cpulist");
    const root = join(folder, "sys/devices/system/node");
    for (const [path, text] of Object.entries(SYSFS)) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), `${text}\n`.padEnd(4096, "\0"));
    }
    symlinkSync("nowhere", join(root, "node10/access1/initiators/node0"));
    const copy = await loadTopology(folder);
    assertEquals([copy.nodes, copy.latenciesNs![0]], [nodes, [null, null, 250]]);
  }));

Deno.test("sysfs: a copy with a part missing is refused", async () => {
  const changed = (path: string, text: string) => grepped({ ...SYSFS, [path]: text });
  await refused(changed("online", "0-2,10"), "no files of node 1");
  await refused(changed("node2/cpumap", ""), "no node2/cpulist");
  await refused(changed("node2/distance", "21 10"), "node2/distance has 2 distances");
  await refused(changed("node2/distance", "21 10 1"), `node2/distance has "1"`);
  await refused(changed("node0/cpumap", "7"), "disagree");
  await refused(changed("node0/meminfo", "Node 0 MemTotal: 10"), "no MemTotal in kB");
  await refused(`${grepped(SYSFS)}\n${grepped(SYSFS)}`, "keep one machine");
});
