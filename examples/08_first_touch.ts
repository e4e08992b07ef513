// Four threads each work on a quarter of an array. Does it matter who fills it in first?
import { Machine } from "kernlet";
import { origin2000 } from "kernlet/numa";

// The cache is made small, so that a small array behaves as a large one would.
const builder = Machine.builder()
  .topology(origin2000({ cpus: 8 }))
  .costs({ cacheSize: "32KiB" })
  .process("main", { maps: { array: { size: "512KiB" } } });

for (const filledBy of ["the main thread", "each thread"]) {
  const machine = builder.build();
  const main = machine.process("main");
  const { start, length } = main.maps.array;
  const quarter = length / 4;
  const threads = machine.nodes.map(({ cpus }) => {
    const thread = main.sproc();
    thread.runOn(cpus[0]);
    return thread;
  });

  // A page is placed on the node of the CPU that touches it first.
  for (const [i, thread] of threads.entries()) {
    const filler = filledBy === "each thread" ? thread : main;
    filler.memory.touch(start + i * quarter, quarter);
  }

  const { remoteRatio, timeNs } = machine.measure(() => {
    for (let pass = 0; pass < 10; pass++) {
      for (const [i, thread] of threads.entries()) {
        thread.memory.sweep(start + i * quarter, quarter);
      }
    }
  });

  const remote = `${Math.round(100 * remoteRatio)}%`;
  const time = `${(timeNs / 1e6).toFixed(1)} ms`;
  console.log(`Filled by ${filledBy}: ${remote} of misses are remote, and ten passes take ${time}`);
  console.log(`${main.memory.pageMap(start, length)}\n`);
}

// Try this: take the `costs` line away, and make it 1,000 passes. Why has the gap all but closed?
