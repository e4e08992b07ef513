/**
 * Plants each mutant in a copy of the tree, and reports those that no test notices. Arguments pick
 * the mutants whose names or files have one of them.
 */
import { cpSync, existsSync, symlinkSync } from "node:fs";
import { fromFileUrl, join, relative } from "@std/path";
import { FS_MUTANTS } from "./fs.ts";
import { KERNEL_MUTANTS } from "./kernel.ts";
import { type Mutant, mutate } from "./mutant.ts";
import { NUMA_MUTANTS } from "./numa.ts";

const ROOT = fromFileUrl(new URL("../..", import.meta.url));
const CONFIG = relative(ROOT, Deno.env.get("KERNLET_CONFIG") ?? join(ROOT, "deno.json"));

/** The quick tests come first, since they kill the most. */
const STAGES = [
  ["races", "holding", "refunds", "staged"].map((name) => `tests/kernel/${name}_test.ts`),
  ["tests/kernel/scheduler_test.ts", "tests/numa/migration_test.ts", "tests/machine/k1/"],
  ["tests/kernel/", "tests/fs/", "tests/numa/", "tests/machine/"],
];
const TIMEOUT_MS = 600_000;

function copyTree(): string {
  const copy = Deno.makeTempDirSync({ prefix: "kernlet-mutants-" });
  const filter = (path: string): boolean => !/[\\/](node_modules|\.git|dist)$/.test(path);
  cpSync(ROOT, copy, { recursive: true, filter });
  const modules = join(ROOT, "node_modules");
  if (existsSync(modules)) symlinkSync(modules, join(copy, "node_modules"));
  return copy;
}

/** What first goes wrong in the tests, if anything does. */
async function firstFailure(tree: string): Promise<string | undefined> {
  const config = join(tree, CONFIG);
  for (const stage of STAGES) {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["test", "-A", "--no-check", "--fail-fast", "-c", config, ...stage],
      cwd: tree,
      env: { KERNLET_CONFIG: config, NO_COLOR: "1" },
      signal,
    }).output();
    if (success) continue;
    if (signal.aborted) return "a test that never ends";
    const [out, err] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
    const test = /^(.*) \.\.\. FAILED/m.exec(out)?.[1];
    if (test === undefined) throw new Error(`Cannot run the tests:\n${out}${err}`);
    return `"${test}"`;
  }
  return undefined;
}

async function killerOf(tree: string, mutant: Mutant): Promise<string | undefined> {
  const path = join(tree, mutant.file);
  const source = Deno.readTextFileSync(path);
  Deno.writeTextFileSync(path, mutate(source, mutant));
  try {
    return await firstFailure(tree);
  } finally {
    Deno.writeTextFileSync(path, source);
  }
}

const mutants = [...KERNEL_MUTANTS, ...FS_MUTANTS, ...NUMA_MUTANTS].filter(({ name, file }) =>
  Deno.args.length === 0 || Deno.args.some((word) => `${file} ${name}`.includes(word))
);
for (const mutant of mutants) mutate(Deno.readTextFileSync(join(ROOT, mutant.file)), mutant);

const tree = copyTree();
try {
  const broken = await firstFailure(tree);
  if (broken) throw new Error(`Cannot judge mutants: even without one, ${broken} fails`);
  let survivors = 0;
  for (const mutant of mutants) {
    const killer = await killerOf(tree, mutant);
    if (killer === undefined) survivors++;
    console.log(`${mutant.file}: ${mutant.name}: ${killer ? `killed by ${killer}` : "SURVIVED"}`);
  }
  console.log(`${mutants.length} mutants, ${survivors} survived`);
  if (survivors > 0 || mutants.length === 0) Deno.exitCode = 1;
} finally {
  Deno.removeSync(tree, { recursive: true });
}
