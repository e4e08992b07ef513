// What random programs do not show: the calls behind a function, waiting, and watching.
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Machine, SyscallError } from "@kernlet/kernlet";
import { type DenoFs, denoFs, readTree, writeTree } from "@kernlet/kernlet/testing";
import { inScratch } from "../../../support.ts";

function setUp(mount = {}) {
  const machine = Machine.builder().dialect("linux").mount("/disk", mount).build();
  writeTree(machine.init, "/", { a: "text", empty: "", d: { e: {}, f: "" }, l: ["symlink", "d"] });
  return { machine, D: denoFs(machine.init) };
}

/** As strace shows for Deno 2.9, less the C library's fcntl calls on a directory. */
const SEQUENCES: [(D: DenoFs) => unknown, string][] = [
  [(D) => D.writeTextFile("a", "x"), "open write close"],
  [(D) => D.writeTextFileSync("a", "", { mode: 0o600 }), "open fchmod close"],
  [
    (D) => D.writeTextFile("a", ReadableStream.from(["x", "y"])),
    "open fcntl write close close",
  ],
  [(D) => D.readFile("a"), "open fstat lseek read read close"],
  [(D) => D.readFile("empty"), "open fstat lseek read close"],
  [(D) => D.mkdir("x/y/z", { recursive: true }), "mkdir mkdir mkdir mkdir mkdir"],
  [(D) => D.mkdir("d", { recursive: true }), "mkdir stat"],
  [(D) => D.truncate("a"), "open ftruncate close"],
  [(D) => D.realPath("l/e/.."), "getcwd readlink readlink readlink access"],
  [(D) => D.remove("l", { recursive: true }), "lstat unlink"],
  [
    (D) => D.remove("d", { recursive: true }),
    "lstat lstat openat fstat getdents openat fstat getdents getdents close unlinkat " +
    "unlinkat getdents close unlinkat",
  ],
  [
    (D) => D.copyFile("a", "empty"),
    "open fstat open fstat close close open fstat open fstat fchmod copy_file_range " +
    "copy_file_range close close",
  ],
  [(D) => D.createSync("a").sync(), "open fcntl fsync close"],
];

for (const [act, expected] of SEQUENCES) {
  Deno.test(`${act} makes Deno's calls`, async () => {
    const { machine, D } = setUp();
    const calls: string[] = [];
    machine.on("call", ({ call }) => calls.push(call));
    await act(D);
    assertEquals(calls.join(" "), expected);
  });
}

Deno.test("a full disk keeps what fitted, and the cause explains it", async () => {
  const { machine, D } = setUp({ blocks: 2 });
  const message = "No space left on device (os error 28): writefile '/disk/a'";
  const error = await assertRejects(
    () => D.writeFile("/disk/a", new Uint8Array(5000)),
    Error,
    message,
  );
  assertEquals((error.cause as SyscallError).reason, "no-blocks");
  assertEquals(machine.init.fs.stat("/disk/a").size, 4096);
});

Deno.test("as in Deno, a stream loses its tail in silence, unless it is a file's", async () => {
  const { machine, D } = setUp({ blocks: 1 });
  await D.writeTextFile("/disk/a", ReadableStream.from(["lost"]));
  assertEquals(readTree(machine.init, "/disk"), { a: "" });
  const piping = () => D.openSync("a").readable.pipeTo(D.createSync("/disk/a").writable);
  await assertRejects(piping, Error, "No space left");
});

Deno.test("a copy to another mount goes through a buffer", () => {
  const { machine, D } = setUp();
  D.copyFileSync("a", "/disk/a");
  assertEquals(readTree(machine.init, "/disk"), { a: "text" });
});

Deno.test("errors have Linux's numbers in any dialect", () => {
  const D = denoFs(Machine.builder().dialect("irix").build().init);
  D.symlinkSync("loop", "loop");
  const error = assertThrows(() => D.statSync("loop"), Deno.errors.FilesystemLoop, "(os error 40)");
  assertEquals(error.cause instanceof SyscallError && error.cause.errno, 90);
});

Deno.test("a file's operations take turns, and outlast its close", async () => {
  const { machine, D } = setUp();
  const file = D.createSync("a");
  const pending = [file.write(Uint8Array.of(49)), file.write(Uint8Array.of(50)), file.seek(0, 1)];
  file.close();
  assertEquals(await Promise.all(pending), [1, 1, 2]);
  assertEquals(D.readTextFileSync("a"), "12");
  assertEquals(machine.init.fs.open("a"), 0);
});

Deno.test("a signal gives its reason, before or after the calls", async () => {
  const { D } = setUp();
  await assertRejects(
    () => D.writeTextFile("a", "", { signal: AbortSignal.abort() }),
    DOMException,
  );
  assertEquals(D.readTextFileSync("a"), "text");
  const controller = new AbortController();
  const reading = D.readFile("a", { signal: controller.signal });
  controller.abort(new RangeError("enough"));
  await assertRejects(() => reading, RangeError, "enough");
});

Deno.test("a lock waits for its holder", async () => {
  const { D } = setUp();
  using holder = D.openSync("a");
  using waiter = D.openSync("a");
  holder.lockSync(true);
  const order: string[] = [];
  const locking = waiter.lock().then(() => order.push("locked"));
  await new Promise((resolve) => setTimeout(resolve, 5));
  order.push("released");
  await holder.unlock();
  await locking;
  assertEquals([order, holder.tryLockSync(true)], [["released", "locked"], false]);
});

/** The events that a series of changes gives, up to that of a last one which marks the end. */
async function watch(D: DenoFs, top: string, recursive: boolean) {
  const events: string[] = [];
  using watcher = D.watchFs(top, { recursive });
  const iterator = watcher[Symbol.asyncIterator]();
  async function after(change: () => void) {
    change();
    // Twice, so that a new directory is being watched before the next change.
    for (const name of ["mark", "mark2"]) {
      D.mkdirSync(`${top}/${name}`);
      for (;;) {
        const { kind, paths } = (await iterator.next()).value as Deno.FsEvent;
        if (kind === "create" && paths[0] === `${top}/${name}`) break;
        if (!paths[0].includes("/mark")) events.push(`${kind} ${paths}`.replaceAll(top, ""));
      }
      D.removeSync(`${top}/${name}`);
    }
  }
  await after(() => D.writeTextFileSync(`${top}/a`, "text"));
  await after(() => D.readFileSync(`${top}/a`));
  await after(() => D.chmodSync(`${top}/a`, 0o600));
  await after(() => D.mkdirSync(`${top}/d`));
  await after(() => D.renameSync(`${top}/a`, `${top}/d/b`));
  await after(() => D.renameSync(`${top}/d`, `${top}/e`));
  await after(() => D.truncateSync(`${top}/e/b`));
  await after(() => D.removeSync(`${top}/e/b`));
  await after(() => D.removeSync(`${top}/e`));
  return events;
}

for (const recursive of [true, false]) {
  Deno.test(`watchFs tells what Deno's does, with recursive ${recursive}`, {
    ignore: Deno.build.os !== "linux",
  }, () =>
    inScratch(async (folder) => {
      assertEquals(
        await watch(setUp().D, "/disk", recursive),
        await watch(Deno, folder, recursive),
      );
    }));
}

Deno.test("closing a watcher ends its loop, and a missing path is refused", async () => {
  const { D } = setUp();
  assertThrows(() => D.watchFs("absent"), Deno.errors.NotFound, "No path was found.");
  const watcher = D.watchFs("d");
  const events = Array.fromAsync(watcher);
  watcher.close();
  assertEquals(await events, []);
});
