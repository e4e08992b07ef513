import { assertEquals, assertThrows } from "@std/assert";
import { Machine, PR_SADDR, PR_SDIR, PR_SFDS, PR_SID, PR_SUMASK } from "@kernlet/kernlet";
import { O_CLOEXEC, O_CREAT, O_RDWR, O_WRONLY, type Status } from "@kernlet/kernlet/fs";
import {
  MPOL_BIND,
  type PageStatus,
  RQMODE_MANDATORY,
  TOPOLOGY_PHYSNODES,
} from "@kernlet/kernlet/numa";
import { refuses } from "../support.ts";

Deno.test("sproc shares just what it is asked to", () => {
  const parts = [PR_SADDR, PR_SFDS, PR_SDIR, PR_SUMASK, PR_SID];
  for (const share of parts) {
    const machine = Machine.builder().build(), p = machine.init, at = p.memory.mmap(0, 1);
    p.fs.mkdir("/d");
    const child = p.sproc(share);
    child.memory.store(at, 1);
    child.fs.open("/");
    child.fs.chdir("/d");
    child.fs.umask(0);
    child.setegid(5);
    child.exit();
    const seen = [
      p.memory.load(at) === 1,
      p.libc.fstat(0) === 0,
      p.fs.getcwd() === "/d",
      p.fs.umask(0) === 0,
      p.getegid() === 5,
    ];
    assertEquals(seen, parts.map((part) => part === share));
    machine.audit();
  }
});

Deno.test("a dialect refuses the calls that it lacks", () => {
  const [irix, reliant, linux] = (["irix", "reliant", "linux"] as const).map((name) =>
    Machine.builder().dialect(name).build().init
  );
  assertEquals(
    refuses(() => irix.numa.setMempolicy(MPOL_BIND, [0]), "ENOSYS", "no-such-call").errno,
    89,
  );
  assertEquals(refuses(() => linux.sproc(), "ENOSYS", "no-such-call").errno, 38);
  refuses(() => reliant.memory.mpin(0, 1), "ENOSYS", "no-such-call");
});

Deno.test("an exited process makes no more calls", () => {
  const machine = Machine.builder().build(), child = machine.init.fork();
  assertEquals(machine.process(2), child);
  child.exit();
  assertEquals(child.alive, false);
  refuses(() => child.fs.mkdir("/d"), "ESRCH", "no-such-process");
  refuses(() => machine.init.signal(2), "ESRCH", "no-such-process");
  assertThrows(() => machine.process(2), RangeError);
});

Deno.test("exec checks the file, takes its ids, and starts afresh", () => {
  for (const nosuid of [false, true]) {
    const machine = Machine.builder().mount("/bin", { nosuid }).process("user", { uid: 1000 })
      .build();
    const { fs } = machine.init, user = machine.process("user"), at = user.memory.mmap(0, 1);
    const writer = fs.open("/bin/su", O_WRONLY | O_CREAT, 0o644);
    user.memory.store(at, 1);
    refuses(() => machine.init.exec("/bin/su"), "EACCES", "execute-denied");
    refuses(() => user.exec("/bin"), "EACCES", "not-executable");
    fs.fchown(writer, 7, 8);
    fs.fchmod(writer, 0o6755);
    refuses(() => user.exec("/bin/su"), "ETXTBSY", "open-for-writing");
    assertEquals(user.memory.load(at), 1);
    fs.close(writer);

    const closed = user.fs.open("/", O_CLOEXEC),
      kept = user.fs.dup(closed),
      mld = user.numa.mldCreate();
    user.exec("/bin/su");
    assertEquals(
      [user.getuid(), user.geteuid(), user.getegid()],
      nosuid ? [1000, 1000, 1000] : [1000, 7, 8],
    );
    assertEquals([user.libc.fstat(closed), user.libc.fstat(kept), user.libc.mld_destroy(mld)], [
      -1,
      0,
      -1,
    ]);
    refuses(() => user.memory.load(at), "SIGSEGV", "not-mapped");
    user.seteuid(1000);
    assertEquals(user.libc.seteuid(7), nosuid ? -1 : 0, "the saved id leads back");
    machine.audit();
  }
});

