// Power cuts, kills, short writes and errors.
import { outcomes, type Stage, staged } from "./support.ts";
import fs from "node:fs";
import { mkdir, open, readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { explore, type InjectionKind, RLIMIT_NOFILE } from "@kernlet/kernlet";
import { LOCK_EX, O_CREAT } from "@kernlet/kernlet/fs";

const read = (path: string) => fs.existsSync(path) ? fs.readFileSync(path, "utf8") : "missing";

async function synced(path: string, flags: string, text?: string) {
  const file = await open(path, flags);
  if (text !== undefined) await file.writeFile(text);
  await file.sync();
  await file.close();
}

const SAVES = {
  async unsynced() {
    await writeFile("/data/temporary", "new");
    await rename("/data/temporary", "/data/config");
  },
  async fileSynced() {
    await synced("/data/temporary", "w", "new");
    await rename("/data/temporary", "/data/config");
  },
  async bothSynced() {
    await SAVES.fileSynced();
    await synced("/data", "r");
  },
};

function saving(save: () => unknown) {
  return async ({ app, run }: Stage) => {
    fs.writeFileSync("/data/config", "old");
    app.fs.sync();
    const task = app.spawn("save", async () => (await save(), "saved"));
    await run();
    return `${task.result ?? "cut"}: ${JSON.stringify(read("/data/config"))}`;
  };
}

Deno.test("a power cut leaves what the syncs allow, and no more", async () => {
  const after = (save: () => unknown) => outcomes(saving(save), { inject: ["power-cut"] });
  assertEquals(await after(SAVES.unsynced), [
    `cut: "old"`,
    `saved: ""`,
    `saved: "\\u0000\\u0000\\u0000"`,
    `saved: "new"`,
    `saved: "old"`,
  ]);
  assertEquals(await after(SAVES.fileSynced), [`cut: "old"`, `saved: "new"`, `saved: "old"`]);
  assertEquals(await after(SAVES.bothSynced), [`cut: "new"`, `cut: "old"`, `saved: "new"`]);
});

Deno.test("a failure is shrunk, explained, and replayed by its token alone", async () => {
  const scenario = staged(async (stage) => {
    const outcome = await saving(async () => {
      for (const name of "abc") await writeFile(`/data/${name}`, "unrelated");
      await SAVES.unsynced();
    })(stage);
    assertMatch(outcome, /old|new/);
  });
  for (const strategy of ["exhaustive", "random"] as const) {
    const { failure } = await explore(scenario, { strategy, inject: ["power-cut"] });
    assert(failure);
    assertEquals(failure.injected.map(({ kind, disk }) => [kind, disk?.lost.length]), [[
      "power-cut",
      1,
    ]]);
    assertMatch(failure.timeline, /save +injection_test.ts:\d+ +rename\("\/data\/temporary"/);
    assertStringIncludes(failure.timeline, "renamed into place before its contents were synced");
    assertStringIncludes(JSON.stringify(failure.injected), "power-cut");
    const again = await explore(scenario, { token: failure.token });
    assertEquals(again.failure?.timeline, failure.timeline);
  }
});

Deno.test("sync code can be cut and killed between any two calls, and cannot clean up", async () => {
  const play = async ({ app, run }: Stage) => {
    app.spawn("task", () => {
      try {
        for (const name of "ab") fs.mkdirSync(`/data/${name}`);
      } catch {
        fs.mkdirSync("/data/caught");
      } finally {
        app.fs.mkdir("/data/z");
      }
    });
    await run();
    return fs.readdirSync("/data").join("");
  };
  assertEquals(await outcomes(play, { inject: ["kill"] }), ["", "a", "abz"]);
  assertEquals(await outcomes(play, { inject: ["power-cut"] }), ["", "a", "ab", "abz"]);
});

Deno.test("a kill ends one process and frees its locks, and init is never killed", async () => {
  const results = await outcomes(async ({ machine, app, run }) => {
    app.spawn("holder", async () => {
      using file = await Deno.open("/data/lock", { create: true, write: true });
      await file.lock(true);
      await file.write(new Uint8Array([49]));
    });
    const fd = machine.init.fs.open("/data/lock", O_CREAT);
    const waiter = machine.init.spawn("waiter", async ({ fs }) => {
      await fs.flock(fd, LOCK_EX);
      await fs.close(fd);
      return "locked";
    });
    await run();
    return `${waiter.result}, ${app.alive ? "alive" : "killed"}, "${read("/data/lock")}"`;
  }, { inject: ["kill"] });
  assertEquals(results, [`locked, alive, "1"`, `locked, killed, ""`, `locked, killed, "1"`]);
});

Deno.test("after a cut the descriptors are gone, and recovery can be cut too", async () => {
  const counts = await outcomes(async ({ app, run }) => {
    const fd = app.fs.open("/data");
    app.spawn("work", () => mkdir("/data/a"));
    await run();
    app.spawn("recover", () => rm("/data/a", { recursive: true, force: true }));
    const { injected } = await run();
    assertEquals(app.libc.close(fd), injected.length > 0 ? -1 : 0);
    return injected.length;
  }, { inject: ["power-cut"], injections: 2 });
  assertEquals(counts, [0, 1, 2]);
});

Deno.test("each error is injected at just the calls that can give it", async () => {
  const struck = async (kind: InjectionKind) => {
    const calls = await outcomes(async ({ app, run }) => {
      fs.writeFileSync("/data/old", "text");
      app.spawn("task", async () => {
        await mkdir("/data/old").catch((error) => assertEquals(error.code, "EEXIST"));
        await stat("/data/old");
        await readFile("/data/old");
        await synced("/data/new", "w", "text");
        await rename("/data/new", "/data/old");
      });
      const failure = await run().then(() => undefined, (error) => error);
      assertEquals(failure?.code ?? kind, kind);
      return failure ? `${failure.syscall} ${failure.path ?? ""}`.trim() : "none";
    }, { inject: [kind] });
    return calls.filter((call) => call !== "none");
  };
  assertEquals(await struck("ENOSPC"), ["fsync", "open /data/new", "write"]);
  assertEquals(await struck("EMFILE"), ["open /data/new", "open /data/old"]);
  assertEquals(await struck("EIO"), [
    "fsync",
    "open /data/new",
    "open /data/old",
    "read",
    "rename /data/new",
    "write",
  ]);
  await assertRejects(() => struck("ENOENT" as never), RangeError, "inject[0]");
});

Deno.test("a short write loses data only for code that ignores the count", async () => {
  const written = (write: () => void) =>
    outcomes(async ({ app, run }) => {
      app.spawn("task", write);
      await run();
      return read("/data/f");
    }, { inject: ["short-write"] });
  assertEquals(await written(() => fs.writeFileSync("/data/f", "abcd")), ["abcd"]);
  assertEquals(
    await written(() => Deno.createSync("/data/f").writeSync(new TextEncoder().encode("abcd"))),
    [
      "ab",
      "abcd",
    ],
  );
});

Deno.test("an fsync that is tried again after a failure proves nothing", async () => {
  const save = async () => {
    const file = await open("/data/config", "r+");
    await file.write("new");
    await file.sync().catch(() => file.sync());
  };
  const lost = async (inject: InjectionKind[]) => {
    const play = (stage: Stage) => saving(save)(stage).catch(() => "failed");
    return (await outcomes(play, { inject, injections: 2 })).includes(`saved: "old"`);
  };
  assertEquals([await lost(["power-cut"]), await lost(["EIO", "power-cut"])], [false, true]);
});

Deno.test("too many crash states are sampled, and the search says so", async () => {
  const found = await explore(
    staged(saving(() => writeFile("/data/large", "x".repeat(400_000)))),
    { inject: ["power-cut"], crashStates: 20 },
  );
  assertEquals([found.finished, found.bound], [false, "states"]);
  assertStringIncludes(String(found), "sampled");
});

Deno.test("ended code frees the program's own locks, even if it was asleep in a timer", async () => {
  let queue = Promise.resolve();
  const save = async () => {
    await new Promise((resolve) => setTimeout(resolve, 10));
    await mkdir("/data/saved");
  };
  const names = await outcomes(async ({ app, other, run }) => {
    app.spawn("save", () => queue = queue.catch(() => {}).then(save));
    other.spawn("bystander", () => mkdir("/data/other"));
    await run();
    return fs.readdirSync("/data").join();
  }, { inject: ["power-cut"] });
  assertEquals(names, ["", "other", "other,saved", "saved"]);
});

Deno.test("a sync loop that retries on any error can be killed", async () => {
  const nap = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  for (const pause of [nap, () => {}]) {
    const names = await outcomes(async ({ app, run }) => {
      app.spawn("lock", () => {
        for (;;) {
          try {
            return fs.mkdirSync("/data/lock");
          } catch {
            pause();
          }
        }
      });
      await run();
      return fs.readdirSync("/data").join();
    }, { inject: ["kill"] });
    assertEquals(names, ["", "lock"]);
  }
});

Deno.test("a reduced search sees two opens race for the last descriptor", async () => {
  const results = await outcomes(async ({ app, run }) => {
    app.setrlimit(RLIMIT_NOFILE, 1);
    const opening = (path: string) => () =>
      open(path, "w").then(() => "opened", ({ code }) => code);
    const tasks = ["/data/a", "/data/b"].map((path) => app.spawn(path, opening(path)));
    await run();
    return tasks.map((task) => task.result).join();
  }, { reduce: true });
  assertEquals(results, ["EMFILE,opened", "opened,EMFILE"]);
});
