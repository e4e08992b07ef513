// The scenarios behind tokens.json. A token fits only the scenario that made it, so these are fixed.
// They use only what the first release exports, since that release made the tokens.
import {
  type AsyncProcess,
  Machine,
  MADV_DONTNEED,
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  type Process,
  PROT_READ,
  PROT_WRITE,
  type Schedule,
  SyscallError,
} from "@kernlet/kernlet";
import { O_APPEND, O_CREAT, O_RDWR, O_WRONLY, SEEK_CUR } from "@kernlet/kernlet/fs";
import { MPOL_BIND, MPOL_MF_MOVE, origin2000 } from "@kernlet/kernlet/numa";

const PAGE = 16384;
const RW = PROT_READ | PROT_WRITE;
const irix = Machine.builder().topology(origin2000());
const linux = irix.dialect("linux");
const remote = linux
  .mount("/far", { type: "nfs", latencyNs: 1e6 })
  .mount("/far/farther", { type: "nfs", latencyNs: 3e6 });

type Body = (self: AsyncProcess) => Promise<unknown>;

interface Race {
  /** Each task, with its process if that is not init. */
  tasks: (Body | [Process, Body])[];
  after(): unknown;
}

function reasonOf(error: unknown) {
  if (error instanceof SyscallError) return error.reason;
  throw error;
}

function race(builder: typeof irix, prepare: (init: Process) => Race) {
  return async (schedule: Schedule) => {
    const machine = builder.build();
    const { tasks, after } = prepare(machine.init);
    const spawned = tasks.map((task, i) => {
      const [process, body] = Array.isArray(task) ? task : [machine.init, task];
      return process.spawn(`task ${i}`, (self) => body(self).catch(reasonOf));
    });
    await machine.run(schedule);
    return JSON.stringify([...spawned.map((task) => task.result), after(), machine.nowNs]);
  };
}

function touched({ memory }: Process, pages: number, flags = MAP_PRIVATE | MAP_ANONYMOUS) {
  const at = memory.mmap(0, pages * PAGE, RW, flags);
  memory.touch(at, pages * PAGE);
  return at;
}

function mappedFile({ fs, memory }: Process, pages: number, flags: number) {
  const fd = fs.open("/f", O_RDWR | O_CREAT);
  fs.write(fd, new Uint8Array(pages * PAGE).fill(1));
  return { fd, at: memory.mmap(0, pages * PAGE, RW, flags, fd) };
}

function migration({ numa }: Process, at: number, pages: number, node = 1): Body {
  const mld = numa.mldCreate();
  numa.mldsetPlace(numa.mldsetCreate([mld]), { nodes: [node] });
  return async (self) => (await self.numa.migrRangeMigrate(at, pages * PAGE, mld)).moved;
}

const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
const forks: Body = async (self) => (await self.fork()).pid;

