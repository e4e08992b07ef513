// migration(3), clause by clause. docs/conformance.md names these tests.
import { assertEquals, assertGreater } from "@std/assert";
import {
  Machine,
  MAP_ANONYMOUS,
  MAP_SHARED,
  PR_SFDS,
  PROT_READ,
  PROT_WRITE,
} from "@kernlet/kernlet";
import { O_CREAT, O_RDWR } from "@kernlet/kernlet/fs";
import {
  challenge,
  origin200,
  origin2000,
  origin3000,
  type TopologyDescription,
  unpackPolicy,
} from "@kernlet/kernlet/numa";
import { mldOn, refuses } from "../support.ts";

const PAGE = 16384, RW = PROT_READ | PROT_WRITE;

/** Four touched pages on node 0, and an MLD on node 2. */
function boot(topology: TopologyDescription = origin2000()) {
  const machine = Machine.builder().topology(topology).build(), p = machine.init;
  const at = p.memory.mmap(0, 4 * PAGE), mld = mldOn(p, 2);
  p.memory.touch(at, 4 * PAGE);
  return {
    machine,
    p,
    at,
    mld,
    migrate: (start = at, length = 4 * PAGE) => p.numa.migrRangeMigrate(start, length, mld),
    nodes: (start = at) => (machine.audit(), p.memory.pageNodes(start, 4 * PAGE)),
  };
}

/** Asserts that the second page, and only that one, is busy, and that the others move. */
function secondIsBusy(m: ReturnType<typeof boot>, reason: string) {
  const { report } = refuses(() => m.migrate(), "EBUSY", reason);
  assertEquals([report?.moved, report?.busy], [3, [{ address: m.at + PAGE, pages: 1, reason }]]);
}

Deno.test("a range moves to the MLD's node with its data", () => {
  const { p, at, migrate, nodes } = boot();
  p.memory.write(at + PAGE - 3, "across");
  const report = migrate();
  assertEquals([report.node, report.moved, report.skipped, nodes()], [2, 4, [], [2, 2, 2, 2]]);
  assertGreater(report.timeNs, 4 * 30_000);
  assertEquals(new TextDecoder().decode(p.memory.read(at + PAGE - 3, 6)), "across");
  assertEquals([migrate().moved, migrate().alreadyThere], [0, 4]);
});

Deno.test("an MLDSET needs one placed member", () => {
  const { p, at, mld, nodes } = boot();
  p.numa.migrRangeMigrate(
    at,
    4 * PAGE,
    p.numa.mldsetCreate([p.numa.mldCreate(), mld, mldOn(p, 3)]),
  );
  assertEquals(nodes(), [2, 2, 2, 2]);
});

Deno.test("the range is rounded outwards", () => {
  for (
    const [offset, length, expected] of [
      [2 * PAGE - 1, 2, [0, 2, 2, 0]],
      [1, PAGE - 1, [2, 0, 0, 0]],
      [PAGE, PAGE + 1, [0, 2, 2, 0]],
      [PAGE, 0, [0, 0, 0, 0]],
    ] as const
  ) {
    const { at, migrate, nodes } = boot();
    migrate(at + offset, length);
    assertEquals(nodes(), [...expected]);
  }
});

Deno.test("DMA, fetchop and pinned pages are skipped", () => {
  const { p, at, migrate, nodes } = boot();
  p.memory.dedicate(at, 1, "dma");
  p.memory.dedicate(at + PAGE, 1, "fetchop");
  p.memory.mpin(at + 2 * PAGE, 1);
  assertEquals(migrate().skipped.map((run) => run.reason), ["dma", "fetchop", "pinned"]);
  assertEquals(nodes(), [0, 0, 0, 2]);
});

Deno.test("pages not faulted in are skipped", () => {
  const { p, migrate } = boot(), size = 2 ** 39, at = p.memory.mmap(0, size);
  p.memory.store(at + PAGE, 1);
  p.memory.store(at + 2 * PAGE, 1);
  p.memory.swapOut(at + 2 * PAGE, 1);
  const { moved, skipped } = migrate(at, size);
  assertEquals([moved, skipped], [1, [
    { address: at, pages: 1, reason: "not-faulted-in" },
    { address: at + 2 * PAGE, pages: size / PAGE - 2, reason: "not-faulted-in" },
  ]]);
});

