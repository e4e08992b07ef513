/** `kernlet compare` */
import { statSync } from "node:fs";
import { basename } from "node:path";
import { encode, quote } from "../kernel/base/text.ts";
import { compare as comparePolicies } from "../userland/compare/compare.ts";
import type { CompareOptions } from "../userland/compare/options.ts";
import type { Comparison } from "../userland/compare/result.ts";
import { plainLines, SideFileError } from "../userland/compare/side_files.ts";
import { parseIds } from "../userland/compare/topologies/facts.ts";
import { type WorkloadName, WORKLOADS } from "../userland/compare/traces/workloads.ts";
import { type Command, parseFlags, UsageError } from "./command.ts";
import { blameFile, print, readingFile, warn } from "./host.ts";
import { guardInputs, placeOf, writeWhole } from "./output.ts";
import { reportPage } from "./report/page.ts";
import { isPolicyFile, loadPolicy } from "./compare/policy_file.ts";
import { Progress } from "./compare/progress.ts";
import { loadTopology } from "./topology.ts";

const HELP = `Usage: kernlet compare --topology SOURCE (--trace FILE | --workload NAME) [FLAG]...

Replays a program's memory accesses on a machine under each placement policy, and recommends one.

  --topology SOURCE  a file or a preset; see kernlet topology --help
  --trace FILE       a Valgrind lackey log, the output of perf script -F +addr,+pid or of
                     perf mem report -D, or a CSV of thread,op,address; gzipped or not;
                     - is standard input
  --workload NAME    ${Object.keys(WORKLOADS).join(", ")}
  --threads N        how many threads the workload has
  --policy NAME      first-touch, interleave[:NODES], weighted-interleave[:NODE=WEIGHT,...],
                     bind:NODES, preferred:NODE, balancing[:PERIOD], promote:NODE[:PERIOD],
                     migrate[:PERCENT], or a module of your own (.js, or under Deno .ts);
                     repeat it for each.
                     Default: first-touch, interleave, bind to one node, and migrate; with
                     memory of different speeds, the policies that suit it too
  --calibration FILE
                     the output of Intel's Memory Latency Checker (mlc) on that machine
  --maps FILE        a copy of /proc/PID/maps from the traced run, to name hot addresses
  --cpus LIST        the CPUs that the threads take in turn, such as 0-3,16.
                     Default: one from each node, then a second from each, and so on
  --cache-size SIZE  each CPU's cache, or 0 for none. Default: 2MiB, or the preset's
  --page-size SIZE   Default: 4KiB, or the preset's
  --html OUT         also write a report as one web page
  --json             print the results as JSON

Examples:
  kernlet compare --topology origin2000:8 --workload triad --html report.html

  valgrind --tool=lackey --trace-mem=yes --trace-sched=yes --log-file=trace.log ./program
  kernlet compare --topology server.txt --trace trace.log`;

function sizeOf(path: string | undefined): number {
  try {
    return path === undefined || path === "-" ? 0 : statSync(path).size;
  } catch {
    return 0; // Whoever opens it says what is wrong.
  }
}

/** Finds out before a long replay whether the report can go to `out`, and spares the inputs. */
function checkOutput(out: string, inputs: readonly string[]): void {
  if (out === "-") throw new UsageError("--html needs the name of a file");
  placeOf(out);
  inputs.forEach(guardInputs(out));
}

/** The names of the files that a comparison reads. */
type Paths = Readonly<Record<"trace" | "calibration" | "maps", string | undefined>>;

async function textOf(path: string | undefined): Promise<string | undefined> {
  return path === undefined ? undefined : (await readingFile(path, plainLines)).join("\n");
}

/** Puts what went wrong in terms of the command line. */
function blame(error: unknown, paths: Paths): unknown {
  if (error instanceof SideFileError) return blameFile(paths[error.option]!, error.cause);
  const refused = (error instanceof RangeError || error instanceof TypeError) &&
    /^Cannot (compare|replay)/.test(error.message);
  return refused ? new UsageError(error.message.replace("Cannot compare: ", "")) : error;
}

async function replay(options: CompareOptions, paths: Paths): Promise<Comparison> {
  const calibration = await textOf(paths.calibration);
  const maps = await textOf(paths.maps);
  const progress = new Progress(sizeOf(paths.trace));
  const onProgress = (references: number): void => progress.show(references);
  const play = async (trace?: AsyncIterable<Uint8Array>): Promise<Comparison> => {
    try {
      return await comparePolicies({ ...options, trace, calibration, maps, onProgress });
    } catch (error) {
      throw blame(error, paths);
    } finally {
      progress.clear();
    }
  };
  if (paths.trace === undefined) return await play();
  return await readingFile(paths.trace, (bytes) => play(progress.watch(bytes)));
}

async function run(args: string[]): Promise<number> {
  const { operands, switches, values, lists } = parseFlags(args, {
    switches: ["json"],
    // deno-fmt-ignore
    values: [
      "topology", "trace", "workload", "threads", "cpus", "cache-size", "page-size", "html",
      "calibration", "maps",
    ],
    lists: ["policy"],
  });
  const { topology, trace, workload, threads, cpus, html, calibration, maps } = values;
  const inputs = [topology, trace, calibration, maps].filter((path) => path !== undefined);
  if (operands.length > 0) throw new UsageError(`${quote(operands[0])} needs a flag; see --help`);
  if (topology === undefined) throw new UsageError("name a machine with --topology; see --help");
  if ((trace === undefined) === (workload === undefined)) {
    throw new UsageError("give either --trace or --workload; see --help");
  }
  if (inputs.filter((path) => path === "-").length > 1) {
    throw new UsageError(
      "only one of --topology, --trace, --calibration and --maps can be standard input",
    );
  }
  if (threads !== undefined && !/^\d+$/.test(threads)) {
    throw new UsageError(`--threads is ${quote(threads)}, need a whole number`);
  }
  if (html !== undefined) checkOutput(html, [...inputs, ...lists.policy]);

  const policies = await Promise.all(
    lists.policy.map((name) => isPolicyFile(name) ? loadPolicy(name) : name),
  );
  const comparison = await replay({
    topology: await loadTopology(topology),
    workload: workload as WorkloadName | undefined,
    threads: threads === undefined ? undefined : Number(threads),
    policies: policies.length > 0 ? policies : undefined,
    cpus: cpus === undefined ? undefined : parseIds(cpus, "--cpus"),
    cacheSize: values["cache-size"],
    pageSize: values["page-size"],
  }, { trace, calibration, maps });

  if (html !== undefined) {
    const label = (path: string): string => path === "-" ? "standard input" : basename(path);
    const program = trace === undefined ? `The ${workload} workload` : label(trace);
    await writeWhole(html, [encode(reportPage(comparison, program, label(topology)))]);
  }
  print(switches.json ? JSON.stringify(comparison) : String(comparison));
  if (switches.json) comparison.notes.forEach((note) => warn(note));
  if (html !== undefined) warn(`Wrote ${html}`);
  return 0;
}

export const compare: Command = {
  summary: "replay a memory trace under each placement policy",
  help: HELP,
  run,
};
