import { assertEquals, assertThrows } from "@std/assert";
import {
  type DialectName,
  Machine,
  type MachineEvent,
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  PROT_NONE,
  PROT_READ,
  PROT_WRITE,
} from "@kernlet/kernlet";
import { O_CREAT, O_RDONLY, O_RDWR } from "@kernlet/kernlet/fs";
import { refuses } from "../support.ts";

const PAGE = 4096, RW = PROT_READ | PROT_WRITE;
const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

function boot(dialect: DialectName = "irix", pages = [64]) {
  const machine = Machine.builder().dialect(dialect)
    .topology({
      pageSize: PAGE,
      nodes: pages.map((count, i) => ({ cpus: [i], memory: count * PAGE })),
    }).build();
  const used = () => (machine.audit(), machine.nodeStatistics().map((node) => node.usedPages));
  return { machine, p: machine.init, memory: machine.init.memory, fs: machine.init.fs, used };
}

Deno.test("pages come on demand, are copied on write, and are freed at the end", () => {
  const { machine, p, memory, used } = boot(), at = memory.mmap(0, 3 * PAGE), kinds: string[] = [];
  machine.on("fault", (event) => kinds.push(event.kind));
  assertEquals(used(), [0]);
  memory.write(at + PAGE - 2, "text");
  const child = p.fork();
  assertEquals([used(), text(child.memory.read(at + PAGE - 2, 4))], [[2], "text"]);
  child.memory.store(at + PAGE, 83);
  assertEquals([
    used(),
    text(memory.read(at + PAGE - 2, 4)),
    text(child.memory.read(at + PAGE - 2, 4)),
  ], [[3], "text", "teSt"]);
  memory.store(at + PAGE, 0);
  assertEquals(kinds, ["zero", "zero", "copy", "map"], "the last user writes in place");
  child.exit();
  memory.munmap(at, 3 * PAGE);
  assertEquals(used(), [0]);
});

Deno.test("a read places a page on IRIX, and none on Linux", () => {
  for (const [dialect, pages] of [["irix", 1], ["linux", 0]] as const) {
    const { memory, used } = boot(dialect);
    assertEquals([memory.load(memory.mmap(0, 1)), used()], [0, [pages]]);
  }
});

Deno.test("shared memory is one set of pages, and goes with its last mapping", () => {
  const { p, memory, used } = boot(),
    at = memory.mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS),
    child = p.fork();
  child.memory.store(at, 9);
  child.exit();
  assertEquals([memory.load(at), used()], [9, [1]]);
  memory.munmap(at, PAGE);
  assertEquals(used(), [0]);
});

Deno.test("write and a shared mapping see each other, and a private one copies", () => {
  const { memory, fs, used } = boot(), fd = fs.open("/f", O_RDWR | O_CREAT);
  fs.pwrite(fd, "abc", PAGE);
  const shared = memory.mmap(0, 2 * PAGE, RW, MAP_SHARED, fd, PAGE),
    copy = memory.mmap(0, PAGE, RW, MAP_PRIVATE, fd, PAGE);
  assertEquals(text(memory.read(copy, 3)), "abc");
  memory.write(shared, "X");
  memory.write(copy + 1, "Y");
  fs.pwrite(fd, "Z", PAGE + 2);
  assertEquals([memory.read(shared, 3), memory.read(copy, 3), fs.pread(fd, 9, PAGE)].map(text), [
    "XbZ",
    "XYc",
    "XbZ",
  ]);
  refuses(() => memory.load(shared + PAGE), "SIGBUS", "past-end-of-file");

  fs.close(fd);
  fs.unlink("/f");
  assertEquals([memory.load(shared), fs.statfs("/").inodesUsed], [88, 2]);
  memory.munmap(shared, copy + PAGE - shared);
  assertEquals([used(), fs.statfs("/").inodesUsed], [[0], 1]);
});

Deno.test("truncation takes pages from every mapping, and leaves no stale bytes", () => {
  const { memory, fs, used } = boot(), fd = fs.open("/f", O_RDWR | O_CREAT);
  fs.write(fd, "x".repeat(2 * PAGE));
  const shared = memory.mmap(0, 2 * PAGE, RW, MAP_SHARED, fd),
    copy = memory.mmap(0, 2 * PAGE, RW, MAP_PRIVATE, fd);
  memory.store(copy + PAGE, 1);
  fs.ftruncate(fd, 2);
  refuses(() => memory.load(copy + PAGE), "SIGBUS", "past-end-of-file");
  memory.store(shared + 3, 7);
  fs.ftruncate(fd, 2 * PAGE);
  assertEquals([[...fs.pread(fd, 4, 0)], used(), memory.load(copy + PAGE)], [
    [120, 120, 0, 0],
    [1],
    0,
  ]);
});

