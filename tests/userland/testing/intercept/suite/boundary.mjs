// Nothing beneath `under` reaches the host, however it is spelt.
import "kernlet/register";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fs from "node:fs";
import fsp from "node:fs/promises";
import { resolve } from "node:path";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { readTree, writeTree } from "kernlet/testing";
import { boundaryTest, builder } from "./support.mjs";

const read = (path) => fs.readFileSync(path, "utf8");

boundaryTest("every spelling leads in", ({ top, under, beside, kernel, start }) => {
  fs.symlinkSync("../under", `${beside}/way`);
  fs.symlinkSync(`${under}/file`, `${beside}/direct`);
  fs.symlinkSync("direct", `${beside}/twice`);
  fs.symlinkSync(top, `${beside}/up`);
  process.chdir(beside);
  start();
  fs.mkdirSync(`${under}/only`);
  const spellings = [
    `${under}/file`,
    `/${top}//./under///file`,
    `${beside}/../under/file`,
    `${under}/only/../file`,
    `${under}/../under/file`,
    `${under}/only/../../beside/way/file`,
    `/../..${under}/file`,
    "../under/file",
    "way/file",
    "way/../under/file",
    "up/under/file",
    "direct",
    "twice",
    Buffer.from(`${under}/file`),
    new TextEncoder().encode("way/file"),
    pathToFileURL(`${under}/file`),
    new URL(`file://${top}/%75nder/file`),
  ];
  for (const path of spellings) {
    fs.writeFileSync(path, String(path));
    assert.equal(kernel.readTextFile(`${under}/file`), String(path));
    assert.equal(fs.realpathSync.native(path), `${under}/file`);
  }
  assert.equal(fs.realpathSync("twice"), `${under}/file`);
  assert.equal(fs.existsSync("way/real"), false);
  fs.mkdirSync(`${top}/absent/../under/made`, { recursive: true });
  assert.equal(kernel.stat(`${under}/made`).type, "dir");
});

boundaryTest("the rest is the host's", ({ top, under, beside, machine, start }) => {
  fs.symlinkSync(under, `${beside}/way`);
  const { restore } = start();
  fs.mkdirSync(`${under}/only`);
  fs.writeFileSync(`${under}2`, "a longer name");
  fs.writeFileSync(`${under}/only/../../climbed`, "climbed");
  const neighbour = fs.mkdtempSync(under);
  assert.equal(fs.lstatSync(`${beside}/way`).isSymbolicLink(), true);
  fs.unlinkSync(`${beside}/way`);
  assert.throws(() => fs.readFileSync(`${under}/absent/../../climbed`), { code: "ENOENT" });
  restore();
  assert.equal(read(`${top}/under2`) + read(`${top}/climbed`), "a longer nameclimbed");
  assert.equal(fs.existsSync(neighbour), true);
  assert.deepEqual(readTree(machine.init, top), { under: { only: {} } });
});

boundaryTest("a simulated link never leads to the host", ({ under, beside, start }) => {
  fs.writeFileSync(`${beside}/file`, "the host's");
  start();
  fs.symlinkSync(beside, `${under}/absolute`);
  fs.symlinkSync("../beside", `${under}/relative`);
  fs.symlinkSync("..", `${under}/up`);
  for (const way of ["absolute", "relative", "up/beside", "absolute/../beside"]) {
    assert.throws(() => fs.writeFileSync(`${under}/${way}/file`, "ours"), { code: "ENOENT" });
  }
  assert.equal(read(`${beside}/file`), "the host's");
});

boundaryTest("`under` may itself be spelt through a link", ({ top, under, kernel, start }) => {
  fs.symlinkSync(top, `${top}/alias`);
  start({ under: `${top}/alias/under` });
  fs.writeFileSync(`${under}/file`, "text");
  assert.equal(kernel.readTextFile(`${top}/alias/under/file`), "text");
});

