// A lock file keeps two workers apart, even if one died holding it. Or does it?
import "kernlet/register";
import { mkdir, rmdir, stat } from "node:fs/promises";
import { explore, Machine, type Schedule } from "kernlet";
import { intercept } from "kernlet/testing";

const LOCK = "/run/job.lock";
const STALE_MS = 10_000;

// mkdir is atomic, so only one worker can make the lock. One that is too old is taken over.
async function tryLock(): Promise<boolean> {
  try {
    await mkdir(LOCK);
    return true;
  } catch {
    const { mtimeMs } = await stat(LOCK);
    if (Date.now() - mtimeMs < STALE_MS) return false;
    await rmdir(LOCK);
    await mkdir(LOCK);
    return true;
  }
}

async function scenario(isStale: boolean, schedule: Schedule): Promise<void> {
  const machine = Machine.builder()
    .dialect("linux")
    .process("left")
    .process("right")
    .build();
  using _ = intercept(machine.init, { under: "/run" });
  if (isStale) {
    machine.init.fs.mkdir(LOCK);
    machine.init.sleep(60e9); // A minute of simulated time costs none of yours.
  }

  const work = (): Promise<boolean> => tryLock().catch(() => false);
  const left = machine.process("left").spawn("left", work);
  const right = machine.process("right").spawn("right", work);
  await machine.run(schedule);
  if (left.result && right.result) throw new Error("Both workers hold the lock");
}

const fresh = await explore((schedule) => scenario(false, schedule), { preemptions: Infinity });
console.log(`With no old lock: ${fresh.schedules} schedules, and finished is ${fresh.finished}.`);

// The check and the removal are two calls, and the other worker can come between them.
const { failure } = await explore((schedule) => scenario(true, schedule));
console.log(`\nWith a stale one: ${failure?.error}\n${failure?.timeline}`);

// Try this: take the stale lock over by renaming it aside. Is that any better?
