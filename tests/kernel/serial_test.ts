// Random tasks, made of calls that Linux makes atomic: every schedule must end as some serial
// order of the calls does. KERNLET_SCHEDULES sets how many to run, and KERNLET_SEED which.
import { assert } from "@std/assert";
import fc from "fast-check";
import {
  explore,
  Machine,
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  type Process,
  PROT_READ,
  PROT_WRITE,
  type Schedule,
} from "@kernlet/kernlet";
import { O_APPEND, O_CREAT, O_EXCL, O_RDWR, SEEK_CUR, SEEK_END } from "@kernlet/kernlet/fs";
import { reasonOf } from "../support.ts";

const SCHEDULES = Number(Deno.env.get("KERNLET_SCHEDULES") ?? 3000);
const SCHEDULES_EACH = 25;
const seed = Number(Deno.env.get("KERNLET_SEED") ?? 1);

const PAGE = 512;
const AT = 0x10000;
const RW = PROT_READ | PROT_WRITE;
const FILE = 0;
const APPENDING = 1;

const builder = Machine.builder()
  .dialect("linux")
  .topology({ pageSize: PAGE, nodes: [0, 1].map((cpu) => ({ cpus: [cpu], memory: "1MiB" })) })
  .mount("/m", { blockSize: PAGE, blocks: 7 });

/** One call, as a script or a task would make it. `n` is from 0 to 5. */
type Call = (process: Process, n: number) => unknown;

const letters = (n: number, count: number) => "abcdef"[n].repeat(count);
const name = (n: number) => `/m/${"xyz"[n % 3]}`;

/** These race with the others, but what they answer depends on whom they meet. */
const unjudged = new Set<Call>();
function noise(call: Call) {
  unjudged.add(call);
  return call;
}

const FAMILIES: Record<string, Call[]> = {
  "long writes through one offset": [
    ({ fs }, n) => fs.write(FILE, letters(n, PAGE + n)),
    ({ fs }, n) => fs.write(FILE, letters(n, 2)),
    ({ fs }, n) => fs.read(FILE, n * 200),
    ({ fs }, n) => fs.lseek(FILE, n * 100, SEEK_CUR),
    ({ fs }, n) => fs.lseek(FILE, n),
    ({ fs }) => fs.lseek(FILE, 0, SEEK_END),
    ({ fs }, n) => fs.ftruncate(FILE, n * 200),
  ],
  "long writes through several": [
    ({ fs }, n) => fs.write(FILE, letters(n, PAGE + n)),
    ({ fs }, n) => fs.write(APPENDING, letters(n, PAGE + n)),
    ({ fs }, n) => fs.pwrite(FILE, letters(n, 2 * PAGE), n * 100),
    ({ fs }, n) => fs.ftruncate(FILE, n * 200),
  ],
  "names": [
    ({ fs }, n) => fs.open(name(n), O_CREAT | O_EXCL),
    ({ fs }, n) => fs.mkdir(name(n)),
    ({ fs }, n) => fs.rmdir(name(n)),
    ({ fs }, n) => fs.unlink(name(n)),
    ({ fs }, n) => fs.link(name(n), name(n + 1)),
    ({ fs }, n) => fs.rename(name(n), name(n + 1)),
    ({ fs }) => fs.readdir("/m"),
    ({ fs }, n) => fs.pwrite(FILE, letters(n, 3), n),
    ({ fs }) => fs.pread(FILE, 9, 0),
  ],
  "one page of memory": [
    ({ memory }, n) => memory.store(AT, n + 2),
    ({ memory }, n) => memory.store(AT, n + 2),
    ({ memory }) => memory.load(AT),
    ({ memory }, n) => memory.mmap(AT, PAGE, RW, MAP_FIXED | MAP_PRIVATE, FILE, n % 2 * PAGE),
    ({ memory }, n) => memory.mmap(AT, PAGE, RW, MAP_FIXED | MAP_SHARED, FILE, n % 2 * PAGE),
    ({ memory }) => memory.mmap(AT, PAGE, RW, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS),
    ({ memory }) => memory.munmap(AT, PAGE),
    ({ memory }, n) => memory.mprotect(AT, PAGE, n % 2 ? RW : PROT_READ),
    ({ memory }) => memory.madvise(AT, PAGE, MADV_DONTNEED),
    ({ fs }, n) => fs.ftruncate(FILE, (1 + n % 2) * PAGE),
    noise(({ memory }) => memory.swapOut(AT, PAGE)),
    noise(({ numa }, n) => numa.movePages(0, [AT], [n % 2])),
    noise((process) => process.fork()),
  ],
};