boundaryTest("the working directory may be on the machine", ({ under, beside, kernel, start }) => {
  process.chdir(beside);
  const { restore } = start();
  fs.mkdirSync(`${under}/only`);
  process.chdir("../under/only");
  assert.equal(resolve("file"), `${under}/only/file`);
  fs.writeFileSync("file", "ours");
  fs.writeFileSync("../../beside/file", "the host's");
  assert.equal(kernel.readTextFile(`${under}/only/file`), "ours");
  assert.throws(() => fs.statSync("absent"), { path: "absent" });
  assert.throws(() => process.chdir("../deep"), { code: "ENOENT", syscall: "chdir" });
  assert.match(fs.mkdtempSync("t-"), /^t-\w{6}$/);
  fs.renameSync(`${under}/only`, `${under}/moved`);
  assert.equal(process.cwd(), `${under}/moved`);
  restore();
  assert.equal(process.cwd(), beside);
  assert.equal(read("file"), "the host's");
});

boundaryTest("it may have been inside already", ({ top, under, kernel, start }) => {
  process.chdir(under);
  start({ under: "." });
  fs.writeFileSync("real", "ours");
  assert.equal(kernel.readTextFile(`${under}/real`), "ours");
  process.chdir("..");
  assert.equal(process.cwd(), top);
});

boundaryTest("descriptors stay on their side", async ({ under, beside, machine, start }) => {
  const { restore } = start();
  const ours = fs.openSync(`${under}/a`, "w");
  const hosts = fs.openSync(`${beside}/a`, "w");
  fs.writeSync(ours, "1");
  fs.writeFileSync(ours, "2");
  await promisify(fs.write)(ours, "3");
  fs.writeSync(hosts, "the host's");
  await pipeline(["4"], fs.createWriteStream(null, { fd: ours, autoClose: false }));

  const handle = await fsp.open(`${under}/b`, "w");
  await fsp.writeFile(handle, "5");
  fs.writeSync(handle.fd, "6");
  await pipeline(["7"], fs.createWriteStream(null, { fd: handle }));
  await assert.rejects(fsp.writeFile(handle, "8"), { code: "EBADF" });
  await pipeline(new fs.ReadStream(`${beside}/a`), new fs.WriteStream(`${under}/c`));
  assert.deepEqual(readTree(machine.init, under), { a: "1234", b: "567", c: "the host's" });
  restore();
  assert.throws(() => fs.writeSync(ours, "late"), { code: "EBADF" });
  fs.closeSync(hosts);
});

boundaryTest("names do not cross", async ({ top, under, beside, start }) => {
  start();
  fs.writeFileSync(`${under}/a`, "");
  fs.writeFileSync(`${beside}/a`, "");
  for (const [path, dest] of [[`${under}/a`, `${beside}/b`], [`${beside}/a`, `${under}/b`]]) {
    for (const syscall of ["rename", "link"]) {
      const message = `EXDEV: cross-device link not permitted, ${syscall} '${path}' -> '${dest}'`;
      const expected = { code: "EXDEV", errno: -18, syscall, path, dest, message };
      assert.throws(() => fs[`${syscall}Sync`](path, dest), expected);
      await assert.rejects(fsp[syscall](path, dest), expected);
      await assert.rejects(promisify(fs[syscall])(path, dest), expected);
    }
  }
  assert.throws(() => fs.renameSync(top, `${top}-moved`), { code: "EBUSY" });
});

boundaryTest("copies do cross", async ({ under, beside, machine, start }) => {
  start();
  const tree = { file: "text", sub: { empty: {}, link: ["symlink", "../file"] } };
  writeTree(machine.init, `${under}/tree`, tree);
  fs.chmodSync(`${under}/tree/file`, 0o666);
  fs.cpSync(`${under}/tree`, `${beside}/new/tree`, { recursive: true, verbatimSymlinks: true });
  await fsp.cp(`${beside}/new/tree`, `${under}/back`, { recursive: true, verbatimSymlinks: true });
  assert.deepEqual(readTree(machine.init, `${under}/back`), tree);
  assert.equal(fs.statSync(`${under}/back/file`).mode, 0o100666);

  const filter = (path) => Promise.resolve(!path.endsWith("empty"));
  const options = { recursive: true, dereference: true, filter };
  await promisify(fs.cp)(`${beside}/new/tree`, `${under}/some`, options);
  assert.deepEqual(readTree(machine.init, `${under}/some`), {
    file: "text",
    sub: { link: "text" },
  });
  assert.throws(() => fs.cpSync(`${under}/tree`, `${beside}/x`), { code: "ERR_FS_EISDIR" });

  const path = `${under}/tree/file`;
  const dest = `${beside}/copy`;
  await promisify(fs.copyFile)(path, dest);
  assert.equal(read(dest), "text");
  assert.throws(() => fs.copyFileSync(path, dest, fs.constants.COPYFILE_EXCL), {
    message: `EEXIST: file already exists, copyfile '${path}' -> '${dest}'`,
  });
  machine.init.fs.remount("/", { blocks: 1 });
  await assert.rejects(fsp.copyFile(dest, `${under}/full`), {
    code: "ENOSPC",
    syscall: "copyfile",
  });
  assert.equal(fs.existsSync(`${under}/full`), false);
});

