// The rules of docs/fs.md, applied by brute force to random programs, give just the disk's states.
// The model learns what a program does only by looking at the mount after each call.
import { assert, assertEquals, assertGreater } from "@std/assert";
import { MAP_SHARED, type Process, PROT_READ, PROT_WRITE, SyscallError } from "@kernlet/kernlet";
import * as c from "@kernlet/kernlet/fs";
import { cutAfter, everyState, pathsIn } from "./support.ts";

const PAGE = 32;
const OPTIONS = { blockSize: PAGE };
const PROGRAMS = Number(Deno.env.get("DISK_PROGRAMS") ?? 100);
const STATES_MAX = 200;
const NAMES = ["a", "b", "t", "d", "d/a", "e", "e/a"];

type Fs = Process["fs"];
/** Each path's inode, and all that shows of it but its bytes. */
type Names = { path: string; ino: number; type: string; looks: string }[];
type Synced = { fd: number; attributesToo: boolean } | "all" | void;

const textOf = (bytes: Uint8Array) => String.fromCharCode(...bytes);

function namesIn(fs: Fs): Names {
  return [".", ...pathsIn(fs)].map((path) => {
    const { ino, type, mode, uid } = fs.lstat(path);
    const target = type === "lnk" ? fs.readlink(path) : "";
    return { path, ino, type, looks: `${type} ${mode} ${uid} ${target} ${fs.llistxattr(path)}` };
  });
}

function keyOf(names: Names, bytesOf: (entry: Names[0]) => string | undefined) {
  const firstPath = (ino: number) => names.find((entry) => entry.ino === ino)!.path;
  return JSON.stringify(names.map((at) => [at.path, firstPath(at.ino), at.looks, bytesOf(at)]));
}

function observe(fs: Fs) {
  return keyOf(
    namesIn(fs),
    ({ path, type }) => type === "reg" ? textOf(fs.readFile(path)) : undefined,
  );
}

function product<T>(choices: T[][]): T[][] {
  return choices.reduce<T[][]>(
    (rows, column) => rows.flatMap((row) => column.map((each) => [...row, each])),
    [[]],
  );
}

/** Any size, or whole pages between two; in each page, any version. */
function contentsFrom(versions: string[]) {
  const sizes = new Set(versions.map(({ length }) => length));
  const least = Math.min(...sizes);
  for (let size = Math.max(...sizes); size >= least; size--) if (size % PAGE === 0) sizes.add(size);
  return [...sizes].flatMap((size) => {
    const pages = Array.from({ length: Math.ceil(size / PAGE) }, (_, page) => {
      const cut = (bytes: string) =>
        bytes.padEnd(size, "\0").slice(page * PAGE, Math.min(size, (page + 1) * PAGE));
      return [...new Set(versions.map(cut))];
    });
    return product(pages).map((parts) => parts.join(""));
  });
}

class Model {
  /** The names after each call. The disk has those of some call from `durable` on. */
  readonly names: Names[] = [];
  durable = 0;
  /** By inode: its contents after each call since it was synced; the call that made it. */
  readonly versions = new Map<number, string[]>();
  readonly births = new Map<number, number>();

  look(fs: Fs, fds: number[], synced: Synced) {
    const names = namesIn(fs);
    this.names.push(names);
    for (const fd of fds) {
      const { ino, type } = fs.fstat(fd);
      if (!this.births.has(ino) && !names.some((at) => at.ino === ino)) this.births.set(ino, 0);
      if (type === "reg") this.#add(ino, fs.pread(fd, 999, 0));
    }
    for (const { path, ino, type } of names) {
      if (!this.births.has(ino)) this.births.set(ino, this.names.length - 1);
      if (type === "reg") this.#add(ino, fs.readFile(path));
    }
    if (synced === "all") {
      this.durable = this.names.length - 1;
      for (const versions of this.versions.values()) versions.splice(0, versions.length - 1);
    } else if (synced) this.#sync(fs, synced.fd, synced.attributesToo);
  }

  states() {
    const states = new Set<string>();
    for (const names of this.names.slice(this.durable)) {
      const inos = [...new Set(names.filter(({ type }) => type === "reg").map(({ ino }) => ino))];
      for (const bytes of product(inos.map((ino) => contentsFrom(this.versions.get(ino)!)))) {
        states.add(keyOf(names, ({ ino }) => bytes[inos.indexOf(ino)]));
      }
    }
    return [...states].sort();
  }

  get worst() {
    return keyOf(this.names[this.durable], ({ ino }) => this.versions.get(ino)?.[0]);
  }

