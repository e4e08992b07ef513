// A reduced search finds just the outcomes that the full one does. KERNLET_SCHEDULES sets how much
// is tried, and KERNLET_SEED what.
import { assertEquals, assertLess, assertRejects } from "@std/assert";
import fc from "fast-check";
import {
  type AsyncProcess,
  explore,
  type ExploreOptions,
  type InjectionKind,
  Machine,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_SHARED,
  type Schedule,
} from "@kernlet/kernlet";
import { LOCK_EX, LOCK_NB, LOCK_UN, O_CREAT, O_NONBLOCK, O_RDWR } from "@kernlet/kernlet/fs";
import { reasonOf } from "../support.ts";

const PROGRAMS = Number(Deno.env.get("KERNLET_SCHEDULES") ?? 3000) / 100;
/** A program whose full search would be longer is passed over. */
const FULL_MAX = 400;
const seed = Number(Deno.env.get("KERNLET_SEED") ?? 1);

const PRIVATE = 0x10000;
const SHARED = 0x20000;
const PATHS = ["/m/a", "/m/b", "/m/d", "/m/d/a", "/m/link", "/m/link/a", "/m/pipe", "/m"];
const path = (n: number) => PATHS[n % PATHS.length];
const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

type Call = (self: AsyncProcess, n: number, m: number) => Promise<unknown>;

const CALLS: Call[] = [
  ({ fs }, n) => fs.mkdir(path(n)),
  ({ fs }, n) => fs.rmdir(path(n)),
  ({ fs }, n) => fs.unlink(path(n)),
  ({ fs }, n, m) => fs.rename(path(n), path(m)),
  ({ fs }, n, m) => fs.link(path(n), path(m)),
  ({ fs }, n, m) => fs.symlink(path(n), path(m)),
  ({ fs }, n, m) => fs.chmod(path(n), m % 2 ? 0o777 : 0),
  ({ fs }, n) => fs.stat(path(n)).then(({ mode, size, nlink }) => [mode, size, nlink]),
  ({ fs }, n) => fs.readdir(path(n)),
  ({ fs }, n, m) => fs.writeFile(path(n % 4), `text ${m}`),
  ({ fs }, n) => fs.readTextFile(path(n % 4)),
  ({ fs }, n, m) => fs.truncate(path(n), m),
  ({ fs }, n) => fs.open(path(n), O_RDWR | O_CREAT | O_NONBLOCK),
  ({ fs }, n) => fs.close(n % 4),
  ({ fs }, n, m) => fs.write(n % 4, `${m}`),
  ({ fs }, n) => fs.read(n % 4, 2).then(text),
  ({ fs }, n) => fs.fsync(n % 4),
  ({ fs }, n, m) => fs.flock(n % 2, m % 3 ? LOCK_EX | LOCK_NB : LOCK_UN),
  ({ fs }) => fs.statfs("/m").then(({ inodesUsed }) => inodesUsed),
  ({ fs }, n) => fs.chdir(path(n)),
  ({ memory }, n, m) => memory.store((n % 2 ? SHARED : PRIVATE) + m % 2, m),
  ({ memory }, n, m) => memory.load((n % 2 ? SHARED : PRIVATE) + m % 2),
  (self, n) => self.sleep(n * 1000),
];

const step = fc.record({ call: fc.nat(CALLS.length - 1), n: fc.nat(7), m: fc.nat(7) });
const task = (maxLength: number) =>
  fc.record({
    forks: fc.boolean(),
    together: fc.boolean(),
    steps: fc.array(step, { minLength: 1, maxLength }),
  });
const program = fc.noBias(fc.record({
  tasks: fc.oneof(fc.tuple(task(3), task(3)), fc.tuple(task(2), task(2), task(1))),
  mount: fc.constantFrom({}, {}, { inodes: 6 }, { disk: true }),
  inject: fc.constantFrom<InjectionKind[]>([], [], [], ["ENOSPC"], ["kill"], ["power-cut"]),
}));
type Program = typeof program extends fc.Arbitrary<infer T> ? T : never;