Deno.test("pages shared with unrelated processes are skipped", () => {
  const { p, at, migrate, nodes } = boot();
  p.fork().memory.store(at, 9);
  assertEquals(migrate().skipped, [{ address: at + PAGE, pages: 3, reason: "shared" }]);
  assertEquals(nodes(), [2, 0, 0, 0]);
});

Deno.test("a page with several addresses moves for all of them", () => {
  const { p, at, migrate, nodes } = boot(), fd = p.fs.open("/f", O_RDWR | O_CREAT);
  p.fs.ftruncate(fd, 4 * PAGE);
  const [one, two] = [0, 0].map(() => p.memory.mmap(0, 4 * PAGE, RW, MAP_SHARED, fd));
  p.memory.touch(one, 4 * PAGE);
  p.memory.touch(two, 4 * PAGE);
  const relative = p.sproc(PR_SFDS);
  migrate(one);
  migrate(at);
  assertEquals([nodes(two), relative.memory.pageNodes(at, 4 * PAGE)], [[2, 2, 2, 2], [2, 2, 2, 2]]);
  p.memory.store(two, 7);
  assertEquals([p.memory.load(one), p.fs.pread(fd, 1, 0)[0]], [7, 7]);
});

Deno.test("a skipped page stays until it is asked for again", () => {
  const { p, at, migrate, nodes } = boot();
  p.memory.mpin(at, 1);
  p.memory.mpin(at, 1);
  migrate();
  p.memory.munpin(at, 1);
  assertEquals(migrate().skipped.length, 1);
  p.memory.munpin(at, 1);
  p.sleep(1e12);
  assertEquals(nodes(), [0, 2, 2, 2]);
  migrate();
  assertEquals(nodes(), [2, 2, 2, 2]);
});

Deno.test("a full destination ends the migration", () => {
  const { migrate, nodes } = boot({
    nodes: ["1MiB", "1MiB", 3 * PAGE].map((memory, i) => ({ cpus: [i], memory })),
  });
  assertEquals(refuses(() => migrate(), "ENOMEM", "node-full").report?.moved, 3);
  assertEquals(nodes(), [2, 2, 2, 0]);
});

Deno.test("migration copies its arguments in", () => {
  const { machine, p, at, mld, nodes } = boot(),
    block = p.memory.mmap(0, PAGE),
    view = new DataView(new ArrayBuffer(20));
  view.setBigUint64(0, BigInt(at));
  view.setBigUint64(8, BigInt(2 * PAGE));
  view.setInt32(16, mld);
  p.memory.write(block, new Uint8Array(view.buffer));
  const reasons: unknown[] = [];
  machine.on("call", ({ reason }) => reasons.push(reason));
  assertEquals([p.libc.migr_range_migrate(block + PAGE - 19), p.libc.errno, reasons], [-1, 14, [
    "bad-address",
  ]]);
  assertEquals([p.libc.migr_range_migrate(block), nodes()], [0, [2, 2, 0, 0]]);
});

Deno.test("migration refuses bad handles", () => {
  const { p: { numa }, at } = boot(), loose = numa.mldCreate(), gone = numa.mldCreate();
  const looseSet = numa.mldsetCreate([loose]), module = numa.pmCreate();
  numa.mldDestroy(gone);
  for (const handle of [-1, 9999, gone, module]) {
    refuses(() => numa.migrRangeMigrate(at, PAGE, handle), "EINVAL", "bad-handle");
  }
  for (const handle of [loose, looseSet]) {
    refuses(() => numa.migrRangeMigrate(at, PAGE, handle), "EINVAL", "not-placed");
  }
});

Deno.test("migration refuses bad addresses", () => {
  const { p, at, mld, migrate, nodes } = boot();
  refuses(
    () => p.numa.migrRangeMigrate(0xa800000000000000n, PAGE, mld),
    "EINVAL",
    "not-user-address",
  );
  refuses(() => migrate(2 ** 40 - PAGE, PAGE + 1), "EINVAL", "not-user-address");
  refuses(() => migrate(at, 4 * PAGE + 1), "ENOMEM", "not-mapped");
  assertEquals(nodes(), [0, 0, 0, 0]);
});

Deno.test("migration needs a machine with MLDs", () => {
  const base = Machine.builder();
  for (
    const [builder, errno] of [[base.topology(challenge()), 1008], [base.dialect("reliant"), 48], [
      base.dialect("linux"),
      95,
    ]] as const
  ) {
    assertEquals(
      refuses(() => builder.build().init.numa.migrRangeMigrate(0, 1, 0), "ENOTSUP", "no-mlds")
        .errno,
      errno,
    );
  }
});

