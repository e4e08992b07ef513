// What real programs use and no log holds. The errnos of the Linux cases are those of Linux 6.18.
import { assertEquals, assertThrows } from "@std/assert";
import * as k from "@kernlet/kernlet";
import * as c from "@kernlet/kernlet/fs";
import { deferEntries } from "../../fs/deferred.ts";
import { whenQueued } from "../../fs/inotify/calls.ts";
import { timeOfDayNs } from "../../kernel/base/clock.ts";
import { Failure } from "../../kernel/base/failure.ts";
import type { Site } from "../../kernel/sched/mishaps.ts";
import { procOf } from "../../machine/faces/process_face.ts";
import { LogSession } from "../../machine/log/call_log.ts";
import { refuses } from "../support.ts";

const PRIVATE = k.MAP_PRIVATE | k.MAP_ANONYMOUS;

function boot(options: c.MountOptions = {}) {
  const machine = k.Machine.builder().dialect("linux").mount("/m", options).process("user", {
    uid: 1000,
  }).build();
  return { machine, init: machine.init, fs: machine.init.fs, user: machine.process("user") };
}

Deno.test("exact times are dates, and the older fields stay on the machine's clock", () => {
  const { machine, init, fs } = boot();
  fs.mkdir("/d");
  const status = fs.stat("/d");
  assertEquals(status.mtimeNs, machine.nowNs - 200);
  assertEquals(status.birthtimeEpochNs, timeOfDayNs(procOf(init).kernel) - 200n);
  assertEquals(new Date(Number(status.ctimeEpochNs / 1_000_000n)).getUTCFullYear(), 2025);
  assertEquals(JSON.parse(JSON.stringify(status)), { ...status });

  fs.utimensat(c.AT_FDCWD, "/d", [-1n, 2n ** 70n + 1n]);
  assertEquals([status.atimeNs === status.mtimeNs, fs.stat("/d").atimeNs], [true, -1]);
  assertEquals(fs.stat("/d").mtimeEpochNs, 2n ** 70n + 1n);
  assertThrows(() => fs.futimens(0, [1, 2] as never), TypeError, "a bigint of nanoseconds");
});

Deno.test("the time of boot is the builder's to set, and a log keeps it", () => {
  const builder = k.Machine.builder();
  const machine = builder.bootTime(new Date("1996-10-07T00:00:00.001Z")).record().build();
  assertEquals([machine.nowNs, machine.init.fs.stat("/").mtimeEpochNs], [0, 844646400001000000n]);
  const session = new LogSession();
  session.run(JSON.parse(machine.callLog().split("\n")[0]));
  assertEquals(session.system?.kernel.bootTimeNs, 844646400001000000n);
  assertThrows(() => builder.bootTime(5 as never).build(), TypeError, "bootTime is 5");
  assertThrows(() => builder.bootTime(-1n).build(), RangeError, "bootTime is -1");
});

Deno.test("relatime marks a read once after a change, and again a day later", () => {
  const { init, fs } = boot();
  fs.writeFile("/f", "x");
  const marks = () => {
    const { atimeNs } = fs.stat("/f");
    fs.readFile("/f");
    return fs.stat("/f").atimeNs !== atimeNs;
  };
  assertEquals([marks(), marks()], [true, false]);
  init.sleep(86_399e9);
  assertEquals(marks(), false);
  init.sleep(1e9);
  assertEquals([marks(), marks()], [true, false]);
});

Deno.test("getdents gives each name that stays put once, with its type", () => {
  const { fs } = boot();
  for (const name of ["a", "b", "c"]) fs.writeFile(`/m/${name}`, "");
  fs.mkfifo("/m/d");
  const fd = fs.open("/m", c.O_DIRECTORY);
  assertEquals(fs.getdents(fd, 1), [{ name: "a", type: "reg", ino: fs.stat("/m/a").ino }]);
  for (const name of ["a", "b"]) fs.unlink(`/m/${name}`);
  assertEquals(fs.getdents(fd).map(({ name, type }) => name + type), ["creg", "dfifo"]);
  assertEquals(fs.getdents(fd), []);
  fs.lseek(fd, 0);
  assertEquals(fs.getdents(fd).length, 2);
});

