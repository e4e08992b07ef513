// mknod(2) of IRIX and of Reliant UNIX, clause by clause. docs/conformance.md names these tests.
import { assert, assertEquals, assertGreater, assertRejects, assertThrows } from "@std/assert";
import { type DialectName, Machine, type ProcessDescription, SyscallError } from "@kernlet/kernlet";
import {
  makedev,
  type MountOptions,
  S_IFBLK,
  S_IFCHR,
  S_IFDIR,
  S_IFIFO,
  S_IFLNK,
  S_IFREG,
  S_IFSOCK,
} from "@kernlet/kernlet/fs";
import { refuses } from "../support.ts";

const FIFO = S_IFIFO | 0o666;
const BOTH = ["irix", "reliant"] as const;

/** A machine where anyone may write to /m, which has group 50, and a user 1000:100. */
function boot(dialect: DialectName, options: MountOptions = {}, who: ProcessDescription = {}) {
  const machine = Machine.builder().dialect(dialect).mount("/m", { blockSize: options.blockSize })
    .process("user", { uid: 1000, gid: 100, ...who }).build();
  const root = machine.init.fs;
  root.chown("/m", 0, 50);
  root.chmod("/m", 0o777);
  root.remount("/m", options);
  return { machine, root, user: machine.process("user").fs, process: machine.process("user") };
}

/** Asserts the refusal, and that /m is just as it was. */
function refusesCleanly(
  { machine, root }: ReturnType<typeof boot>,
  call: () => unknown,
  code: string,
  reason: string,
) {
  const look = () => [root.readdir("/m"), { ...root.stat("/m"), atimeNs: 0 }, root.statfs("/m")];
  const before = look(), error = refuses(call, code, reason);
  assertEquals(look(), before);
  machine.audit();
  return error;
}

/** Makes FIFOs in /m until the next would need another block. */
function fillBlock({ root, user }: ReturnType<typeof boot>) {
  for (let i = 0; i < 2; i++) user.mknod(`/m/fifo-${i}`, FIFO);
  assertEquals(root.stat("/m").blocks, 1);
}

Deno.test("mknod makes each listed type", () => {
  for (const dialect of BOTH) {
    const { root } = boot(dialect);
    for (
      const [type, bits] of Object.entries({
        fifo: S_IFIFO,
        chr: S_IFCHR,
        blk: S_IFBLK,
        reg: S_IFREG,
      })
    ) {
      root.mknod(`/m/${type}`, bits | 0o640);
      const made = root.lstat(`/m/${type}`);
      assertEquals([made.type as string, made.mode, made.nlink, made.size], [type, 0o640, 1, 0]);
    }
  }
});

Deno.test("mknod refuses unlisted types", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect);
    for (const bits of [0, S_IFLNK, S_IFSOCK, 0o030000, ...dialect === "irix" ? [S_IFDIR] : []]) {
      refusesCleanly(m, () => m.root.mknod("/m/x", bits | 0o644), "EINVAL", "bad-type");
    }
  }
});

Deno.test("mknod makes a directory on Reliant", () => {
  const { root, machine } = boot("reliant");
  root.mknod("/m/d", S_IFDIR | 0o777);
  root.mknod("/m/d/../d/p", FIFO);
  assertEquals([root.stat("/m/d").mode, root.stat("/m/d").nlink, root.stat("/m").nlink], [
    0o755,
    2,
    3,
  ]);
  machine.audit();
});

Deno.test("mknod stores every mode bit", () => {
  for (const dialect of BOTH) {
    const { root } = boot(dialect);
    root.umask(0);
    for (let bit = 1; bit <= 0o4000; bit <<= 1) {
      root.mknod(`/m/${bit}`, S_IFREG | bit);
      assertEquals(root.stat(`/m/${bit}`).mode, bit);
    }
  }
});

Deno.test("mknod on IRIX trims a user's mode as chmod does", () => {
  const { user } = boot("irix", { bsdGroups: true }, { groups: [50] });
  user.mknod("/m/p", S_IFIFO | 0o7755);
  assertEquals(user.stat("/m/p").mode, 0o4755);
  const own = boot("irix").user;
  own.mknod("/m/p", S_IFIFO | 0o7755);
  assertEquals(own.stat("/m/p").mode, 0o6755);
});

