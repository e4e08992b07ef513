/** The filesystem beside memfs. Both sides run the same loops over the same strings. */
import { Volume } from "memfs";
import { Machine } from "@kernlet/kernlet";
import { O_CREAT, O_RDWR, O_WRONLY } from "@kernlet/kernlet/fs";
import { expect, keep, race, rate, ratioRow, type Row, weigh } from "./measure.ts";

const FILES = 100_000;
const PAYLOAD = new Uint8Array(4096).fill(7), BUFFER = new Uint8Array(4096);

/** 100 directories, each four deep, with those that lead to them first. */
const LEAVES = Array.from({ length: 100 }, (_, i) => `/a${i % 2}/b${i % 10}/c${i % 50}/d${i}`);
const DIRECTORIES = [
  ...new Set(
    [1, 2, 3, 4].flatMap((depth) => LEAVES.map((leaf) => leaf.split("/", depth + 1).join("/"))),
  ),
];

/** Successive paths are in different directories, and are flat strings, as if read from a file. */
function paths(prefix: string, count = FILES): string[] {
  return JSON.parse(
    JSON.stringify(Array.from({ length: count }, (_, i) => `${LEAVES[i % 100]}/${prefix}${i}`)),
  );
}

interface Subject {
  create(path: string): void;
  size(path: string): number;
  isMissing(path: string): boolean;
  rename(from: string, to: string): void;
  unlink(path: string): void;
  /** Opens, writes, reads and closes; returns the last byte read. */
  cycle(path: string): number;
}

function kernlet(): Subject {
  const { fs, libc } = Machine.builder().dialect("linux").build().init;
  for (const directory of DIRECTORIES) fs.mkdir(directory);
  return {
    create: (path) => fs.close(fs.open(path, O_WRONLY | O_CREAT)),
    size: (path) => fs.stat(path).size,
    isMissing: (path) => libc.stat(path) < 0,
    rename: (from, to) => fs.rename(from, to),
    unlink: (path) => fs.unlink(path),
    cycle(path): number {
      const fd = fs.open(path, O_RDWR | O_CREAT);
      fs.write(fd, PAYLOAD);
      const bytes = fs.pread(fd, BUFFER, 0);
      fs.close(fd);
      return bytes[4095];
    },
  };
}

function memfs(): Subject {
  const fs = new Volume();
  for (const directory of DIRECTORIES) fs.mkdirSync(directory);
  return {
    create: (path) => fs.closeSync(fs.openSync(path, O_WRONLY | O_CREAT)),
    size: (path) => Number(fs.statSync(path).size),
    isMissing: (path) => fs.statSync(path, { throwIfNoEntry: false }) === undefined,
    rename: (from, to) => fs.renameSync(from, to),
    unlink: (path) => fs.unlinkSync(path),
    cycle(path): number {
      const fd = fs.openSync(path, O_RDWR | O_CREAT);
      fs.writeSync(fd, PAYLOAD);
      fs.readSync(fd, BUFFER, 0, 4096, 0);
      fs.closeSync(fd);
      return BUFFER[4095];
    },
  };
}

const TARGETS = {
  "create": 20,
  "stat": 20,
  "failing stat, C face": 10,
  "rename": 20,
  "unlink": 20,
  "open, 4 KiB write, read, close": 5,
  "the same, each time on a new file": 5,
};

function trial(fs: Subject): Record<keyof typeof TARGETS, number> {
  const names = paths("file"), others = paths("moved"), fresh = paths("new", 20_000);
  const rates = {
    "create": rate(FILES, () => names.forEach((path) => fs.create(path))),
    "stat": rate(FILES, () => names.forEach((path) => expect(fs.size(path), 0))),
    "failing stat, C face": rate(
      FILES,
      () => others.forEach((path) => expect(fs.isMissing(path), true)),
    ),
    "rename": rate(FILES, () => names.forEach((path, i) => fs.rename(path, others[i]))),
    "unlink": rate(FILES, () => others.forEach((path) => fs.unlink(path))),
    "open, 4 KiB write, read, close": rate(
      FILES,
      () => names.forEach((_, i) => expect(fs.cycle(names[i % 1000]), 7)),
    ),
    "the same, each time on a new file": rate(
      fresh.length,
      () => fresh.forEach((path) => expect(fs.cycle(path), 7)),
    ),
  };
  fresh.forEach((path) => fs.unlink(path));
  return rates;
}

export async function files(): Promise<Row[]> {
  const [ours, theirs] = await race([
    () => trial(keep("kernlet", kernlet())),
    () => trial(keep("memfs", memfs())),
  ]);
  return Object.entries(TARGETS).map(([work, least]) =>
    ratioRow(work, ours[work as never], theirs[work as never], least)
  );
}

export function fileMemory(): Row[] {
  const count = 1_000_000;
  const [ours, theirs] = [kernlet, memfs].map((make) =>
    weigh(() => {
      const fs = make();
      for (let i = 0; i < count; i++) fs.create(`${LEAVES[i % 100]}/file${i}`);
      return fs;
    }) / count
  );
  return [{
    work: "memory for an empty file, at a million",
    kernlet: `${Math.round(ours)} B`,
    baseline: `${Math.round(theirs)} B`,
    result: `${(ours / theirs).toFixed(2)}x`,
    target: "<= 0.25x",
    met: ours / theirs <= 0.25,
  }];
}
