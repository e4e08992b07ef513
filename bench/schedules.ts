/** How fast the explorer goes: a migration of four pages against stores to them. */
import { explore, Machine, type Schedule } from "@kernlet/kernlet";
import { origin2000 } from "@kernlet/kernlet/numa";
import { expect, keep, perSecond, race, type Row } from "./measure.ts";

const SCHEDULES = 10_000, PAGE = 16384;
const builder = Machine.builder().topology(origin2000());

async function scenario(schedule: Schedule): Promise<void> {
  const machine = keep("machine", builder.build()),
    p = machine.init,
    at = p.memory.mmap(0, 4 * PAGE),
    mld = p.numa.mldCreate();
  p.numa.mldsetPlace(p.numa.mldsetCreate([mld]), { nodes: [1] });
  p.memory.touch(at, 4 * PAGE);
  p.spawn("mover", ({ libc }) => libc.migr_range_migrate(at, 4 * PAGE, mld));
  p.spawn("writer", async ({ memory }) => {
    for (let page = 0; page < 4; page++) await memory.store(at + page * PAGE, 2);
  });
  await machine.run(schedule);
  for (let page = 0; page < 4; page++) expect(p.memory.load(at + page * PAGE), 2);
}

export async function schedules(): Promise<Row[]> {
  const audits = ["step", "end"] as const;
  const rates = await race(audits.map((audit) => async () => {
    const start = performance.now();
    expect(
      (await explore(scenario, { audit, preemptions: Infinity, schedules: SCHEDULES })).bound,
      "schedules",
    );
    return { rate: SCHEDULES / (performance.now() - start) * 1000 };
  }));
  return rates.map(({ rate }, i) => ({
    work: `schedules of two tasks on four pages, audited at ${
      audits[i] === "step" ? "each step" : "the end"
    }`,
    kernlet: perSecond(rate),
    baseline: "-",
    result: perSecond(rate),
    target: ">= 10k/s",
    met: rate >= 10_000,
  }));
}
