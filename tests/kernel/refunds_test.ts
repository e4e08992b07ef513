// What is taken is given back, and to whoever paid for it.
import { assertEquals, assertThrows } from "@std/assert";
import { DeadlockError, Machine } from "@kernlet/kernlet";
import { O_CREAT, O_RDWR } from "@kernlet/kernlet/fs";
import { refuses } from "../support.ts";

/** A directory of root's, which a user's entries have made grow by a block. */
function grownByUser() {
  const machine = Machine.builder()
    .mount("/m", { blockSize: 64, quotas: [{ uid: 7, blocks: 1 }] })
    .process("user", { uid: 7 })
    .build();
  const root = machine.init.fs;
  const user = machine.process("user").fs;
  const long = "n".repeat(40);
  root.mkdir("/m/d");
  root.chmod("/m/d", 0o777);
  user.mkfifo(`/m/d/${long}`);
  return { machine, root, user, long };
}

Deno.test("a directory's block is refunded to the user whose entry needed it", () => {
  const { machine, root, user, long } = grownByUser();
  refuses(() => user.mkfifo(`/m/d/${long}${long}`), "EDQUOT", "block-quota");
  root.unlink(`/m/d/${long}`);
  machine.audit();
  user.mkfifo(`/m/d/${long}`);
});

Deno.test("a directory that has changed owners is refunded to those who paid", () => {
  const { machine, root, long } = grownByUser();
  root.chown("/m/d", 8, 8);
  machine.audit();
  root.unlink(`/m/d/${long}`);
  root.rmdir("/m/d");
  machine.audit();
});

Deno.test("a file's blocks and frames come back when it is cut or removed", () => {
  const machine = Machine.builder().dialect("linux").mount("/m", { size: 8192 }).build();
  const { fs } = machine.init;
  const before = fs.statfs("/m").blocksUsed;
  for (const free of [() => fs.truncate("/m/f", 0), () => fs.unlink("/m/f")]) {
    const fd = fs.open("/m/f", O_RDWR | O_CREAT);
    fs.fallocate(fd, 0, 0, 8192);
    assertEquals(fs.write(fd, "x".repeat(8192)), 8192);
    fs.close(fd);
    free();
    machine.audit();
    assertEquals([machine.nodeStatistics()[0].usedPages, fs.statfs("/m").blocksUsed], [0, before]);
  }
  fs.writeFile("/m/g", "x".repeat(8192));
});

Deno.test("a fork that runs out of memory gives back what the child had", () => {
  const machine = Machine.builder()
    .topology({ pageSize: 512, nodes: [{ cpus: [0], memory: 3 * 512 }] })
    .build();
  const { init } = machine;
  init.memory.mpin(init.memory.mmap(0, 1024), 1024);
  refuses(() => init.fork(), "ENOMEM", "out-of-memory");
  machine.audit();
  assertEquals(machine.nodeStatistics()[0].usedPages, 2);
});

Deno.test("fallocate waits for a write, and each call on a slow mount for its own reply", () => {
  const machine = Machine.builder().dialect("linux").mount("/far", { latencyNs: 1e6 }).build();
  const { init } = machine;
  const fd = init.fs.open("/f", O_RDWR | O_CREAT);
  const write = init.pauseAt("write:copy", ({ fs }) => fs.write(fd, "data"));
  assertThrows(() => init.fs.fallocate(fd, 0, 0, 1), DeadlockError, "the lock of file object");
  write.resume();

  const before = machine.nowNs;
  for (let i = 0; i < 3; i++) init.fs.stat("/far");
  assertEquals(Math.round((machine.nowNs - before) / 1e6), 3);
});