Deno.test("only root signals another user, or sets groups", () => {
  const user = Machine.builder().process("user", { uid: 5 }).build().process("user");
  refuses(() => user.signal(1), "EPERM", "needs-root");
  refuses(() => user.setgroups([]), "EPERM", "needs-root");
  refuses(
    () => Machine.builder().build().init.setgroups(Array(17).fill(1)),
    "EINVAL",
    "too-many-groups",
  );
});

Deno.test("the C face moves data through buffers and pointers", () => {
  const { libc, memory } = Machine.builder().build().init,
    at = memory.mmap(0, 1),
    buffer = new Uint8Array(8);
  const fd = libc.open("/f", O_RDWR | O_CREAT, 0o600), status: Partial<Status> = {};
  memory.write(at, "lo");
  assertEquals([
    libc.write(fd, "help", 3),
    libc.write(fd, at, 2),
    libc.fstat(fd, status),
    status.size,
  ], [3, 2, 0, 5]);
  assertEquals([libc.pread(fd, buffer, 8, 1), new TextDecoder().decode(buffer.subarray(0, 4))], [
    4,
    "ello",
  ]);
  assertEquals([
    libc.lseek(fd, 0, 0),
    libc.read(fd, 8, 1),
    libc.errno,
    libc.read(fd, at, 1),
    memory.load(at),
  ], [0, -1, 14, 1, 104]);
  assertEquals([
    libc.symlink("target", "/l"),
    libc.readlink("/l", buffer, 3),
    buffer[2],
    libc.fork(),
  ], [0, 3, 114, 2]);
  assertEquals([libc.read(fd, buffer, 9), libc.errno], [-1, 14]);
  libc.errno = 0;
  assertEquals(libc.errno, 0);
});

Deno.test("the C face has the NUMA calls", () => {
  const { libc, memory, numa } = Machine.builder().build().init,
    at = memory.mmap(0, 1),
    mld = libc.mld_create(0, 0);
  memory.write(at, new Uint8Array([0, 0, 0, mld]));
  assertEquals([libc.mldset_create(0, 1), libc.errno, libc.mldset_create(at, 0), libc.errno], [
    -1,
    14,
    -1,
    22,
  ]);
  assertEquals([
    libc.mldset_place(libc.mldset_create(at, 1), TOPOLOGY_PHYSNODES, [0], RQMODE_MANDATORY),
    numa.mldToNode(mld),
  ], [0, 0]);

  const linux = Machine.builder().dialect("linux").build().init.libc,
    answer = {},
    status: PageStatus[] = [];
  assertEquals([linux.set_mempolicy(MPOL_BIND, [0]), linux.get_mempolicy(answer, 0, 0), answer], [
    0,
    0,
    { mode: MPOL_BIND, nodes: [0] },
  ]);
  assertEquals([linux.move_pages(0, [0], null, status, 0), status], [0, ["EFAULT"]]);
});

Deno.test("the C face checks a descriptor before a pointer, and only what a read would fill", () => {
  const { fs, libc, memory } = Machine.builder().dialect("linux").build().init;
  fs.writeFile("/f", "abc");
  const end = memory.mmap(0, 4096) + 4096, status: Partial<Status> = {};
  assertEquals([libc.read(fs.open("/f", O_WRONLY), 0, 1), libc.errno], [-1, 9]);
  assertEquals([libc.write(fs.open("/f"), 0, 1), libc.errno], [-1, 9]);
  assertEquals(libc.read(fs.open("/f"), end - 3, 100), 3);
  assertEquals([libc.stat("/f", status), status.mode], [0, 0o100644]);
});

Deno.test("a method that is taken from its object says so", () => {
  const { mkdir } = Machine.builder().build().init.fs;
  assertThrows(() => mkdir("/d"), TypeError, "mkdir");
});
