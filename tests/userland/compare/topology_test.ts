import { gzipSync } from "node:zlib";
import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { join } from "@std/path";
import { type Input, InputError, Machine } from "@kernlet/kernlet";
import { readTopology } from "@kernlet/kernlet/numa";
import { kernlet, ROOT, thirdPartyTest, utf16 } from "../../support.ts";

const ASYM4_PATH = join(ROOT, "tests/samples/topology/qemu-asym4.numactl.txt");
const ASYM4 = Deno.readTextFileSync(ASYM4_PATH);
const MIB = 2 ** 20;
const ASYM4_FACTS = {
  nodes: [250, 251, 214, 251].map((size, id) => ({ id, cpus: [id], memoryBytes: size * MIB })),
  distances: [[10, 32, 16, 24], [20, 10, 36, 14], [28, 18, 10, 40], [22, 34, 15, 10]],
};

const range = (first: number, count: number) => Array.from({ length: count }, (_, i) => first + i);

const WIDE = `available: 2 nodes (0,8)
node 0 cpus: ${range(0, 128).join(" ")}
node 0 size: 1024 MB
node 0 free: 1000 MB
node 8 cpus: ${range(960, 128).join(" ")}
node 8 size: 0 MB
node 8 free: 0 MB
node distances:
node   0   8
  0:  10  40
  8:  40  10
`;

const LSCPU = `Architecture:        x86_64
On-line CPU(s) list: 0-15
NUMA:
  NUMA node(s):      3
  NUMA node0 CPU(s): 0-14:2
  NUMA node2 CPU(s): 1,3,5,7,9,11,13,15
  NUMA node3 CPU(s):
`;

const HWLOC = `<?xml version="1.0"?>
<!DOCTYPE topology SYSTEM "hwloc2.dtd">
<topology version="2.0">
  <object type="Machine" cpuset="0x1,,0x3">
    <!-- <object type="NUMANode" os_index="9"/> -->
    <object type="NUMANode" os_index="4" gp_index="40" cpuset="0x1,,0x0" local_memory="4096"/>
    <object type="NUMANode" os_index='0' gp_index="41" cpuset="0x3" subtype="HBM" local_memory="8192"/>
    <object type="NUMANode" os_index="1" gp_index="42" cpuset="0x3"><info value="a > b"/></object>
  </object>
  <distances2 type="NUMANode" nbobjs="3" kind="9" indexing="os">
    <indexes>0 1 4</indexes><u64values>9 9 9 9 9 9 9 9 9</u64values>
  </distances2>
  <distances2 type="NUMANode" nbobjs="3" kind="5" indexing="os">
    <indexes>1 4 </indexes><indexes>0 </indexes>
    <u64values>10 21 13 22 10 </u64values><u64values>23 14 24 10 </u64values>
  </distances2>
</topology>
`;

async function facts(input: Input) {
  const { nodes, distances } = await readTopology(input);
  return { nodes, distances };
}

async function refused(input: Input, message: string) {
  await assertRejects(() => readTopology(input), InputError, message);
}

/** Ways of saving or pasting a file that must not change what it says. */
function pastings(text: string): Record<string, Input> {
  return {
    fenced:
      `My server:\n\n\`\`\`console\nuser@host:~$ show\n${text}\nuser@host:~$ \n\`\`\`\nThanks`,
    crlf: text.replaceAll("\n", "\r\n"),
    cr: text.replaceAll("\n", "\r"),
    bom: `\ufeff${text}`,
    utf16: utf16(text),
    utf16be: utf16(text, { bigEndian: true, bom: false }),
    nbsp: text.replaceAll(" ", "\u00a0"),
    indented: text.replace(/^/gm, "    "),
    doubleSpaced: text.replaceAll("\n", "\n\n"),
    unended: text.trimEnd(),
    gzipped: gzipSync(text),
  };
}

const wrappedAt = (text: string, width: number) =>
  text.replace(new RegExp(`(.{${width}})(?=.)`, "g"), "$1\n");

Deno.test("numactl: sizes, sparse ids and asymmetric distances are kept", async () => {
  assertEquals(await facts(ASYM4), ASYM4_FACTS);
  assertEquals((await readTopology(ASYM4)).notes, []);
  assertEquals((await facts(WIDE)).nodes[1], { id: 8, cpus: range(960, 128), memoryBytes: 0 });
});

Deno.test("a diagonal other than 10 is kept, with a warning", async () => {
  const { distances, notes } = await readTopology(ASYM4.replace("20  10", "20  17"));
  assertEquals(distances![1][1], 17);
  assertStringIncludes(
    notes[0],
    "Warning: the distance from a node to itself is not 10 for node 1",
  );
});