Deno.test("a call that sleeps keeps the directory that its descriptor named", () => {
  const { machine, init, fs } = boot({ latencyNs: 1000 });
  const fd = fs.open("/m", c.O_PATH);
  const making = init.pauseAt("remote:reply", ({ fs }) => fs.mkdirat(fd, "made"));
  fs.dup2(fs.open("/", c.O_PATH), fd);
  refuses(() => fs.umount("/m"), "EBUSY", "mount-in-use");
  making.resume();
  assertEquals([fs.readdir("/"), fs.readdir("/m")], [["m"], ["made"]]);
  machine.audit();
});

Deno.test("a hole punched in an attached or mapped file reads as zeros, and takes no room", () => {
  const { machine, init: { memory }, fs } = boot();
  const fd = fs.open("/m/f", c.O_RDWR | c.O_CREAT);
  fs.attach(fd, { size: 3 * 4096, read: (_, into) => into.fill(1) });
  const at = memory.mmap(0, 3 * 4096, k.PROT_READ | k.PROT_WRITE, k.MAP_SHARED, fd);
  memory.store(at + 4096, 2);
  fs.fallocate(fd, c.FALLOC_FL_PUNCH_HOLE | c.FALLOC_FL_KEEP_SIZE, 4095, 4098);
  assertEquals([...fs.pread(fd, 3, 4094), ...fs.pread(fd, 2, 8192)], [1, 0, 0, 0, 1]);
  assertEquals([memory.load(at + 4096), fs.fstat(fd).blocks512], [0, 16]);
  memory.store(at + 4096, 3);
  assertEquals(fs.fstat(fd).blocks512, 24);
  machine.audit();
});

Deno.test("a mount's size counts data alone, and statfs tells of it", () => {
  const { fs } = boot({ size: "8KiB" });
  fs.mkdir("/m/d");
  refuses(() => fs.writeFile("/m/d/f", "x".repeat(8193)), "ENOSPC", "no-blocks");
  const { blocks, blocksUsed } = fs.fstatfs(fs.open("/m", c.O_PATH));
  assertEquals([blocks, blocksUsed, fs.stat("/m/d/f").size], [2, 2, 8192]);
});

Deno.test("a file that is being run cannot be written, until its last runner is gone", () => {
  const { machine, init, fs } = boot();
  fs.writeFile("/m/run", "", 0o755);
  const runner = init.fork();
  runner.exec("/m/run");
  const child = runner.fork();
  runner.exit();
  for (const flags of [c.O_WRONLY, c.O_RDONLY | c.O_TRUNC]) {
    refuses(() => fs.open("/m/run", flags), "ETXTBSY", "being-run");
  }
  refuses(() => fs.truncate("/m/run", 0), "ETXTBSY", "being-run");
  refuses(() => fs.umount("/m"), "EBUSY", "mount-in-use");
  fs.close(fs.open("/m/run", c.O_WRONLY | c.O_RDWR));
  machine.audit();
  child.exit();
  fs.truncate("/m/run", 0);
  fs.umount("/m");
});

Deno.test("noexec refuses every way to run a file", () => {
  const { init, fs } = boot({ noexec: true });
  fs.writeFile("/m/run", "x", 0o755);
  const map = (protection: number) =>
    init.memory.mmap(0, 1, protection, k.MAP_PRIVATE, fs.open("/m/run"));
  refuses(() => init.exec("/m/run"), "EACCES", "noexec");
  refuses(() => fs.access("/m/run", c.X_OK), "EACCES", "noexec");
  refuses(() => map(k.PROT_EXEC), "EPERM", "noexec");
  refuses(() => init.memory.mprotect(map(k.PROT_READ), 1, k.PROT_EXEC), "EACCES", "noexec");
  fs.access("/m", c.X_OK);
});

