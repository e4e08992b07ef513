// from: "host" starts with the host's files, and never writes to them.
import assert from "node:assert/strict";
import fs from "node:fs";
import { readTree } from "kernlet/testing";
import { boundaryTest, fingerprint } from "./support.mjs";

const from = "host";
const read = (path) => fs.readFileSync(path, "utf8");
const lines = (changes, top) =>
  changes.map(({ kind, path }) => `${kind} ${path.slice(top.length)}`);

boundaryTest("it starts as the host is", ({ under, machine, start }) => {
  const describe = (path) => {
    const { mode, uid, mtimeMs, nlink } = fs.lstatSync(path);
    return [mode, uid, Math.floor(mtimeMs), nlink];
  };
  const paths = [under, `${under}/real`, `${under}/out`];
  const before = paths.map(describe);
  const interception = start({ from });
  assert.deepEqual(readTree(machine.init, under), {
    deep: { inner: "inner" },
    out: ["symlink", "../beside"],
    real: "the host's",
  });
  assert.deepEqual(paths.map(describe), before);
  assert.deepEqual(interception.changes(), []);
});

boundaryTest("it reads when it is first asked", ({ beside, machine, start }) => {
  fs.mkdirSync(`${beside}/sub`);
  fs.writeFileSync(`${beside}/file`, "early");
  const { restore } = start({ under: beside, from });
  assert.deepEqual(machine.init.fs.readdir(beside), ["file", "sub"]);
  restore();
  fs.writeFileSync(`${beside}/file`, "later");
  fs.writeFileSync(`${beside}/sub/new`, "");
  assert.deepEqual(readTree(machine.init, beside), { file: "later", sub: { new: "" } });
});

boundaryTest("it lists what changed", ({ under, start }) => {
  const interception = start({ from });
  fs.appendFileSync(`${under}/real`, " and ours");
  assert.equal(read(`${under}/real`), "the host's and ours");
  fs.renameSync(`${under}/deep`, `${under}/moved`);
  fs.writeFileSync(`${under}/brief`, "");
  fs.rmSync(`${under}/brief`);
  assert.equal(read(`${under}/moved/inner`), "inner");
  interception.restore();
  assert.deepEqual(lines(interception.changes(), under), [
    "removed /deep",
    "removed /deep/inner",
    "added /moved",
    "added /moved/inner",
    "modified /real",
  ]);
});

boundaryTest("a change is in what a file is, not in what was done to it", ({ beside, start }) => {
  for (const name of ["a", "b"]) {
    fs.mkdirSync(`${beside}/${name}`);
    fs.writeFileSync(`${beside}/${name}/file`, name);
    fs.writeFileSync(`${beside}/${name}.txt`, name);
  }
  const { changes } = start({ under: beside, from });
  fs.renameSync(`${beside}/a`, `${beside}/c`);
  fs.renameSync(`${beside}/b`, `${beside}/a`);
  fs.renameSync(`${beside}/c`, `${beside}/b`);
  fs.writeFileSync(`${beside}/a.txt`, "a");
  fs.chmodSync(`${beside}/b.txt`, 0o700);
  assert.deepEqual(lines(changes(), beside), [
    "modified /a/file",
    "modified /b.txt",
    "modified /b/file",
  ]);
});

boundaryTest(
  "a link that leads out can be read, and written in vain",
  ({ top, under, beside, start }) => {
    fs.writeFileSync(`${beside}/file`, "outside");
    const before = fingerprint(beside);
    const { changes } = start({ from });
    assert.equal(read(`${under}/out/file`), "outside");
    fs.writeFileSync(`${under}/out/file`, "ours");
    assert.deepEqual(fingerprint(beside), before);
    assert.deepEqual(lines(changes(), top), ["modified /beside/file"]);
  },
);

boundaryTest("removing it all removes nothing", ({ under, start }) => {
  const { changes } = start({ from });
  fs.rmSync(under, { recursive: true });
  assert.equal(fs.existsSync(under), false);
  assert.deepEqual(lines(changes(), under), [
    "removed ",
    "removed /deep",
    "removed /deep/inner",
    "removed /out",
    "removed /real",
  ]);
});

boundaryTest("a directory that the host lacks starts empty", ({ top, start }) => {
  const { changes } = start({ under: `${top}/absent`, from });
  fs.writeFileSync(`${top}/absent/file`, "");
  assert.deepEqual(lines(changes(), top), ["added /absent/file"]);
  assert.throws(start().changes, /from: "host"/);
});
