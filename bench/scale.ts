/** Large machines, and whether an operation slows as there gets to be more of everything. */
import { Machine, PROT_READ } from "@kernlet/kernlet";
import { S_IFREG } from "@kernlet/kernlet/fs";
import { origin2000 } from "@kernlet/kernlet/numa";
import { expect, growthRow, keep, limitRow, race, rate, type Row, weigh } from "./measure.ts";

const PAGE = 4096;
const linux = Machine.builder().dialect("linux");

function resident(pages: number): Machine {
  const machine = linux.build(), { memory } = machine.init;
  memory.touch(memory.mmap(0, pages * PAGE), pages * PAGE);
  expect(machine.nodeStatistics()[0].usedPages, pages);
  return machine;
}

export function size(): Row[] {
  const large = (): Machine =>
    Machine.builder().topology(origin2000({ cpus: 1024, memory: "2GiB" })).build();
  // The first build in a process is the one that users wait for, so it is the one timed.
  const buildMs = 1000 / rate(1, large);
  return [
    limitRow("building 1,024 CPUs and 1 TiB: time", buildMs, 50, "ms"),
    limitRow("building 1,024 CPUs and 1 TiB: memory", weigh(large) / 1e6, 30, "MB"),
    limitRow("a resident page, at a million", weigh(() => resident(1e6)) / 1e6, 100, "B"),
    limitRow("a resident page, at 10 million", weigh(() => resident(1e7)) / 1e7, 100, "B"),
  ];
}

const boot = (): Machine => keep("machine", linux.build());

/** Each makes `count` of something, uses them and removes them. */
const GROWTH: Readonly<Record<string, readonly [count: number, work: (count: number) => void]>> = {
  "files in one directory": [100_000, (count) => {
    const { fs } = boot().init;
    for (let i = 0; i < count; i++) fs.mknod(`/f${i}`, S_IFREG | 0o644);
    for (let i = 0; i < count; i++) fs.stat(`/f${i}`);
    for (let i = 0; i < count; i++) fs.unlink(`/f${i}`);
  }],
  "mappings": [10_000, (count) => {
    const { memory } = boot().init,
      starts = Array.from({ length: count }, () => memory.mmap(0, PAGE));
    for (const start of starts) memory.store(start, 1);
    for (const start of starts) memory.mprotect(start, PAGE, PROT_READ);
    for (const start of starts) memory.munmap(start, PAGE);
  }],
  "processes": [5000, (count) => {
    const { init } = boot(), at = init.memory.mmap(0, 4 * PAGE);
    init.memory.touch(at, 4 * PAGE);
    const children = Array.from({ length: count }, () => init.fork());
    for (const child of children) child.memory.store(at, 2);
    for (const child of children) child.exit();
  }],
  "pages": [1_000_000, (count) => {
    const { memory } = boot().init, at = memory.mmap(0, count * PAGE);
    memory.touch(at, count * PAGE);
    memory.munmap(at, count * PAGE);
  }],
};

export async function growth(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [what, [count, work]] of Object.entries(GROWTH)) {
    const [small, large] = await race(
      [count, 10 * count].map((each) => () => ({ rate: rate(each, () => work(each)) })),
      3,
    );
    rows.push(growthRow(what, count, small.rate, large.rate));
  }
  return rows;
}
