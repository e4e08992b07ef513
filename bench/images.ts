/** `kernlet image` on a device table of a million lines, beside one of a tenth as many. */
import { mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import { fromFileUrl, join } from "@std/path";
import { main } from "@kernlet/kernlet/cli";
import { expect, limitRow, race, type Row } from "./measure.ts";

const SMALL = 100_000;
const LARGE = 1_000_000;
const TIMES_MAX = 12;
const MIB_MAX = 400;
/** A cpio header and its name, padded. The root's and the trailer's fit in the last block. */
const ENTRY_BYTES = 124;

interface Cost {
  readonly seconds: number;
  readonly mib: number;
}

/** One directory, and a line for each node in it. */
function tableOf(entries: number): string {
  const lines = ["/dev d 755 0 0"];
  for (let i = 1; i < entries; i++) {
    lines.push(`/dev/n${String(i).padStart(6, "0")} c 600 0 0 4 ${i} - - -`);
  }
  return lines.join("\n");
}

/** Builds in a process of its own, since peak memory is a process's. */
function build(table: string, entries: number): Cost {
  const config = process.env.KERNLET_CONFIG ? ["-c", process.env.KERNLET_CONFIG] : [];
  const output = `${table}.cpio`;
  const line = ["image", "--table", table, "-o", output];
  const args = ["run", "-A", ...config, fromFileUrl(import.meta.url), ...line];
  const { code, stdout } = new Deno.Command(Deno.execPath(), { args, stderr: "inherit" })
    .outputSync();
  expect(code, 0);
  expect(Math.round(statSync(output).size / entries), ENTRY_BYTES);
  return JSON.parse(new TextDecoder().decode(stdout));
}

export async function images(): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), "kernlet-bench-"));
  try {
    const trials = [SMALL, LARGE].map((entries) => {
      const table = join(folder, String(entries));
      writeFileSync(table, tableOf(entries));
      return () => build(table, entries);
    });
    const [small, large] = await race(trials, 3);
    const times = large.seconds / small.seconds;
    return [
      {
        work: "a device table of a million entries, against 100,000: processor time",
        kernlet: `${large.seconds.toFixed(2)} s`,
        baseline: `${small.seconds.toFixed(2)} s`,
        result: `${times.toFixed(1)}x`,
        target: `<= ${TIMES_MAX}.0x`,
        met: times <= TIMES_MAX,
      },
      limitRow("a device table of a million entries: peak memory", large.mib, MIB_MAX, "MiB"),
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

if (import.meta.main) {
  process.exitCode = await main(process.argv.slice(2));
  const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
  console.log(JSON.stringify({ seconds: (userCPUTime + systemCPUTime) / 1e6, mib: maxRSS / 1024 }));
}
