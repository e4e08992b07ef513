// A tour in one screen: a refusal with its reason, an inherited group, and a migration.
import { Machine, SyscallError } from "kernlet";
import { makedev, S_IFBLK, S_IFIFO } from "kernlet/fs";
import { origin2000 } from "kernlet/numa";

const machine = Machine.builder()
  .dialect("irix")
  .topology(origin2000({ cpus: 8 }))
  .mount("/project", { bsdGroups: true })
  .process("solver", { uid: 1000, gid: 100, cpu: 0, maps: { grid: { size: "256KiB" } } })
  .build();
console.log(machine);

const root = machine.init;
const solver = machine.process("solver");
root.fs.mkdir("/dev", 0o755);
root.fs.chown("/project", 1000, 50);

console.log("\nThe solver tries to make a disk device:");
try {
  solver.fs.mknod("/dev/sda", S_IFBLK | 0o660, makedev(8, 0));
} catch (error) {
  if (!(error instanceof SyscallError)) throw error;
  console.log(error.message);
}

solver.fs.mknod("/project/results", S_IFIFO | 0o666);
const { gid } = solver.fs.stat("/project/results");
console.log(
  `\nIts own group is ${solver.getegid()}, but its FIFO in /project inherits group ${gid}.`,
);

const { start, length } = solver.maps.grid;
solver.memory.touch(start, 12 * machine.pageSize);
solver.memory.mpin(start + 5 * machine.pageSize, 1);
console.log("\nIts grid, each page shown as its node (* is pinned, . is not faulted in):");
console.log(solver.memory.pageMap(start, length));

const mld = solver.numa.mldCreate(0, length);
solver.numa.mldsetPlace(solver.numa.mldsetCreate([mld]), { nodes: [3] });
console.log(solver.numa.migrRangeMigrate(start, length, mld));
console.log(solver.memory.pageMap(start, length));

machine.audit();
