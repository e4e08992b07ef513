/** One trial of `programs.ts`, in a process of its own. Loading modules is not timed. */
import { Buffer } from "node:buffer";
import hostFs from "node:fs";
import process from "node:process";
import git from "isomorphic-git";
import { createFsFromVolume, Volume } from "memfs";
import { Machine } from "@kernlet/kernlet";
import { nodeFs } from "@kernlet/kernlet/testing";
import { expect } from "./measure.ts";

type Fs = typeof hostFs;

const ROUNDS = 20;
const DIRECTORIES = 20;
const FILES_IN_EACH = 100;
const COMMITTED = 1000;
const PAYLOAD = Buffer.alloc(4096, 7);

const SUBJECTS: Readonly<Record<string, () => Fs>> = {
  kernlet: () => nodeFs(Machine.builder().dialect("linux").build().init),
  memfs: () => createFsFromVolume(new Volume()) as unknown as Fs,
  host: () => hostFs,
};

function makeTree(fs: Fs, root: string): void {
  for (let i = 0; i < DIRECTORIES; i++) {
    fs.mkdirSync(`${root}/d${i}`, { recursive: true });
    for (let j = 0; j < FILES_IN_EACH; j++) fs.writeFileSync(`${root}/d${i}/f${j}`, PAYLOAD);
  }
}

function readTree(fs: Fs, root: string): number {
  let count = 0;
  for (const directory of fs.readdirSync(root)) {
    for (const name of fs.readdirSync(`${root}/${directory}`)) {
      const path = `${root}/${directory}/${name}`;
      expect(fs.statSync(path).size, 4096);
      expect(fs.readFileSync(path)[4095], 7);
      count++;
    }
  }
  return count;
}

/** Each returns how many files it handled. */
const WORK: Readonly<Record<string, (fs: Fs, root: string) => number | Promise<number>>> = {
  files(fs, root): number {
    for (let round = 0; round < ROUNDS; round++) {
      makeTree(fs, root);
      expect(readTree(fs, root), DIRECTORIES * FILES_IN_EACH);
      fs.rmSync(root, { recursive: true });
    }
    return ROUNDS * DIRECTORIES * FILES_IN_EACH;
  },

  async git(fs, dir): Promise<number> {
    await git.init({ fs, dir });
    for (let i = 0; i < COMMITTED; i++) {
      fs.mkdirSync(`${dir}/d${i % DIRECTORIES}`, { recursive: true });
      fs.writeFileSync(`${dir}/d${i % DIRECTORIES}/f${i}`, `line ${i}\n`.repeat(100));
    }
    await git.add({ fs, dir, filepath: "." });
    await git.commit({ fs, dir, message: "Add the files", author: { name: "bench" } });
    expect((await git.listFiles({ fs, dir, ref: "HEAD" })).length, COMMITTED);
    return COMMITTED;
  },
};

const [work, subject, root] = process.argv.slice(2);
const start = performance.now();
const count = await WORK[work](SUBJECTS[subject](), root);
console.log(JSON.stringify({ rate: count / (performance.now() - start) * 1000 }));
