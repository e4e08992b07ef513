// The C face gives -1 and an errno for whatever a C program could pass, and throws for the rest.
import { assert, assertEquals, assertThrows } from "@std/assert";
import { type DialectName, Machine, RLIMIT_FSIZE, WNOHANG } from "@kernlet/kernlet";
import * as c from "@kernlet/kernlet/fs";
import { LogSession } from "../../machine/log/call_log.ts";

const [EBADF, ECHILD, EFAULT, EINVAL, ERANGE] = [9, 10, 14, 22, 34];

const INTEGERS = [0, 1, -1, -2, -4096, 2 ** 31, -(2 ** 31) - 1, 2 ** 32 - 1, 2 ** 32, 2 ** 40]
  .concat([2 ** 53, -(2 ** 53), 2 ** 63, -(2 ** 63), 2 ** 64, 1e30]);
const BIGINTS = [0n, -1n, 2n ** 63n - 1n, 2n ** 64n - 1n, 2n ** 64n - 4096n, 2n ** 70n + 1n];
const NUMBERS = [...INTEGERS, ...BIGINTS];
const POINTERS = [null, 0, 1, -1, 2 ** 47, 2n ** 64n - 1n];

const FILE = 0;
const QUEUE = 1;
const MEMORY = 0x1000_0000;
const path = "/f";
const at = [c.AT_FDCWD, path];
const buffer = new Uint8Array(8);
const times = [{ seconds: 1, nanoseconds: 1 }, "UTIME_NOW"];
const range = [MEMORY, 16384];

/** For each method, arguments that it takes. The sweep spoils them one at a time. */
// deno-fmt-ignore
const SOUND: Record<string, unknown[]> = {
  mknod: ["/n", c.S_IFCHR, 1], mkfifo: ["/n", 0], mkdir: ["/n", 0], symlink: [path, "/n"],
  link: [path, "/n"], rename: [path, "/n"], unlink: [path], rmdir: ["/d"], stat: [path, {}],
  lstat: [path, {}], fstat: [FILE, {}], statfs: [path, {}], fstatfs: [FILE, {}], access: [path, 0],
  readlink: ["/l", buffer, 8], chdir: ["/d"], umask: [0], chmod: [path, 0], fchmod: [FILE, 0],
  chown: [path, 0, 0], lchown: [path, 0, 0], fchown: [FILE, 0, 0], open: [path, c.O_CREAT, 0],
  close: [FILE], dup: [FILE], dup2: [FILE, 5], dup3: [FILE, 5, 0], read: [FILE, buffer, 8],
  pread: [FILE, MEMORY, 8, 0], write: [FILE, MEMORY, 8], pwrite: [FILE, buffer, 8, 0],
  lseek: [FILE, 0, 1], truncate: [path, 0], ftruncate: [FILE, 0], mount: ["/d", { inodes: 5 }],
  umount: ["/d"], openat: [...at, 0, 0], mkdirat: [c.AT_FDCWD, "n", 0], fchdir: [FILE],
  mknodat: [c.AT_FDCWD, "n", c.S_IFBLK, 1], symlinkat: [path, c.AT_FDCWD, "n"],
  linkat: [...at, c.AT_FDCWD, "n", 0], renameat2: [...at, c.AT_FDCWD, "n", 0], unlinkat: [...at, 0],
  readlinkat: [c.AT_FDCWD, "l", buffer, 8], fstatat: [...at, {}, 0], faccessat: [...at, 0, 0],
  fchmodat: [...at, 0, 0], fchownat: [...at, 0, 0, 0], utimensat: [...at, times, 0],
  futimens: [FILE, times], readv: [FILE, [buffer]], preadv: [FILE, [buffer], 0],
  writev: [FILE, [buffer]], pwritev: [FILE, [buffer], 0], fallocate: [FILE, 0, 0, 1],
  copy_file_range: [FILE, { offset: 0 }, FILE, { offset: 64 }, 1, 0], fsync: [FILE],
  fdatasync: [FILE], syncfs: [FILE], sync: [], pipe2: [[], 0], flock: [FILE, c.LOCK_EX],
  fcntl: [FILE, c.F_SETLK, { type: c.F_WRLCK, whence: 0, start: 0, len: 1 }],
  ...Object.fromEntries([["", path], ["l", path], ["f", FILE]].flatMap(([form, file]) => [
    [`${form}setxattr`, [file, "user.a", buffer, 8, 0]], [`${form}removexattr`, [file, "user.a"]],
    [`${form}getxattr`, [file, "user.a", buffer, 8]], [`${form}listxattr`, [file, buffer, 8]],
  ])),
  inotify_init1: [0], inotify_add_watch: [QUEUE, path, 1], inotify_rm_watch: [QUEUE, 1],
  mmap: [0, 16384, 3, 1, FILE, 0], munmap: range, mprotect: [...range, 1], madvise: [...range, 4],
  mlock: range, munlock: range, mpin: range, munpin: range, fork: [], sproc: [0], exec: [path],
  exit: [0], wait4: [-1, {}, 0], getrlimit: [1, {}], setrlimit: [7, { soft: 9, hard: 9 }],
  getuid: [], geteuid: [], getgid: [], getegid: [], setuid: [0], seteuid: [0], setgid: [0],
  setegid: [0], setgroups: [[1]], mld_create: [0, 0], mld_destroy: [1], mld_to_node: [1],
  mldset_create: [[1], 1], mldset_place: [2, 0, [{ node: 0, radius: 0 }], 0], mldset_destroy: [2],
  process_mldlink: [0, 1, 0], process_cpulink: [0, 1, 0, 0], migr_range_migrate: [...range, 1],
  migr_policy_args_init: [MEMORY],
  pm_create: [{ placementArgs: 1, migrationArgs: 0n, pageSize: 0 }],
  pm_attach: [3, ...range], pm_setdefault: [3, 0], pm_getdefault: [0], pm_setpagesize: [3, 16384],
  pm_destroy: [3], set_mempolicy: [2, [0]], get_mempolicy: [{}, MEMORY, 2],
  mbind: [...range, 2, [0], 0], move_pages: [0, [MEMORY], [0], [], 0],
  migrate_pages: [0, [0], [1]], sched_setaffinity: [0, [0]],
};

