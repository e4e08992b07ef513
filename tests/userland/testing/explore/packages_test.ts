// What the explorer finds in published packages, unchanged.
import { outcomes, staged } from "./support.ts";
import fs from "node:fs";
import { assert, assertEquals, assertLess, assertStringIncludes } from "@std/assert";
import { explore } from "@kernlet/kernlet";
import lockfile from "proper-lockfile";
import sqlite from "node-sqlite3-wasm";
import writeFileAtomic from "write-file-atomic";

Deno.test("proper-lockfile: two contenders both get a stale lock", async () => {
  const scenario = staged(async ({ app, other, run }) => {
    fs.writeFileSync("/data/file", "");
    fs.mkdirSync("/data/file.lock");
    fs.utimesSync("/data/file.lock", 0, 0);
    const contend = () => lockfile.lock("/data/file").then(() => 1, () => 0);
    const tasks = [app.spawn("first", contend), other.spawn("second", contend)];
    await run();
    assertLess(tasks[0].result + tasks[1].result, 2, "both hold the lock");
  });
  const { failure } = await explore(scenario);
  assertStringIncludes(String(failure?.error), "both hold the lock");
  assertEquals(failure!.timeline.match(/rmdir\("\/data\/file.lock"\) returns/g)?.length, 2);
  assertStringIncludes(failure!.timeline, "proper-lockfile/lockfile.js:");
  const again = await explore(scenario, { token: failure!.token });
  assertEquals(String(again.failure?.error), String(failure!.error));
});

Deno.test("write-file-atomic: no crash tears the file, but a cut can undo a save", async () => {
  const [before, after] = ["old", "new"].map((word) => word.repeat(2000));
  const crashedBy = (kind: "power-cut" | "kill") =>
    outcomes(async ({ app, run }) => {
      fs.writeFileSync("/data/config", before);
      app.fs.sync();
      const task = app.spawn("save", () => writeFileAtomic("/data/config", after).then(() => true));
      await run();
      const text = fs.readFileSync("/data/config", "utf8");
      assert(text === before || text === after, "the file is torn");
      return `${task.result ? "resolved" : "interrupted"}, ${text.slice(0, 3)}`;
    }, { inject: [kind] });
  assertEquals(await crashedBy("kill"), ["interrupted, new", "interrupted, old", "resolved, new"]);
  assertEquals(await crashedBy("power-cut"), [
    "interrupted, new",
    "interrupted, old",
    "resolved, new",
    "resolved, old",
  ]);
});

Deno.test("node-sqlite3-wasm: a kill leaves half a transaction, which is not rolled back", async () => {
  const withDatabase = <T>(use: (database: sqlite.Database) => T) => {
    const database = new sqlite.Database("/data/bank.db");
    try {
      return use(database);
    } finally {
      database.close();
    }
  };
  const { failure } = await explore(
    staged(async ({ app, run }) => {
      withDatabase((database) =>
        database.exec(`
        CREATE TABLE source (amount); INSERT INTO source VALUES (100);
        CREATE TABLE target (amount); INSERT INTO target VALUES (0);`)
      );
      app.spawn("transfer", () =>
        withDatabase((database) =>
          database.exec(`BEGIN;
          UPDATE source SET amount = amount - 10;
          UPDATE target SET amount = amount + 10; COMMIT;`)
        ));
      await run();

      fs.rmSync("/data/bank.db.lock", { recursive: true, force: true });
      const [source, target] = withDatabase((database) =>
        ["source", "target"].map((table) => Number(database.get(`SELECT * FROM ${table}`)!.amount))
      );
      assert(source + target === 100, `${source} and ${target} in ${fs.readdirSync("/data")}`);
    }),
    { inject: ["kill"] },
  );
  assertStringIncludes(String(failure?.error), "90 and 0 in bank.db,bank.db-journal");
  assertEquals(failure!.injected.map(({ kind }) => kind), ["kill"]);
});
