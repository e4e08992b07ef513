// Installs the committed tree as a user would, and uses it under Node and Deno.
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { dirname, join, toFileUrl } from "@std/path";
import { inScratch, ROOT } from "../support.ts";
import { RUNNER_PACKAGES, useRunners } from "./runners.ts";
import { run } from "./support.ts";

const [[, CRASH_TEST, CRASH_OUTPUT], [, SCRIPT, OUTPUT]] = Deno.readTextFileSync(
  join(ROOT, "README.md"),
)
  .matchAll(/```ts\n([^]*?)```\n\n```text\n([^]*?)```/g);
const FIXED = CRASH_TEST.replace("80}`)", "80}`, { flush: true })");
const TYPED = `${SCRIPT}
// @ts-expect-error A misspelt map does not compile.
machine.process("solver").maps.gird;
import("kernlet/cli").then(({ main }) => main satisfies (args: string[]) => Promise<number>);`;
const SAMPLES = join(ROOT, "tests");

/** What a built module imports from outside the package, however indirectly. */
function externalImports(path: string): string[] {
  const statements = Deno.readTextFileSync(path).matchAll(/^(?:import|.* from) "([^"]+)";$/gm);
  return [...statements].flatMap(([, specifier]) =>
    specifier.startsWith(".") ? externalImports(join(dirname(path), specifier)) : [specifier]
  );
}

async function useInstalled(project: string, source: string) {
  await Deno.mkdir(project);
  await Deno.writeTextFile(join(project, "package.json"), `{"type":"module"}`);
  await Deno.writeTextFile(join(project, "script.js"), SCRIPT);
  await Deno.writeTextFile(join(project, "main.js"), CRASH_TEST);
  await Deno.writeTextFile(join(project, "fixed.js"), FIXED);
  await Deno.writeTextFile(join(project, "typed.ts"), TYPED);
  await run(project, "npm", "install", source);

  // These must load in a browser.
  const dist = join(project, "node_modules/kernlet/dist");
  for (const entry of ["mod.js", "fs/mod.js", "numa/mod.js"]) {
    assertEquals(externalImports(join(dist, entry)), [], entry);
  }
  assert(externalImports(join(dist, "userland/testing/mod.js")).includes("node:process"));

  const bin = join(project, "node_modules/.bin/kernlet");
  const archives: Uint8Array[] = [];
  for (const [runtime, ...flags] of [["node"], [Deno.execPath(), "run", "-A"]]) {
    const kernlet = (...args: string[]) =>
      run(project, runtime, ...flags, runtime === "node" ? bin : "npm:kernlet", ...args);
    assertEquals(await run(project, runtime, ...flags.slice(0, 1), "script.js"), OUTPUT);
    const crashed = await run(project, runtime, ...flags, "main.js");
    assertEquals(crashed, CRASH_OUTPUT.replaceAll("main.ts", "main.js"));
    assertStringIncludes(await run(project, runtime, ...flags, "fixed.js"), "runs pass");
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

Deno.test("a fresh clone packs, installs its command, and works under each test runner", () =>
  inScratch(async (folder) => {
    const clone = join(folder, "clone");
    await run(folder, "git", "clone", "--quiet", ROOT, clone);
    await run(clone, "npm", "install", "--global", "--prefix", join(folder, "global"), ".");
    assertStringIncludes(
      await run(folder, join(folder, "global/bin/kernlet"), "--version"),
      "kernlet 0.",
    );
    const tarball = (await run(clone, "npm", "pack", "--silent")).trim();
    const project = join(folder, "project");
    await useInstalled(project, join(clone, tarball));
    await run(project, "npm", "install", ...RUNNER_PACKAGES);
    await useRunners(project);
  }));
