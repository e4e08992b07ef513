// FIFOs and devices at work.
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { spy } from "@std/testing/mock";
import { DeadlockError, Machine, MAP_SHARED, SyscallError } from "@kernlet/kernlet";
import {
  type DeviceFile,
  makedev,
  O_NONBLOCK,
  O_RDONLY,
  O_RDWR,
  O_WRONLY,
  S_IFBLK,
  S_IFCHR,
  SEEK_SET,
} from "@kernlet/kernlet/fs";
import { refuses } from "../support.ts";

function withFifo() {
  const machine = Machine.builder().dialect("linux").build();
  machine.init.fs.mkfifo("/p");
  return { machine, a: machine.init, b: machine.init.fork() };
}

Deno.test("a FIFO carries more than it can hold, then ends", async () => {
  for (let seed = 0; seed < 5; seed++) {
    const { machine, a, b } = withFifo(),
      sent = Uint8Array.from({ length: 200_000 }, (_, i) => i % 251);
    a.spawn("writer", ({ fs }) => fs.writeFile("/p", sent));
    const reader = b.spawn("reader", ({ fs }) => fs.readFile("/p"));
    await machine.run({ seed });
    assertEquals(reader.result, sent);
    machine.audit();
  }
});

Deno.test("O_NONBLOCK turns each wait on a FIFO into an answer", () => {
  const { a: { fs } } = withFifo();
  refuses(() => fs.open("/p", O_WRONLY | O_NONBLOCK), "ENXIO", "no-reader");
  const reader = fs.open("/p", O_RDONLY | O_NONBLOCK);
  assertEquals(fs.read(reader, 9).length, 0);
  const writer = fs.open("/p", O_WRONLY | O_NONBLOCK);
  refuses(() => fs.read(reader, 9), "EAGAIN", "would-block");
  assertEquals(fs.write(writer, new Uint8Array(70_000)), 65536);
  fs.read(reader, 100);
  refuses(() => fs.write(writer, new Uint8Array(101)), "EAGAIN", "would-block");
  refuses(() => fs.write(writer, new Uint8Array(5000)), "EAGAIN", "would-block");
  fs.read(reader, 3996);
  assertEquals(fs.write(writer, new Uint8Array(5000)), 4096, "Linux frees a page at a time");
  refuses(() => fs.lseek(reader, 0), "ESPIPE", "not-seekable");
  fs.close(reader);
  refuses(() => fs.write(writer, "x"), "EPIPE", "no-reader");
  fs.close(writer);
  assertEquals(
    fs.read(fs.open("/p", O_RDONLY | O_NONBLOCK), 9).length,
    0,
    "the last close empties it",
  );
});

Deno.test("a script that would block on a FIFO is told so, and nothing is left open", () => {
  const { machine, a: { fs } } = withFifo();
  assertThrows(
    () => fs.open("/p"),
    DeadlockError,
    `it would wait for ever for a writer at the FIFO "/p"`,
  );
  refuses(() => fs.open("/p", O_WRONLY | O_NONBLOCK), "ENXIO", "no-reader");
  machine.audit();
});

Deno.test("a signal, or the exit of its process, wakes a blocked reader", async () => {
  for (const exits of [false, true]) {
    const { machine, a, b } = withFifo(), fd = b.fs.open("/p", O_RDWR);
    b.spawn("reader", ({ fs }) => assertRejects(() => fs.read(fd, 1), SyscallError, "EINTR"));
    (exits ? b : a).spawn("waker", async (self) => {
      await self.sleep(1e6);
      await (exits ? self.exit() : self.signal(b.pid));
    });
    await machine.run();
    assertEquals(b.alive, !exits);
    machine.audit();
  }
});

Deno.test("null, zero and full are built in", () => {
  const { fs } = Machine.builder().build().init;
  const [empty, zero, full] = [3, 5, 7].map((minor) => {
    fs.mknod(`/${minor}`, S_IFCHR | 0o666, makedev(1, minor));
    return fs.open(`/${minor}`, O_RDWR);
  });
  assertEquals([fs.write(empty, "abc"), [...fs.read(empty, 2)], [...fs.read(zero, 2)], [
    ...fs.read(full, 1),
  ]], [3, [], [0, 0], [0]]);
  refuses(() => fs.write(full, "x"), "ENOSPC", "driver-refused");
  refuses(() => fs.readFile("/5"), "EFBIG", "too-large-to-read");
});