Deno.test("mknod gives the effective ids", () => {
  for (const dialect of BOTH) {
    const { machine, root } = boot(dialect), child = machine.init.fork();
    child.setegid(7);
    child.seteuid(8);
    child.fs.mknod("/m/p", FIFO);
    assertEquals([root.stat("/m/p").uid, root.stat("/m/p").gid, child.getuid()], [8, 7, 0]);
  }
});

Deno.test("mknod inherits a setgid parent's group", () => {
  for (const dialect of BOTH) {
    const { root, user } = boot(dialect);
    root.chmod("/m", 0o2777);
    user.mknod("/m/p", FIFO);
    assertEquals(root.stat("/m/p").gid, 50);
  }
});

Deno.test("mknod inherits the group on a BSD mount", () => {
  for (const [dialect, gid] of [["irix", 50], ["linux", 50], ["reliant", 100]] as const) {
    const { user } = boot(dialect, { bsdGroups: true });
    user.mknod("/m/p", FIFO);
    assertEquals(user.stat("/m/p").gid, gid);
  }
});

Deno.test("mknod on Reliant clears setgid for outsiders", () => {
  for (
    const [who, mode] of [[{}, 0o1755], [{ groups: [50] }, 0o3755], [{ gid: 50 }, 0o3755], [{
      uid: 0,
    }, 0o1755]] as const
  ) {
    const { root, user } = boot("reliant", {}, who);
    root.chmod("/m", 0o2777);
    user.mknod("/m/p", S_IFIFO | 0o3755);
    assertEquals(root.stat("/m/p").mode, mode);
  }
});

Deno.test("mknod applies the umask to nine bits", () => {
  for (const dialect of BOTH) {
    const { root } = boot(dialect);
    root.umask(0o7027);
    root.mknod("/m/f", S_IFREG | 0o7777);
    assertEquals(root.stat("/m/f").mode, 0o7750);
  }
});

Deno.test("mknod keeps dev for devices only", () => {
  for (const dialect of BOTH) {
    const { root } = boot(dialect);
    root.mknod("/m/c", S_IFCHR, makedev(7, 70000));
    root.mknod("/m/b", S_IFBLK, makedev(8, 1));
    root.mknod("/m/p", FIFO, makedev(99999, 1));
    root.mknod("/m/f", S_IFREG, makedev(1, 3));
    assertEquals(["c", "b", "p", "f"].map((name) => root.stat(`/m/${name}`).rdev), [
      makedev(7, 70000),
      makedev(8, 1),
      0,
      0,
    ]);
  }
});

Deno.test("mknod refuses a device out of range", () => {
  for (const [dialect, major] of [["irix", 511], ["reliant", 16383]] as const) {
    const m = boot(dialect);
    refusesCleanly(
      m,
      () => m.root.mknod("/m/c", S_IFCHR, makedev(major + 1, 0)),
      "EINVAL",
      "bad-device",
    );
    refusesCleanly(
      m,
      () => m.root.mknod("/m/c", S_IFBLK, makedev(0, 0x40000)),
      "EINVAL",
      "bad-device",
    );
    m.root.mknod("/m/c", S_IFCHR, makedev(major, 0x3ffff));
  }
});

Deno.test("mknod marks the times", () => {
  for (const dialect of BOTH) {
    const { machine, root } = boot(dialect), before = root.stat("/m");
    machine.init.sleep(1e9);
    root.mknod("/m/p", FIFO);
    const now = machine.nowNs, file = root.stat("/m/p"), parent = root.stat("/m");
    assertGreater(now, 1e9);
    assertEquals([file.atimeNs, file.mtimeNs, file.ctimeNs], [now, now, now]);
    assertEquals([parent.atimeNs, parent.mtimeNs, parent.ctimeNs], [before.atimeNs, now, now]);
  }
});

Deno.test("mknod needs root for all but a FIFO", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect);
    for (const bits of [S_IFCHR, S_IFBLK, S_IFREG, ...dialect === "reliant" ? [S_IFDIR] : []]) {
      refusesCleanly(m, () => m.user.mknod("/m/x", bits | 0o644), "EPERM", "needs-root");
    }
    m.user.mknod("/m/x", FIFO);
  }
});

Deno.test("mknod refuses a taken name, and follows no link there", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect);
    m.root.symlink("/m/gone", "/m/link");
    for (const path of ["/m/link", "/m", "/m/.", "/"]) {
      refusesCleanly(
        m,
        () => m.root.mknod(path, FIFO),
        "EEXIST",
        "exists",
      );
    }
  }
});

