// The boundary holds for Deno's own functions too.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readTree } from "kernlet/testing";
import { boundaryTest, onDeno } from "./support.mjs";

const denoTest = (name, body) => boundaryTest(name, body, { skip: !onDeno });

denoTest("every spelling leads in", async ({ under, beside, kernel, start }) => {
  Deno.symlinkSync(under, `${beside}/way`);
  Deno.chdir(beside);
  start();
  const file = `${under}/file`;
  for (const path of [file, new URL(`file://${file}`), "way/file", Buffer.from(file), [file]]) {
    await Deno.writeTextFile(path, String(path));
    assert.equal(kernel.readTextFile(file), String(path));
    assert.equal(Deno.realPathSync(path), file);
  }
  Deno.mkdirSync("way/only");
  Deno.chdir("way/only");
  assert.equal(Deno.cwd(), `${under}/only`);
  assert.throws(() => Deno.chdir("../deep"), Deno.errors.NotFound);
  const opened = await Deno.create("made");
  assert.equal(opened instanceof Deno.FsFile, true);
  opened.close();
  assert.deepEqual(kernel.readdir(`${under}/only`), ["made"]);
});

denoTest("temporary files go where their directory is", async ({ under, kernel, start }) => {
  start();
  Deno.env.set("TMPDIR", under);
  const made = [Deno.makeTempDirSync(), await Deno.makeTempFile({ dir: under })];
  Deno.env.delete("TMPDIR");
  assert.deepEqual(made.map((path) => kernel.stat(path).type), ["dir", "reg"]);
});

denoTest("names do not cross, and copies do", async ({ top, under, beside, machine, start }) => {
  start();
  const ours = `${under}/a`;
  const hosts = `${beside}/a`;
  Deno.writeTextFileSync(ours, "text", { mode: 0o751 });
  assert.throws(() => Deno.renameSync(ours, hosts), {
    code: "EXDEV",
    message: `Invalid cross-device link (os error 18): rename '${ours}' -> '${hosts}'`,
  });
  await assert.rejects(Deno.link(ours, hosts), { code: "EXDEV" });
  await Deno.copyFile(ours, hosts);
  Deno.copyFileSync(hosts, `${under}/b`);
  await Deno.openSync(hosts).readable.pipeTo(Deno.createSync(`${under}/c`).writable);
  assert.deepEqual(readTree(machine.init, under), { a: "text", b: "text", c: "text" });
  assert.equal(Deno.statSync(`${under}/b`).mode, 0o100751);
  assert.throws(() => Deno.copyFileSync(`${under}/real`, hosts), {
    name: "NotFound",
    message: `No such file or directory (os error 2): copy '${under}/real' -> '${hosts}'`,
  });
  await assert.rejects(Deno.remove(top, { recursive: true }), { code: "EBUSY" });
});

denoTest("a watcher is on one side", async ({ under, beside, start }) => {
  start();
  assert.throws(() => Deno.watchFs([under, beside]), /different sides/);
  const watcher = Deno.watchFs(under);
  Deno.mkdirSync(`${under}/new`);
  assert.deepEqual((await watcher.next()).value.paths, [`${under}/new`]);
  watcher.close();
});