Deno.test("migration returns 0, or -1 and errno", () => {
  const { p: { libc }, at, mld } = boot();
  assertEquals([
    libc.migr_range_migrate(at, PAGE, mld),
    libc.migr_range_migrate(at, PAGE, 99),
    libc.errno,
  ], [0, -1, 22]);
});

Deno.test("migr_policy_args_init gives the tunables on an Origin 2000 or 200", () => {
  for (const topology of [origin2000(), origin200()]) {
    const { numa, memory, libc } = Machine.builder().topology(topology)
      .sysctl({ numa_migr_default_mode: 3, numa_migr_default_threshold: 7 }).build().init;
    const word = numa.migrPolicyArgsInit(1n), at = memory.mmap(0, 8);
    assertEquals(unpackPolicy(word), {
      baseEnabled: true,
      baseThreshold: 7,
      freezeEnabled: true,
      freezeThreshold: 50,
      meltEnabled: true,
      meltThreshold: 25,
      enqonfailEnabled: false,
      dampeningEnabled: false,
      dampeningFactor: 66,
      refcntEnabled: false,
      reservedBits: 0,
    });
    libc.migr_policy_args_init(at);
    assertEquals(new DataView(memory.read(at, 8).buffer).getBigUint64(0), word);
  }
});

Deno.test("migr_policy_args_init does nothing elsewhere", () => {
  for (const topology of [origin3000(), challenge()]) {
    const { numa, memory, libc } = Machine.builder().topology(topology).build().init,
      at = memory.mmap(0, 8);
    memory.write(at, "unharmed");
    libc.migr_policy_args_init(at);
    assertEquals([numa.migrPolicyArgsInit(5n), new TextDecoder().decode(memory.read(at, 8))], [
      5n,
      "unharmed",
    ]);
  }
});

Deno.test("EBUSY: another migration has the page", () => {
  const m = boot(), elsewhere = mldOn(m.p, 3);
  const first = m.p.pauseAt(
    "migrate:copy",
    ({ numa }) => numa.migrRangeMigrate(m.at + PAGE, PAGE, elsewhere),
  );
  secondIsBusy(m, "already-migrating");
  assertEquals([first.resume().moved, m.nodes()], [1, [2, 3, 2, 2]]);
});

Deno.test("EBUSY: a store takes the page from the caller", () => {
  const { p, at, mld, nodes } = boot(), relative = p.sproc(0);
  const migration = p.pauseAt("migrate:lock", ({ numa }) => numa.migrRangeMigrate(at, PAGE, mld));
  p.memory.store(at, 5);
  refuses(() => migration.resume(), "EBUSY", "no-longer-owned");
  assertEquals([nodes()[0], p.memory.load(at), relative.memory.load(at)], [0, 5, 1]);
});

Deno.test("EBUSY: raw I/O is in progress", () => {
  const m = boot(),
    io = m.p.pauseAt("raw-io:transfer", ({ memory }) => memory.rawIn(m.at + PAGE, "*"));
  secondIsBusy(m, "raw-io");
  io.resume();
  assertEquals([m.nodes(), m.p.memory.load(m.at + PAGE)], [[2, 0, 2, 2], 42]);
});

Deno.test("EBUSY: the page is being swapped in", () => {
  const m = boot();
  m.p.memory.swapOut(m.at + PAGE, 1);
  const load = m.p.pauseAt("swap-in:read", ({ memory }) => memory.load(m.at + PAGE));
  secondIsBusy(m, "swapping-in");
  assertEquals([load.resume(), m.nodes()], [1, [2, 0, 2, 2]]);
});

Deno.test("EBUSY: the frame is bad", () => {
  const m = boot(), free = () => m.machine.nodeStatistics()[0].freePages, before = free();
  m.p.memory.markBad(m.at + PAGE);
  secondIsBusy(m, "bad-page");
  m.p.memory.munmap(m.at, 4 * PAGE);
  assertEquals(free(), before + 3, "the bad frame is retired");
});

