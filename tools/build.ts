/** Builds the npm package into dist/: bundles for Node and Deno, the command, and the types. */
import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import process from "node:process";
import { fromFileUrl, join } from "@std/path";
import "fzstd";
import config from "../deno.json" with { type: "json" };

process.chdir(fromFileUrl(new URL("..", import.meta.url)));
const entries = Object.values(config.exports);
const configFlags = ["-c", process.env.KERNLET_CONFIG ?? "deno.json"];

function deno(subcommand: string, ...args: string[]): void {
  const command = new Deno.Command(Deno.execPath(), {
    args: [subcommand, "--quiet", ...configFlags, ...args],
  });
  const { success, stdout, stderr } = command.outputSync();
  if (success) return;
  process.stderr.write(stdout);
  process.stderr.write(stderr);
  process.exit(1);
}

rmSync("dist", { recursive: true, force: true });

// With code splitting the entry points share one copy of each class.
deno("bundle", "--code-splitting", "--outdir", "dist", ...entries);

// A bundled package's `require` must not make the chunk that all entry points share need Node.
const EAGER_REQUIRE = /^import \{ createRequire as __deno_internal_.*\nvar __require = .*$/m;
const LAZY_REQUIRE = "var __require = (name) => globalThis.process?.getBuiltinModule?.(name);";
for (const name of readdirSync("dist").filter((name) => name.endsWith(".js"))) {
  const path = join("dist", name);
  writeFileSync(path, readFileSync(path, "utf8").replace(EAGER_REQUIRE, LAZY_REQUIRE));
}
// fzstd's licence asks to go with its code. xz-decompress has its notice in its source.
copyFileSync(new URL("../LICENSE", import.meta.resolve("fzstd")), "dist/LICENSE.fzstd");

writeFileSync(
  "dist/cli/main.js",
  `#!/usr/bin/env node
import process from "node:process";
import { main } from "./mod.js";
process.exitCode = await main(process.argv.slice(2));
`,
);
chmodSync("dist/cli/main.js", 0o755);

// deno-fmt-ignore
deno(
  "run", "-A", "npm:typescript/tsc", "--declaration", "--emitDeclarationOnly", "--noCheck",
  "--strict", "--allowImportingTsExtensions", "--target", "esnext", "--module", "esnext",
  "--moduleResolution", "bundler", "--rootDir", ".", "--outDir", "dist/types", ...entries,
);
for (const name of readdirSync("dist/types", { recursive: true, encoding: "utf8" })) {
  const path = join("dist/types", name);
  if (!path.endsWith(".d.ts")) continue;
  writeFileSync(
    path,
    readFileSync(path, "utf8").replace(/(from |import\()"(\.[^"]*)\.ts"/g, `$1"$2.js"`),
  );
}
