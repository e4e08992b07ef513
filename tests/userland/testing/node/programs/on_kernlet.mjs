// Runs the programs on nodeFs, each on a machine of its own.
import process from "node:process";
import { setImmediate } from "node:timers/promises";
import { Machine } from "@kernlet/kernlet";
import { nodeFs } from "@kernlet/kernlet/testing";
import { gid, perform, prepare, PROGRAMS, uid } from "./all.mjs";

const { sysctl } = JSON.parse(process.argv[2]);

for (const program of PROGRAMS) {
  const machine = Machine.builder().dialect("linux").sysctl(sysctl).process("user", { uid, gid })
    .build();
  const user = machine.process("user");
  prepare(nodeFs(machine.init), program);
  user.fs.chdir(program.work);
  await perform(nodeFs(user), program, async () => {
    let before;
    while (before !== machine.nowNs) {
      before = machine.nowNs;
      await setImmediate();
      await setImmediate();
    }
  });
}
