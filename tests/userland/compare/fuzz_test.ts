// Damaged files give a result or an InputError. The inputs are seeded, so a run can be repeated.
// KERNLET_FUZZ_SECONDS=600 runs each parser for that long, in place of a few hundred inputs.
import { readdirSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { assertEquals, assertGreater } from "@std/assert";
import { join } from "@std/path";
import { InputError, Machine } from "@kernlet/kernlet";
import { readTopology } from "@kernlet/kernlet/numa";
import { Random } from "../../../kernel/base/random.ts";
import { decode, encode } from "../../../kernel/base/text.ts";
import { ROOT } from "../../support.ts";
import { read } from "./traces.ts";

const SECONDS = Number(Deno.env.get("KERNLET_FUZZ_SECONDS") ?? 0);
const QUICK_INPUTS = 400;

// deno-fmt-ignore
const TOKENS = [
  "", " ", "\t", "\n", "\r", "\0", "\u00a0", "\u2028", "\udcff", "é", "#", "-", "-1",
  ",", ":", "/", "|", ">", "<", "/>", '"', "{", "}", "[", "]", "&#0;", "&lt;", "<br>", "```", "...",
  "0", "1", "0x", "f", "0.5", "65535", "65536", "0-65535", "4294967296", "9007199254740993",
  "1e999", "null", "0xf...f", "ffffffffffffffff", "__proto__", "N/A", "host: ",
];

function samplesIn(folder: string, pattern: RegExp) {
  const path = join(ROOT, "tests/samples", folder);
  return readdirSync(path).filter((name) => pattern.test(name)).sort()
    .map((name) => Deno.readTextFileSync(join(path, name)).slice(0, 6000));
}

function damaged(text: string, samples: string[], random: Random) {
  const pick = <T>(list: T[]) => list[random.below(list.length)];
  const partOf = (whole: string) =>
    pick([...whole.matchAll(pick([/\w+/g, /\d+/g, /.*\n/g, /\W/g]))]);
  const part = partOf(text);
  const start = part?.index ?? 0;
  const old = part?.[0] ?? "";
  const put = (fresh: string) => text.slice(0, start) + fresh + text.slice(start + old.length);
  return pick([
    () => put(""),
    () => put(old + old),
    () => put(pick(TOKENS)),
    () => put(old + pick(TOKENS)),
    () => put(String(random.below(12))),
    () => put(partOf(text)?.[0] ?? ""),
    () => put((partOf(pick(samples))?.[0] ?? "") + old),
    () => put(pick([old, pick(TOKENS)]).repeat(random.below(8) === 0 ? 2000 : 20).slice(0, 60000)),
    () => text.slice(0, random.below(text.length + 1)),
    () => text.length < 20000 ? text.replaceAll(old || "\n", () => pick(TOKENS)) : text,
    () => text.replace(/^/gm, pick(TOKENS)),
  ])();
}

function fuzz(name: string, samples: string[], check: (text: string) => Promise<void>) {
  Deno.test(`fuzz: ${name}`, async () => {
    const end = Date.now() + SECONDS * 1000;
    const counts = { read: 0, refused: 0, slowestMs: 0 };
    for (let seed = 1; seed <= QUICK_INPUTS || Date.now() < end; seed++) {
      const random = new Random(seed);
      let text = samples[random.below(samples.length)];
      for (let left = random.below(4); left >= 0; left--) text = damaged(text, samples, random);
      const start = Date.now();
      try {
        await check(text);
        counts.read++;
      } catch (cause) {
        if (!(cause instanceof InputError)) {
          throw new Error(`seed ${seed}: ${JSON.stringify(text.slice(0, 2000))}`, { cause });
        }
        counts.refused++;
      }
      counts.slowestMs = Math.max(counts.slowestMs, Date.now() - start);
    }
    if (SECONDS > 0) console.log(counts);
    assertGreater(Math.min(counts.read, counts.refused), QUICK_INPUTS / 20);
  });
}

/** Whatever is read can be shown, and describes a machine that boots. */
async function checkTopology(text: string) {
  const reading = await readTopology(encode(text));
  assertEquals(/NaN|undefined|Infinity/.exec(String(reading)), null);
  Machine.builder().dialect("linux").topology(reading).build();
}

const GREPPED = `online:0,2
node0/cpulist:0-1
node0/cpumap:00000000,00000003
node0/distance:10 14
node0/meminfo:Node 0 MemTotal: 16384000 kB
==> node2/distance <==
14 10
node2/access1/initiators/read_latency:250
`;
const OWN_JSON = JSON.stringify({
  nodes: [{ id: 0, cpus: [0, 1], memoryBytes: 2 ** 30 }, { id: 1, cpus: [2] }],
  latenciesNs: [[90, 140], [null, 95]],
  bandwidthsMiBps: [[9000, null], [null, null]],
  sockets: [[0], [1]],
});
const CPUS_JSON = `{"cpus": [{"cpu": 0, "node": 0, "online": true}, {"cpu": "1", "node": "-"}]}`;
const HWLOC_1 = `<topology><object type="Machine" cpuset="0x3" allowed_nodeset="0xf...f">
<distances nbobjs="2" relative_depth="1" latency_base="10.0">
<latency value="1"/><latency value="2.1"/><latency value="2.1"/><latency value="1"/></distances>
<object type="NUMANode" os_index="1" cpuset="0x2" local_memory="1048576"/>
<object type="NUMANode" os_index="0" cpuset="0x1"/></object></topology>
`;

fuzz("topologies as text", [
  ...samplesIn("topology", /./),
  ...samplesIn("topology-more", /^(lscpu|numactl)/),
  GREPPED,
  OWN_JSON,
  CPUS_JSON,
], checkTopology);

fuzz("hwloc's XML", [...samplesIn("topology-more", /xml$/), HWLOC_1], checkTopology);

const LOG = Deno.readFileSync(join(ROOT, "tests/samples/traces/lackey-triad-serial-init.log.gz"));
const wholeLines = (text: string) => text.slice(0, text.lastIndexOf("\n", 3000) + 1);

fuzz("traces", [
  ...samplesIn("traces", /^perf/).map(wholeLines),
  ...samplesIn("traces-more", /^(perf|lackey)/),
  wholeLines(decode(gunzipSync(LOG).subarray(0, 3000))),
  "thread,op,address\n1,w,0x1F00\n0,read,4096\n1,M,0x7ffc592bfaf9\n",
  `"note";"pid";"tid";"addr"\n"a;b";7;8;"0x1000"\nc;7;9;8192\n`,
], async (text) => {
  const { accesses } = await read(encode(text));
  assertEquals(accesses.filter((access) => !/^-?\d+ [a-z]+ [0-9a-f]{1,14}$/.test(access)), []);
});
