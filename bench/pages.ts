/** Faults beside the host's kernel, migration beside faults, and references beside a bare loop. */
import { Machine } from "@kernlet/kernlet";
import { Random } from "../kernel/base/random.ts";
import { expect, keep, race, rate, ratioRow, type Row } from "./measure.ts";

const PAGE = 4096, GIB = 2 ** 30;

const builder = Machine.builder().topology({
  pageSize: PAGE,
  nodes: [0, 1].map((cpu) => ({ cpus: [cpu], memory: "64GiB" })),
});

export async function faults(): Promise<Row[]> {
  const pages = GIB / PAGE;
  const [ours, host] = await race<"faults" | "moves">([() => {
    const { memory, numa } = keep("faults", builder.build()).init,
      at = memory.mmap(0, GIB),
      mld = numa.mldCreate();
    numa.mldsetPlace(numa.mldsetCreate([mld]), { nodes: [1] });
    return {
      faults: rate(pages, () => memory.touch(at, GIB)),
      moves: rate(pages, () => expect(numa.migrRangeMigrate(at, GIB, mld).moved, pages)),
    };
  }, () => {
    const bytes = new Uint8Array(GIB);
    const faults = rate(pages, () => {
      for (let at = 0; at < GIB; at += PAGE) bytes[at] = 1;
    });
    return { faults, moves: 0 };
  }]);
  return [
    ratioRow("first-touch faults over 1 GiB, beside the host's", ours.faults, host.faults, 20),
    ratioRow("pages migrated, beside our faults", ours.moves, ours.faults, 0.5),
  ];
}

const SPAN = 256 * 2 ** 20, REFERENCES = 2 ** 24, BASE = 0x2000_0000;
const WAYS = 8, SETS = 4096, LINE_SHIFT = 6;

/** A flat page table, an LRU cache of the same shape as ours, and a counter for each page and node. */
function bareLoop(): (addresses: Float64Array) => number {
  const table = Int32Array.from({ length: SPAN / PAGE }, (_, page) => page + 1);
  const tags = new Int32Array(SETS * WAYS), counters = new Int32Array(2 * table.length + 2);
  return (addresses) => {
    let misses = 0;
    for (let i = 0; i < addresses.length; i++) {
      const address = addresses[i] - BASE | 0, frame = table[address >> 12];
      const line = frame << 12 - LINE_SHIFT | (address & PAGE - 1) >> LINE_SHIFT,
        set = (line & SETS - 1) * WAYS;
      if (tags[set] === line) continue;
      let way = 1;
      while (way < WAYS && tags[set + way] !== line) way++;
      if (way === WAYS) {
        way--;
        misses++;
        counters[2 * frame]++;
      }
      for (; way > 0; way--) tags[set + way] = tags[set + way - 1];
      tags[set] = line;
    }
    return misses;
  };
}

function kernletLoop(): (addresses: Float64Array) => number {
  const machine = keep("references", builder.build()), { memory, numa } = machine.init;
  numa.pmSetdefault(numa.pmCreate({ migration: "MigrationRefcnt" }));
  expect(memory.mmap(BASE, SPAN), BASE);
  memory.mpin(BASE, SPAN);
  return (addresses) => machine.measure(() => memory.reference(addresses)).misses;
}

export async function references(): Promise<Row[]> {
  const random = new Random(1), misses = new Set<string>();
  const sequential = Float64Array.from({ length: REFERENCES }, (_, i) => BASE + 8 * i);
  const scattered = sequential.map(() => BASE + 8 * random.below(SPAN / 8));
  const [ours, bare] = await race([kernletLoop, bareLoop].map((make) => () => {
    const run = make(), counts: number[] = [];
    const [inOrder, atRandom] = [sequential, scattered].map((addresses) =>
      rate(REFERENCES, () => counts.push(run(addresses)))
    );
    misses.add(counts.join());
    return { inOrder, atRandom };
  }));
  expect(misses.size, 1); // Both sides missed exactly as often.
  return [
    ratioRow("references, sequential", ours.inOrder, bare.inOrder, 1 / 3),
    ratioRow("references, random", ours.atRandom, bare.atRandom, 1 / 2),
  ];
}