  #add(ino: number, bytes: Uint8Array) {
    this.versions.set(ino, [...this.versions.get(ino) ?? [""], textOf(bytes)]);
  }

  #sync(fs: Fs, fd: number, attributesToo: boolean) {
    const { ino, type, mode, uid } = fs.fstat(fd);
    this.versions.get(ino)?.splice(0, this.versions.get(ino)!.length - 1);
    const entriesAt = (call: number) => {
      const names = this.names[call];
      const own = names.find((at) => at.ino === ino)?.path;
      const inside = names.filter(({ path }) =>
        path !== "." && (path.match(/(.*)\//)?.[1] ?? ".") === own
      );
      return String(inside.map((at) => [at.path.replace(/.*\//, ""), at.ino]));
    };
    const lastChange = this.names.findLastIndex((_, call) =>
      call > 0 && entriesAt(call) !== entriesAt(call - 1)
    );
    this.durable = Math.max(this.durable, this.births.get(ino)!, lastChange);
    if (!attributesToo) return;
    for (const entry of this.names.flat()) {
      if (entry.ino === ino) entry.looks = `${type} ${mode} ${uid}  ${fs.flistxattr(fd)}`;
    }
  }
}

function run(seed: number, { fs, memory }: Process, model?: Model) {
  let state = seed * 2654435761 >>> 0;
  const pick = <T>(choices: readonly T[]) => {
    state = Math.imul(state, 1664525) + 1013904223 >>> 0;
    return choices[Math.floor(state / 2 ** 32 * choices.length)];
  };
  const fds: number[] = [];
  const mapped: number[] = [];
  const name = () => pick(NAMES.slice(0, pick([2, 3, 7])));
  const fd = () => pick([...fds, fds.at(-1)]) ?? -1;
  const offset = () => pick([0, 0, 5, PAGE, PAGE + 8, 3 * PAGE]);
  const text = () => pick(["o", "o", "n", "\0"]).repeat(pick([3, PAGE, PAGE + 8]));
  const open = (path: string, flags: number) => void fds.push(fs.open(path, flags));
  const write = (to: number, act: () => void): Synced => {
    act();
    const flags = fs.fcntl(to, c.F_GETFL);
    if (flags & c.O_DSYNC) return { fd: to, attributesToo: (flags & c.O_SYNC) === c.O_SYNC };
  };
  const fsync = (to: number, attributesToo: boolean): Synced => {
    fs[attributesToo ? "fsync" : "fdatasync"](to);
    return { fd: to, attributesToo };
  };
  const common: (() => Synced)[] = [
    () =>
      open(name(), c.O_RDWR | c.O_CREAT | pick([0, 0, c.O_TRUNC, c.O_APPEND, c.O_SYNC, c.O_DSYNC])),
    (to = fd()) => write(to, () => fs.write(to, text())),
    (to = fd()) => write(to, () => fs.pwrite(to, text(), offset())),
    () => fs.rename(name(), name()),
  ];
  const calls: (() => Synced)[] = [
    ...common,
    ...common,
    ...common,
    () => open(pick([".", "d", "e"]), c.O_DIRECTORY),
    () => open(".", c.O_RDWR | c.O_TMPFILE),
    () => fs.close(fds.splice(fds.indexOf(fd()), 1)[0] ?? -1),
    () => fsync(fd(), true),
    () => fsync(fd(), pick([true, false])),
    () => fs.ftruncate(fd(), offset()),
    () => fs.fallocate(fd(), pick([0, 1, 3]), offset(), PAGE + 1),
    (to = fd()) => {
      if (fs.copyFileRange(fd(), 0, to, offset(), PAGE + 8) > 0) return write(to, () => {});
    },
    () => fs.linkat(fd(), "", c.AT_FDCWD, name(), c.AT_EMPTY_PATH),
    () => fs.renameat2(c.AT_FDCWD, name(), c.AT_FDCWD, name(), c.RENAME_EXCHANGE),
    () => fs.link(name(), name()),
    () => fs.unlink(name()),
    () => fs.unlink(name()),
    () => fs.mkdir(pick(["d", "e"])),
    () => fs.rmdir(pick(["d", "e"])),
    () => fs.rename(pick(["d", "e"]), pick(["d", "e"])),
    () => fs.symlink("/none/none", name()),
    () => fs.chmod(name(), pick([0o600, 0o644])),
    () => fs.lchown(name(), pick([0, 7]), -1),
    () => fs.setxattr(name(), "user.a", ""),
    () => {
      // The model sees a mapped file through a descriptor that stays open.
      const file = fs.dup(fd());
      mapped.push(memory.mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file));
      kept.push(file);
    },
    () => memory.store((pick(mapped) ?? 0) + offset(), pick([0, 109, 110])),
    () => memory.store((pick(mapped) ?? 0) + offset(), pick([0, 109, 110])),
  ];
  const kept: number[] = [];

  fs.writeFile("a", "o".repeat(PAGE + 8));
  fs.mkdir("d");
  fs.writeFile("d/a", "ooo");
  fs.sync();
  model?.look(fs, fds, "all");
  for (let made = 0, wanted = pick([4, 7, 10, 14]); made < wanted;) {
    try {
      const synced = pick(calls)();
      model?.look(fs, [...fds, ...kept], synced);
      made++;
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
    }
  }
}

Deno.test("the disk offers each state that the rules allow, once, and no other", () => {
  let compared = 0;
  for (let seed = 1; seed <= PROGRAMS; seed++) {
    const model = new Model();
    const { fs, states } = cutAfter((process) => run(seed, process, model), OPTIONS);
    if (states.count > 50 * STATES_MAX) continue;
    const allowed = model.states();
    assertEquals(states.count, BigInt(allowed.length), `seed ${seed}`);
    if (states.count > STATES_MAX) continue;

    const offered = everyState((process) => run(seed, process), observe, OPTIONS);
    assertEquals(offered.toSorted(), allowed, `seed ${seed}`);
    fs.chdir("/m");
    assertEquals(offered[0], observe(fs), `seed ${seed}: the first state loses nothing`);
    if (model.worst !== offered[0]) assertEquals(offered.at(-1), model.worst, `seed ${seed}`);
    compared += offered.length;
  }
  assertGreater(compared, 10 * PROGRAMS);
});

Deno.test("every state but the first tells of a loss, and shrinks to the first", () => {
  for (let seed = 1; seed <= PROGRAMS; seed++) {
    const { states } = cutAfter((process) => run(seed, process), OPTIONS);
    let index = BigInt(seed) * 7919n % states.count;
    for (let steps = 0; index !== 0n; steps++) {
      const state = states.at(index);
      const simpler = state.simpler();
      assert(state.lost.length > 0 && state.rules.length > 0 && steps < 100, `seed ${seed}`);
      index = simpler[seed % simpler.length];
    }
    const { lost, rules, simpler } = states.at(0n);
    assertEquals([lost, rules, simpler()], [[], [], []]);
  }
});
