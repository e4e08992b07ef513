// migr_range_migrate failed with EBUSY once, and never again. What happened?
import { explore, Machine, type Schedule, SyscallError } from "kernlet";
import { origin2000 } from "kernlet/numa";

// One thread migrates a page while another forks. Nearly always, nothing goes wrong.
async function scenario(schedule: Schedule): Promise<string> {
  const machine = Machine.builder()
    .topology(origin2000())
    .process("app", { maps: { data: { size: 1 } } })
    .build();
  const app = machine.process("app");
  const { start, length } = app.maps.data;
  app.memory.store(start, 42);

  const mld = app.numa.mldCreate();
  const set = app.numa.mldsetCreate([mld]);
  app.numa.mldsetPlace(set, { nodes: [1] });

  const mover = app.spawn("mover", async ({ numa }) => {
    try {
      const { moved } = await numa.migrRangeMigrate(start, length, mld);
      return moved > 0 ? "moved" : "skipped";
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      return `${error.code}: ${error.reason}`;
    }
  });
  app.spawn("forker", (self) => self.fork());
  await machine.run(schedule);

  if (app.memory.load(start) !== 42) throw new Error("The data was lost");
  return mover.result;
}

// The explorer tries every way to interleave the two.
const found = await explore(scenario, { preemptions: Infinity });
console.log(found);

// A token names one schedule, and replays it exactly.
const busy = found.outcomes.find(({ value }) => value.startsWith("EBUSY"))!;
const replay = await explore(scenario, { token: busy.token });
console.log(`\n${replay.outcomes[0].timeline}`);

// Try this: let the second task swap the page out instead. Which reasons can EBUSY have then?
