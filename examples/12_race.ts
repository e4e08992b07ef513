// migr_range_migrate failed with EBUSY once, and never again. What happened?
import { explore, Machine, type Schedule } from "kernlet";
import { origin2000 } from "kernlet/numa";

// One thread migrates a page while another forks. Nearly always, nothing goes wrong.
async function scenario(schedule: Schedule): Promise<string> {
  const machine = Machine.builder().topology(origin2000()).process("app", {
    maps: { data: { size: 1 } },
  }).build();
  const app = machine.process("app"), { start, length } = app.maps.data, mld = app.numa.mldCreate();
  app.numa.mldsetPlace(app.numa.mldsetCreate([mld]), { nodes: [1] });
  app.memory.store(start, 42);

  const mover = app.spawn("mover", ({ numa }) =>
    numa.migrRangeMigrate(start, length, mld).then(
      ({ moved }) => moved ? "moved" : "skipped",
      (error) => `${error.code}: ${error.reason}`,
    ));
  app.spawn("forker", (self) => self.fork());
  await machine.run(schedule);

  if (app.memory.load(start) !== 42) throw new Error("The data was lost");
  return mover.result;
}

// The explorer tries every way to interleave the two.
const found = await explore(scenario, { preemptions: Infinity });
console.log(found);

// A token names one schedule, and replays it exactly.
const { token } = found.outcomes.find(({ value }) => value.startsWith("EBUSY"))!;
const [again] = (await explore(scenario, { token })).outcomes;
console.log(`\n${again.timeline}`);

// Try this: let the second task swap the page out instead. Which reasons can EBUSY have then?