Deno.test("mknod refuses a bad prefix", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect);
    m.root.mknod("/m/p", FIFO);
    refusesCleanly(m, () => m.root.mknod("/m/p/x", FIFO), "ENOTDIR", "not-a-directory");
    refusesCleanly(m, () => m.root.mknod("/m/no/x", FIFO), "ENOENT", "no-entry");
    refusesCleanly(m, () => m.root.mknod("", FIFO), "ENOENT", "empty-path");
  }
});

Deno.test("mknod needs search and write permission", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect);
    m.root.mkdir("/m/shut", 0o700);
    m.root.mkdir("/dev");
    refusesCleanly(m, () => m.user.mknod("/m/shut/in/p", FIFO), "EACCES", "search-denied");
    const error = refusesCleanly(
      m,
      () => m.user.mknod("/dev/sda", S_IFBLK),
      "EACCES",
      "write-denied",
    );
    assertEquals(
      error.message,
      `mknod "/dev/sda": EACCES: "/dev" is 0755 root:root and uid 1000 may not write to it`,
    );
  }
});

Deno.test("mknod refuses a read-only filesystem", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect, { readOnly: true });
    refusesCleanly(m, () => m.root.mknod("/m/p", FIFO), "EROFS", "read-only");
  }
});

Deno.test("mknod refuses a bad pointer", () => {
  for (const dialect of BOTH) {
    const { machine, process: { memory, libc }, root } = boot(dialect);
    const reasons: unknown[] = [], page = memory.mmap(0, 1), end = page + machine.pageSize;
    machine.on("call", ({ reason }) => reasons.push(reason));
    memory.write(end - 4, "/m/p");
    for (const pointer of [0, end - 4, 0xa800000000000000n]) {
      assertEquals([libc.mknod(pointer, FIFO), libc.errno], [-1, 14]);
    }
    assertEquals(reasons.slice(1), ["bad-address", "bad-address", "bad-address"]);
    memory.write(end - 5, "/m/p\0");
    assertEquals([libc.mknod(end - 5, FIFO), root.readdir("/m")], [0, ["p"]]);
  }
});

Deno.test("mknod limits paths and names", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect);
    refusesCleanly(
      m,
      () => m.root.mknod(`/m/${"é".repeat(128)}`, FIFO),
      "ENAMETOOLONG",
      "name-too-long",
    );
    const error = refusesCleanly(
      m,
      () => m.root.mknod("/m/p".padStart(1024, "/"), FIFO),
      "ENAMETOOLONG",
      "path-too-long",
    );
    assertEquals(error.errno, 78);
    m.root.mknod("/m/p".padStart(1023, "/"), FIFO);
    m.root.mknod(`/m/${"é".repeat(127)}x`, FIFO);
  }
});

Deno.test("mknod limits what a symbolic link expands to", () => {
  const m = boot("reliant");
  m.root.symlink("/m".padStart(1020, "/"), "/link");
  refusesCleanly(m, () => m.root.mknod("/link/abc", FIFO), "ENAMETOOLONG", "expansion-too-long");
  m.root.mknod("/link/ab", FIFO);
});

Deno.test("mknod limits symbolic links", () => {
  for (const [dialect, most] of [["irix", 30], ["reliant", 20]] as const) {
    const m = boot(dialect);
    m.root.symlink(".", "/m/l");
    refusesCleanly(
      m,
      () => m.root.mknod(`/m/${"l/".repeat(most + 1)}p`, FIFO),
      "ELOOP",
      "too-many-symlinks",
    );
    m.root.mknod(`/m/${"l/".repeat(most)}p`, FIFO);
  }
});

Deno.test("mknod cannot grow a directory on a full disk", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect, { blocks: 1, blockSize: 64 });
    fillBlock(m);
    refusesCleanly(m, () => m.user.mknod("/m/one-more", FIFO), "ENOSPC", "no-blocks");
    m.root.remount("/m", { blocks: 2 });
    m.user.mknod("/m/one-more", FIFO);
    assertEquals(m.root.stat("/m").blocks, 2);
  }
});

Deno.test("a new directory needs a block of its own", () => {
  const irix = boot("irix", { blocks: 1 }), reliant = boot("reliant", { blocks: 1 });
  refusesCleanly(irix, () => irix.root.mkdir("/m/d"), "ENOSPC", "no-blocks");
  refusesCleanly(reliant, () => reliant.root.mknod("/m/d", S_IFDIR | 0o755), "ENOSPC", "no-blocks");
});

