// A call that sleeps holds its file, its directory, its mount and its offset.
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { type AsyncProcess, DeadlockError, Machine, MAP_SHARED, PROT_READ } from "@kernlet/kernlet";
import { O_CREAT, O_RDWR, SEEK_CUR } from "@kernlet/kernlet/fs";
import { everyOutcome, refuses } from "../support.ts";

const CREATE = O_RDWR | O_CREAT;
const linux = Machine.builder().dialect("linux");
const remote = linux.mount("/mnt/far", { type: "nfs", latencyNs: 1e6 });
const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

type Call = (self: AsyncProcess) => Promise<unknown>;

const ON_A_DESCRIPTOR: Record<string, Call> = {
  write: ({ fs }) => fs.write(0, "new"),
  pwrite: ({ fs }) => fs.pwrite(0, "new", 1),
  read: ({ fs }) => fs.read(0, 9),
  lseek: ({ fs }) => fs.lseek(0, 0, 2),
  ftruncate: ({ fs }) => fs.ftruncate(0, 1),
  fchmod: ({ fs }) => fs.fchmod(0, 0o600),
  fchown: ({ fs }) => fs.fchown(0, 7, 7),
  mmap: ({ memory }) => memory.mmap(0, 1, PROT_READ, MAP_SHARED, 0),
};

for (const [name, call] of Object.entries(ON_A_DESCRIPTOR)) {
  Deno.test(`${name} keeps its file when the descriptor is reused under it`, () => {
    const [undisturbed, disturbed] = [false, true].map((reuses) => {
      const machine = remote.build();
      const { fs, numa } = machine.init;
      fs.writeFile("/mnt/far/meant", "meant");
      fs.writeFile("/other", "another");
      fs.open("/mnt/far/meant", O_RDWR);
      const paused = machine.init.pauseAt("remote:reply", call);
      if (reuses) {
        fs.close(0);
        fs.open("/other", O_RDWR);
        refuses(() => fs.umount("/mnt/far"), "EBUSY", "mount-in-use");
      }
      const result = paused.resume();
      machine.audit();
      const files = ["/mnt/far/meant", "/other"].map((path) => {
        const { mode, uid } = fs.stat(path);
        return [mode, uid, fs.readTextFile(path)];
      });
      return [result, files, numa.numaMaps()];
    });
    assertEquals(disturbed, undisturbed);
  });
}

Deno.test("a transfer keeps its file while its buffer comes back from swap", () => {
  for (const direction of ["write", "read"] as const) {
    const machine = linux.build();
    const { fs, memory } = machine.init;
    fs.writeFile("/meant", "old!");
    fs.open("/meant", O_RDWR);
    const buffer = memory.mmap(0, 4);
    memory.write(buffer, "new!");
    memory.swapOut(buffer, 4);
    const paused = machine.init.pauseAt(
      "swap-in:read",
      ({ libc }) => libc[direction](0, buffer, 4),
    );
    fs.close(0);
    fs.open("/other", CREATE);
    assertEquals(paused.resume(), 4);
    machine.audit();
    assertEquals(fs.readTextFile("/meant"), text(memory.read(buffer, 4)));
    assertEquals(fs.readTextFile("/other"), "");
  }
});

Deno.test("a filesystem cannot be unmounted under a sleeping call", () => {
  const calls: Call[] = [
    ({ fs }) => fs.mkdir("/mnt/far/new"),
    ({ fs }) => fs.stat("/mnt/far"),
    ({ fs }) => fs.writeFile("/mnt/far/new", "data"),
  ];
  for (const call of calls) {
    const machine = remote.build();
    const { fs } = machine.init;
    const paused = machine.init.pauseAt("remote:reply", call);
    refuses(() => fs.umount("/mnt/far"), "EBUSY", "mount-in-use");
    paused.resume();
    fs.umount("/mnt/far");
    machine.audit();
    assertEquals(fs.readdir("/mnt/far"), []);
  }
});

Deno.test("a walk goes on from where it slept, whatever has become of the way there", () => {
  const { init } = remote.build();
  init.fs.chdir("/mnt");
  const mkdir = init.pauseAt("remote:reply", ({ fs }) => fs.mkdir("far/new"));
  init.fs.chdir("/");
  init.fs.rename("/mnt", "/moved");
  mkdir.resume();
  assertEquals(init.fs.readdir("/moved/far"), ["new"]);
});

