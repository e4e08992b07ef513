/** Programs written for `node:fs`, on `nodeFs` beside memfs and the host's tmpfs. */
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import process from "node:process";
import { fromFileUrl, join } from "@std/path";
import { race, ratioRow, type Row } from "./measure.ts";

const TRIAL = fromFileUrl(new URL("program_trial.ts", import.meta.url));
const CONFIG = process.env.KERNLET_CONFIG ? ["-c", process.env.KERNLET_CONFIG] : [];

/** The files handled in a second. */
type Figures = Record<"rate", number>;

/** Gives `measure` a way to run the trial on each runtime, and a scratch folder on tmpfs. */
async function onEachRuntime(
  measure: (runtime: string, trial: (work: string, subject: string) => Figures) => Promise<Row[]>,
): Promise<Row[]> {
  const scratch = mkdtempSync("/dev/shm/kernlet-");
  try {
    const bundle = join(scratch, "trial.mjs");
    execFileSync(Deno.execPath(), ["bundle", "--quiet", ...CONFIG, "-o", bundle, TRIAL]);
    const commands = { Node: ["node"], Deno: [Deno.execPath(), "run", "-A", "--no-config"] };
    const rows: Row[] = [];
    for (const [runtime, [command, ...flags]] of Object.entries(commands)) {
      const trial = (work: string, subject: string): Figures => {
        const args = [...flags, bundle, work, subject, join(scratch, "work")];
        return JSON.parse(execFileSync(command, args, { encoding: "utf8" }));
      };
      rows.push(...await measure(runtime, trial));
    }
    return rows;
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

export function coldFiles(): Promise<Row[]> {
  return onEachRuntime(async (runtime, trial) => {
    const subjects = ["kernlet", "memfs", "host"];
    const [ours, memfs, host] = await race(
      subjects.map((subject) => () => trial("files", subject)),
    );
    return [
      ratioRow(`cold file work on ${runtime}, beside memfs`, ours.rate, memfs.rate, 5),
      ratioRow(`cold file work on ${runtime}, beside tmpfs`, ours.rate, host.rate, 2),
    ];
  });
}

export function gitCommit(): Promise<Row[]> {
  return onEachRuntime(async (runtime, trial) => {
    const subjects = ["kernlet", "memfs"];
    const [ours, memfs] = await race(subjects.map((subject) => () => trial("git", subject)));
    return [ratioRow(`isomorphic-git commits 1,000 files on ${runtime}`, ours.rate, memfs.rate, 1)];
  });
}