Deno.test("mmap acts on a flag, ignores it where Linux does, or refuses it", () => {
  const { init: { memory }, fs, user } = boot();
  const map = (flags: number, at = 0, fd = -1) => memory.mmap(at, 8192, 3, flags, fd);
  const at = map(PRIVATE | k.MAP_FIXED_NOREPLACE, 0x10000);
  refuses(() => map(PRIVATE | k.MAP_FIXED_NOREPLACE, at + 4096), "EEXIST", "already-mapped");
  assertEquals([at, memory.pageNodes(at, 8192)], [0x10000, [null, null]]);
  assertEquals(memory.pageNodes(map(PRIVATE | k.MAP_POPULATE), 8192), [0, 0]);
  const locked = map(PRIVATE | k.MAP_LOCKED);
  assertEquals([memory.pageNodes(locked, 8192), memory.swapOut(locked, 8192)], [[0, 0], 0]);

  const outcome = (bit: number, type: number, fd?: number) => {
    try {
      return map(type | bit, 0x50000000, fd) && "";
    } catch (error) {
      return (error as k.SyscallError).code;
    } finally {
      memory.munmap(0x50000000, 8192);
    }
  };
  const bits = Array.from({ length: 30 }, (_, i) => 2 ** (i + 2));
  assertEquals(bits.filter((bit) => outcome(bit, PRIVATE)), [4, 8, 0x40, 0x80, 0x100, 0x40000]);
  const fd = fs.open("/f", c.O_RDWR | c.O_CREAT);
  assertEquals(
    bits.filter((bit) => outcome(bit, 3, fd) === "ENOTSUP"),
    [0x200, 0x400, 0x80000, 0x100000, 0x200000, 0x400000, 0x800000, 2 ** 24, 2 ** 25, 2 ** 31],
  );
  refuses(() => memory.mmap(0, 1, 3, k.MAP_SHARED, fd, -4096), "EOVERFLOW", "range-wraps");

  refuses(() => user.memory.mmap(0, 1, 3, PRIVATE | k.MAP_FIXED), "EPERM", "needs-root");
  assertEquals([user.memory.mmap(4096, 1, 3, PRIVATE | k.MAP_FIXED), map(PRIVATE | k.MAP_FIXED)], [
    4096,
    0,
  ]);
});

Deno.test("flags that kernlet cannot honour are refused", () => {
  const { fs } = boot();
  const [readEnd] = fs.pipe2();
  refuses(() => fs.open("/m", c.O_DIRECT), "EINVAL", "bad-argument");
  refuses(() => fs.pipe2(c.O_DIRECT), "EINVAL", "bad-argument");
  refuses(() => fs.fcntl(readEnd, c.F_SETFL, 0o20000), "EINVAL", "bad-argument");
  refuses(() => fs.renameat2(c.AT_FDCWD, "a", c.AT_FDCWD, "b", 4), "EINVAL", "bad-argument");
});

Deno.test("wait4 waits for a child, and orphans pass to init", async () => {
  const { machine, init, user } = boot();
  refuses(() => user.wait4(), "ECHILD", "no-child");
  const child = user.fork();
  const grandchild = child.fork();
  assertEquals(user.wait4(-1, k.WNOHANG), { pid: 0, status: 0 });
  refuses(() => user.wait4(grandchild.pid), "ECHILD", "no-child");
  refuses(() => user.wait4(-1, 4), "EINVAL", "bad-argument");
  const interrupted = user.pauseAt("child:wait", (process) => process.wait4());
  init.signal(user.pid);
  refuses(() => interrupted.resume(), "EINTR", "signal");

  const waiter = user.spawn("parent", (process) => process.wait4(child.pid));
  child.spawn("child", (process) => process.exit(256 + 7));
  await machine.run();
  assertEquals(waiter.result, { pid: child.pid, status: 7 << 8 });
  refuses(() => user.wait4(), "ECHILD", "no-child");
  grandchild.exit();
  assertEquals(init.wait4(), { pid: grandchild.pid, status: 0 });
});

Deno.test("limits are inherited, and only root raises a hard one", () => {
  const { user } = boot();
  user.setrlimit(k.RLIMIT_NOFILE, 1, 2);
  const child = user.fork();
  assertEquals(child.getrlimit(k.RLIMIT_NOFILE), { soft: 1, hard: 2 });
  refuses(() => child.fs.pipe2(), "EMFILE", "too-many-open");
  refuses(() => child.setrlimit(k.RLIMIT_NOFILE, 3), "EINVAL", "bad-argument");
  refuses(() => child.setrlimit(k.RLIMIT_NOFILE, 3, 3), "EPERM", "needs-root");
  refuses(() => child.getrlimit(0), "EINVAL", "bad-argument");
  child.setrlimit(k.RLIMIT_NOFILE, 2);
  assertEquals(child.fs.pipe2(), [0, 1]);
});

