// My pages are on the wrong node. Can I move them, and which ones will refuse to go?
import { Machine } from "kernlet";
import { origin2000 } from "kernlet/numa";

const machine = Machine.builder()
  .topology(origin2000())
  .process("solver", { maps: { grid: { size: "192KiB" } } })
  .build();
const solver = machine.process("solver");
const { memory, numa } = solver;
const { start, length } = solver.maps.grid;
const page = (index: number): number => start + index * machine.pageSize;

memory.store(page(0), 1);
solver.fork(); // Page 0 is now shared with a process outside the share group.
memory.touch(page(1), 9 * machine.pageSize);
memory.mpin(page(3), 1);
memory.dedicate(page(5), 1, "dma");
memory.swapOut(page(7), 1);
console.log("before", memory.pageMap(start, length));

// IRIX names a destination by a memory locality domain. An MLD is placed as a member of a set.
const mld = numa.mldCreate();
const set = numa.mldsetCreate([mld]);
numa.mldsetPlace(set, { nodes: [2] });
const report = numa.migrRangeMigrate(start, length, mld);

console.log("after ", memory.pageMap(start, length));
console.log(report);

// Try this: make the child with `solver.sproc(0)`. It shares page 0 as before, but it is family.