interface Program {
  family: string;
  slow: boolean;
  tasks: { pick: number; n: number }[][];
}

function boot({ slow }: Program) {
  const machine = builder.build();
  const { fs, memory } = machine.init;
  fs.pwrite(fs.open(name(0), O_RDWR | O_CREAT), "0".repeat(2 * PAGE), 0);
  fs.open(name(0), O_RDWR | O_APPEND);
  memory.mmap(AT, PAGE, RW, MAP_FIXED | MAP_PRIVATE, FILE, PAGE);
  memory.store(AT, 1);
  if (slow) fs.remount("/m", { latencyNs: 1000 });
  return machine;
}

function callOf({ family }: Program, pick: number) {
  return FAMILIES[family][pick % FAMILIES[family].length];
}

function attempt(call: () => unknown) {
  try {
    return call();
  } catch (error) {
    return reasonOf(error);
  }
}

function judged(call: Call, answer: unknown) {
  if (unjudged.has(call)) return null;
  return answer instanceof Uint8Array ? new TextDecoder().decode(answer) : answer;
}

function outcomeOf({ fs, memory }: Process, answers: unknown[][]) {
  return JSON.stringify({
    answers,
    names: fs.readdir("/m").map((entry) => [entry, fs.stat(`/m/${entry}`).ino]),
    bytes: new TextDecoder().decode(fs.pread(FILE, 8 * PAGE, 0)),
    offsets: [FILE, APPENDING].map((fd) => fs.lseek(fd, 0, SEEK_CUR)),
    blocks: fs.statfs("/m").blocksUsed,
    byte: attempt(() => memory.load(AT)),
  });
}

/** Each order of the calls that keeps every task's own, as a list of tasks. */
function* orders(left: number[]): Generator<number[]> {
  if (left.every((count) => count === 0)) yield [];
  for (const [task, count] of left.entries()) {
    if (count === 0) continue;
    for (const rest of orders(left.with(task, count - 1))) yield [task, ...rest];
  }
}

function runInOrder(program: Program, order: number[]) {
  const { init } = boot(program);
  const answers = program.tasks.map((): unknown[] => []);
  for (const task of order) {
    const { pick, n } = program.tasks[task][answers[task].length];
    const call = callOf(program, pick);
    answers[task].push(judged(call, attempt(() => call(init, n))));
  }
  return outcomeOf(init, answers);
}

async function runAsTasks(program: Program, schedule: Schedule) {
  const machine = boot(program);
  const answers = program.tasks.map((steps, task) => {
    const own: unknown[] = [];
    machine.init.spawn(`task ${task}`, async (self) => {
      for (const { pick, n } of steps) {
        const call = callOf(program, pick);
        const pending = call(self as never, n) as Promise<unknown>;
        own.push(judged(call, await pending.catch(reasonOf)));
      }
    });
    return own;
  });
  await machine.run(schedule);
  return outcomeOf(machine.init, answers);
}

const step = fc.record({ pick: fc.nat(1000), n: fc.nat(5) });
const steps = (maxLength: number) => fc.array(step, { minLength: 1, maxLength });
const tasks = fc.oneof(fc.tuple(steps(3), steps(3)), fc.tuple(steps(2), steps(2), steps(2)));

for (const family of Object.keys(FAMILIES)) {
  const programs = Math.ceil(SCHEDULES / SCHEDULES_EACH / Object.keys(FAMILIES).length);
  Deno.test(`${programs * SCHEDULES_EACH} schedules each match a serial order: ${family}`, () => {
    // A call on a slow mount has taken its descriptor long before it acts.
    const slow = family === "one page of memory" ? fc.constant(false) : fc.boolean();
    const program = fc.noBias(fc.record({ family: fc.constant(family), slow, tasks }));
    const property = fc.asyncProperty(program, fc.nat(), async (generated, seed) => {
      const found = await explore(
        (schedule) => runAsTasks(generated, schedule),
        { strategy: "random", schedules: SCHEDULES_EACH, preemptions: 6, seed },
      );
      assert(found.schedules === SCHEDULES_EACH && !found.failure, String(found));
      const unmatched = new Map(found.outcomes.map((outcome) => [outcome.value, outcome]));
      for (const order of orders(generated.tasks.map((task) => task.length))) {
        unmatched.delete(runInOrder(generated, order));
        if (unmatched.size === 0) return;
      }
      const [{ value, timeline }] = unmatched.values();
      throw new Error(`No serial order gives ${value}\n${timeline}`);
    });
    return fc.assert(property, { seed, numRuns: programs });
  });
}
