// Published packages at work under intercept, beneath the directory that is the first argument.
import "@kernlet/kernlet/register";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import { createRequire } from "node:module";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { Machine, RLIMIT_NOFILE } from "@kernlet/kernlet";
import { intercept } from "@kernlet/kernlet/testing";

const [root, checkout] = process.argv.slice(2);
const require = createRequire(`${checkout}/package.json`);
const extra = require("fs-extra");
const graceful = require("graceful-fs");
const git = require("isomorphic-git");
const sqlite = require("node-sqlite3-wasm");
const tar = require("tar");

/** Each looks at its results through `kernel`, the typed face, which knows nothing of node:fs. */
const WORK = {
  async "fs-extra"(kernel) {
    await extra.outputJson(`${root}/a/b/config.json`, { port: 80 });
    await extra.ensureSymlink(`${root}/a/b/config.json`, `${root}/a/link`);
    await extra.utimes(`${root}/a/b/config.json`, 1000, 2000);
    await extra.copy(`${root}/a`, `${root}/copy`, { preserveTimestamps: true });
    extra.moveSync(`${root}/copy`, `${root}/moved/here`);
    await extra.emptyDir(`${root}/a`);
    assert.deepEqual(kernel.readdir(`${root}/a`), []);
    assert.equal(kernel.readTextFile(`${root}/moved/here/b/config.json`), `{"port":80}\n`);
    assert.equal(kernel.readlink(`${root}/moved/here/link`), `${root}/a/b/config.json`);
    assert.equal(extra.statSync(`${root}/moved/here/b/config.json`).mtimeMs, 2_000_000);

    // Across mounts it falls back on a copy.
    kernel.mount(`${root}/a`);
    await extra.move(`${root}/moved/here/b`, `${root}/a/b`);
    assert.deepEqual(await extra.readJson(`${root}/a/b/config.json`), { port: 80 });
    await extra.remove(`${root}/moved`);
    assert.deepEqual(kernel.readdir(root), ["a"]);
  },

  async "tar"(kernel) {
    const large = Buffer.alloc(300_000, "kernlet");
    fs.mkdirSync(`${root}/in/bin`, { recursive: true });
    fs.writeFileSync(`${root}/in/bin/tool`, large, { mode: 0o755 });
    fs.linkSync(`${root}/in/bin/tool`, `${root}/in/same`);
    fs.symlinkSync("bin/tool", `${root}/in/link`);
    fs.chownSync(`${root}/in/same`, 7, 8);
    for (const sync of [false, true]) {
      const out = `${root}/out-${sync}`;
      const file = `${out}.tgz`;
      kernel.mkdir(out);
      await tar.create({ cwd: `${root}/in`, file, gzip: true, sync }, ["."]);
      await tar.extract({ cwd: out, file, preserveOwner: true, sync });
      const { mode, nlink, uid, gid } = kernel.stat(`${out}/bin/tool`);
      assert.deepEqual([mode, nlink, uid, gid], [0o755, 2, 7, 8]);
      assert.equal(kernel.readlink(`${out}/link`), "bin/tool");
      assert(large.equals(kernel.readFile(`${out}/same`)));
    }
  },

  async "isomorphic-git"(kernel) {
    const repository = { fs, dir: root };
    const commit = async (filepath, text) => {
      await fs.promises.writeFile(`${root}/${filepath}`, text);
      await git.add({ ...repository, filepath });
      await git.commit({ ...repository, message: text, author: { name: "test" } });
    };
    await git.init({ ...repository, defaultBranch: "main" });
    await commit("notes", "first");
    await git.branch({ ...repository, ref: "old" });
    await commit("notes", "the second");
    await commit("more", "third");
    await git.checkout({ ...repository, ref: "old" });
    assert.deepEqual(kernel.readdir(root), [".git", "notes"]);
    assert.equal(kernel.readTextFile(`${root}/notes`), "first");
    await git.checkout({ ...repository, ref: "main" });
    assert.equal(kernel.readTextFile(`${root}/notes`), "the second");
    assert.equal((await git.log(repository)).length, 3);
  },

  async "graceful-fs"(kernel, machine) {
    kernel.writeFile(`${root}/f`, "hello");
    await pipeline(graceful.createReadStream(`${root}/f`), graceful.createWriteStream(`${root}/g`));
    assert.equal(kernel.readTextFile(`${root}/g`), "hello");

    // With every descriptor taken, it waits for one.
    machine.init.setrlimit(RLIMIT_NOFILE, 16);
    const held = [];
    assert.throws(() => {
      for (;;) held.push(graceful.openSync(`${root}/f`, "r"));
    }, { code: "EMFILE" });
    const refused = new Promise((resolve) =>
      machine.on("call", ({ code }) => code === "EMFILE" && resolve())
    );
    const reading = promisify(graceful.readFile)(`${root}/f`, "utf8");
    await refused;
    for (const fd of held) graceful.closeSync(fd);
    assert.equal(await reading, "hello");
  },

  "node-sqlite3-wasm"(kernel) {
    const path = `${root}/bank.db`;
    const first = new sqlite.Database(path);
    first.exec("CREATE TABLE accounts (balance INTEGER); BEGIN");
    for (let i = 1; i <= 1000; i++) first.run("INSERT INTO accounts VALUES (?)", i);
    first.exec("COMMIT; BEGIN; DELETE FROM accounts");
    assert.deepEqual(kernel.readdir(root), ["bank.db", "bank.db-journal", "bank.db.lock"]);
    first.exec("ROLLBACK");
    first.close();

    const second = new sqlite.Database(path);
    assert.deepEqual(second.get("SELECT sum(balance) AS total FROM accounts"), { total: 500_500 });
    assert.deepEqual(second.get("PRAGMA integrity_check"), { integrity_check: "ok" });
    second.close();
    assert(kernel.readTextFile(path).startsWith("SQLite format 3"));
  },
};

for (const [name, work] of Object.entries(WORK)) {
  const machine = Machine.builder().dialect("linux").build();
  const interception = intercept(machine.init, { under: root });
  try {
    await work(machine.init.fs, machine);
  } finally {
    interception.restore();
  }
  console.log(`${name}: ${fs.readdirSync(root).length} files on the host`);
}
