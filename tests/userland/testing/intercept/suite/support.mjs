import assert from "node:assert/strict";
import fs from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import { test } from "node:test";
import { Machine } from "kernlet";
import { intercept } from "kernlet/testing";

export const onDeno = typeof Deno !== "undefined";

export const builder = Machine.builder()
  .dialect("linux")
  .process("alice", { uid: 1000 })
  .process("bob", { uid: 1001 });

/** Everything about a tree on the host that a write would change. */
export function fingerprint(path) {
  const stats = fs.lstatSync(path, { bigint: true });
  const names = stats.isDirectory() ? fs.readdirSync(path) : [];
  const inside = names.map((name) => [name, fingerprint(`${path}/${name}`)]);
  return [stats.mode, stats.size, stats.mtimeNs, stats.ctimeNs, inside];
}

/**
 * A test with a scratch folder `top` on the host. The host has files of its own in `top/under`, and
 * they must come through untouched. `start` intercepts that directory.
 */
export function boundaryTest(name, body, options = {}) {
  test(name, options, async () => {
    const top = fs.realpathSync(fs.mkdtempSync(`${tmpdir()}/kernlet-`));
    const under = `${top}/under`;
    const beside = `${top}/beside`;
    fs.mkdirSync(`${under}/deep`, { recursive: true });
    fs.mkdirSync(beside);
    fs.writeFileSync(`${under}/real`, "the host's");
    fs.writeFileSync(`${under}/deep/inner`, "inner");
    fs.symlinkSync("../beside", `${under}/out`);

    const before = fingerprint(under);
    const cwd = process.cwd();
    const machine = builder.build();
    const live = [];
    function start(options = {}, caller = machine.init) {
      live.push(intercept(caller, { under, ...options }));
      return live.at(-1);
    }
    try {
      await body({ top, under, beside, machine, start, kernel: machine.init.fs });
      for (const interception of live) interception.restore();
      assert.deepEqual(fingerprint(under), before);
      machine.audit();
    } finally {
      for (const interception of live) interception.restore();
      process.chdir(cwd);
      fs.rmSync(top, { recursive: true });
    }
  });
}
