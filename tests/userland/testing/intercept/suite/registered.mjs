// With kernlet/register first, every way of getting hold of a function is caught.
import "kernlet/register";
import assert from "node:assert/strict";
import fs, * as namespace from "node:fs";
import { promises, readFileSync, realpathSync, writeFileSync } from "node:fs";
import fsp, { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { promisify } from "node:util";
import graceful from "graceful-fs";
import { boundaryTest } from "./support.mjs";

const require = createRequire(import.meta.url);
const takenEarly = {
  named: readFileSync,
  namespace: namespace.readFileSync,
  default: fs.readFileSync,
  required: require("fs").readFileSync,
  promisified: promisify(fs.readFile),
  promises: promises.readFile,
  namedPromise: readFile,
  defaultPromise: fsp.readFile,
  requiredPromise: require("fs/promises").readFile,
  graceful: promisify(graceful.readFile),
  gracefulStream: async (path) => (await graceful.createReadStream(path).toArray()).join(""),
  ...globalThis.Deno && { Deno: Deno.readTextFile },
};
const exists = promisify(fs.exists);
const { native } = realpathSync;

for (const [name, read] of Object.entries(takenEarly)) {
  boundaryTest(`a function taken at load time is caught: ${name}`, async ({ under, start }) => {
    const { restore } = start();
    writeFileSync(`${under}/real`, "ours");
    assert.equal(String(await read(`${under}/real`)), "ours");
    restore();
    assert.equal(String(await read(`${under}/real`)), "the host's");
  });
}

boundaryTest("so is what hangs on a function", async ({ under, start }) => {
  start();
  assert.equal(await exists(`${under}/real`), false);
  assert.throws(() => native(`${under}/real`), { code: "ENOENT" });
  writeFileSync(`${under}/ours`, "text");
  const fd = graceful.openSync(`${under}/ours`, "r");
  assert.equal((await promisify(fs.read)(fd, new Uint8Array(9), 0, 9, 0)).bytesRead, 4);
  graceful.closeSync(fd);
});

boundaryTest("graceful-fs forgets a working directory that has gone", ({ top, under, start }) => {
  const process = require("process");
  process.chdir(top);
  const { restore } = start();
  process.chdir(under);
  assert.equal(process.cwd(), under);
  restore();
  assert.equal(process.cwd(), top);
});
