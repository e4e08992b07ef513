// kernlet/testing under each test runner, in a project that has the package installed.
import { cpSync, readdirSync } from "node:fs";
import { assertMatch } from "@std/assert";
import { join } from "@std/path";
import { ROOT } from "../support.ts";
import { run } from "./support.ts";

/** What the project needs besides kernlet. Each runs on Node 20. */
export const RUNNER_PACKAGES = [
  "vitest@3.2.4",
  "vite@6.4.1",
  "graceful-fs@4.2.12",
  "@types/node@20.19.43",
];

const SUITE = join(ROOT, "tests/userland/testing/intercept/suite");
const MANUAL = Deno.readTextFileSync(join(ROOT, "docs/testing.md"));
const [, TEST] = /```js\n([^]*?)```/.exec(MANUAL)!;

/** It takes its function at load time, so the test passes only if the preload has worked. */
const CONFIG = `import { writeFile } from "node:fs/promises";
const write = writeFile;
export const save = (path, value) => write(path, JSON.stringify(value));
`;
const VITEST_CONFIG = `export default {
  test: { include: ["vitest.spec.js"], setupFiles: ["kernlet/register"] },
};`;
const TYPED = `import type fs from "node:fs";
import { Machine } from "kernlet";
import { denoFs, intercept, nodeFs } from "kernlet/testing";
const { init } = Machine.builder().build();
nodeFs(init) satisfies typeof fs;
denoFs(init).readTextFileSync("/file") satisfies string;
// @ts-expect-error The only source is the host.
intercept(init, { under: "/data", from: "disk" });
`;

export async function useRunners(project: string) {
  const files = {
    "config.js": CONFIG,
    "setup.js": 'import "kernlet/register";',
    "node.spec.js": TEST,
    "deno.spec.js": TEST.replace('import { test } from "node:test";', "const { test } = Deno;"),
    "vitest.spec.js": TEST.replace('"node:test"', '"vitest"'),
    "vitest.config.js": VITEST_CONFIG,
    "testing.ts": TYPED,
  };
  for (const [name, text] of Object.entries(files)) {
    Deno.writeTextFileSync(join(project, name), text);
  }
  const node = (...args: string[]) => run(project, "node", ...args);
  const deno = (...args: string[]) => run(project, Deno.execPath(), ...args);

  const tap = ["--test", "--test-reporter=tap"];
  assertMatch(await node("--import", "kernlet/register", ...tap, "node.spec.js"), /^# pass 1$/m);
  assertMatch(await deno("test", "--preload", "./setup.js", "deno.spec.js"), /1 passed/);
  assertMatch(await node("node_modules/vitest/vitest.mjs", "run"), /Tests {2}1 passed/);

  cpSync(SUITE, join(project, "suite"), { recursive: true });
  const suite = readdirSync(SUITE).filter((name) => name !== "support.mjs")
    .map((name) => `suite/${name}`);
  assertMatch(await node(...tap, ...suite), /^# pass [1-9]\d$/m);
  assertMatch(await deno("test", "-A", ...suite), /^ok \| [1-9]\d passed/m);

  await deno("check", "testing.ts");
  const strict = ["--noEmit", "--strict", "--target", "es2022", "--module", "nodenext"];
  await node(join(ROOT, "node_modules/typescript/bin/tsc"), ...strict, "testing.ts");
}
