// Races in the page core. Each search has no bound, so it covers every schedule.
import { assertEquals, assertThrows } from "@std/assert";
import {
  DeadlockError,
  Machine,
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  PR_SADDR,
  type Process,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
} from "@kernlet/kernlet";
import { O_CREAT, O_RDWR } from "@kernlet/kernlet/fs";
import { MPOL_BIND, MPOL_MF_MOVE, origin2000 } from "@kernlet/kernlet/numa";
import { everyOutcome, mldOn, reasonOf, refuses } from "../support.ts";

const PAGE = 16384;
const RW = PROT_READ | PROT_WRITE;
const irix = Machine.builder().topology(origin2000());
const linux = irix.dialect("linux");

function touched({ memory }: Process, pages = 1, flags = MAP_PRIVATE) {
  const at = memory.mmap(0, pages * PAGE, RW, flags | MAP_ANONYMOUS);
  memory.touch(at, pages * PAGE);
  return at;
}

/** A file of ones, open as descriptor 0, and mapped. */
function mappedFile({ fs, memory }: Process, pages: number, flags: number) {
  fs.write(fs.open("/f", O_RDWR | O_CREAT), new Uint8Array(pages * PAGE).fill(1));
  return memory.mmap(0, pages * PAGE, RW, flags, 0);
}

function spawnMigration(owner: Process, at: number) {
  const mld = mldOn(owner, 1);
  return owner.spawn(
    "migrate",
    ({ numa }) => numa.migrRangeMigrate(at, 1, mld).then(({ moved }) => `moved ${moved}`, reasonOf),
  );
}

Deno.test("a truncation spares an address that has come to map an earlier page", async () => {
  const outcomes = await everyOutcome(linux, ({ init }) => {
    const at = mappedFile(init, 2, MAP_PRIVATE) + PAGE;
    init.memory.store(at, 2);
    init.spawn("truncate", ({ fs }) => fs.ftruncate(0, PAGE));
    init.spawn("remap", async ({ memory }) => {
      await memory.mmap(at, PAGE, RW, MAP_PRIVATE | MAP_FIXED, 0, 0);
      await memory.store(at, 7);
    });
    return () => init.memory.load(at);
  });
  assertEquals(outcomes, [7]);
});

Deno.test("a truncation spares an address that has come to map other memory", async () => {
  const outcomes = await everyOutcome(linux, ({ init }) => {
    const at = mappedFile(init, 1, MAP_SHARED);
    init.memory.load(at);
    init.spawn("truncate", ({ fs }) => fs.ftruncate(0, 0));
    init.spawn("remap", async ({ memory }) => {
      await memory.mmap(at, PAGE, RW, MAP_PRIVATE | MAP_FIXED | MAP_ANONYMOUS);
      await memory.store(at, 7);
    });
    return () => init.memory.load(at);
  });
  assertEquals(outcomes, [7]);
});

Deno.test("no child keeps a page that a truncation took during the fork", async () => {
  const outcomes = await everyOutcome(linux, ({ init }) => {
    const at = mappedFile(init, 1, MAP_PRIVATE);
    init.memory.store(at, 2);
    init.spawn("truncate", ({ fs }) => fs.ftruncate(0, 0));
    const fork = init.spawn("fork", (self) => self.fork());
    return () => fork.result.memory.pageNodes(at, 1)[0];
  });
  assertEquals(outcomes, [null]);
});

Deno.test("a fault maps nothing past an end that moved while it worked", async () => {
  const outcomes = await everyOutcome(linux, ({ init }) => {
    init.fs.ftruncate(init.fs.open("/f", O_RDWR | O_CREAT), PAGE);
    const at = init.memory.mmap(0, PAGE, RW, MAP_SHARED, 0);
    init.spawn("truncate", ({ fs }) => fs.ftruncate(0, 0));
    init.spawn("store", ({ memory }) => memory.store(at, 1).catch(reasonOf));
    return () => init.memory.pageNodes(at, 1)[0];
  });
  assertEquals(outcomes, [null]);
});

Deno.test("no store is lost to a page's move", async () => {
  for (const flags of [MAP_PRIVATE, MAP_SHARED]) {
    for (const toSwap of [false, true]) {
      const outcomes = await everyOutcome(irix, ({ init }) => {
        const at = touched(init, 1, flags);
        if (toSwap) init.spawn("swap", ({ memory }) => memory.swapOut(at, 1));
        else spawnMigration(init, at);
        init.spawn("store", ({ memory }) => memory.store(at, 7));
        return () => init.memory.load(at);
      });
      assertEquals(outcomes, [7]);
    }
  }
});