Deno.test("EBUSY: munmap holds the reverse map", () => {
  const { p, at, migrate, nodes } = boot(), relative = p.sproc(0);
  const munmap = relative.pauseAt("unmap:page", ({ memory }) => memory.munmap(at, PAGE));
  refuses(() => migrate(at, PAGE), "EBUSY", "rmap-locked");
  munmap.resume();
  migrate();
  assertEquals(nodes(), [2, 2, 2, 2]);
});

Deno.test("EBUSY: a sharer's page table is locked", () => {
  const { p, at, migrate, nodes } = boot(), relative = p.sproc(0);
  const mprotect = relative.pauseAt(
    "mprotect:tables",
    ({ memory }) => memory.mprotect(at, PAGE, PROT_READ),
  );
  assertEquals(refuses(() => migrate(), "EBUSY", "page-table-locked").report?.busy[0].pages, 4);
  mprotect.resume();
  assertEquals([nodes(), p.memory.load(at)], [[0, 0, 0, 0], 1]);
});

Deno.test("EBUSY: the page has lost its entry", () => {
  const m = boot(),
    swap = m.p.pauseAt("swap-out:write", ({ memory }) => memory.swapOut(m.at + PAGE, 1));
  secondIsBusy(m, "no-page-table-entry");
  swap.resume();

  const { p, at, mld, nodes } = boot();
  const migration = p.pauseAt(
    "migrate:lock",
    ({ numa }) => numa.migrRangeMigrate(at, 2 * PAGE, mld),
  );
  p.memory.munmap(at, PAGE);
  refuses(() => migration.resume(), "EBUSY", "no-page-table-entry");
  assertEquals(nodes(), [null, 2, 0, 0]);
});

Deno.test("EBUSY: fork has counted a use that the reverse map lacks", () => {
  const { p, at, migrate } = boot(), fork = p.pauseAt("fork:share", (process) => process.fork());
  refuses(() => migrate(at, PAGE), "EBUSY", "use-count-mismatch");
  assertEquals(fork.resume().memory.load(at), 1);
});

Deno.test("EBUSY: a fault through another address has the page locked", () => {
  const { p, migrate, nodes } = boot(),
    at = p.memory.mmap(0, 4 * PAGE, RW, MAP_SHARED | MAP_ANONYMOUS);
  p.memory.store(at, 3);
  const load = p.sproc(0).pauseAt("fault:map", ({ memory }) => memory.load(at));
  refuses(() => migrate(at), "EBUSY", "locked-by-sharer");
  assertEquals([load.resume(), nodes(at)[0]], [3, 0]);
});

Deno.test("EBUSY: the file changes under the migration", () => {
  for (const step of ["migrate:copy", "migrate:lock"] as const) {
    const { p, mld, machine } = boot(), fd = p.fs.open("/f", O_RDWR | O_CREAT);
    p.fs.write(fd, "old");
    const at = p.memory.mmap(0, PAGE, RW, MAP_SHARED, fd);
    p.memory.load(at);
    const migration = p.pauseAt(step, ({ numa }) => numa.migrRangeMigrate(at, PAGE, mld));
    if (step === "migrate:lock") p.fs.ftruncate(fd, 0);
    p.fs.pwrite(fd, "new", 0);
    refuses(() => migration.resume(), "EBUSY", "vnode-page-changed");
    assertEquals([p.memory.load(at), p.memory.pageNodes(at, 1)], [110, [0]]);
    machine.audit();
  }
});

Deno.test("a move comes to the same whether or not anyone watches its steps", () => {
  const [unwatched, watched] = [false, true].map((listen) => {
    const { machine, p, at, migrate, nodes } = boot(), moves: unknown[] = [];
    let locks = 0;
    if (listen) machine.on("lock", () => locks++);
    machine.on("migration", (event) => moves.push(event));
    p.numa.pmAttach(p.numa.pmCreate({ migration: "MigrationRefcnt" }), at, 4 * PAGE);
    p.memory.write(at + PAGE - 3, "across");
    p.memory.sweep(at, 4 * PAGE);
    const report = migrate();
    assertEquals(locks > 0, listen);
    return {
      report,
      moves,
      nodes: nodes(),
      again: { ...machine.measure(() => p.memory.sweep(at, 4 * PAGE)) },
      counts: p.numa.referenceCounts(at, 4 * PAGE),
      statistics: machine.nodeStatistics(),
      bytes: p.memory.read(at, 4 * PAGE),
      nowNs: machine.nowNs,
    };
  });
  assertEquals(unwatched, watched);
});
