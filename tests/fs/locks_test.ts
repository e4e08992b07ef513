// What the logs cannot hold: locks that are waited for, and System V's mandatory ones.
import { assertEquals, assertGreater, assertRejects, assertThrows } from "@std/assert";
import {
  type AsyncProcess,
  DeadlockError,
  type DialectName,
  explore,
  Machine,
} from "@kernlet/kernlet";
import * as c from "@kernlet/kernlet/fs";
import { refuses } from "../support.ts";

const FD = 0;
const byte = (start: number, type = c.F_WRLCK) => ({ type, start, len: 1 });

/** Three processes, each with "/f" open for itself as descriptor 0. */
function boot(dialect: DialectName = "linux", mode = 0o666) {
  const machine = Machine.builder().dialect(dialect).build();
  machine.init.fs.writeFile("/f", "0123456789", mode);
  const [a, b, third] = [0, 1, 2].map(() => machine.init.fork());
  for (const { fs } of [a, b, third]) fs.open("/f", c.O_RDWR);
  return { machine, a, b, third };
}

const LOCKINGS: Record<string, (fs: AsyncProcess["fs"], on: boolean) => Promise<unknown>> = {
  F_SETLKW: (fs, on) => fs.fcntl(FD, c.F_SETLKW, { type: on ? c.F_WRLCK : c.F_UNLCK }),
  F_OFD_SETLKW: (fs, on) => fs.fcntl(FD, c.F_OFD_SETLKW, { type: on ? c.F_WRLCK : c.F_UNLCK }),
  flock: (fs, on) => fs.flock(FD, on ? c.LOCK_EX : c.LOCK_UN),
};

for (const [name, lock] of Object.entries(LOCKINGS)) {
  Deno.test(`${name} keeps a counter whole under every schedule`, async () => {
    const search = (locks: boolean) =>
      explore(async (schedule) => {
        const { machine, a, b } = boot();
        for (const process of [a, b]) {
          process.spawn(`pid ${process.pid}`, async ({ fs }) => {
            if (locks) await lock(fs, true);
            const [digit] = await fs.pread(FD, 1, 0);
            await fs.pwrite(FD, Uint8Array.of(digit + 1), 0);
            if (locks) await lock(fs, false);
          });
        }
        await machine.run(schedule);
        assertEquals(a.fs.readTextFile("/f")[0], "2");
      });
    const locked = await search(true);
    assertEquals(locked.failure, undefined);
    assertGreater(locked.schedules, 1);
    assertEquals((await search(false)).failure === undefined, false, "without it, one is lost");
  });

  Deno.test(`${name} ends with EINTR on a signal, and succeeds when the holder exits`, () => {
    const { machine, a, b } = boot();
    a.fs.fcntl(FD, c.F_SETLK, byte(0));
    a.fs.flock(FD, c.LOCK_SH);
    const interrupted = b.pauseAt("record-lock:wait", ({ fs }) => lock(fs, true));
    a.signal(b.pid);
    refuses(() => interrupted.resume(), "EINTR", "signal");
    const waiting = b.pauseAt("record-lock:wait", ({ fs }) => lock(fs, true));
    a.exit();
    waiting.resume();
    machine.audit();
  });
}

Deno.test("the wait that would close a circle of processes is EDEADLK", () => {
  const { a, b, third } = boot();
  [a, b, third].forEach(({ fs }, i) => fs.fcntl(FD, c.F_SETLK, byte(i)));
  const first = a.pauseAt("record-lock:wait", ({ fs }) => fs.fcntl(FD, c.F_SETLKW, byte(1)));
  const second = b.pauseAt("record-lock:wait", ({ fs }) => fs.fcntl(FD, c.F_SETLKW, byte(2)));
  refuses(() => third.fs.fcntl(FD, c.F_SETLKW, byte(0)), "EDEADLK", "deadlock");
  third.fs.close(FD);
  assertEquals(second.resume(), 0);
  b.exit();
  assertEquals(first.resume(), 0);
});

Deno.test("OFD locks are not checked for deadlock, and the run says who waits", async () => {
  const { machine, a, b } = boot();
  [a, b].forEach((process, i) => {
    process.fs.fcntl(FD, c.F_OFD_SETLK, byte(i));
    process.spawn(`task ${i}`, ({ fs }) => fs.fcntl(FD, c.F_OFD_SETLKW, byte(1 - i)));
  });
  await assertRejects(() => machine.run(), DeadlockError, `write lock on bytes 1 to 1 of "/f"`);
});

Deno.test("a process whose descriptor is closed while it waits gets no lock", () => {
  const { machine, a, b } = boot();
  a.fs.fcntl(FD, c.F_SETLK, byte(0));
  const waiting = b.pauseAt("record-lock:wait", ({ fs }) => fs.fcntl(FD, c.F_SETLKW, byte(0)));
  b.fs.close(FD);
  a.fs.fcntl(FD, c.F_SETLK, byte(0, c.F_UNLCK));
  refuses(() => waiting.resume(), "EBADF", "not-open");
  assertEquals(a.fs.fcntl(FD, c.F_SETLK, byte(0)), 0);
  machine.audit();
});

Deno.test("record locks last through exec, unless it closes a descriptor of the file", () => {
  const { a, b } = boot();
  a.fs.writeFile("/run", "", 0o755);
  a.fs.fcntl(FD, c.F_SETLK, byte(0));
  a.exec("/run");
  refuses(() => b.fs.fcntl(FD, c.F_SETLK, byte(0)), "EAGAIN", "locked");
  a.fs.open("/f", c.O_CLOEXEC);
  a.exec("/run");
  assertEquals(b.fs.fcntl(FD, c.F_SETLK, byte(0)), 0);
});

for (const dialect of ["irix", "reliant"] as const) {
  Deno.test(`on ${dialect}, setgid without group execute makes record locks binding`, () => {
    const { a, b } = boot(dialect, 0o2666);
    a.fs.fcntl(FD, c.F_SETLK, byte(0));
    a.fs.fcntl(FD, c.F_SETLK, byte(1, c.F_RDLCK));
    assertEquals([a.fs.pwrite(FD, "ab", 0), b.fs.pread(FD, 2, 1).length, b.fs.pwrite(FD, "c", 2)], [
      2,
      2,
      1,
    ]);
    assertThrows(() => b.fs.read(FD, 1), DeadlockError, "write lock on bytes 0 to 0");
    refuses(() => b.fs.truncate("/f", 1), "EAGAIN", "locked");
    b.fs.fcntl(FD, c.F_SETLK, byte(5));
    const write = b.pauseAt("record-lock:wait", ({ fs }) => fs.pwrite(FD, "B", 1));
    refuses(() => a.fs.pread(FD, 1, 5), "EDEADLK", "deadlock");
    a.fs.fcntl(FD, c.F_SETFL, c.O_NONBLOCK);
    refuses(() => a.fs.pread(FD, 1, 5), "EAGAIN", "locked");
    a.fs.close(FD);
    assertEquals([write.resume(), b.fs.readTextFile("/f")], [1, "aBc3456789"]);
  });
}

Deno.test("locks stay advisory on Linux, and with group execute", () => {
  for (const { a, b } of [boot("linux", 0o2666), boot("irix", 0o2676)]) {
    a.fs.fcntl(FD, c.F_SETLK, { type: c.F_WRLCK });
    assertEquals(b.fs.write(FD, "x"), 1);
  }
});