Deno.test("a fault that has begun stops for a lock that was taken since", () => {
  const { init } = irix.build();
  const untouched = init.memory.mmap(0, PAGE);
  const first = init.pauseAt("fault:zero", ({ memory }) => memory.store(untouched, 1));
  const munmap = init.pauseAt("munmap:tables", ({ memory }) => memory.munmap(untouched, 1));
  assertThrows(() => first.resume(), DeadlockError, "the lock of address space 1");
  munmap.resume();
  refuses(() => first.resume(), "SIGSEGV", "not-mapped");

  const shared = touched(init, 1, MAP_SHARED);
  const second = init.sproc(0).pauseAt("fault:map", ({ memory }) => memory.load(shared));
  const unmap = init.pauseAt("unmap:page", ({ memory }) => memory.munmap(shared, 1));
  assertThrows(() => second.resume(), DeadlockError, "the reverse-map lock");
  unmap.resume();
  assertEquals(second.resume(), 1);
});

Deno.test("a page comes back from swap only when nobody is unmapping it", () => {
  const machine = irix.build();
  const { init } = machine;
  const at = touched(init);
  const child = init.fork();
  init.memory.swapOut(at, 1);
  const load = init.pauseAt("swap-in:read", ({ memory }) => memory.load(at));
  const munmap = child.pauseAt("unmap:page", ({ memory }) => memory.munmap(at, 1));
  assertThrows(() => load.resume(), DeadlockError, "the reverse-map lock");
  munmap.resume();
  assertEquals(load.resume(), 1);
  machine.audit();
});

Deno.test("fault-around leaves out a page that is locked", () => {
  const pauses = {
    page: (p: Process, at: number) =>
      p.pauseAt("migrate:rmap", ({ numa }) => numa.movePages(0, [at], [1])),
    reverseMap: (p: Process, at: number) =>
      p.pauseAt("unmap:page", ({ memory }) => memory.munmap(at, 1)),
  };
  for (const pause of Object.values(pauses)) {
    const { init } = linux.build();
    const at = touched(init, 3, MAP_SHARED);
    const child = init.fork();
    pause(init, at + PAGE);
    child.memory.load(at);
    assertEquals(child.memory.pageNodes(at, 3 * PAGE), [0, null, 0]);
  }
});

/** The ways for a read-only private page to be in a frame that is not its own. */
const BORROWED: Record<string, (init: Process) => number> = {
  "after a fork": (init) => {
    const at = touched(init);
    init.fork();
    return at;
  },
  "in a file": (init) => mappedFile(init, 1, MAP_PRIVATE),
  "untouched": (init) => init.memory.mmap(0, PAGE),
};

for (const [name, make] of Object.entries(BORROWED)) {
  Deno.test(`a wired page stays on its node when it is stored to: ${name}`, () => {
    const wirings = [
      [irix, (p: Process, at: number) => p.memory.dedicate(at, 1, "dma")],
      [linux, (p: Process, at: number) => p.memory.dedicate(at, 1, "fetchop")],
      [irix, (p: Process, at: number) => p.memory.mpin(at, 1)],
      [irix, (p: Process, at: number) => p.memory.mlock(at, 1)],
    ] as const;
    for (const [builder, wire] of wirings) {
      const machine = builder.build();
      const { init } = machine;
      const at = make(init);
      init.memory.mprotect(at, PAGE, PROT_READ);
      wire(init, at);
      const child = init.fork();
      const before = child.memory.load(at);
      init.runOn(6);
      init.memory.mprotect(at, PAGE, RW);
      init.memory.store(at, 9);
      machine.audit();
      assertEquals([init.memory.pageNodes(at, 1), child.memory.load(at)], [[0], before]);
    }
  });
}

Deno.test("a page that is locked at one address is pinned at its others", () => {
  const { init } = irix.build();
  const first = mappedFile(init, 1, MAP_SHARED);
  init.memory.mlock(init.memory.mmap(0, PAGE, RW, MAP_SHARED, 0), 1);
  init.memory.load(first);
  assertEquals(init.numa.migrRangeMigrate(first, 1, mldOn(init, 1)).skipped[0].reason, "pinned");
});

Deno.test("from the moment that a page is wired, nothing takes it from its node", async () => {
  const rivals: ((p: Process, at: number) => unknown)[] = [
    spawnMigration,
    (p, at) => p.spawn("swap", ({ memory }) => memory.swapOut(at, 1)),
    (p, at) => p.spawn("drop", ({ libc }) => libc.madvise(at, 1, MADV_DONTNEED)),
    (p) => p.spawn("fork", (self) => self.fork()),
    (p, at) => p.sproc(0).spawn("copy", ({ libc }) => libc.mprotect(at, 1, PROT_NONE)),
  ];
  for (const rival of rivals) {
    for (const protection of [RW, PROT_READ]) {
      const outcomes = await everyOutcome(irix, ({ init }) => {
        const at = touched(init);
        init.memory.mprotect(at, PAGE, protection);
        rival(init, at);
        const wiring = init.spawn("wire", async ({ memory }) => {
          await memory.dedicate(at, 1, "dma");
          return init.memory.pageMap(at, 1);
        });
        return () => {
          init.runOn(6);
          init.memory.mprotect(at, PAGE, RW);
          init.memory.store(at, 2);
          return init.memory.pageMap(at, 1) === wiring.result;
        };
      });
      assertEquals(outcomes, [true]);
    }
  }
});

