// How would my program cope with a full, failing or unreachable disk?
import { Machine, type Process, SyscallError } from "kernlet";
import type { MountOptions } from "kernlet/fs";

// The program under test saves a file safely: it writes a copy, then renames that over the old one.
function save({ fs }: Process, text: string): void {
  fs.writeFile("/data/new", text);
  fs.rename("/data/new", "/data/saved");
}

const TROUBLES: MountOptions[] = [
  {},
  { blocks: 3 },
  { inodes: 2 },
  { quotas: [{ uid: 1000, blocks: 2 }] },
  { readOnly: true },
  { failing: true },
  { type: "nfs", linkUp: false },
];

for (const trouble of TROUBLES) {
  const machine = Machine.builder()
    .mount("/data")
    .process("app", { uid: 1000 })
    .build();
  const app = machine.process("app");
  machine.init.fs.chown("/data", 0, 1000);
  machine.init.fs.chmod("/data", 0o770);
  save(app, "the first version");

  machine.init.fs.remount("/data", trouble);
  console.log(JSON.stringify(trouble));
  try {
    save(app, "x".repeat(10_000));
    console.log("  saved");
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    console.log(`  ${error.message}`);
  }
}

// Try this: list /data after the two failures for lack of blocks. What should `save` clean up?