Deno.test("an inotify queue can be waited on, read as C does, and overflowed", () => {
  const { init, fs } = boot();
  const queue = fs.inotifyInit1();
  const wd = fs.inotifyAddWatch(queue, "/m", c.IN_CREATE | c.IN_DELETE);
  let told = 0;
  whenQueued(procOf(init), queue, () => told++);
  const reading = init.pauseAt("inotify:read", ({ fs }) => fs.read(queue, 32));
  fs.mkfifo("/m/p");
  assertEquals([told, ...new Int32Array(reading.resume().buffer)], [
    1,
    wd,
    c.IN_CREATE,
    0,
    16,
    112,
    0,
    0,
    0,
  ]);

  for (let i = 0; i < 8200; i++) {
    fs.unlink("/m/p");
    fs.mkfifo("/m/p");
  }
  refuses(() => fs.read(queue, 31), "EINVAL", "bad-argument");
  const events = fs.inotifyRead(queue);
  assertEquals([events.length, events.at(-1)?.mask], [16385, c.IN_Q_OVERFLOW]);
  fs.umount("/m");
  assertEquals(fs.inotifyRead(queue).map(({ mask }) => mask), [
    c.IN_UNMOUNT | c.IN_ISDIR,
    c.IN_IGNORED,
  ]);
});

Deno.test("deferred entries come at first use, unseen, and yield to those that are there", () => {
  const { machine, init, fs } = boot();
  const listed: string[] = [];
  const owner = { uid: 5, gid: 5 };
  const source = { size: 2, read: (_: number, into: Uint8Array) => into.fill(104) };
  fs.writeFile("/m/mine", "mine");
  const { mtimeNs } = fs.stat("/m");
  deferEntries(procOf(init), "/m", function* () {
    listed.push("/m");
    yield { name: "mine", mode: c.S_IFREG, ...owner, source };
    yield {
      name: "d",
      mode: c.S_IFDIR | 0o755,
      ...owner,
      *entries() {
        listed.push("/m/d");
        yield { name: "f", mode: c.S_IFREG | 0o644, ...owner, source, mtimeNs: 7n };
      },
    };
  });
  machine.audit();
  assertEquals(listed, []);
  assertEquals([fs.stat("/m").nlink, fs.stat("/m").mtimeNs, listed], [3, mtimeNs, ["/m"]]);
  refuses(() => fs.rmdir("/m/d"), "ENOTEMPTY", "not-empty");
  assertEquals([fs.readTextFile("/m/mine"), fs.readTextFile("/m/d/f")], ["mine", "hh"]);
  assertEquals([fs.stat("/m/d/f").mtimeEpochNs, listed], [7n, ["/m", "/m/d"]]);
  machine.audit();
});

Deno.test("a call asks for a mishap at each site, and changes nothing if one strikes", () => {
  const calls: [Site[], (fs: k.FsCalls) => unknown][] = [
    [["descriptor", "create"], (fs) => fs.open("/m/new", c.O_CREAT)],
    [["descriptor", "create"], (fs) => fs.open("/m", c.O_TMPFILE | c.O_RDWR)],
    [["descriptor", "open", "change"], (fs) => fs.open("/m/f", c.O_TRUNC)],
    [["descriptor"], (fs) => fs.pipe2()],
    [["create"], (fs) => fs.rename("/m/f", "/m/new")],
    [["create"], (fs) => fs.link("/m/f", "/m/new")],
    [["change"], (fs) => fs.unlink("/m/f")],
    [["change"], (fs) => fs.fchmod(0, 0)],
    [["read"], (fs) => fs.pread(0, 1, 0)],
    [[], (fs) => fs.pread(0, 1, 99)],
    [["overwrite"], (fs) => fs.pwrite(0, "n", 0)],
    [["extend"], (fs) => fs.write(0, "n".repeat(9000))],
    [["extend"], (fs) => fs.fallocate(0, 0, 0, 9000)],
    [["sync"], (fs) => fs.fsync(0)],
  ];
  for (const [sites, act] of calls) {
    for (const strikes of [undefined, ...sites]) {
      const { machine, init, fs } = boot();
      fs.pwrite(fs.open("/m/f", c.O_RDWR | c.O_CREAT), "old", 0);
      const look = () => [fs.statfs("/m"), { ...fs.stat("/m") }, { ...fs.fstat(0) }];
      const before = look();
      const asked: Site[] = [];
      procOf(init).kernel.mishaps = {
        shorten: (count) => count,
        at(site) {
          asked.push(site);
          return site === strikes ? new Failure("EIO", "injected", () => "a test") : undefined;
        },
      };
      if (strikes) refuses(() => act(fs), "EIO", "injected");
      else act(fs);
      assertEquals(strikes ? look() : asked, strikes ? before : sites, String(act));
      machine.audit();
    }
  }
});
