// Random calls, schedules and faults, held to a plain model of what each process should see.
// KERNLET_SCHEDULES sets how many schedules to run, and KERNLET_SEED where to start.
import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import {
  type AsyncProcess,
  explore,
  Machine,
  MAP_ANONYMOUS,
  MAP_SHARED,
  PR_SADDR,
  type Process,
  PROT_READ,
  PROT_WRITE,
  type Schedule,
  SyscallError,
} from "@kernlet/kernlet";
import { O_CREAT, O_RDWR } from "@kernlet/kernlet/fs";
import { packPolicy } from "@kernlet/kernlet/numa";
import { nameOf, Names } from "../../fs/names.ts";
import { RangeMap } from "../../kernel/base/range_map.ts";
import { compareBytes, decode, encode } from "../../kernel/base/text.ts";
import { mldOn } from "../support.ts";

const SCHEDULES = Number(Deno.env.get("KERNLET_SCHEDULES") ?? 1000), SCHEDULES_EACH = 5;
const seed = Number(Deno.env.get("KERNLET_SEED") ?? 1);
const PAGE = 4096, RW = PROT_READ | PROT_WRITE;
/** Two pages each of private memory, shared memory and a shared file; then a file that is truncated. */
const PAGES = 6, PRIVATE = 2, BASE = 0x100000, SCRATCH = BASE + PAGES * PAGE, FIXED = 0x10;
/** Each task has some bytes of each page to itself, so the model needs no knowledge of the schedule. */
const LANES = 4;

const ACTS = [
  "store",
  "store",
  "load",
  "load",
  "migrate",
  "migrate",
  "swapOut",
  "rawIn",
  "rawOut",
  "pwrite",
  "pread",
  "fork",
  "pin",
  "protect",
  "bad",
  "truncate",
  "remap",
  "scratch",
] as const;
const act = fc.record({
  kind: fc.constantFrom(...ACTS),
  page: fc.nat(PAGES - 1),
  lane: fc.nat(LANES - 1),
  value: fc.nat(255),
});
const program = fc.record({
  tasks: fc.array(
    fc.record({
      share: fc.constantFrom(PR_SADDR, 0, -1),
      acts: fc.array(act, { minLength: 3, maxLength: 10 }),
    }),
    { minLength: 2, maxLength: 4 },
  ),
  nodePages: fc.constantFrom(3, 6, 64),
  automatic: fc.boolean(),
  seed: fc.nat(),
});
type Program = typeof program extends fc.Arbitrary<infer T> ? T : never;

/** The errors that the machine's state may rightly give. Any other fails the test. */
async function tolerating<T>(codes: string[], call: Promise<T>) {
  try {
    return { value: await call };
  } catch (error) {
    if (
      error instanceof SyscallError &&
      (codes.includes(error.code) || /out of memory/.test(error.message))
    ) return undefined;
    throw error;
  }
}

