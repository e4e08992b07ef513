// What the recorded Linux logs cannot show: times, accounts, dialects, and sizes past any log.
import { assert, assertEquals, assertGreater, assertNotEquals, assertThrows } from "@std/assert";
import { type DialectName, Machine } from "@kernlet/kernlet";
import {
  type MountOptions,
  O_CREAT,
  O_RDWR,
  O_WRONLY,
  SEEK_DATA,
  SEEK_END,
  SEEK_HOLE,
} from "@kernlet/kernlet/fs";
import { refuses } from "../support.ts";

function boot(options: MountOptions = {}, dialect: DialectName = "linux") {
  const machine = Machine.builder().dialect(dialect).mount("/m", options).process("user", {
    uid: 1000,
    gid: 100,
    groups: [50],
  }).build();
  machine.init.fs.chmod("/m", 0o777);
  const used = () => {
    machine.audit();
    const { inodesUsed, blocksUsed } = machine.init.fs.statfs("/m");
    return [inodesUsed, blocksUsed];
  };
  return { machine, root: machine.init.fs, user: machine.process("user").fs, used };
}

Deno.test("each call marks the times that it should", () => {
  const { root } = boot(), fd = root.open("/m/f", O_RDWR | O_CREAT);
  const marks = (path: string, act: () => unknown) => {
    const before = root.lstat(path);
    act();
    const after = root.lstat(path);
    return (["atimeNs", "mtimeNs", "ctimeNs"] as const).filter((time) =>
      after[time] !== before[time]
    ).map((time) => time[0]).join("");
  };
  assertEquals(marks("/m/f", () => root.write(fd, "x")), "mc");
  assertEquals(marks("/m/f", () => root.pread(fd, 1, 0)), "a");
  assertEquals(marks("/m/f", () => root.truncate("/m/f", 0)), "mc");
  assertEquals(marks("/m/f", () => root.chmod("/m/f", 0o600)), "c");
  assertEquals(marks("/m/f", () => root.chown("/m/f", 1, 1)), "c");
  assertEquals(marks("/m/f", () => root.link("/m/f", "/m/g")), "c");
  assertEquals(marks("/m/f", () => root.rename("/m/g", "/m/h")), "c");
  assertEquals(marks("/m/f", () => root.unlink("/m/h")), "c");
  assertEquals(marks("/m/f", () => root.utimes("/m/f")), "amc");
  assertEquals(marks("/m", () => root.readdir("/m")), "a");
  assertEquals(marks("/m", () => root.unlink("/m/f")), "mc");
});

Deno.test("utimes needs the owner for given times, and a writer for the present", () => {
  const { root, user } = boot();
  root.writeFile("/m/f", "");
  root.symlink("f", "/m/l");
  root.utimes("/m/l", 1.7e18, 5);
  root.lutimes("/m/l", 6, 7);
  assertEquals([root.stat("/m/f").atimeNs, root.stat("/m/f").mtimeNs, root.lstat("/m/l").mtimeNs], [
    1.7e18,
    5,
    7,
  ]);
  refuses(() => user.utimes("/m/f"), "EACCES", "write-denied");
  root.chmod("/m/f", 0o666);
  user.utimes("/m/f");
  refuses(() => user.utimes("/m/f", 1, 2), "EPERM", "not-owner");
});

Deno.test("inode numbers tell files apart and follow them", () => {
  const { root } = boot();
  root.writeFile("/m/a", "");
  root.writeFile("/m/b", "");
  const { ino } = root.stat("/m/a");
  root.link("/m/a", "/m/c");
  root.rename("/m/a", "/m/d");
  assertEquals([root.stat("/m/c").ino, root.stat("/m/d").ino], [ino, ino]);
  assertNotEquals(root.stat("/m/b").ino, ino);
  assertNotEquals(root.stat("/").dev, root.stat("/m").dev);
});

Deno.test("a write takes what fits, and blocks come back exactly", () => {
  const { root, used } = boot({ blocks: 4, blockSize: 512 }),
    fd = root.open("/m/f", O_RDWR | O_CREAT);
  assertEquals([root.write(fd, "x".repeat(2000)), used()], [1536, [2, 4]]);
  refuses(() => root.write(fd, "x"), "ENOSPC", "no-blocks");
  refuses(() => root.symlink("t".repeat(61), "/m/l"), "ENOSPC", "no-blocks");
  assertEquals(root.pwrite(fd, "overwriting needs no room", 100), 25);
  root.ftruncate(fd, 513);
  root.unlink("/m/f");
  assertEquals(used(), [2, 3], "an open file keeps its blocks");
  root.close(fd);
  assertEquals(used(), [1, 1]);
});