Deno.test("a store through a mapping needs disk blocks", () => {
  const { memory, fs } = boot(), fd = fs.open("/f", O_RDWR | O_CREAT);
  fs.remount("/", { blocks: 2 });
  fs.ftruncate(fd, 2 * PAGE);
  const at = memory.mmap(0, 2 * PAGE, RW, MAP_SHARED, fd);
  memory.store(at, 1);
  assertEquals(memory.load(at + PAGE), 0);
  refuses(() => memory.store(at + PAGE, 1), "SIGBUS", "file-refused");
});

Deno.test("a page that was writable takes blocks again once its file has grown", () => {
  const { memory, fs, machine } = boot();
  fs.mkdir("/m");
  fs.mount("/m", { blockSize: 512 });
  const fd = fs.open("/m/f", O_RDWR | O_CREAT);
  fs.ftruncate(fd, 1);
  const at = memory.mmap(0, PAGE, RW, MAP_SHARED, fd);
  memory.store(at, 1);
  assertEquals(fs.fstat(fd).blocks, 1);
  fs.ftruncate(fd, PAGE);
  memory.store(at + PAGE - 1, 1);
  assertEquals(fs.fstat(fd).blocks, 8);
  machine.audit();
});

Deno.test("mmap and mprotect check their arguments and the descriptor", () => {
  const { memory, fs } = boot();
  fs.writeFile("/f", "x");
  const fd = fs.open("/f", O_RDONLY), at = memory.mmap(0, PAGE, PROT_READ, MAP_SHARED, fd);
  refuses(() => memory.mmap(0, PAGE, RW, MAP_SHARED, fd), "EACCES", "descriptor-mode");
  refuses(() => memory.mprotect(at, PAGE, RW), "EACCES", "descriptor-mode");
  refuses(
    () => memory.mmap(0, PAGE, PROT_READ, MAP_SHARED, fs.open("/")),
    "ENODEV",
    "not-mappable",
  );
  refuses(() => memory.mmap(0, PAGE, PROT_READ, MAP_SHARED, 9), "EBADF", "not-open");
  refuses(() => memory.mmap(0, PAGE, PROT_READ, MAP_SHARED, fd, 1), "EINVAL", "unaligned");
  refuses(() => memory.mmap(0, PAGE, RW, MAP_ANONYMOUS), "EINVAL", "bad-argument");
  refuses(() => memory.mmap(0, 2 ** 41), "ENOMEM", "address-space-full");
  memory.mprotect(at, PAGE, PROT_NONE);
  refuses(() => memory.load(at), "SIGSEGV", "protection");
  assertThrows(() => memory.store(at, 256), RangeError, "byte is 256");
  assertThrows(() => memory.load(-1), RangeError, "address is -1");
});

Deno.test("a hint is taken only where there is room, and MAP_FIXED replaces", () => {
  const { memory } = boot(), at = memory.mmap(0x50000, PAGE);
  memory.store(at, 1);
  assertEquals([at, memory.mmap(at, PAGE) === at, memory.load(at)], [0x50000, false, 1]);
  assertEquals([
    memory.mmap(at, PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED),
    memory.load(at),
  ], [at, 0]);
});

Deno.test("a full node falls back, and a full machine says so and stays sound", () => {
  const { p, memory, fs, used } = boot("irix", [2, 1]), at = memory.mmap(0, 4 * PAGE);
  refuses(() => memory.touch(at, 4 * PAGE), "ENOMEM", "out-of-memory");
  assertEquals(memory.pageNodes(at, 4 * PAGE), [0, 0, 1, null]);
  refuses(() => fs.writeFile("/f", "x"), "ENOMEM", "out-of-memory");
  assertEquals([fs.stat("/f").size, fs.stat("/f").blocks], [0, 0]);

  refuses(() => memory.mpin(at, 4 * PAGE), "EAGAIN", "cannot-fault-in");
  assertEquals(memory.pageMap(at, 4 * PAGE), "0x20000000  0 0 1 .", "a failed mpin pins nothing");
  memory.mpin(at + PAGE, 1);
  refuses(() => p.fork(), "ENOMEM", "out-of-memory");
  assertEquals(used(), [2, 1]);
  memory.madvise(at, PAGE, MADV_DONTNEED);
  assertEquals(p.fork().pid, 2);
});