/** Each way to put a value that C could pass in the place of `sound`, or of a part of it. */
function spoilt(sound: unknown, isElement = false): unknown[] {
  if (typeof sound === "number" || typeof sound === "bigint") return NUMBERS;
  if (typeof sound === "string") return isElement ? [] : [...POINTERS, "", `${sound}\0more`];
  if (sound instanceof Uint8Array) return [...POINTERS, new Uint8Array(0)];
  const withinIt = Object.entries(sound as object).flatMap(([key, part]) =>
    spoilt(part, true).map((value) =>
      Object.assign(structuredClone(sound as object), { [key]: value })
    )
  );
  return isElement ? withinIt : [...POINTERS, ...withinIt];
}

const builders = new Map(
  (["irix", "linux"] as const).map((dialect) => [
    dialect as DialectName,
    Machine.builder().dialect(dialect).topology("origin2000:4").record(),
  ]),
);

function boot(dialect: DialectName = "linux") {
  const machine = builders.get(dialect)!.build();
  const { fs, libc } = machine.init;
  fs.pwrite(fs.open(path, c.O_RDWR | c.O_CREAT), "some bytes", 0);
  fs.inotifyInit1(c.IN_NONBLOCK);
  fs.setxattr(path, "user.a", "value");
  fs.symlink(path, "/l");
  fs.mkdir("/d");
  libc.mmap(MEMORY, 16384, 3, 0x32, -1, 0);
  libc.mldset_place(libc.mldset_create([libc.mld_create(0, 0)]), 0, null, 0);
  libc.pm_create({});
  libc.errno = 0;
  return {
    machine,
    fs,
    libc,
    loose: libc as unknown as Record<string, (...args: unknown[]) => number>,
  };
}

Deno.test("the sweep knows every method of the C face", () => {
  const methods = Object.keys(Object.getPrototypeOf(boot().libc));
  assertEquals(Object.keys(SOUND).sort(), methods.sort());
});

for (const dialect of builders.keys()) {
  Deno.test(`on ${dialect}, nothing that C could pass makes the C face throw`, () => {
    for (const [name, sound] of Object.entries(SOUND)) {
      // Only IRIX has the MLD calls and pins, and the other calls take the same path in both.
      if ((dialect === "irix") !== /^(mld|p(m|rocess)_|migr_|m(un)?pin|sproc)/.test(name)) continue;
      for (const [i, argument] of sound.entries()) {
        for (const value of spoilt(argument)) {
          const { machine, libc, loose } = boot(dialect);
          const args = structuredClone(sound).with(i, value);
          const context = `${name}(${Deno.inspect(args, { breakLength: Infinity })})`;
          try {
            const result = loose[name](...args);
            assert(Number.isSafeInteger(result) && result >= -1, `it gives ${result}`);
            assertEquals(result === -1, libc.errno !== 0);
            machine.audit();
            const session = new LogSession();
            const lines = machine.callLog().trim().split("\n").map((line) => JSON.parse(line));
            const last = lines.map((line) => session.run(line)).at(-1)!;
            assertEquals("errno" in last && last.errno, lines.at(-1).errno ?? false, "its log");
          } catch (error) {
            throw new Error(`${context}: ${error}`);
          }
        }
      }
    }
  });
}

Deno.test("integers wrap, and strings end at a NUL, as in C", () => {
  const { fs, libc, loose } = boot();
  assertEquals(loose.lseek(2 ** 32 + FILE, 2n ** 64n - 3n, c.SEEK_END), 7);
  assertEquals(loose.fchown(FILE, -2n, 2 ** 32 + 5), 0);
  assertEquals([fs.fstat(FILE).uid, fs.fstat(FILE).gid], [2 ** 32 - 2, 5]);
  assertEquals([libc.mkdir("/made\0not this", 0), fs.stat("/made").type], [0, "dir"]);
});