Deno.test("link and rename need room for their entries", () => {
  const { root, used } = boot({ blocks: 1, blockSize: 64 }), long = `/m/${"n".repeat(40)}`;
  root.writeFile("/m/a", "");
  refuses(() => root.link("/m/a", long), "ENOSPC", "no-blocks");
  refuses(() => root.rename("/m/a", long), "ENOSPC", "no-blocks");
  root.rename("/m/a", long.slice(0, 34));
  assertEquals(used(), [2, 1]);
});

Deno.test("quotas follow a file to its new owner", () => {
  const { root, user, used } = boot({
    blockSize: 512,
    quotas: [{ uid: 1000, blocks: 2, inodes: 2 }],
  });
  refuses(() => user.writeFile("/m/mine", "x".repeat(1025)), "EDQUOT", "block-quota");
  root.writeFile("/m/gift", "x");
  refuses(() => root.chown("/m/gift", 1000, -1), "EDQUOT", "block-quota");
  root.chown("/m/mine", 0, -1);
  root.chown("/m/gift", 1000, -1);
  user.mkdir("/m/d");
  refuses(() => user.symlink("x", "/m/l"), "EDQUOT", "inode-quota");
  assertEquals(used(), [4, 5]);
});

Deno.test("a 1 TiB sparse file takes no room", () => {
  const { root, used } = boot(), fd = root.open("/m/f", O_RDWR | O_CREAT), size = 2 ** 40;
  root.pwrite(fd, "end", size - 3);
  assertEquals([
    root.lseek(fd, 0, SEEK_END),
    root.lseek(fd, 5, SEEK_DATA),
    root.lseek(fd, 5, SEEK_HOLE),
    used(),
  ], [size, size - 4096, 5, [2, 2]]);
  assertEquals([[...root.pread(fd, 4, size - 4)], root.pread(fd, size, 0).length], [[
    0,
    101,
    110,
    100,
  ], 2 ** 26]);
  refuses(() => root.readFile("/m/f"), "EFBIG", "too-large-to-read");
  refuses(() => root.pwrite(fd, "xx", Number.MAX_SAFE_INTEGER), "EFBIG", "file-too-large");
  root.ftruncate(fd, 1);
  assertEquals(used(), [2, 1]);
});

Deno.test("a deep tree overflows no stack", () => {
  const { machine, root, used } = boot(), depth = 30_000, diver = machine.init.fork();
  root.chdir("/m");
  for (let i = 0; i < depth; i++) {
    root.mkdir("d");
    root.chdir("d");
  }
  assertEquals([root.getcwd().length, used()[0]], [2 + 2 * depth, depth + 1]);
  diver.exit();
  const holder = machine.init.fork();
  for (let i = 0; i < depth; i++) {
    root.chdir("..");
    root.rmdir("d");
  }
  refuses(() => holder.fs.getcwd(), "ENOENT", "directory-removed");
  assertEquals(used()[0], depth + 1, "a working directory keeps its removed ancestors");
  holder.exit();
  assertEquals(used(), [1, 1]);
});

Deno.test("any name is only a name, and names sort by their bytes", () => {
  const { root } = boot(),
    names = [" ", "__proto__", "a\nb", "constructor", "\udce9", "\uff21", "😀", "\udcff"];
  for (const name of names.toReversed()) root.writeFile(`/m/${name}`, name);
  assertEquals(root.readdir("/m"), names);
  assertEquals(names.map((name) => root.readTextFile(`/m/${name}`)), names);
  assertThrows(() => root.stat("/m/a\0b"), RangeError, "without NUL");
});

Deno.test("dup shares an offset", () => {
  const { root } = boot(), fd = root.open("/m/f", O_WRONLY | O_CREAT);
  assertEquals([root.dup(fd), root.dup2(fd, 7), root.dup2(7, 1)], [1, 7, 1]);
  for (const each of [0, 1, 7]) {
    root.write(each, `${each}`);
    root.close(each);
  }
  assertEquals(root.readTextFile("/m/f"), "017");
  refuses(() => root.dup(0), "EBADF", "not-open");
});

Deno.test("a process has a limit on descriptors", () => {
  const { root, used } = boot({}, "irix");
  for (let i = 0; i < 1024; i++) root.open("/");
  refuses(() => root.open("/m/f", O_CREAT), "EMFILE", "too-many-open");
  assertEquals(used(), [1, 1]);
});

Deno.test("umount frees a filesystem that nobody uses", () => {
  const { machine, root, user } = boot();
  root.writeFile("/m/f", "data");
  const fd = root.open("/m/f");
  refuses(() => root.umount("/m"), "EBUSY", "mount-in-use");
  root.close(fd);
  root.mount("/m");
  root.umount("/m");
  assertEquals(root.readdir("/m"), ["f"]);
  refuses(() => user.umount("/m"), "EPERM", "needs-root");
  refuses(() => root.umount("/m/f"), "EINVAL", "not-a-mount-point");
  refuses(() => root.umount("/"), "EBUSY", "mount-in-use");
  root.umount("/m");
  assertEquals([root.readdir("/m"), machine.nodeStatistics()[0].usedPages], [[], 0]);
  machine.audit();
});

