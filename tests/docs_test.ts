// Runs the tutorials, and the code and commands in the manual. A `text` block right after one is
// what it must print.
import { existsSync, readdirSync } from "node:fs";
import {
  assert,
  assertEquals,
  assertGreater,
  assertMatch,
  assertStringIncludes,
} from "@std/assert";
import { dirname, join } from "@std/path";
import { DENO_RUN, inScratch, ROOT, runDeno } from "./support.ts";

const read = (path: string) => Deno.readTextFileSync(join(ROOT, path));
const PAGES = [
  "README.md",
  "examples/README.md",
  ...readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md")).map((name) =>
    `docs/${name}`
  ),
];

function blocks(page: string, language: string) {
  const found = read(page).matchAll(/^```(.*)\n([^]*?)^```\n(?:\n```text\n([^]*?)^```\n)?/gm);
  return [...found].filter((match) => match[1] === language).map(([, , code, output]) => ({
    code,
    output,
  }));
}

for (const name of readdirSync(join(ROOT, "examples")).filter((name) => name.endsWith(".ts"))) {
  Deno.test(`examples/${name} prints its answer, with no permissions`, async () => {
    const source = read(`examples/${name}`),
      stdout = read(`tests/expected/${name.replace(".ts", ".txt")}`);
    assertEquals(await runDeno(["--no-prompt", `examples/${name}`]), {
      code: 0,
      stdout,
      stderr: "",
    });
    for (const [, specifier] of source.matchAll(/ from "(.*)";/g)) {
      assertMatch(specifier, /^(kernlet(\/|$)|node:)/);
    }
    assertStringIncludes(read("examples/README.md"), `(${name})`);
  });
}

Deno.test("the manual's code type-checks, runs and prints what it says", () =>
  inScratch(async (folder) => {
    const programs = PAGES.flatMap((
      page,
    ) => [
      ...blocks(page, "ts"),
      ...blocks(page, "ts no-run").map(({ code }) => ({ code, output: null })),
    ])
      .map((block, i) => ({ ...block, path: join(folder, `${i}`, "main.ts") }));
    assertGreater(programs.length, 10);
    for (const { path, code } of programs) {
      await Deno.mkdir(dirname(path));
      await Deno.writeTextFile(path, code);
    }
    const check = await new Deno.Command(Deno.execPath(), {
      args: ["check", ...DENO_RUN.slice(1), ...programs.map(({ path }) => path)],
    }).output();
    assert(check.success, new TextDecoder().decode(check.stderr));
    for (const { path, output } of programs) {
      if (output === null) continue;
      const { code, stdout, stderr } = await runDeno(["--no-prompt", path]);
      assertEquals([code, stdout], [0, output ?? stdout], stderr);
    }
  }));

for (const page of PAGES) {
  const scripts = blocks(page, "sh").filter(({ code }) =>
    /\bkernlet /.test(code) && !/^(npm|deno) /m.test(code)
  );
  if (scripts.length === 0) continue;
  Deno.test(`the commands in ${page} work as printed`, () =>
    inScratch(async (folder) => {
      await Deno.symlink(join(ROOT, "tests"), join(folder, "tests"));
      const command = [Deno.execPath(), ...DENO_RUN, "-A", join(ROOT, "cli/mod.ts")];
      for (const { code, output } of scripts) {
        const script = `COMMAND=("$@"); kernlet() { "\${COMMAND[@]}" "$@"; }; exec 2>&1\n${code}`;
        const { success, stdout } = await new Deno.Command("bash", {
          args: ["-e", "-c", script, "bash", ...command],
          cwd: folder,
        }).output();
        const printed = new TextDecoder().decode(stdout);
        assertEquals([success, printed], [true, output ?? printed], code);
      }
    }));
}

Deno.test("the manual's links lead somewhere", () => {
  const anchor = (heading: string) =>
    heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-");
  for (const page of PAGES) {
    for (
      const [link, file, fragment] of read(page).replace(/^```[^]*?^```/gm, "").matchAll(
        /\]\(([^)#]*)#?([^)]*)\)/g,
      )
    ) {
      const target = file ? join(dirname(page), file) : page;
      assert(existsSync(join(ROOT, target)), `${page}: ${link}`);
      assert(
        !fragment ||
          [...read(target).matchAll(/^#+ (.*)/gm)].some(([, heading]) =>
            anchor(heading) === fragment
          ),
        `${page}: ${link}`,
      );
    }
  }
});