Deno.test("a node reaches its driver by type, major and minor", () => {
  const close = spy<unknown, [DeviceFile]>(), disk = new Uint8Array(8);
  const { fs } = Machine.builder().mount("/nodev", { nodev: true }).driver({
    type: "blk",
    major: 8,
    open: ({ minor }) => minor > 1 ? "ENODEV" : undefined,
    read: (count, offset) => disk.subarray(offset, offset + count),
    write: (bytes, offset) => (disk.set(bytes, offset), bytes.length),
    close,
  }).build().init;
  for (const path of ["/sda", "/nodev/sda"]) fs.mknod(path, S_IFBLK | 0o600, makedev(8, 1));
  fs.mknod("/sdz", S_IFBLK | 0o600, makedev(8, 2));
  fs.mknod("/chr", S_IFCHR | 0o600, makedev(8, 1));
  refuses(() => fs.open("/nodev/sda"), "EACCES", "nodev");
  refuses(() => fs.open("/sdz"), "ENODEV", "driver-refused");
  refuses(() => fs.open("/chr"), "ENXIO", "no-driver");

  const fd = fs.open("/sda", O_RDWR), copy = fs.dup(fd);
  fs.write(fd, "ab");
  fs.write(copy, "cd");
  fs.close(fd);
  assertEquals([[...fs.pread(copy, 2, 1)], close.calls.length], [[98, 99], 0]);
  fs.close(copy);
  assertEquals(close.calls.map(({ args }) => args[0].minor), [1]);
});

Deno.test("a driver that misbehaves is an error of the script, and harms nothing", () => {
  const machine: Machine = Machine.builder().driver({
    major: 9,
    read: () => "oops" as never,
    write: () => machine.init.getuid(),
  }).build();
  const { fs } = machine.init;
  fs.mknod("/d", S_IFCHR | 0o600, makedev(9, 0));
  assertThrows(() => fs.readFile("/d"), TypeError, "the result of the driver's read");
  assertThrows(() => fs.writeFile("/d", "x"), TypeError, "may make no system call");
  machine.audit();
});

Deno.test("the zero device maps as fresh memory, and every offset of it is 0", () => {
  const { fs, memory } = Machine.builder().dialect("linux").build().init;
  fs.mknod("/zero", S_IFCHR | 0o666, makedev(1, 5));
  fs.mknod("/full", S_IFCHR | 0o666, makedev(1, 7));
  const zero = fs.open("/zero", O_RDWR), full = fs.open("/full", O_RDWR);
  const at = memory.mmap(0, 1, undefined, MAP_SHARED, zero);
  memory.store(at, 9);
  assertEquals([memory.load(at), memory.load(at + 1), fs.lseek(zero, 100, SEEK_SET)], [9, 0, 0]);
  refuses(() => memory.mmap(0, 1, undefined, MAP_SHARED, full), "ENODEV", "not-mappable");
  refuses(() => fs.write(full, ""), "ENOSPC", "driver-refused");
});

Deno.test("a driver that throws on close, or misspells an error, leaves the kernel sound", () => {
  const machine = Machine.builder().driver({
    major: 9,
    open: ({ minor }) => minor === 1 ? "EBSY" as never : undefined,
    close() {
      throw new Error("jammed");
    },
  }).build();
  const child = machine.init.fork(), { fs } = child;
  for (const unit of [0, 1]) fs.mknod(`/d${unit}`, S_IFCHR | 0o666, makedev(9, unit));
  assertThrows(() => fs.open("/d1"), TypeError, "an error's name");
  fs.open("/d0");
  fs.open("/d0");
  assertThrows(() => child.exit(), Error, "jammed");
  refuses(() => fs.stat("/"), "ESRCH", "no-such-process");
  machine.audit();
});