Deno.test("swap keeps bytes and sharers", () => {
  const { p, memory, used } = boot(),
    at = memory.mmap(0, 2 * PAGE),
    shared = memory.mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS);
  memory.write(at, "private");
  memory.write(shared, "shared");
  memory.mlock(at + PAGE, 1);
  assertEquals([memory.swapOut(at, 2 * PAGE), memory.swapOut(shared, 1), used()], [1, 1, [1]]);
  assertEquals(memory.pageMap(at, 3 * PAGE), "0x20000000  s 0 -");
  const child = p.fork();
  assertEquals([text(child.memory.read(at, 7)), text(child.memory.read(shared, 6))], [
    "private",
    "shared",
  ]);
  assertEquals([text(memory.read(at, 7)), used()], ["private", [3]]);
});

Deno.test("raw I/O lands in the caller's page across a fork or munmap", () => {
  const { p, memory, used } = boot(), at = memory.mmap(0, PAGE);
  const io = p.pauseAt("raw-io:transfer", ({ memory }) => memory.rawIn(at, "disk"));
  refuses(() => memory.munpin(at, 1), "EBUSY", "raw-io");
  const child = p.fork();
  memory.store(at + 9, 1);
  io.resume();
  assertEquals([text(memory.rawOut(at, 4)), child.memory.load(at)], ["disk", 0]);

  const out = p.pauseAt("raw-io:transfer", ({ memory }) => memory.rawOut(at, 4));
  memory.munmap(at, PAGE);
  assertEquals([used(), text(out.resume()), used()], [[2], "disk", [1]]);
  refuses(() => memory.rawIn(at, "x"), "EFAULT", "bad-address");
});

Deno.test("raw output never shows what another process stored", () => {
  const { p, memory } = boot(), at = memory.mmap(0, PAGE);
  memory.write(at, "mine");
  const child = p.fork(), out = p.pauseAt("raw-io:transfer", ({ memory }) => memory.rawOut(at, 4));
  memory.munmap(at, PAGE);
  child.memory.write(at, "hers");
  assertEquals(text(out.resume()), "mine");
});

Deno.test("listeners hear events in order, may make calls, and can stop", () => {
  const { machine, memory, fs } = boot(), at = memory.mmap(0, PAGE), heard: MachineEvent[] = [];
  const stops = (["call", "fault", "lock"] as const).map((type) =>
    machine.on(type, (event) => heard.push(event))
  );
  stops.push(machine.on("fault", () => fs.mkdir("/from-listener")));
  memory.store(at, 1);
  memory.munmap(at, PAGE);
  for (const stop of stops) stop();
  fs.getcwd();
  assertEquals(
    heard.map((event) =>
      "text" in event ? event.text : "action" in event ? event.action : event.type
    ),
    [
      "fault",
      "store(0x20000000, 1) = 0",
      `mkdir("/from-listener", 0777) = 0`,
      "acquire",
      "acquire",
      "release",
      "release",
      "munmap(0x20000000, 4096) = 0",
    ],
  );
});

Deno.test("a store that finds no frame takes no block of the file", () => {
  const { memory, fs, used } = boot("linux", [2]), fd = fs.open("/f", O_RDWR | O_CREAT);
  fs.ftruncate(fd, PAGE);
  const shared = memory.mmap(0, PAGE, RW, MAP_SHARED, fd), before = fs.fstat(fd);
  memory.touch(memory.mmap(0, 2 * PAGE), 2 * PAGE);
  refuses(() => memory.store(shared, 1), "ENOMEM", "out-of-memory");
  assertEquals([fs.fstat(fd), used()], [before, [2]]);
});

Deno.test("a page stays while any of its mappers has locked it, or it is pinned", () => {
  const { p, memory } = boot("linux"), at = memory.mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS);
  memory.store(at, 1);
  const child = p.fork();
  child.memory.mlock(at, PAGE);
  assertEquals(memory.swapOut(at, PAGE), 0);
  child.exit();
  assertEquals(memory.swapOut(at, PAGE), 1);

  const irix = boot().memory, pinned = irix.mmap(0, PAGE);
  irix.store(pinned, 7);
  irix.mpin(pinned, PAGE);
  refuses(() => irix.madvise(pinned, PAGE, MADV_DONTNEED), "EINVAL", "locked-range");
  assertEquals(irix.load(pinned), 7);
});

Deno.test("mmap with a descriptor and no flags maps the file", () => {
  const { memory, fs } = boot();
  fs.writeFile("/f", "text");
  const at = memory.mmap(0, PAGE, PROT_READ, undefined, fs.open("/f", O_RDONLY));
  assertEquals(text(memory.read(at, 4)), "text");
});
