// Runs programs on the real Deno and on denoFs, as a user who is not root, and prints what differs.
//
//   deno run -A compare.ts FOLDER FIRST_SEED COUNT
import process from "node:process";
import { Machine } from "@kernlet/kernlet";
import { denoFs, writeTree } from "@kernlet/kernlet/testing";
import { makeProgram } from "./programs.ts";
import { runProgram } from "./run.ts";

const NOBODY = 65534;
const folder = Deno.args[0];
const first = Number(Deno.args[1]);
const count = Number(Deno.args[2]);

if (Deno.uid() === 0) {
  Deno.chownSync(folder, NOBODY, NOBODY);
  process.setgid!(NOBODY);
  process.setuid!(NOBODY);
}
const uid = Deno.uid()!;
const gid = Deno.gid()!;
const builder = Machine.builder()
  .dialect("linux")
  .process("user", { uid, gid, groups: process.getgroups!() });

const differences = [];
let failures = 0;
for (let seed = first; seed < first + count; seed++) {
  const steps = makeProgram(seed);
  const machine = builder.build();
  writeTree(machine.init, folder, {});
  machine.init.fs.chown(folder, uid, gid);

  const real = await runProgram(Deno, `${folder}/work`, steps);
  const ours = await runProgram(denoFs(machine.process("user")), `${folder}/work`, steps);
  machine.audit();
  failures += real.filter((line) => line.includes("os error")).length;
  const at = real.findIndex((line, i) => line !== ours[i]);
  if (at >= 0) differences.push({ seed, at, step: steps[at], real: real[at], ours: ours[at] });
}
console.log(JSON.stringify({ uid, failures, differences }));
