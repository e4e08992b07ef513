/** Replaying a lackey log beside Valgrind writing it, and a long log beside a short one. */
import { createReadStream, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { gzipSync } from "node:zlib";
import { fromFileUrl, join } from "@std/path";
import { compare } from "@kernlet/kernlet";
import { growthRow, race, rate, ratioRow, type Row } from "./measure.ts";

const SAMPLES = fromFileUrl(new URL("../tests/samples/traces", import.meta.url));
const CC_FLAGS = "-O2 -fno-tree-vectorize -fno-builtin -fopenmp -static -DPARALLEL_INIT".split(" ");

function run(command: string, args: string[]): void {
  const { success, stderr } = new Deno.Command(command, { args }).outputSync();
  if (!success) throw new Error(`${command} failed: ${new TextDecoder().decode(stderr)}`);
}

/** Replays a file as `kernlet compare` does. Gives its references, and how many a second. */
async function replay(path: string): Promise<{ references: number; rate: number }> {
  const start = performance.now();
  const { trace: { references } } = await compare({
    topology: "origin2000:8",
    trace: createReadStream(path, { highWaterMark: 2 ** 18 }),
    policies: ["first-touch"],
  });
  return { references, rate: references / (performance.now() - start) * 1000 };
}

async function inScratch(use: (folder: string) => Promise<Row[]>): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), "kernlet-bench-"));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function trace(): Promise<Row[]> {
  return inScratch(async (folder) => {
    const program = join(folder, "triad"), log = join(folder, "log"), gzipped = `${log}.gz`;
    const flags = ["--tool=lackey", "--trace-mem=yes", "--trace-sched=yes", `--log-file=${log}`];
    try {
      run("gcc", [...CC_FLAGS, "-o", program, join(SAMPLES, "triad.c")]);
      run("valgrind", ["--version"]);
    } catch (error) {
      console.error(`Not measured, since it needs gcc and Valgrind: ${(error as Error).message}`);
      return [];
    }
    // Threads spin for varying times, so each round's log is the one that the round replays.
    let logsPerSecond = 0;
    const [, rates] = await race<string>([() => {
      logsPerSecond = rate(1, () => run("valgrind", [...flags, program]));
      writeFileSync(gzipped, gzipSync(readFileSync(log)));
      return {};
    }, async () => {
      const replayed = await replay(gzipped);
      return { ours: replayed.rate, valgrind: logsPerSecond * replayed.references };
    }]);
    return [ratioRow("replaying a gzipped lackey log", rates.ours, rates.valgrind, 3)];
  });
}

export function traceGrowth(): Promise<Row[]> {
  return inScratch(async (folder) => {
    const sample = readFileSync(join(SAMPLES, "lackey-triad-parallel-init.log.gz"));
    const [small, large] = await race([1, 10].map((copies) => {
      const path = join(folder, `${copies}.gz`);
      for (let i = 0; i < copies; i++) writeFileSync(path, sample, { flag: "a" });
      return () => replay(path);
    }));
    return [growthRow("references of a trace", small.references, small.rate, large.rate)];
  });
}