Deno.test("bad pointers, counts and devices give the errno that Linux gives", () => {
  const { loose, libc } = boot();
  const cases: [string, unknown[], number][] = [
    ["stat", [null, {}], EFAULT],
    ["stat", [path, null], EFAULT],
    ["stat", ["/none", null], 2],
    ["read", [FILE, null, 1], EFAULT],
    ["read", [FILE, buffer, -1], EFAULT],
    ["read", [99, buffer, 9], EBADF],
    ["write", [FILE, "ab", 3], EFAULT],
    ["pread", [FILE, buffer, 1, -1], EINVAL],
    ["readlink", ["/l", buffer, -1], EINVAL],
    ["readlink", ["/l", null, 8], EFAULT],
    ["getxattr", [path, "user.a", buffer, 2], ERANGE],
    ["linkat", [c.AT_FDCWD, path, c.AT_FDCWD, null, 0], EFAULT],
    ["mknod", ["/n", c.S_IFCHR, -1], EINVAL],
    ["mmap", [null, -1, 3, 0x22, -1, 0], 12],
    ["mprotect", [-1, 4096, 1], EINVAL],
    ["madvise", [MEMORY, -1, 4], EINVAL],
    ["setgroups", [null], EFAULT],
    ["wait4", [-1, null, 0], ECHILD],
  ];
  for (const [name, args, errno] of cases) {
    assertEquals([loose[name](...args), libc.errno], [-1, errno], `${name} ${args}`);
  }
  for (const dialect of ["irix", "reliant"] as const) {
    const { libc, fs } = Machine.builder().dialect(dialect).build().init;
    assertEquals([libc.mknod("/n", c.S_IFCHR, -1), libc.errno, fs.readdir("/")], [-1, EINVAL, []]);
  }
});

Deno.test("what C could not pass is misuse", () => {
  const { loose } = boot();
  assertThrows(() => loose.close(0.5), RangeError, "fd");
  assertThrows(() => loose.read(FILE, buffer, 0.5), RangeError, "count");
  assertThrows(() => loose.munmap(NaN, 1), RangeError, "address");
  assertThrows(() => loose.setgroups([1.5]), RangeError, "gid");
  assertThrows(() => loose.close("0"), TypeError, "fd");
  assertThrows(() => loose.mkdir({}, 0), TypeError, "path");
  assertThrows(() => loose.read(FILE, "text", 4), TypeError, "buffer");
});

Deno.test("the C face fills in what C points to", () => {
  const { machine, fs, libc } = boot();
  const text = (length: number) => new TextDecoder().decode(buffer.subarray(0, length));
  assertEquals(libc.getxattr(path, "user.a", null, 0), 5);
  assertEquals(text(libc.fgetxattr(FILE, "user.a", buffer, 8)), "value");
  assertEquals(text(libc.listxattr(path, buffer, 8)), "user.a\0");
  assertEquals(libc.preadv(FILE, [buffer.subarray(2, 4), buffer.subarray(0, 2)], 0), 4);
  assertEquals(text(4), "meso");

  const from = { offset: 5 };
  assertEquals([libc.copy_file_range(FILE, from, FILE, null, 5, 0), from.offset], [5, 10]);
  assertEquals([fs.readTextFile(path), fs.lseek(FILE, 0, c.SEEK_CUR)], ["bytesbytes", 5]);

  const status: Partial<c.Status> = {};
  libc.futimens(FILE, [{ seconds: 0, nanoseconds: 2 ** 30 - 2 }, { seconds: -1, nanoseconds: 1 }]);
  libc.fstatat(c.AT_FDCWD, path, status, 0);
  assertEquals([status.mode, status.mtimeEpochNs], [c.S_IFREG | 0o644, -999_999_999n]);
  assertEquals(JSON.parse(JSON.stringify(status)).size, 10);

  const ends: number[] = [];
  const limits = {};
  libc.pipe2(ends, 0);
  libc.setrlimit(RLIMIT_FSIZE, { soft: 5, hard: -1 });
  libc.getrlimit(RLIMIT_FSIZE, limits);
  assertEquals([ends, limits], [[2, 3], { soft: 5, hard: -1 }]);

  const child = machine.init.fork();
  const lock = { type: c.F_RDLCK };
  const ending = {};
  child.libc.fcntl(FILE, c.F_SETLK, { type: c.F_WRLCK, start: 3 });
  libc.fcntl(FILE, c.F_GETLK, lock);
  assertEquals(lock as object, { type: c.F_WRLCK, whence: 0, start: 3, len: 0, pid: child.pid });
  assertEquals(libc.wait4(-1, ending, WNOHANG), 0);
  child.exit(3);
  assertEquals([libc.wait4(-1, ending, 0), ending], [child.pid, { status: 3 << 8 }]);
});
