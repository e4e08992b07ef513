// Runs a task of deno.json, or any deno command, where there is npm but no JSR:
//
//   node tools/offline/task.mjs TASK [ARGUMENT]...
//   node tools/offline/task.mjs deno SUBCOMMAND [ARGUMENT]...
//
// It installs the pinned Deno if need be, and derives a config in which the @std packages are the
// small adapters in this folder.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));
const config = join(root, ".offline.json");
const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), "utf8"));

const ADAPTERS = {
  "@std/assert": "./tools/offline/assert.ts",
  "@std/cli/parse-args": "./tools/offline/parse_args.ts",
  "@std/path": "./tools/offline/path.ts",
  "@std/testing/mock": "./tools/offline/mock.ts",
  "@std/testing/types": "./tools/offline/types.ts",
};

function run(command, args, options) {
  const { status, error } = spawnSync(command, args, { stdio: "inherit", ...options });
  if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/** Installs the development dependencies of the package in `folder`, unless they are there. */
function install(folder) {
  const isCurrent = ([name, version]) =>
    existsSync(join(root, folder, "node_modules", name, "package.json")) &&
    readJson(folder, "node_modules", name, "package.json").version === version;
  if (Object.entries(readJson(folder, "package.json").devDependencies).every(isCurrent)) return;
  // The flags undo whatever an outer npm, such as a global install, has put in the environment.
  const args = [
    "ci",
    "--ignore-scripts",
    "--include=dev",
    "--include=optional",
    "--global=false",
    "--dry-run=false",
  ];
  const shell = process.platform === "win32";
  run("npm", args, { cwd: join(root, folder), stdio: ["ignore", 2, 2], shell });
}

/** Returns the path of the Deno binary. */
function installDeno() {
  install("tools/offline");
  return createRequire(import.meta.url)("deno/install_api.cjs").runInstall();
}

function writeConfig() {
  const { imports, tasks, ...rest } = readJson("deno.json");
  const derived = {
    ...rest,
    nodeModulesDir: "manual",
    publish: { include: [...rest.publish.include, "tools/offline/"] },
    imports: {
      ...Object.fromEntries(Object.entries(imports).filter(([name]) => !name.startsWith("@std/"))),
      ...ADAPTERS,
    },
    tasks: Object.fromEntries(
      Object.entries(tasks).map((
        [name, line],
      ) => [name, line.replace(/\bdeno (\w+)/g, `"$KERNLET_DENO" $1 -c "$KERNLET_CONFIG"`)]),
    ),
  };
  // Written beside and renamed, since another task may be reading it.
  writeFileSync(`${config}.${process.pid}`, JSON.stringify(derived, null, 2) + "\n");
  renameSync(`${config}.${process.pid}`, config);
}

install(".");
const deno = installDeno();
writeConfig();
const [name, ...args] = process.argv.slice(2);
const env = {
  ...process.env,
  KERNLET_CONFIG: config,
  DENO_NO_UPDATE_CHECK: "1",
  KERNLET_DENO: deno,
};
const task = name === undefined ? [] : [name, ...args];
const command = name === "deno"
  ? [args[0], "-c", config, ...args.slice(1)]
  : ["task", "--quiet", "-c", config, ...task];
// npm runs a script in the project's root, but a user's paths start from where they are.
run(deno, command, { env, cwd: process.env.INIT_CWD });
