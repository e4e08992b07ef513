// Without kernlet/register, an intercept patches for as long as it lasts.
import assert from "node:assert/strict";
import fs, { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import process from "node:process";
import { denoFs, intercept, nodeFs } from "kernlet/testing";
import { boundaryTest, onDeno } from "./support.mjs";

const holders = [fs, fs.promises, process, globalThis.Deno ?? {}];
const functions = () =>
  holders.flatMap((holder) => Object.values(Object.getOwnPropertyDescriptors(holder)))
    .map(({ value, get }) => get ?? value)
    .filter((value) => typeof value === "function");

boundaryTest("restore puts every function back", async ({ under, beside, machine, start }) => {
  const before = functions();
  nodeFs(machine.init);
  assert.deepEqual(functions(), before);

  const first = start();
  const second = start({ under: beside });
  first.restore();
  first.restore();
  await fs.promises.writeFile(`${beside}/file`, "ours");
  assert.equal(fs.readFileSync(`${beside}/file`, "utf8"), "ours");
  second[Symbol.dispose]();
  assert.deepEqual(functions(), before);
  assert.deepEqual(fs.readdirSync(beside), []);
  assert.equal(fs.existsSync(`${under}/real`), true);
});

boundaryTest("on Node, named imports follow", ({ under, start }) => {
  const { restore } = start();
  assert.throws(() => readFileSync(`${under}/real`), { code: "ENOENT" });
  restore();
  assert.equal(readFileSync(`${under}/real`, "utf8"), "the host's");
}, { skip: onDeno });

boundaryTest("a module that is loaded meanwhile is caught", async ({ under, beside, start }) => {
  fs.writeFileSync(
    `${beside}/late.mjs`,
    `export { readFileSync } from "node:fs"; export { readFile } from "node:fs/promises";`,
  );
  start();
  const late = await import(`file://${beside}/late.mjs`);
  assert.throws(() => late.readFileSync(`${under}/real`), { code: "ENOENT" });
  await assert.rejects(late.readFile(`${under}/real`), { code: "ENOENT" });
});

boundaryTest("the module loader still sees the host", async ({ beside, start }) => {
  fs.writeFileSync(`${beside}/a.cjs`, "exports.name = require('./name.json');");
  fs.writeFileSync(`${beside}/name.json`, '"required"');
  fs.writeFileSync(`${beside}/b.mjs`, "export const name = 'imported';");
  start({ under: beside });
  assert.equal(createRequire(import.meta.url)(`${beside}/a.cjs`).name, "required");
  assert.equal((await import(`file://${beside}/b.mjs`)).name, "imported");
  assert.throws(() => fs.readFileSync(`${beside}/name.json`), { code: "ENOENT" });
});

boundaryTest("denoFs works with or without Deno", async ({ machine }) => {
  const D = denoFs(machine.init);
  await D.writeTextFile("/file", new Blob(["text"]).stream().pipeThrough(new TextDecoderStream()));
  assert.equal(await new Response(D.openSync("/file").readable).text(), "text");
  await assert.rejects(D.mkdir("/file"), D.errors.AlreadyExists);
  assert.throws(() => D.statSync("/absent"), { name: "NotFound", code: "ENOENT" });
});

boundaryTest("`under` is made for the process", ({ top, machine, kernel, start }) => {
  start({ under: [`${top}/a/b`, new URL(`file://${top}/c/`)] }, machine.process("alice"));
  fs.writeFileSync(`${top}/a/b/file`, "");
  fs.renameSync(`${top}/a/b/file`, `${top}/c/file`);
  assert.equal(kernel.stat(`${top}/c/file`).uid, 1000);
});

boundaryTest("a wrong intercept is refused, and patches nothing", ({ under, machine, kernel }) => {
  const before = functions();
  kernel.writeFile("/file", "");
  const cases = [
    [machine, { under }, /process/],
    [machine.init, undefined, /options/],
    [machine.init, {}, /under/],
    [machine.init, { under: [] }, /at least one/],
    [machine.init, { under: "" }, /under/],
    [machine.init, { under, form: "host" }, /form/],
    [machine.init, { under, from: "disk" }, /from/],
    [machine.init, { under: "/file/x" }, /\/file is not one/],
  ];
  for (const [caller, options, message] of cases) {
    assert.throws(() => intercept(caller, options), { message });
  }
  assert.deepEqual(functions(), before);
});
