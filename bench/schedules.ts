/** How fast the explorer goes: a migration of four pages against stores to them. */
import { execFileSync } from "node:child_process";
import { fromFileUrl, join, toFileUrl } from "@std/path";
import * as today from "@kernlet/kernlet";
import { expect, keep, race, ratioRow, type Row } from "./measure.ts";

const SCHEDULES = 10_000;
const PAGE = 16384;
const FIRST_RELEASE = "55d1dba";

type Library = Pick<typeof today, "explore" | "Machine">;

/** The baseline is the first release, out of the clone's own history. */
async function firstRelease(): Promise<Library> {
  const folder = Deno.makeTempDirSync({ prefix: "kernlet-" });
  try {
    const cwd = fromFileUrl(new URL("..", import.meta.url));
    const input = execFileSync("git", ["archive", FIRST_RELEASE], { cwd, maxBuffer: 2 ** 28 });
    execFileSync("tar", ["-x"], { cwd: folder, input });
    return await import(toFileUrl(join(folder, "mod.ts")).href);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

function trialOf({ explore, Machine }: Library, name: string): () => Promise<{ rate: number }> {
  const builder = Machine.builder().topology("origin2000");

  async function scenario(schedule: today.Schedule): Promise<void> {
    const machine = keep(name, builder.build());
    const { init } = machine;
    const at = init.memory.mmap(0, 4 * PAGE);
    const mld = init.numa.mldCreate();
    init.numa.mldsetPlace(init.numa.mldsetCreate([mld]), { nodes: [1] });
    init.memory.touch(at, 4 * PAGE);
    init.spawn("mover", ({ libc }) => libc.migr_range_migrate(at, 4 * PAGE, mld));
    init.spawn("writer", async ({ memory }) => {
      for (let page = 0; page < 4; page++) await memory.store(at + page * PAGE, 2);
    });
    await machine.run(schedule);
    for (let page = 0; page < 4; page++) expect(init.memory.load(at + page * PAGE), 2);
  }

  return async () => {
    const start = performance.now();
    const { bound } = await explore(scenario, { preemptions: Infinity, schedules: SCHEDULES });
    expect(bound, "schedules");
    return { rate: SCHEDULES / (performance.now() - start) * 1000 };
  };
}

export async function schedules(): Promise<Row[]> {
  const trials = [trialOf(today, "today"), trialOf(await firstRelease(), "first")];
  const [ours, first] = await race(trials, 9);
  const work = "schedules of two tasks on four pages, beside the first release";
  return [ratioRow(work, ours.rate, first.rate, 4)];
}
