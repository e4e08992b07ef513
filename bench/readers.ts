/** The readers of CSV and of perf's output beside that of lackey's log, on the same references. */
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { fromFileUrl } from "@std/path";
import { encode } from "../kernel/base/text.ts";
import { readTrace } from "../userland/compare/traces/read.ts";
import { LOAD, Tape } from "../userland/compare/traces/tape.ts";
import { expect, keep, race, ratioRow, type Row } from "./measure.ts";

const LOG = fromFileUrl(
  new URL("../tests/samples/traces/lackey-triad-parallel-init.log.gz", import.meta.url),
);
const PID = 18948;
/** What the command line reads at a time. */
const CHUNK_BYTES = 2 ** 18;
const ROUNDS = 15;

interface Reference {
  readonly thread: number;
  readonly write: boolean;
  /** In hex. */
  readonly address: string;
}

function scriptLine({ thread }: Reference, i: number, period: number, rest: string): string {
  const ids = `${PID}/${PID + thread}`;
  const time = (798 + i / 1e6).toFixed(6).padStart(12);
  const ip = `${"404160".padStart(16)} main._omp_fn.0+0x60 (/opt/triad/triad-parallel)`;
  return `  triad-parallel ${ids} [00${thread}] ${time}: ${
    String(period).padStart(10)
  } ${rest} ${ip}`;
}

/** Each format's header, and its line for a reference, as perf 6.1 prints them. */
const FORMATS: Record<string, [string, (reference: Reference, i: number) => string]> = {
  "a CSV": [
    "thread,op,address",
    ({ thread, write, address }) => `${thread},${write ? "w" : "r"},0x${address}`,
  ],
  "perf script's page faults": ["", (reference, i) => {
    const rest = `page-faults: ${reference.address.padStart(16)} [unknown] (//anon)`;
    return scriptLine(reference, i, 1, rest);
  }],
  "perf script's loads and stores": ["", (reference, i) => {
    const event = reference.write ? "cpu/mem-stores/P" : "cpu/mem-loads,ldlat=30/P";
    const rest = `${event.padStart(24)}: ${reference.address.padStart(16)}`;
    return scriptLine(reference, i, 1 + i % 5000, rest);
  }],
  "perf mem's dump": [
    "# PID, TID, IP, ADDR, LOCAL WEIGHT, DSRC, SYMBOL",
    ({ thread, write, address }) =>
      `${PID} ${PID + thread} 0x404160 0x${address} ${write ? "0 0x5080144" : "31 0x68100142"} ` +
      "/opt/triad/triad-parallel:main._omp_fn.0",
  ],
};

async function referencesIn(log: Uint8Array): Promise<Reference[]> {
  const references: Reference[] = [];
  const tape = new Tape(({ count, threads, makers, kinds, addresses }) => {
    for (let i = 0; i < count; i++) {
      const thread = threads[makers[i]].id;
      references.push({ thread, write: kinds[i] > LOAD, address: addresses[i].toString(16) });
    }
  });
  await readTrace(log, tape);
  return references;
}

function* chunksOf(bytes: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield bytes.subarray(at, at + CHUNK_BYTES);
}

/** Reads a file from memory onto a tape that plays nothing, so that only the reader is timed. */
async function read(name: string, file: Uint8Array, references: number): Promise<{ rate: number }> {
  const tape = keep(name, new Tape(() => {}));
  const start = performance.now();
  await readTrace(chunksOf(file), tape);
  const seconds = (performance.now() - start) / 1000;
  expect(tape.length, references);
  return { rate: references / seconds };
}

async function files(): Promise<[number, Map<string, Uint8Array>]> {
  const log = new Uint8Array(gunzipSync(readFileSync(LOG)));
  const references = await referencesIn(log);
  const written = Object.entries(FORMATS).map(([name, [header, lineOf]]) =>
    [name, encode(`${header}\n${references.map(lineOf).join("\n")}\n`)] as const
  );
  return [references.length, new Map([["lackey", log], ...written])];
}

export async function readers(): Promise<Row[]> {
  const [references, byName] = await files();
  const trials = [...byName].map(([name, file]) => () => read(name, file, references));
  const [lackey, ...others] = await race(trials, ROUNDS);
  return Object.keys(FORMATS).map((name, i) =>
    ratioRow(`reading ${name}, beside a lackey log`, others[i].rate, lackey.rate, 0.5)
  );
}
