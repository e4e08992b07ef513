// Ordinary async code as a task.
import { builder, outcomes, resultsOf, staged } from "./support.ts";
import crypto from "node:crypto";
import { EventEmitter, once } from "node:events";
import fs from "node:fs";
import { appendFile, mkdir, readFile, stat, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { pipeline } from "node:stream/promises";
import { setInterval as every, setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import {
  assert,
  assertEquals,
  assertGreater,
  assertNotEquals,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { DeadlockError, explore } from "@kernlet/kernlet";
import { intercept } from "@kernlet/kernlet/testing";

// Deno fixes what these two would import before anything can replace it.
const { process, setImmediate } = globalThis;

Deno.test("calls that are in flight together complete in any order", async () => {
  const orders = await resultsOf(async () => {
    let order = "";
    await Promise.all([..."abc"].map((name) => mkdir(`/data/${name}`).then(() => order += name)));
    return order;
  });
  assertEquals(orders, ["abc", "acb", "bac", "bca", "cab", "cba"]);
});

Deno.test("one task can race with itself", async () => {
  const add = async () => writeFile("/data/n", String(Number(await readFile("/data/n")) + 1));
  const found = await explore(staged(async ({ app, run }) => {
    fs.writeFileSync("/data/n", "1");
    app.spawn("task", () => Promise.all([add(), add()]));
    await run();
    return fs.readFileSync("/data/n", "utf8");
  }));
  assertEquals(found.outcomes.map(({ value }) => value).sort(), ["1", "2", "3"]);
});

Deno.test("five independent tasks of ordinary code take one reduced schedule", async () => {
  const found = await explore(
    staged(async ({ app, run }) => {
      for (const name of "abcde") {
        app.spawn(
          name,
          () => writeFile(`/data/${name}`, name).then(() => readFile(`/data/${name}`)),
        );
      }
      await run();
    }),
    { reduce: true },
  );
  assertEquals([found.schedules, found.finished], [1, true]);
});

Deno.test("a task lives until its callbacks, streams and timers are done", async () => {
  const files = await outcomes(async ({ app, run }) => {
    app.spawn("task", () => {
      const events = new EventEmitter();
      once(events, "written").then(() =>
        pipeline(fs.createReadStream("/data/a"), fs.createWriteStream("/data/b"))
      );
      setTimeout(() => {
        fs.writeFile("/data/a", "text", () => process.nextTick(() => events.emit("written")));
      }, 60_000);
    });
    await run();
    return fs.readFileSync("/data/b", "utf8");
  });
  assertEquals(files, ["text"]);
});

Deno.test("a timer that is not referenced keeps no task alive", async () => {
  const machine = builder.build();
  let beats = 0;
  machine.init.spawn("task", async () => {
    setInterval(() => beats++, 1000).unref();
    await sleep(3500);
  });
  await machine.run();
  assertEquals(beats, 3);
});

Deno.test("ticks, immediates and timers keep their own orders, and race with each other", async () => {
  const orders = await resultsOf(async () => {
    let order = "";
    const cancelled = setTimeout(() => order += "!", 5);
    setTimeout(() => order += "B", 20);
    setTimeout(() => order += "A", 10);
    setImmediate(() => order += "1");
    setImmediate(() => order += "2");
    process.nextTick(() => order += "t");
    clearTimeout(Number(cancelled));
    await sleep(30);
    await promisify(setImmediate)();
    return order;
  });
  assertEquals(orders, ["t12AB", "t1A2B", "t1AB2", "tA12B", "tA1B2", "tAB12"]);
});

Deno.test("a task's clocks are the machine's, and agree with its files' times", async () => {
  const before = Date.now();
  const [seen] = await resultsOf(async () => {
    const start = [Date.now(), performance.now(), Number(process.hrtime.bigint()) / 1e6];
    await sleep(10_000);
    let ticks = 0;
    for await (const _ of every(1000)) if (++ticks === 5) break;
    await once(AbortSignal.timeout(5000), "abort");
    await writeFile("/data/f", "");
    const end = [new Date().getTime(), performance.now(), Number(process.hrtime.bigint()) / 1e6];
    const age = Date.now() - (await stat("/data/f")).mtimeMs;
    return [...end.map((ms, i) => Math.round((ms - start[i]) / 10) * 10), Math.abs(age) < 1];
  });
  assertEquals(seen, [20_000, 20_000, 20_000, true]);
  assertGreater(Date.now(), before - 1);
  assert(new Date() instanceof Date && new Date().constructor === Date);
});

Deno.test("time passes for a task that spins on the clock", async () => {
  const [waited] = await resultsOf(() => {
    const start = Date.now();
    while (Date.now() < start + 500);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
    return Date.now() - start;
  });
  assert(waited >= 2000 && waited < 2010);
});

Deno.test("pids and random values are each task's own, and the same in every schedule", async () => {
  const draw = async () => {
    await mkdir("/data/d").catch(() => {});
    const bytes = await promisify(crypto.randomBytes)(4);
    const words = globalThis.crypto.getRandomValues(new Uint32Array(1));
    return [process.pid, Math.random(), crypto.randomUUID(), bytes.toString("hex"), words[0]];
  };
  const all = await outcomes(async ({ app, other, run }) => {
    const tasks = [app.spawn("a", draw), other.spawn("b", draw)];
    await run();
    return tasks.map((task) => task.result);
  });
  assertEquals([all.length, all[0][0][0], all[0][1][0]], [1, 2, 3]);
  for (const [i, value] of all[0][0].entries()) assertNotEquals(value, all[0][1][i]);
});

Deno.test("sync calls are not interleaved, but their tasks come in any order", async () => {
  const texts = await outcomes(async ({ app, other, run }) => {
    const twice = (text: string) => () => {
      fs.appendFileSync("/data/log", text);
      fs.appendFileSync("/data/log", text);
    };
    app.spawn("a", twice("a"));
    other.spawn("b", twice("b"));
    await run();
    return fs.readFileSync("/data/log", "utf8");
  });
  assertEquals(texts, ["aabb", "bbaa"]);
});

Deno.test("a sync call waits for a write that is in flight, and cannot wait for code", async () => {
  const sizes = await outcomes(async ({ app, other, run }) => {
    app.spawn("long", () => appendFile("/data/log", "a".repeat(10_000)));
    other.spawn("short", () => fs.appendFileSync("/data/log", "b"));
    await run();
    return fs.readFileSync("/data/log", "utf8").indexOf("b");
  });
  assertEquals(sizes, [0, 10_000]);

  const { failure } = await explore(staged(async ({ app, run }) => {
    app.fs.mkfifo("/data/pipe");
    app.spawn("reader", () => fs.readFileSync("/data/pipe"));
    await run();
  }));
  assert(failure?.error instanceof DeadlockError);
  assertStringIncludes(failure.error.message, "waits in the sync call open");
});

Deno.test("code that one task wakes in another is still that other's", async () => {
  const pids = await outcomes(async ({ app, other, run }) => {
    const { promise, resolve } = Promise.withResolvers<void>();
    other.setuid(7);
    app.fs.chmod("/data", 0o777);
    other.spawn("waiter", () => promise.then(() => mkdir("/data/second")));
    app.spawn("waker", () => mkdir("/data/first").then(resolve));
    await run();
    return fs.statSync("/data/second").uid;
  });
  assertEquals(pids, [7]);
});

Deno.test("a watcher hears of another task's change", async () => {
  const heard = await outcomes(async ({ app, other, run }) => {
    const watching = app.spawn("watcher", async () => {
      const watcher = fs.watch("/data");
      other.spawn("writer", () => mkdir("/data/new"));
      const [, name] = await once(watcher, "change");
      watcher.close();
      return `${process.pid} ${name}`;
    });
    await run();
    return watching.result;
  });
  assertEquals(heard, ["2 new"]);
});

const ESCAPES: Record<string, (fail: () => never) => unknown> = {
  "a callback": (fail) => fs.stat("/data", fail),
  "a timer": (fail) => setTimeout(fail, 5),
  "a tick": (fail) => process.nextTick(fail),
  "a promise that nobody awaits": (fail) => void stat("/data").then(fail),
  "a stream's listener": (fail) => fs.createWriteStream("/data/f").on("finish", fail).end(),
};

for (const [name, escape] of Object.entries(ESCAPES)) {
  Deno.test(`an error that escapes from ${name} fails the run`, async () => {
    const { failure } = await explore(staged(async ({ app, run }) => {
      app.spawn("task", () => {
        escape(() => {
          throw new Error("escaped");
        });
      });
      await run();
    }));
    assertEquals(String(failure?.error), "Error: escaped");
  });
}

const OUTSIDE: Record<string, () => unknown> = {
  "a promise of nobody's": () => new Promise(() => {}),
  "a host's file, with a callback": () => fs.stat(import.meta.filename!, () => {}),
  "a host's file, with the error caught": () => Deno.stat(import.meta.filename!).catch(() => {}),
  "the thread pool": () => promisify(crypto.pbkdf2)("text", "salt", 1, 8, "sha1"),
  "web crypto": () => globalThis.crypto.subtle.digest("SHA-1", new Uint8Array(1)),
};

for (const [name, body] of Object.entries(OUTSIDE)) {
  Deno.test(`waiting outside the machine is an error that says so: ${name}`, async () => {
    const { failure } = await explore(staged(async ({ app, run }) => {
      app.spawn("task", body);
      await run();
    }));
    assertStringIncludes(String(failure?.error), "outside the machine");
  });
}

Deno.test("code that polls with immediates lets its calls and timers end", async () => {
  const found = await explore(
    staged(async ({ app, run }) => {
      app.spawn("task", async () => {
        let done = false;
        fs.mkdir("/data/d", () => setTimeout(() => done = true, 5));
        while (!done) await new Promise((resolve) => setImmediate(resolve));
      });
      await run();
    }),
    { preemptions: 0 },
  );
  assertEquals([found.finished, found.failure], [true, undefined]);
});

Deno.test("callbacks keep Node's order of ticks, reactions, immediates and timers", async () => {
  const orders = await resultsOf(() =>
    new Promise((resolve) => {
      let order = "";
      fs.stat("/data", () => {
        setTimeout(() => {
          Promise.resolve().then(() => resolve(`${order} reaction`));
          process.nextTick(() => order += " tick");
        });
        setImmediate(() => order += "immediate");
      });
    })
  );
  assertEquals(orders, ["immediate tick reaction"]);
});

Deno.test("outside tasks, files have the host's time if that is asked for", () => {
  const [simulated, real] = (["machine", "host"] as const).map((clock) => {
    using _ = intercept(builder.build().init, { under: "/data", clock });
    const before = Date.now();
    fs.writeFileSync("/data/f", "");
    const { mtimeMs } = fs.statSync("/data/f");
    return mtimeMs >= before - 1 && mtimeMs <= Date.now() + 1;
  });
  assertEquals([simulated, real], [false, true]);
});

Deno.test("runs that do not repeat are refused, but a cache may warm on the first", async () => {
  const withExtraCall = (wanted: () => boolean) =>
    staged(async ({ app, other, run }) => {
      const extra = wanted();
      app.spawn("a", async () => {
        if (extra) await stat("/data");
        await mkdir("/data/a");
      });
      other.spawn("b", () => mkdir("/data/b"));
      await run();
    });
  let runs = 0;
  assertEquals((await explore(withExtraCall(() => runs++ === 0))).schedules, 2);
  await assertRejects(
    () => explore(withExtraCall(() => runs++ % 2 === 0)),
    RangeError,
    "not repeat",
  );

  const flaky = staged(async ({ app, run }) => {
    app.spawn("a", () => mkdir("/data/a"));
    await run();
    assert(runs++ % 2 === 1);
  });
  runs = 0;
  await assertRejects(() => explore(flaky), RangeError, "does not repeat under its token");
});

Deno.test("modules that are loaded later get the task's timers, and JSON as ever", async () => {
  const timers = await import(["node", "timers"].join(":"));
  const [waited] = await resultsOf(async () => {
    const start = Date.now();
    await new Promise((resolve) => timers.setTimeout(resolve, 3_600_000));
    return Date.now() - start;
  });
  assertEquals(waited, 3_600_000);
  assertEquals(createRequire(import.meta.url)("../../../../package.json").name, "kernlet");
});
