/** Runs the benchmarks that are named, or all of them, each in a fresh process. */
import { cpus, totalmem } from "node:os";
import process from "node:process";
import { fromFileUrl } from "@std/path";
import { formatBytes } from "../kernel/base/units.ts";
import { table } from "../kernel/base/view.ts";
import { crashes } from "./crashes.ts";
import { fileMemory, files } from "./files.ts";
import { images } from "./images.ts";
import type { Row } from "./measure.ts";
import { faults, references } from "./pages.ts";
import { coldFiles, gitCommit } from "./programs.ts";
import { readers } from "./readers.ts";
import { growth, size } from "./scale.ts";
import { schedules } from "./schedules.ts";
import { trace, traceGrowth } from "./traces.ts";

const BENCHMARKS: ReadonlyMap<string, () => Row[] | Promise<Row[]>> = new Map(
  Object.entries({
    files,
    "file-memory": fileMemory,
    faults,
    references,
    trace,
    schedules,
    crashes,
    size,
    growth,
    "trace-growth": traceGrowth,
    readers,
    images,
    "cold-files": coldFiles,
    git: gitCommit,
  }),
);

function inFreshProcess(name: string): Row[] {
  const config = process.env.KERNLET_CONFIG ? ["-c", process.env.KERNLET_CONFIG] : [];
  const args = [
    "run",
    "-A",
    ...config,
    "--v8-flags=--expose-gc,--max-old-space-size=4096",
    fromFileUrl(import.meta.url),
    "--here",
    name,
  ];
  const { success, stdout } = new Deno.Command(Deno.execPath(), { args, stderr: "inherit" })
    .outputSync();
  if (!success) process.exit(1);
  return JSON.parse(new TextDecoder().decode(stdout));
}

const args = process.argv.slice(2);
if (args[0] === "--here") console.log(JSON.stringify(await BENCHMARKS.get(args[1])!()));
else if (args.every((name) => BENCHMARKS.has(name))) {
  const rows = (args.length > 0 ? args : [...BENCHMARKS.keys()]).flatMap((name) => {
    console.error(`Running ${name}`);
    return inFreshProcess(name);
  });
  console.log(
    `${cpus().length} x ${cpus()[0].model}, ${formatBytes(totalmem())}, Deno ${Deno.version.deno}`,
  );
  console.log(table([
    ["work", "kernlet", "baseline", "result", "target", ""],
    ...rows.map((
      row,
    ) => [row.work, row.kernlet, row.baseline, row.result, row.target, row.met ? "met" : "MISSED"]),
  ]));
} else {
  console.error(`The benchmarks are: ${[...BENCHMARKS.keys()].join(", ")}`);
  process.exitCode = 2;
}