async function scenario({ tasks, mount }: Program, schedule: Schedule) {
  const machine = Machine.builder().dialect("linux").mount("/m", mount).build();
  const { fs, memory, libc } = machine.init;
  fs.chmod("/m", 0o777);
  machine.init.seteuid(7);
  fs.mkdir("/m/d");
  fs.symlink("d", "/m/link");
  fs.mkfifo("/m/pipe");
  fs.writeFile("/m/a", "old");
  fs.sync();
  for (const name of ["/m/a", "/m/a", "/m/pipe"]) fs.open(name, O_RDWR | O_NONBLOCK);
  memory.mmap(PRIVATE, 1);
  memory.store(memory.mmap(SHARED, 1, undefined, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED), 0);

  const spawned = tasks.map(({ forks, together, steps }) =>
    (forks ? machine.init.fork() : machine.init).spawn("task", async (self) => {
      const make = ({ call, n, m }: typeof steps[0]) => CALLS[call](self, n, m).catch(reasonOf);
      if (together && steps.length === 2) return await Promise.all(steps.map(make));
      const answers = [];
      for (const step of steps) answers.push(await make(step));
      return answers;
    })
  );
  await machine.run(schedule);

  machine.init.seteuid(0);
  const tree = PATHS.map((name) => {
    if (libc.lstat(name) < 0) return null;
    const { type, mode, nlink } = fs.lstat(name);
    return [type, mode, nlink, type === "reg" && fs.readTextFile(name)];
  });
  const bytes = [PRIVATE, SHARED].map((at) => [...memory.read(at, 2)]);
  return JSON.stringify([spawned.map((task) => task.result), tree, bytes]);
}

Deno.test("a reduced search finds the same outcomes as the full one", async () => {
  const totals = [0, 0];
  const property = fc.asyncProperty(program, async (generated) => {
    const { inject } = generated;
    const searches: ExploreOptions[] = [{ preemptions: Infinity, schedules: FULL_MAX }, {
      reduce: true,
    }];
    const sets = [];
    for (const [i, options] of searches.entries()) {
      const found = await explore((schedule) => scenario(generated, schedule), {
        ...options,
        inject,
      });
      fc.pre(i > 0 || found.bound !== "schedules");
      assertEquals([found.finished, found.bound], [true, null], String(found));
      totals[i] += found.schedules;
      sets.push(found.outcomes.map(({ value }) => value).sort());
    }
    assertEquals(sets[1], sets[0]);
  });
  await fc.assert(property, { seed, numRuns: PROGRAMS });
  assertLess(totals[1], totals[0]);
});

const PAIRS: Record<string, (self: AsyncProcess, i: number) => Promise<unknown>> = {
  names: ({ fs }, i) => fs.mkdir(`/${i}`).then(() => fs.stat(`/${i}`)),
  files: ({ fs }, i) => fs.writeFile(`/${i}`, "text").then(() => fs.readFile(`/${i}`)),
  pages: ({ memory }, i) =>
    memory.store(PRIVATE * (i + 1), 1).then(() => memory.load(PRIVATE * (i + 1))),
};

for (const [name, pair] of Object.entries(PAIRS)) {
  Deno.test(`five independent tasks take one schedule: ${name}`, async () => {
    const found = await explore(async (schedule) => {
      const machine = Machine.builder().build();
      machine.init.memory.mmap(PRIVATE, 5 * PRIVATE);
      for (let i = 0; i < 5; i++) machine.init.spawn(`task ${i}`, (self) => pair(self, i));
      await machine.run(schedule);
    }, { reduce: true });
    assertEquals([found.schedules, found.finished, found.bound], [1, true, null]);
  });
}

Deno.test("reduce refuses the options that would make it unsound", async () => {
  const others = [{ preemptions: 2 }, { strategy: "random" }, {
    shard: { index: 0, count: 2 },
  }] as const;
  for (const other of others) {
    await assertRejects(
      () => explore(() => Promise.resolve(), { reduce: true, ...other }),
      TypeError,
      "reduce",
    );
  }
});
