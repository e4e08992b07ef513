// When does memory that I mapped start to take up room, and does fork double it?
import { Machine } from "kernlet";

const machine = Machine.builder()
  .dialect("linux")
  .build();
const parent = machine.init;
const length = 8 * machine.pageSize;

let faults: string[] = [];
machine.on("fault", ({ kind }) => faults.push(kind));

function after(what: string): void {
  const [{ usedPages }] = machine.nodeStatistics();
  const kinds = faults.join(" ") || "-";
  console.log(what.padEnd(34), String(usedPages).padStart(6), ` ${kinds}`);
  faults = [];
}

console.log("after".padEnd(34), "frames", " faults");

const start = parent.memory.mmap(0, length);
after("mapping 8 pages");

parent.memory.load(start);
after("reading one (the page of zeros)");

parent.memory.touch(start, length / 2);
after("writing four");

const child = parent.fork();
after("fork");

child.memory.store(start, 99);
after("the child writes one");

parent.memory.store(start, 7);
after("the parent writes it, now alone");

const parentSees = parent.memory.load(start);
const childSees = child.memory.load(start);
console.log(`\nThe parent sees ${parentSees}, and the child sees ${childSees}.`);

// Try this: map with the flags MAP_SHARED | MAP_ANONYMOUS. What does the child see then?
