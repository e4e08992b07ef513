// Installs the committed tree as a user would, outside the checkout, and uses it under Node and Deno.
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { join, toFileUrl } from "@std/path";
import { inScratch, ROOT } from "../support.ts";

const [, SCRIPT, OUTPUT] = /```ts\n([^]*?)```\n\n```text\n([^]*?)```/.exec(
  Deno.readTextFileSync(join(ROOT, "README.md")),
)!;
const TYPED = `${SCRIPT}
// @ts-expect-error A misspelt map does not compile.
machine.process("solver").maps.gird;
import("kernlet/cli").then(({ main }) => main satisfies (args: string[]) => Promise<number>);`;
const SAMPLES = join(ROOT, "tests");

/** The environment of a user's shell, without what npm and the tasks have added. */
const env = Object.fromEntries(
  Object.entries(Deno.env.toObject()).filter(([name]) => !/^(npm_|KERNLET_|INIT_CWD)/.test(name)),
);

async function run(cwd: string, command: string, ...args: string[]) {
  const { success, stdout, stderr } = await new Deno.Command(command, {
    args,
    cwd,
    env,
    clearEnv: true,
  }).output();
  const [out, err] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  assert(success, `${command} ${args.join(" ")}\n${out}${err}`);
  return out;
}

async function useInstalled(project: string, source: string) {
  await Deno.mkdir(project);
  await Deno.writeTextFile(join(project, "package.json"), `{"type":"module"}`);
  await Deno.writeTextFile(join(project, "script.js"), SCRIPT);
  await Deno.writeTextFile(join(project, "typed.ts"), TYPED);
  await run(project, "npm", "install", source);

  const bin = join(project, "node_modules/.bin/kernlet"), archives: Uint8Array[] = [];
  for (const [runtime, ...flags] of [["node"], [Deno.execPath(), "run", "-A"]]) {
    const kernlet = (...args: string[]) =>
      run(project, runtime, ...flags, runtime === "node" ? bin : "npm:kernlet", ...args);
    assertEquals(await run(project, runtime, ...flags.slice(0, 1), "script.js"), OUTPUT);
    assertStringIncludes(
      await kernlet("replay", join(SAMPLES, "logs/numa/random.jsonl.gz")),
      " passed, 0 failed",
    );
    assertStringIncludes(await kernlet("topology", "origin2000:4", "--json"), `"memoryBytes"`);
    const trace = join(SAMPLES, "samples/traces/lackey-triad-serial-init.log.gz");
    assertStringIncludes(
      await kernlet(
        "compare",
        "--topology",
        "origin2000",
        "--trace",
        trace,
        "--html",
        "report.html",
      ),
      "first-touch",
    );
    assertStringIncludes(
      await kernlet("image", "--root", join(SAMPLES, "logs"), "--list", "-o", "out.tar.gz"),
      "/fs/mknod.jsonl",
    );
    archives.push(await Deno.readFile(join(project, "out.tar.gz")));
    const serve = `echo '{"calllog":1,"dialect":"irix"}' | "$@" serve`;
    assertEquals(
      await run(
        project,
        "sh",
        "-c",
        serve,
        "sh",
        runtime,
        ...flags,
        runtime === "node" ? bin : "npm:kernlet",
      ),
      `{"ret":0}\n`,
    );
  }
  assertEquals(archives[0], archives[1]);
  assertStringIncludes(await run(project, bin, "--help"), "Example:");

  await run(project, Deno.execPath(), "check", "typed.ts");
  await run(
    project,
    "node",
    join(ROOT, "node_modules/typescript/bin/tsc"),
    "--noEmit",
    "--strict",
    "--target",
    "es2022",
    "--module",
    "nodenext",
    "typed.ts",
  );
}

Deno.test("the package works when installed from a git URL", () =>
  inScratch((folder) => useInstalled(join(folder, "project"), `git+${toFileUrl(ROOT)}`)));

Deno.test("a fresh clone packs, and installs its command", () =>
  inScratch(async (folder) => {
    const clone = join(folder, "clone");
    await run(folder, "git", "clone", "--quiet", ROOT, clone);
    await run(clone, "npm", "install", "--global", "--prefix", join(folder, "global"), ".");
    assertStringIncludes(
      await run(folder, join(folder, "global/bin/kernlet"), "--version"),
      "kernlet 0.",
    );
    const tarball = (await run(clone, "npm", "pack", "--silent")).trim();
    await useInstalled(join(folder, "project"), join(clone, tarball));
  }));