async function perform(
  self: AsyncProcess,
  task: number,
  model: number[][],
  mlds: number[],
  step: Program["tasks"][0]["acts"][0],
) {
  const { memory, fs, numa } = self,
    { kind, lane, value } = step,
    file = kind === "pwrite" || kind === "pread";
  const page = file ? 4 + step.page % 2 : step.page,
    at = BASE + page * PAGE + task * LANES + lane,
    offset = at - BASE - 4 * PAGE;
  const stored = async (call: Promise<unknown>) =>
    await tolerating([], call) && (model[page][lane] = value);
  const loaded = async (call: Promise<number>) =>
    assertEquals((await tolerating([], call))?.value ?? model[page][lane], model[page][lane]);
  if (kind === "store") await stored(memory.store(at, value));
  if (kind === "rawIn") await stored(memory.rawIn(at, Uint8Array.of(value)));
  if (kind === "pwrite") await stored(fs.pwrite(0, Uint8Array.of(value), offset));
  if (kind === "load") await loaded(memory.load(at));
  if (kind === "rawOut") await loaded(memory.rawOut(at, 1).then((bytes) => bytes[0]));
  if (kind === "pread") await loaded(fs.pread(0, 1, offset).then((bytes) => bytes[0]));
  if (kind === "migrate") {
    await tolerating(["EBUSY", "ENOMEM"], numa.migrRangeMigrate(at, 2 * PAGE, mlds[value % 3]));
  }
  if (kind === "swapOut") await tolerating(["ENOMEM"], memory.swapOut(at, PAGE));
  if (kind === "pin") {
    await tolerating(["EBUSY"], value % 2 ? memory.mpin(at, 1) : memory.munpin(at, 1));
  }
  if (kind === "protect") await memory.mprotect(BASE + page * PAGE, PAGE, RW);
  if (kind === "bad") await tolerating(["EFAULT"], memory.markBad(at));
  if (kind === "truncate") await fs.ftruncate(1, value % 3 * PAGE);
  if (kind === "remap") await memory.mmap(SCRATCH, 2 * PAGE, RW, FIXED | 1 + value % 2, 1);
  if (kind === "scratch") await tolerating(["SIGBUS"], memory.touch(SCRATCH, 2 * PAGE));
  if (kind !== "fork") return;
  const child = (await tolerating([], self.fork()))?.value,
    snapshot = model.slice(0, PRIVATE).map((lanes) => [...lanes]);
  child?.spawn("child", async (it) => {
    await check(it, task, snapshot);
    await tolerating([], it.memory.write(BASE, new Uint8Array(16).fill(255)));
    await it.exit();
  });
}

async function check({ memory }: AsyncProcess, task: number, model: number[][]) {
  for (const [page, lanes] of model.entries()) {
    const seen = await tolerating([], memory.read(BASE + page * PAGE + task * LANES, LANES));
    if (seen) assertEquals([...seen.value], lanes);
  }
}

async function scenario({ tasks, nodePages, automatic }: Program, schedule: Schedule) {
  const machine = Machine.builder()
    .topology({
      pageSize: PAGE,
      nodes: [0, 1, 2].map((cpu) => ({ cpus: [cpu], memory: nodePages * PAGE })),
    }).build();
  const { init } = machine, mlds = [0, 1, 2].map((node) => mldOn(init, node));
  if (automatic) {
    init.numa.pmSetdefault(
      init.numa.pmCreate({
        migration: "MigrationControl",
        migrationArgs: packPolicy({ baseEnabled: true }),
      }),
    );
  }
  for (const path of ["/data", "/scratch"]) {
    init.fs.ftruncate(init.fs.open(path, O_RDWR | O_CREAT), 2 * PAGE);
  }
  init.memory.mmap(BASE, 2 * PAGE);
  init.memory.mmap(BASE + 2 * PAGE, 2 * PAGE, RW, MAP_SHARED | MAP_ANONYMOUS);
  init.memory.mmap(BASE + 4 * PAGE, 2 * PAGE, RW, MAP_SHARED, 0);
  init.memory.mmap(SCRATCH, 2 * PAGE, RW, MAP_SHARED, 1);
  init.memory.store(BASE + 100, 1);

  const members = tasks.map(({ share, acts }, task): [Process, number[][]] => {
    const member = share < 0 ? init.fork() : init.sproc(share),
      model = Array.from({ length: PAGES }, () => Array(LANES).fill(0));
    member.runOn(task % 3);
    member.spawn(`task ${task}`, async (self) => {
      for (const step of acts) await perform(self, task, model, mlds, step);
    });
    return [member, model];
  });
  await machine.run(schedule);
  members.forEach(([member, model], task) =>
    member.spawn("checker", (self) => check(self, task, model))
  );
  await machine.run();

  for (const path of ["/data", "/scratch"]) init.fs.unlink(path);
  for (const [member] of members) member.exit();
  init.exit();
  machine.audit();
  assertEquals(machine.nodeStatistics().map((node) => node.usedPages), [0, 0, 0]);
}