Deno.test("the dialects differ on chown, chmod, mkdir and sticky directories", () => {
  const results = (["irix", "reliant", "linux"] as const).map((dialect) => {
    const { machine, root, user } = boot({}, dialect), { libc } = machine.process("user");
    user.mkdir("/m/d", 0o7777);
    user.writeFile("/m/f", "");
    user.chown("/m/f", -1, 50);
    user.chmod("/m/f", 0o7755);
    const chmodded = user.stat("/m/f").mode;
    root.chmod("/m/f", 0o6755);
    root.chown("/m/f", -1, 100);
    const chownedByRoot = root.stat("/m/f").mode, givenAway = libc.chown("/m/f", 7, -1);
    root.chmod("/m", 0o1777);
    root.writeFile("/m/open", "");
    root.chmod("/m/open", 0o666);
    return [
      user.stat("/m/d").mode,
      chmodded,
      chownedByRoot,
      givenAway,
      root.stat("/m/f").mode,
      libc.unlink("/m/open"),
    ];
  });
  assertEquals(results, [
    [0o755, 0o4755, 0o6755, 0, 0o755, -1],
    [0o1755, 0o6755, 0o6755, 0, 0o755, 0],
    [0o1755, 0o7755, 0o755, -1, 0o755, -1],
  ]);
});

Deno.test("Reliant has a limit on links", () => {
  const { root } = boot({}, "reliant");
  root.writeFile("/m/f", "");
  for (let i = 1; i < 1000; i++) root.link("/m/f", `/m/${i}`);
  refuses(() => root.link("/m/f", "/m/last"), "EMLINK", "link-limit");
});

Deno.test("the fs.protected tunables guard sticky directories", () => {
  const machine = Machine.builder().dialect("linux").sysctl({
    "fs.protected_symlinks": 1,
    "fs.protected_regular": 1,
  }).process("user", { uid: 5 }).build();
  const root = machine.init.fs, user = machine.process("user").fs;
  root.chmod("/", 0o1777);
  user.writeFile("/f", "");
  user.symlink("f", "/l");
  refuses(() => root.stat("/l"), "EACCES", "protected-symlink");
  refuses(() => root.open("/f", O_CREAT), "EACCES", "protected-create");
  assertEquals(user.stat("/l").type, "reg");
});

Deno.test("a lazily backed file reads from its source and takes memory only when written", () => {
  const { machine, root } = boot(),
    fd = root.open("/m/f", O_RDWR | O_CREAT),
    pages = () => machine.nodeStatistics()[0].usedPages;
  root.attach(fd, {
    size: 10_000,
    read: (offset, into) => into.forEach((_, i) => into[i] = (offset + i) % 251),
  });
  assertEquals([[...root.pread(fd, 9, 9998)], pages()], [[9998 % 251, 9999 % 251], 0]);
  root.pwrite(fd, new Uint8Array([0]), 4096);
  root.ftruncate(fd, 8193);
  root.ftruncate(fd, 9000);
  assertEquals([[...root.pread(fd, 3, 4095)], [...root.pread(fd, 2, 8192)], pages()], [
    [4095 % 251, 0, 4097 % 251],
    [8192 % 251, 0],
    1,
  ]);
  machine.audit();
});

Deno.test("extended attributes obey their namespaces", () => {
  const { root, user } = boot();
  user.writeFile("/m/f", "");
  user.setxattr("/m/f", "user.note", "hi");
  refuses(() => user.setxattr("/m/f", "security.capability", "x"), "EPERM", "needs-root");
  refuses(() => root.setxattr("/m/f", "note", "x"), "ENOTSUP", "attribute-namespace");
  root.setxattr("/m/f", "security.capability", "x");
  assertEquals(user.listxattr("/m/f"), ["security.capability", "user.note"]);
  user.writeFile("/m/f", "a write drops capabilities");
  refuses(() => user.getxattr("/m/f", "security.capability"), "ENODATA", "no-attribute");
  assertEquals([...user.getxattr("/m/f", "user.note")], [104, 105]);
});

Deno.test("a slow mount costs each call one reply, and a broken one fails open files too", () => {
  const { machine, root } = boot({ type: "nfs", latencyNs: 1e6 }), before = machine.nowNs;
  root.writeFile("/m/f", "x");
  assertGreater(machine.nowNs - before, 1e6);
  assert(machine.nowNs - before < 2e6);
  const fd = root.open("/m/f");
  root.remount("/m", { linkUp: false });
  refuses(() => root.read(fd, 1), "ENOLINK", "link-down");
  root.close(fd);
});

Deno.test("a name has one spelling, however its bytes were given", () => {
  const { root } = boot();
  root.mkdir("/m/\udcc3\udca9");
  refuses(() => root.mkdir("/m/é"), "EEXIST", "exists");
  assertEquals(root.readdir("/m"), ["é"]);
});
