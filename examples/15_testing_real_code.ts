// This function has only ever run on a developer's laptop. What does it do on a full disk, or
// when a second user runs it?
import "kernlet/register";
import { Machine } from "kernlet";
import { intercept, readTree } from "kernlet/testing";

// Ordinary code, which knows nothing of kernlet. It could as well use node:fs.
async function addScore(name: string, points: number): Promise<void> {
  const path = "/scores/table.txt";
  const table = await Deno.readTextFile(path).catch(() => "");
  await Deno.writeTextFile(path, `${table}${name} ${points}\n`);
}

async function attempt(name: string, points: number): Promise<void> {
  try {
    await addScore(name, points);
    console.log(`${name}: saved`);
  } catch (error) {
    // The error is the one that Deno would give. Its cause is the kernel's explanation.
    const { message, cause } = error as Error;
    console.log(`${name}: ${message}`);
    console.log(`  because ${(cause as Error).message}`);
  }
}

const machine = Machine.builder()
  .dialect("linux")
  .mount("/scores")
  .process("alice", { uid: 1000 })
  .process("bob", { uid: 1001 })
  .build();
machine.init.fs.chmod("/scores", 0o1777);

// Until the end of the block, calls on paths beneath /scores are Alice's, on the machine.
{
  using _ = intercept(machine.process("alice"), { under: "/scores" });
  await attempt("alice", 10);
}

// Anyone may make a file there, but Alice's umask has kept this one for herself.
{
  using _ = intercept(machine.process("bob"), { under: "/scores" });
  await attempt("bob", 20);
}
console.log(JSON.stringify(readTree(machine.init, "/scores")));

// Now the disk has no room. Writing a file begins by emptying it, so the old scores go too.
machine.init.fs.remount("/scores", { blocks: 1 });
{
  using _ = intercept(machine.process("alice"), { under: "/scores" });
  await attempt("alice", 30);
}
console.log(JSON.stringify(readTree(machine.init, "/scores")));

// Try this: write to table.new, and rename that over table.txt. Does Bob fare any better?