Deno.test("a wiring that fails undoes its own work, and nobody else's", async () => {
  const outcomes = await everyOutcome(irix, ({ init }) => {
    const at = init.memory.mmap(0, 3 * PAGE);
    init.memory.mprotect(at + 2 * PAGE, PAGE, PROT_NONE);
    init.spawn("fails", ({ memory }) => memory.dedicate(at, 3 * PAGE, "dma").catch(reasonOf));
    init.spawn("succeeds", ({ memory }) => memory.dedicate(at, PAGE, "dma"));
    return () => init.memory.pageMap(at, 2 * PAGE).trim();
  });
  assertEquals(outcomes, ["0x20000000  0*0"]);
});

Deno.test("a wiring that fails leaves alone what was unmapped or unwired meanwhile", async () => {
  const outcomes = await everyOutcome(irix, ({ init }) => {
    const at = init.memory.mmap(0, 4 * PAGE);
    init.memory.mprotect(at + 3 * PAGE, PAGE, PROT_NONE);
    init.memory.mpin(at + PAGE, 1);
    init.memory.mpin(at + PAGE, 1);
    init.memory.dedicate(at, 1, "fetchop");
    init.spawn("fails", ({ libc }) => libc.mpin(at, 4 * PAGE));
    init.spawn("rival", async ({ memory }) => {
      await memory.munpin(at, 2 * PAGE);
      await memory.mmap(at + 2 * PAGE, PAGE, RW, MAP_PRIVATE | MAP_FIXED | MAP_ANONYMOUS);
      await memory.store(at + 2 * PAGE, 1);
    });
    return () => {
      init.memory.undedicate(at, 1, "fetchop");
      return init.memory.pageMap(at, 3 * PAGE).trim();
    };
  });
  assertEquals(outcomes, ["0x20000000  0 0*0"]);
});

Deno.test("a store through the migrating address is no cause of EBUSY", async () => {
  const outcomesWith = (sharers: number) =>
    everyOutcome(irix, ({ init }) => {
      const at = mappedFile(init, 1, MAP_PRIVATE);
      init.memory.load(at);
      for (let i = 0; i < sharers; i++) init.sproc(0).memory.load(at);
      const migration = spawnMigration(init, at);
      init.spawn("store", ({ memory }) => memory.store(at, 7));
      return () => `${migration.result}, byte ${init.memory.load(at)}`;
    });
  assertEquals(await outcomesWith(1), ["moved 1, byte 7"]);
  // With no other mapping, the file's page is indeed left without an entry.
  assertEquals(await outcomesWith(0), ["moved 1, byte 7", "no-page-table-entry, byte 7"]);
});

Deno.test("a page with one entry moves even while its table is locked", async () => {
  const outcomes = await everyOutcome(irix, ({ init }) => {
    const at = touched(init);
    const elsewhere = init.memory.mmap(2 ** 36, PAGE);
    const migration = spawnMigration(init, at);
    init.sproc(PR_SADDR).spawn("protect", ({ memory }) => memory.mprotect(elsewhere, 1, PROT_READ));
    return () => `${migration.result}, byte ${init.memory.load(at)}`;
  });
  assertEquals(outcomes, ["moved 1, byte 1"]);
});

Deno.test("Linux's moves look again at the pages that they have yet to reach", () => {
  const { init } = linux.build();
  const at = touched(init, 2);
  const second = at + PAGE;
  const bind = init.pauseAt(
    "migrate:copy",
    ({ numa }) => numa.mbind(at, 2 * PAGE, MPOL_BIND, [1], MPOL_MF_MOVE),
  );
  init.numa.mbind(second, PAGE, MPOL_BIND, [2], MPOL_MF_MOVE);
  bind.resume();
  assertEquals(init.memory.pageNodes(at, 2 * PAGE), [1, 2]);

  const all = init.pauseAt("migrate:copy", ({ numa }) => numa.migratePages(0, [1, 2], [0]));
  init.numa.movePages(0, [second], [3]);
  all.resume();
  assertEquals(init.memory.pageNodes(at, 2 * PAGE), [0, 3]);
});

Deno.test("a search wakes the sleepers in every order", async () => {
  const outcomes = await everyOutcome(irix, ({ init }) => {
    let order = "";
    for (const ms of [1, 2, 3]) {
      init.spawn(`nap ${ms}`, (self) => self.sleep(ms * 1e6).then(() => order += ms));
    }
    return () => order;
  });
  assertEquals(outcomes, ["123", "132", "213", "231", "312", "321"]);
});

Deno.test("a transfer that began second may end first", async () => {
  const outcomes = await everyOutcome(irix, ({ init }) => {
    const at = init.memory.mmap(0, 1);
    init.spawn("first", ({ memory }) => memory.rawIn(at, Uint8Array.of(1)));
    const second = init.spawn("second", async ({ memory }) => {
      const [node] = await memory.pageNodes(at, 1);
      if (node !== null) await memory.rawIn(at, Uint8Array.of(2));
      return node !== null;
    });
    return () => second.result ? init.memory.load(at) : 0;
  });
  assertEquals(outcomes, [0, 1, 2]);
});
