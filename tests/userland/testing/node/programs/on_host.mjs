// Runs the programs on the real node:fs, and never as root.
import fs from "node:fs";
import process from "node:process";
import { setImmediate } from "node:timers/promises";
import { gid, isRoot, perform, prepare, PROGRAMS, uid } from "./all.mjs";

async function settle() {
  while (process.getActiveResourcesInfo().some((kind) => kind.startsWith("FSReq"))) {
    await setImmediate();
  }
}

process.umask(0o022);
for (const program of PROGRAMS) prepare(fs, program);
if (isRoot) {
  process.setgroups([]);
  process.setgid(gid);
  process.setuid(uid);
}
for (const program of PROGRAMS) {
  process.chdir(program.work);
  await perform(fs, program, settle);
}