boundaryTest(
  "a walk from above sees the machine",
  async ({ top, under, beside, machine, start }) => {
    start();
    fs.writeFileSync(`${under}/ours`, "ours");
    const expected = ["beside", "under", "under/ours"];
    assert.deepEqual(fs.readdirSync(top, { recursive: true }).sort(), expected);
    const entries = await fsp.readdir(top, { recursive: true, withFileTypes: true });
    assert.deepEqual(entries.map(({ name }) => name).sort(), ["beside", "ours", "under"]);
    const names = [];
    for await (const { name } of await fsp.opendir(top, { recursive: true })) names.push(name);
    assert.deepEqual(names.sort(), ["beside", "ours", "under"]);
    if (fs.globSync) {
      assert.deepEqual(fs.globSync("*/**/*", { cwd: top }), ["under/ours"]);
      assert.deepEqual(await Array.fromAsync(fsp.glob(`${under}/*`)), [`${under}/ours`]);
    }

    fs.mkdirSync(`${beside}/under`);
    fs.writeFileSync(`${beside}/under/real`, "copied down");
    fs.cpSync(`${beside}/under`, `${top}/under`, { recursive: true });
    fs.cpSync(beside, top, { recursive: true });
    assert.deepEqual(readTree(machine.init, under), { ours: "ours", real: "copied down" });

    assert.throws(() => fs.rmSync(top, { recursive: true, force: true }), { code: "EBUSY" });
    await assert.rejects(fsp.rm(`${beside}/..`, { recursive: true }), { code: "EBUSY" });
  },
);

boundaryTest("a walk through a link does too", ({ top, under, beside, start }) => {
  fs.symlinkSync(under, `${beside}/way`);
  start();
  fs.writeFileSync(`${under}/ours`, "ours");
  assert.equal(fs.readdirSync(beside, { recursive: true }).includes("way/real"), false);
  fs.cpSync(beside, `${top}/copy`, { recursive: true, dereference: true });
  assert.deepEqual(fs.readdirSync(`${top}/copy/way`), ["ours"]);
});

boundaryTest("two intercepts are live together", ({ under, beside, machine, start }) => {
  const other = builder.build();
  const first = start();
  start({ under: beside }, other.init);
  const a = fs.openSync(`${under}/file`, "w");
  const b = fs.openSync(`${beside}/file`, "w");
  fs.writeSync(a, "first");
  fs.writeSync(b, "second");
  assert.throws(() => fs.renameSync(`${under}/file`, `${beside}/x`), { code: "EXDEV" });
  fs.copyFileSync(`${under}/file`, `${under}/../beside/copy`);
  first.restore();
  assert.equal(read(`${under}/real`), "the host's");
  assert.equal(read(`${beside}/file`), "second");
  assert.deepEqual(readTree(machine.init, under), { file: "first" });
  assert.deepEqual(readTree(other.init, beside), { copy: "first", file: "second" });
});

boundaryTest("of two on one directory, the later has it", ({ under, machine, start }) => {
  start({}, machine.process("alice"));
  fs.writeFileSync(`${under}/diary`, "", { mode: 0o600 });
  const { restore } = start({}, machine.process("bob"));
  assert.throws(() => read(`${under}/diary`), { code: "EACCES" });
  restore();
  assert.equal(read(`${under}/diary`), "");
});

boundaryTest("the umask is set on both sides, and put back", ({ under, beside, start }) => {
  const before = process.umask();
  const { restore } = start();
  assert.equal(process.umask("077"), 0o22);
  for (const directory of [under, beside]) {
    fs.writeFileSync(`${directory}/file`, "");
    assert.equal(fs.statSync(`${directory}/file`).mode, 0o100600);
  }
  restore();
  assert.equal(process.umask(), before);
});