export const SCENARIOS = {
  "a lost update": race(irix, ({ memory }) => {
    const at = memory.mmap(0, 1);
    const add: Body = async (self) => self.memory.store(at, await self.memory.load(at) + 1);
    return { tasks: [add, add, add], after: () => memory.load(at) };
  }),

  "names": race(linux, ({ fs }) => ({
    tasks: [
      async ({ fs }) => [await fs.mkdir("/d"), await fs.writeFile("/d/a", "one")],
      async ({ fs }) => [await fs.rename("/d", "/e"), await fs.unlink("/e/a")],
      ({ fs }) => fs.readTextFile("/d/a"),
    ],
    after: () => fs.readdir("/"),
  })),

  "two migrations and a store": race(irix, (init) => {
    const at = touched(init, 2);
    init.sproc(0);
    return {
      tasks: [migration(init, at, 2), migration(init, at, 2, 2), (it) => it.memory.store(at, 7)],
      after: () => [init.memory.pageMap(at, 2 * PAGE), init.memory.load(at)],
    };
  }),

  "migration against munmap and fork": race(irix, (init) => {
    const at = touched(init, 2);
    return {
      tasks: [migration(init, at, 2), ({ memory }) => memory.munmap(at, PAGE), forks],
      after: () => init.memory.pageMap(at, 2 * PAGE),
    };
  }),

  "migration against a relative's exit": race(irix, (init) => {
    const at = touched(init, 2, MAP_SHARED | MAP_ANONYMOUS);
    const leave: Body = async (self) => [await self.memory.load(at), await self.exit()];
    return {
      tasks: [migration(init, at, 2), [init.sproc(0), leave]],
      after: () => init.memory.pageMap(at, 2 * PAGE),
    };
  }),

  "migration against write and truncate": race(irix, (init) => {
    const { fd, at } = mappedFile(init, 2, MAP_SHARED);
    init.memory.touch(at, 2 * PAGE);
    const edit: Body = async ({ fs }) => [await fs.pwrite(fd, "x", 0), await fs.ftruncate(fd, 1)];
    return {
      tasks: [migration(init, at, 2), edit, ({ memory }) => memory.load(at + PAGE)],
      after: () => [init.memory.pageMap(at, 2 * PAGE), init.memory.load(at)],
    };
  }),

  "swap, raw I/O and migration": race(irix, (init) => {
    const at = touched(init, 2);
    return {
      tasks: [
        ({ memory }) => memory.swapOut(at, 2 * PAGE),
        ({ memory }) => memory.rawIn(at + PAGE - 1, "ab"),
        migration(init, at, 2),
      ],
      after: () => [init.memory.pageMap(at, 2 * PAGE), init.memory.load(at + PAGE)],
    };
  }),

  "faults against changes of the map": race(linux, (init) => {
    const { at } = mappedFile(init, 2, MAP_PRIVATE);
    const elsewhere = init.memory.mmap(0, PAGE);
    const remap: Body = async ({ memory }) => {
      await memory.mprotect(elsewhere, PAGE, PROT_READ);
      await memory.mmap(at + PAGE, PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED);
    };
    return {
      tasks: [
        ({ memory }) => memory.write(at + PAGE - 1, "ab"),
        ({ memory }) => memory.load(at),
        remap,
      ],
      after: () => [...init.memory.read(at + PAGE - 1, 2)],
    };
  }),

  "pins against a fork and madvise": race(irix, (init) => {
    const at = init.memory.mmap(0, 2 * PAGE);
    const elsewhere = touched(init, 2);
    return {
      tasks: [
        ({ memory }) => memory.mpin(at, 2 * PAGE),
        forks,
        ({ memory }) => memory.madvise(elsewhere, 2 * PAGE, MADV_DONTNEED),
      ],
      after: () => init.memory.pageMap(at, 2 * PAGE),
    };
  }),

  "Linux's moves": race(linux, (init) => {
    const at = touched(init, 2);
    return {
      tasks: [
        ({ numa }) => numa.movePages(0, [at, at + PAGE], [1, 2]),
        ({ numa }) => numa.mbind(at, 2 * PAGE, MPOL_BIND, [3], MPOL_MF_MOVE),
        ({ memory }) => memory.mprotect(at, PAGE, PROT_READ),
      ],
      after: () => init.memory.pageMap(at, 2 * PAGE),
    };
  }),

  "appends against a truncation": race(linux, ({ fs }) => {
    const fd = fs.open("/log", O_WRONLY | O_CREAT | O_APPEND);
    return {
      tasks: [
        ({ fs }) => fs.write(fd, "a".repeat(PAGE + 1)),
        ({ fs }) => fs.write(fd, "b"),
        ({ fs }) => fs.truncate("/log", 2),
      ],
      after: () => [fs.stat("/log").size, fs.readTextFile("/log").slice(0, 3)],
    };
  }),

  "a write while its offset is asked for": race(linux, ({ fs }) => {
    const fd = fs.open("/f", O_RDWR | O_CREAT);
    return {
      tasks: [
        async ({ fs }) => [await fs.write(fd, "ab"), await fs.write(fd, "cd")],
        async ({ fs }) => [await fs.lseek(fd, 0, SEEK_CUR), text(await fs.read(fd, 1))],
      ],
      after: () => fs.readTextFile("/f"),
    };
  }),

  "a FIFO and a signal": race(linux, ({ fs }) => {
    fs.mkfifo("/pipe");
    return {
      tasks: [
        ({ fs }) => fs.readTextFile("/pipe"),
        ({ fs }) => fs.writeFile("/pipe", "hello"),
        async (self) => {
          await self.sleep(1000);
          await self.signal(1);
          await self.fs.open("/pipe", O_RDWR).then((fd) => self.fs.close(fd));
        },
      ],
      after: () => null,
    };
  }),

  "sleepers": race(irix, () => {
    const order: number[] = [];
    const nap = (ns: number): Body => async (self) => {
      await self.sleep(ns);
      await self.getuid();
      order.push(ns);
    };
    return { tasks: [nap(3000), nap(1000), nap(2000), nap(100)], after: () => order };
  }),

  "slow mounts": race(remote, ({ fs }) => {
    const fd = fs.open("/far/f", O_RDWR | O_CREAT);
    return {
      tasks: [
        async ({ fs }) => [await fs.mkdir("/far/farther/d"), await fs.rename("/far/f", "/far/g")],
        async ({ fs }) => [await fs.write(fd, "data"), (await fs.stat("/far")).type],
        async ({ fs }) => [await fs.readTextFile("/far/f"), await fs.writeFile("/far/h", "new")],
      ],
      after: () => fs.readdir("/far"),
    };
  }),

  "exec against its own threads": race(irix, (init) => {
    init.fs.writeFile("/program", "", 0o755);
    const child = init.fork();
    const at = touched(child, 2);
    child.memory.write(at, "/program\0");
    child.memory.swapOut(at, 1);
    return {
      tasks: [
        [child, ({ libc }) => libc.exec(at)],
        [child, (self) => self.sleep(1e9)],
        [child, ({ memory }) => memory.load(at + PAGE)],
      ],
      after: () => child.alive,
    };
  }),
};
