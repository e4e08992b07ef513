// Each lock, hold and recheck of the page core, met by one call that is stopped where it matters.
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  DeadlockError,
  Machine,
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_SHARED,
  PROT_NONE,
  PROT_READ,
} from "@kernlet/kernlet";
import { O_CREAT, O_RDWR, SEEK_CUR } from "@kernlet/kernlet/fs";
import { origin2000 } from "@kernlet/kernlet/numa";
import { mldOn, refuses } from "../support.ts";

function boot(dialect: "irix" | "linux" = "irix") {
  const machine = Machine.builder().dialect(dialect).topology(origin2000()).build();
  const { init } = machine;
  const at = init.memory.mmap(0, 1);
  const usedPages = () => machine.nodeStatistics().reduce((sum, node) => sum + node.usedPages, 0);
  return { machine, init, memory: init.memory, at, usedPages };
}

Deno.test("a fault starts over if its entry has gone", () => {
  const { machine, init, memory, at } = boot("linux");
  memory.load(at);
  memory.mprotect(at, 1, PROT_NONE);
  memory.mprotect(at, 1, PROT_READ);
  const load = init.pauseAt("fault:zero", ({ memory }) => memory.load(at));
  memory.madvise(at, 1, MADV_DONTNEED);
  assertEquals(load.resume(), 0);
  machine.audit();
  refuses(() => memory.load(2 ** 40), "SIGSEGV", "not-mapped");
});

Deno.test("two first touches of a shared page make one page", () => {
  const { machine, init, memory } = boot();
  const at = memory.mmap(0, 2, undefined, MAP_SHARED | MAP_ANONYMOUS);
  const child = init.fork();
  const store = init.pauseAt("fault:zero", ({ memory }) => memory.store(at, 1));
  child.memory.store(at + 1, 2);
  store.resume();
  machine.audit();
  assertEquals([...child.memory.read(at, 2)], [1, 2]);
});

Deno.test("a frame that a fault has locked is not freed under it", () => {
  const { init, memory, at, usedPages } = boot();
  memory.store(at, 1);
  const child = init.fork();
  const store = init.pauseAt("fault:copy", ({ memory }) => memory.store(at, 2));
  child.exit();
  memory.munmap(at, 1);
  assertEquals(usedPages(), 1);
  refuses(() => store.resume(), "SIGSEGV", "not-mapped");
  assertEquals(usedPages(), 0);
});

Deno.test("wiring waits to copy a page that is being moved", () => {
  const { init, memory, at } = boot();
  const mld = mldOn(init, 1);
  memory.store(at, 1);
  memory.mprotect(at, 1, PROT_READ);
  init.sproc(0);
  init.pauseAt("migrate:tables", ({ numa }) => numa.migrRangeMigrate(at, 1, mld));
  assertThrows(() => memory.mpin(at, 1), DeadlockError, "the page lock");
});

Deno.test("a frame that goes bad during the copy stays where it is", () => {
  const { machine, init, memory, at, usedPages } = boot();
  const mld = mldOn(init, 1);
  memory.store(at, 1);
  const move = init.pauseAt("migrate:remap", ({ numa }) => numa.migrRangeMigrate(at, 1, mld));
  memory.markBad(at);
  refuses(() => move.resume(), "EBUSY", "bad-page");
  machine.audit();
  assertEquals([memory.pageNodes(at, 1), usedPages()], [[0], 1]);
});

Deno.test("a child gets its own copy of a page that a device is writing", () => {
  const { init, memory, at } = boot();
  const transfer = init.pauseAt("raw-io:transfer", ({ memory }) => memory.rawIn(at, "\x07"));
  const child = init.fork();
  memory.store(at + 1, 1);
  transfer.resume();
  assertEquals([memory.load(at), child.memory.load(at)], [7, 0]);
});

Deno.test("a call that is woken waits again if the lock has been taken since", () => {
  const { init } = boot("linux");
  const fd = init.fs.open("/f", O_RDWR | O_CREAT);
  const write = () => init.pauseAt("write:copy", ({ fs }) => fs.write(fd, "ab"));
  const first = write();
  const seek = init.pauseAt("lock:wait", ({ fs }) => fs.lseek(fd, 0, SEEK_CUR));
  first.resume();
  const second = write();
  assertThrows(() => seek.resume(), DeadlockError, "the offset lock");
  second.resume();
  assertEquals(seek.resume(), 4);
});

Deno.test("a wiring that fails does not touch a page that was mapped in place of its own", () => {
  const { machine, init, memory } = boot();
  const { pageSize } = machine;
  const at = memory.mmap(0, 3 * pageSize);
  memory.store(at, 1);
  memory.mprotect(at + 2 * pageSize, 1, PROT_NONE);
  const pin = init.pauseAt("fault:zero", ({ memory }) => memory.mpin(at, 3 * pageSize));
  memory.munmap(at, 1);
  memory.store(memory.mmap(at, 1), 2);
  refuses(() => pin.resume(), "EAGAIN", "cannot-fault-in");
  assertEquals(memory.pageMap(at, 1).includes("*"), false);
});

Deno.test("a frame that is being unmapped outlasts a truncation that is abandoned", async () => {
  const { machine, init, memory, usedPages } = boot();
  const fd = init.fs.open("/f", O_RDWR | O_CREAT);
  init.fs.write(fd, "data");
  const at = memory.mmap(0, 1, undefined, MAP_SHARED, fd);
  memory.load(at);
  init.spawn("truncate", ({ fs }) => fs.ftruncate(fd, 0));
  let munmap: { resume(): void } | undefined;
  machine.on("step", () => {
    munmap = init.pauseAt("unmap:page", ({ memory }) => memory.munmap(at, 1));
    throw new Error("stop");
  });
  await assertRejects(() => machine.run(), Error, "stop");
  assertEquals(usedPages(), 1);
  munmap!.resume();
  machine.audit();
  assertEquals(usedPages(), 0);
});