Deno.test("mknod needs a free inode", () => {
  for (const dialect of BOTH) {
    const m = boot(dialect, { inodes: 2 });
    m.user.mknod("/m/a", FIFO);
    refusesCleanly(m, () => m.user.mknod("/m/b", FIFO), "ENOSPC", "no-inodes");
  }
});

Deno.test("mknod cannot grow a directory past a block quota", () => {
  const m = boot("irix", { blockSize: 64, quotas: [{ uid: 1000, blocks: 0 }] });
  fillBlock(m);
  const error = refusesCleanly(m, () => m.user.mknod("/m/one-more", FIFO), "EDQUOT", "block-quota");
  assertEquals(error.errno, 1133);
  m.root.mknod("/m/one-more", FIFO);
});

Deno.test("mknod obeys an inode quota", () => {
  const m = boot("irix", { quotas: [{ uid: 1000, inodes: 1 }] });
  m.user.mknod("/m/a", FIFO);
  refusesCleanly(m, () => m.user.mknod("/m/b", FIFO), "EDQUOT", "inode-quota");
  m.root.mknod("/m/b", FIFO);
});

Deno.test("mknod on IRIX makes no special file over NFS", () => {
  const m = boot("irix", { type: "nfs" });
  for (const bits of [S_IFIFO, S_IFCHR, S_IFBLK]) {
    refusesCleanly(
      m,
      () => m.root.mknod("/m/x", bits),
      "EINVAL",
      "special-on-nfs",
    );
  }
  m.root.mknod("/m/x", S_IFREG);
  boot("reliant", { type: "nfs" }).root.mknod("/m/x", FIFO);
});

Deno.test("mknod cannot hop to a second remote machine", () => {
  const hop = (type: "rfs" | "nfs") =>
    Machine.builder().dialect("reliant").mount("/a", { type }).mount("/a/b", { type: "rfs" })
      .build().init.fs;
  refuses(() => hop("rfs").mknod("/a/b/p", FIFO), "EMULTIHOP", "second-hop");
  hop("nfs").mknod("/a/b/p", FIFO);
});

Deno.test("mknod fails over a dead link", () => {
  const { root } = boot("reliant", { type: "rfs", linkUp: false });
  refuses(() => root.mknod("/m/p", FIFO), "ENOLINK", "link-down");
  root.remount("/m", { linkUp: true });
  assertEquals(root.readdir("/m"), []);
});

Deno.test("mknod fails on a failing disk", () => {
  const { root } = boot("reliant", { failing: true });
  refuses(() => root.mknod("/m/p", FIFO), "EIO", "disk-failing");
  root.remount("/m", { failing: false });
  assertEquals(root.readdir("/m"), []);
});

Deno.test("mknod on a slow mount is interrupted by a signal", async () => {
  for (const signalAtNs of [1e6, 9e6]) {
    const { machine, root, process } = boot("reliant", { type: "rfs", latencyNs: 5e6 });
    process.spawn("maker", async ({ fs }) => {
      if (signalAtNs > 5e6) return await fs.mknod("/m/p", FIFO);
      const error = await assertRejects(() => fs.mknod("/m/p", FIFO), SyscallError);
      assertEquals([error.code, error.reason], ["EINTR", "signal"]);
      assert(machine.nowNs < 2e6);
    });
    machine.init.spawn("alarm", async (init) => {
      await init.sleep(signalAtNs);
      await init.signal(process.pid);
    });
    await machine.run();
    assertEquals(root.readdir("/m"), signalAtNs > 5e6 ? ["p"] : []);
    machine.audit();
  }
});

Deno.test("mknod returns 0, or -1 and errno", () => {
  const { libc, fs } = boot("irix").process;
  assertEquals([libc.mknod("/m/p", FIFO, 0), libc.errno], [0, 0]);
  assertEquals([libc.mknod("/m/p", FIFO, 0), libc.errno], [-1, 17]);
  assertEquals([libc.mknod("/m/q", FIFO, 0), libc.errno], [0, 17]);
  assertThrows(
    () => fs.mknod(0x1000 as never, FIFO),
    TypeError,
    "Cannot call mknod: path is 4096, need a string",
  );
});