Deno.test("lscpu: strides, empty nodes, translations, and the defaults that fill its gaps", async () => {
  const { nodes, distances, notes, description } = await readTopology(LSCPU);
  assertEquals(nodes.map(({ id, cpus }) => [id, cpus.length, cpus[1]]), [
    [0, 8, 2],
    [2, 8, 3],
    [3, 0, undefined],
  ]);
  assertEquals([distances, nodes[0].memoryBytes, description.nodes[0].memory], [
    null,
    null,
    2 ** 36,
  ]);
  assertStringIncludes(notes.join(), "the default is 64 GiB");
  assertStringIncludes(notes.join(), "the default is 10 within a node and 20 between");
  for (const label of ["NUMA-Knoten$1 CPU(s):", "NUMA 节点$1 CPU：", "CPU(s) del nodo NUMA $1:"]) {
    assertEquals((await facts(LSCPU.replace(/NUMA node(\d) CPU\(s\):/g, label))).nodes, nodes);
  }
});

Deno.test("hwloc: the latency matrix is put in order, and HBM yields its CPUs", async () => {
  const { format, nodes, distances, description } = await readTopology(HWLOC);
  assertEquals(format, "hwloc-v2");
  assertEquals(nodes, [
    { id: 0, cpus: [0, 1], memoryBytes: 8192 },
    { id: 1, cpus: [0, 1], memoryBytes: 0 },
    { id: 4, cpus: [64], memoryBytes: 4096 },
  ]);
  assertEquals(distances, [[10, 14, 24], [13, 10, 21], [23, 22, 10]]);
  assertEquals(description.nodes.map((node) => node.cpus), [[], [0, 1], [64]]);
  const byGp = HWLOC.replace(
    /"os">\s*<indexes>1 4 <\/indexes><indexes>0/,
    `"gp"><indexes>42 40 41`,
  );
  assert(byGp !== HWLOC);
  assertEquals((await facts(byGp)).distances, distances);
});

Deno.test("hwloc v1: scaled distances in document order, or a machine with no node", async () => {
  const machine = (inside: string) =>
    `<topology><object type="Machine" cpuset="0x3" local_memory="512">${inside}</object></topology>`;
  const latencies = [1, 2.1, 1.7, 1].map((value) => `<latency value="${value}"/>`).join("");
  const two = machine(
    `<distances nbobjs="2" relative_depth="1" latency_base="10.000000">${latencies}</distances>
    <object type="NUMANode" os_index="1" cpuset="0x2"/><object type="NUMANode" os_index="0" cpuset="0x1"/>`,
  );
  assertEquals((await facts(two)).distances, [[10, 17], [21, 10]]);
  assertEquals((await facts(machine(""))).nodes, [{ id: 0, cpus: [0, 1], memoryBytes: 512 }]);
});

Deno.test("pasted files read as clean ones do", async () => {
  for (const text of [ASYM4, WIDE, LSCPU, HWLOC]) {
    const clean = await facts(text);
    for (const [name, input] of Object.entries(pastings(text))) {
      assertEquals(await facts(input), clean, name);
    }
  }
  assertEquals(await facts(ASYM4.replace(/^/gm, "> ")), ASYM4_FACTS);
  assertEquals(await facts("```json\n" + JSON.stringify(ASYM4_FACTS) + "\n```\n"), ASYM4_FACTS);
});

Deno.test("lines wrapped at any column read as whole ones, even inside a number", async () => {
  for (const text of [WIDE, LSCPU]) {
    const clean = await facts(text);
    for (let width = 26; width < 140; width++) {
      assertEquals(await facts(wrappedAt(text, width)), clean, `at ${width}`);
    }
  }
  assertEquals(
    await facts(ASYM4.replace("36  14", "3\n6  14").replace("18  10", "18\n10")),
    ASYM4_FACTS,
  );
});

Deno.test("a file cut off at any byte is refused, or has lost nothing", async () => {
  for (const text of [ASYM4, WIDE, LSCPU, HWLOC]) {
    const whole = await facts(text);
    for (let length = 0; length < text.length; length++) {
      const read = await facts(text.slice(0, length)).catch((error) => {
        assert(error instanceof InputError, `${error}`);
        return whole;
      });
      assertEquals(read, whole, `at ${length}`);
    }
  }
});