Deno.test("a link that goes down during the sleep fails the call", () => {
  const { init } = remote.build();
  const stat = init.pauseAt("remote:reply", ({ fs }) => fs.stat("/mnt/far"));
  init.fs.remount("/mnt/far", { linkUp: false });
  refuses(() => stat.resume(), "ENOLINK", "link-down");
});

Deno.test("the first of two paths is held while the second sleeps", () => {
  const machine = remote.mount("/near").build();
  const { init } = machine;
  init.fs.writeFile("/near/file", "");
  init.fs.symlink("/near", "/mnt/far/back");
  const calls = [
    (self: AsyncProcess) => self.fs.rename("/near/file", "/mnt/far/back/new"),
    (self: AsyncProcess) => self.fs.link("/near/new", "/mnt/far/back/newer"),
  ];
  const rename = init.pauseAt("remote:reply", calls[0]);
  refuses(() => init.fs.umount("/near"), "EBUSY", "mount-in-use");
  rename.resume();

  const link = init.pauseAt("remote:reply", calls[1]);
  init.fs.unlink("/near/new");
  refuses(() => init.fs.umount("/near"), "EBUSY", "mount-in-use");
  refuses(() => link.resume(), "ENOENT", "no-entry");
  machine.audit();
});

Deno.test("an open that finds no descriptor left after its sleep makes no file", () => {
  const { init } = remote.dialect("irix").build();
  const open = init.pauseAt("remote:reply", ({ fs }) => fs.open("/mnt/far/new", CREATE));
  while (init.libc.open("/", 0) >= 0);
  refuses(() => open.resume(), "EMFILE", "too-many-open");
  assertEquals(init.fs.readdir("/mnt/far"), []);
});

Deno.test("a truncation waits for a write, and keeps its filesystem writable", () => {
  const { init } = linux.mount("/m").build();
  const fd = init.fs.open("/m/f", CREATE);
  const write = init.pauseAt("write:copy", ({ fs }) => fs.write(fd, "data"));
  const truncate = init.pauseAt("lock:wait", ({ fs }) => fs.truncate("/m/f", 1));
  assertThrows(() => truncate.resume(), DeadlockError, "the lock of file object");
  write.resume();
  init.fs.close(fd);
  refuses(() => init.fs.remount("/m", { readOnly: true }), "EBUSY", "mount-in-use");
  truncate.resume();
  assertEquals(init.fs.readTextFile("/m/f"), "d");
});

/** Races write(fd, "XY") with `rival` on one open file, which holds "abcdef". */
function withSharedOffset(rival: Call) {
  return everyOutcome(linux, ({ init }) => {
    init.fs.writeFile("/f", "abcdef");
    init.fs.open("/f", O_RDWR);
    init.spawn("write", ({ fs }) => fs.write(0, "XY"));
    const task = init.fork().spawn("rival", rival);
    return () => `${init.fs.readTextFile("/f")} ${task.result} ${init.fs.lseek(0, 0, SEEK_CUR)}`;
  });
}

Deno.test("no move of a shared offset is lost", async () => {
  const skipAndWrite: Call = async ({ fs }) => {
    await fs.lseek(0, 2, SEEK_CUR);
    return await fs.write(0, "PQ");
  };
  assertEquals(await withSharedOffset(skipAndWrite), ["XYcdPQ 2 6", "abPQXY 2 6", "abXYPQ 2 6"]);
  const read: Call = async ({ fs }) => text(await fs.read(0, 2));
  assertEquals(await withSharedOffset(read), ["XYcdef cd 4", "abXYef ab 4"]);
});

Deno.test("a k1 token whose run lost a move of an offset is refused", async () => {
  const machine = linux.build();
  const fd = machine.init.fs.open("/f", CREATE);
  machine.init.spawn("write", ({ fs }) => fs.write(fd, "XY").catch(() => {}));
  machine.init.spawn("seek", ({ fs }) => fs.lseek(fd, 2, SEEK_CUR));
  await assertRejects(() => machine.run({ token: "k1.ab" }), RangeError, "no longer allows");
  machine.audit();
});