Deno.test(`memory matches a plain model over ${SCHEDULES} schedules`, async () => {
  let schedules = 0;
  await fc.assert(
    fc.asyncProperty(program, async (generated) => {
      const options = {
        strategy: "random",
        schedules: SCHEDULES_EACH,
        preemptions: 12,
        seed: generated.seed,
      } as const;
      const found = await explore((schedule) => scenario(generated, schedule), options);
      assert(!found.failure, found.failure && Deno.inspect(found));
      schedules += found.schedules;
    }),
    { seed, numRuns: Math.ceil(SCHEDULES / SCHEDULES_EACH) },
  );
  assert(schedules >= SCHEDULES);
});

Deno.test("a file matches a plain model, and its blocks come back", () => {
  const edit = fc.record({
    at: fc.nat(3000),
    bytes: fc.uint8Array({ maxLength: 700, size: "max" }),
    truncates: fc.boolean(),
    short: fc.boolean(),
  });
  fc.assert(
    fc.property(fc.array(edit), fc.constantFrom(64, 512, 4096), (edits, blockSize) => {
      const machine = Machine.builder().topology({
        pageSize: 512,
        nodes: [{ cpus: [0], memory: "1MiB" }],
      }).mount("/", { blockSize }).build();
      const { fs } = machine.init,
        fd = fs.open("/f", O_RDWR | O_CREAT),
        model = new Uint8Array(4000);
      let size = 0;
      for (const { at, bytes, truncates, short } of edits) {
        const data = short ? bytes.subarray(0, 1) : bytes;
        if (truncates) fs.ftruncate(fd, size = at), model.fill(0, at);
        else if (fs.pwrite(fd, data, at) > 0) {
          model.set(data, at), size = Math.max(size, at + data.length);
        }
        assertEquals(fs.pread(fd, 5000, 0), model.slice(0, size));
      }
      machine.audit();
      fs.ftruncate(fd, 0);
      assertEquals(fs.statfs("/").blocksUsed, 1);
    }),
    { seed, numRuns: 150 },
  );
});

Deno.test("a range map matches an array", () => {
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.nat(1500), fc.integer({ min: 1, max: 4 }), fc.nat(9)), {
        maxLength: 900,
        size: "max",
      }),
      (edits) => {
        const map = new RangeMap<{ first: number; end: number; value: number }>(),
          model = Array(1510).fill(0);
        for (const [first, length, value] of edits) {
          map.cut(first, first + length);
          if (value > 0) map.insert({ first, end: first + length, value });
          model.fill(value, first, first + length);
        }
        assertEquals(model.map((_, point) => map.at(point)?.value ?? 0), model);
      },
    ),
    { seed, numRuns: 30 },
  );
});

Deno.test("a table of names matches a Map", () => {
  const names = ["thebä", "theca", "bä", "ca"];
  assertEquals(nameOf(names[0]).key, nameOf(names[1]).key);
  fc.assert(
    fc.property(fc.array(fc.nat(150), { maxLength: 600, size: "max" }), (picks) => {
      const table = new Names<number>(), model = new Map<string, number>();
      for (const [i, pick] of [...picks, ...picks].entries()) {
        const name = names[pick] ?? `n${pick}`;
        assertEquals(table.get(nameOf(name)), model.get(name));
        if (model.delete(name)) table.delete(nameOf(name));
        else table.set(nameOf(name), i), model.set(name, i);
        assertEquals(table.size, model.size);
      }
      assertEquals(table.list(), []);
    }),
    { seed, numRuns: 50 },
  );
});

Deno.test("any bytes survive as text, and sort as bytes", () => {
  const bytes = fc.array(
    fc.constantFrom(0x41, 0x80, 0xa0, 0xbb, 0xbf, 0xc2, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xff),
    { maxLength: 6 },
  ).map((list) => Uint8Array.from(list));
  fc.assert(
    fc.property(bytes, bytes, (a, b) => {
      const [x, y] = [a, b].map((each) => String.fromCharCode(...each));
      assertEquals(encode(decode(a)), a);
      assertEquals(Math.sign(compareBytes(decode(a), decode(b))), x < y ? -1 : x > y ? 1 : 0);
    }),
    { seed, numRuns: 3000 },
  );
});