Deno.test("an elided or ambiguous file gets its line and cause", async () => {
  await refused(
    WIDE.replace(" 5 6 7 8 ", " ... "),
    `line 2: part of the CPU list of node 0 is left`,
  );
  await refused(WIDE.replace(" 5 6 7 8 ", "\n…\n"), "line 3: part of the list of nodes and CPUs");
  await refused(LSCPU.replace("5,7,9", "..."), "line 6: part of the CPU list of node 2");
  await refused(HWLOC.replace("  </object>", "  ...\n</object>"), "line 9: part of the XML");
  await refused(ASYM4 + ASYM4, "line 20: a second machine");
  await refused(HWLOC + HWLOC, "line 20: a second machine");
  await refused(LSCPU + LSCPU, "line 12: node 0 is listed twice");
  await refused(
    ASYM4.replace("cpus: 1", "cpus: 0"),
    "line 5: CPU 0 is listed in both node 0 and node 1",
  );
  await refused(ASYM4.replace("cpus: 1", "cpus: 1-4 (5)"), "has 4 CPUs, but says 5");
  await refused(ASYM4.replace("250 MB", "2,50 GB"), `line 3: node 0's size is "2,50 GB"`);
  await refused(ASYM4.replace("36  14", "36"), "line 17: the row of distances from node 1 has 3");
  await refused(HWLOC.replace("23 14 ", ""), "line 13: the matrix of 3 nodes has 7 distances");
  await refused(HWLOC.replace(`"2.0"`, `"4.0"`), "version 4");
  await refused("", "it is empty");
  await refused("hello", "not a topology");
  await refused(`{"nodes":[{"id":0,"cpus":[0]}],"distances":[[10,20]]}`, "needs 1 rows");
});

Deno.test("limits are stated, and entities are never expanded", async () => {
  await refused("NUMA node0 CPU(s): 0-4000000000", "limit of 65536");
  await refused(
    range(0, 5000).map((id) => `NUMA node${id} CPU(s): ${id}`).join("\n"),
    "limit of 4096",
  );
  await refused(`node 0 cpus: ${"1 ".repeat(2 ** 20)}`, "line 1: it is longer than the limit");
  await refused(`<topology>${"<object>".repeat(1000)}`, "deeper than the limit of 256");
  await refused(HWLOC.replace("0x1,,0x0", ",".repeat(3000)), "limit of 65536 CPUs");
  await refused(
    HWLOC.replace(`SYSTEM "hwloc2.dtd"`, `[<!ENTITY a SYSTEM "a.txt">]`),
    "never expanded",
  );
  await refused(HWLOC.replace("4096", "&size;"), `local_memory is "&size;"`);
  const spaces = new Uint8Array(MIB).fill(0x20);
  await refused(
    (function* () {
      for (;;) yield spaces;
    })(),
    "limit of 64 MiB",
  );
});

Deno.test("kernlet topology shows files and presets, and reads its own JSON", async () => {
  const [file, again, preset, gaps, misspelt, cut] = await Promise.all([
    kernlet(["topology", ASYM4_PATH, "--json"]),
    kernlet(["topology", "-", "--json"], { stdin: JSON.stringify(ASYM4_FACTS) }),
    kernlet(["topology", "origin2000:32"]),
    kernlet(["topology", "-", "--json"], { stdin: LSCPU }),
    kernlet(["topology", "origin9000"]),
    kernlet(["topology", "-"], { stdin: ASYM4.slice(0, 200) }),
  ]);
  assertEquals(JSON.parse(file.stdout), ASYM4_FACTS);
  assertEquals(again.stdout, file.stdout);
  assertStringIncludes(preset.stdout, "origin2000:32: 16 nodes, 32 CPUs");
  assertEquals(JSON.parse(gaps.stdout).distances, null);
  assertStringIncludes(gaps.stderr, "the default is 64 GiB");
  assertEquals([misspelt.code, cut.code], [2, 2]);
  assertStringIncludes(misspelt.stderr, "no such file or preset (origin2000,");
  assertStringIncludes(cut.stderr, "kernlet topology: standard input: line 1");
});

thirdPartyTest(
  "third parties' files agree with their recorded answers, pasted or not, and boot",
  "samples/topology",
  async (folder) => {
    const { files } = JSON.parse(Deno.readTextFileSync(join(folder, "expected.json")));
    for (const { name } of Deno.readDirSync(folder)) {
      if (name === "expected.json") continue;
      const text = Deno.readTextFileSync(join(folder, name)), reading = await readTopology(text);
      Machine.builder().topology(reading.description).build().audit();
      if (name.startsWith("qemu-") && !(name in files)) continue;
      const { format, nodes, distances } = files[name];
      const expected = {
        nodes: nodes.map(({ id, cpus, memoryBytes }: Record<string, unknown>) => ({
          id,
          cpus,
          memoryBytes,
        })),
        distances,
      };
      assertEquals(reading.format, format, name);
      const wrapped = name.endsWith(".txt") ? { wrapped: wrappedAt(text, 80) } : {};
      for (const [how, input] of Object.entries({ text, ...pastings(text), ...wrapped })) {
        assertEquals(await facts(input as Input), expected, `${name}, ${how}`);
      }
    }
  },
);
