// Published packages, unchanged, do real work on a machine and leave nothing on the host.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { assertEquals } from "@std/assert";
import { join } from "@std/path";
import { DENO_RUN, inScratch, ROOT } from "../../support.ts";
import { bundle, HAS_NODE_20 } from "./node/support.ts";

const PROGRAM = join(ROOT, "tests/userland/testing/node/programs/packages.mjs");
const PACKAGES = ["fs-extra", "tar", "isomorphic-git", "graceful-fs", "node-sqlite3-wasm"];
/** Node finds packages only where npm has installed them; Deno has its own cache. */
const INSTALLED = PACKAGES.every((name) => existsSync(join(ROOT, "node_modules", name)));

function check(command: string, ...args: string[]) {
  return inScratch((folder) => {
    const output = execFileSync(command, [...args, folder, ROOT], { encoding: "utf8" });
    assertEquals(output, PACKAGES.map((name) => `${name}: 0 files on the host\n`).join(""));
  });
}

Deno.test("packages work under intercept on Deno", () =>
  check(Deno.execPath(), ...DENO_RUN, "-A", PROGRAM));

Deno.test(
  "packages work under intercept on Node",
  { ignore: !HAS_NODE_20 || !INSTALLED },
  () => inScratch(async (folder) => check("node", await bundle(PROGRAM, folder))),
);
