// What has been released keeps working. Add to these lists; never take from them.
import { assertEquals, assertStringIncludes } from "@std/assert";
import { join, toFileUrl } from "@std/path";
import * as core from "@kernlet/kernlet";
import * as fs from "@kernlet/kernlet/fs";
import * as numa from "@kernlet/kernlet/numa";
import { CALLS } from "../machine/log/call_log.ts";
import { TUNABLES } from "../machine/system.ts";
import { DENO_RUN, kernlet, ROOT } from "./support.ts";

/** The names of all the fields and methods, and the string literals, in a part of `deno doc --json`. */
function namesIn(node: unknown, inList = false): string[] {
  if (typeof node !== "object" || node === null) return [];
  if (Array.isArray(node)) return node.flatMap((item) => namesIn(item, inList));
  const { name, kind, string } = node as Record<string, string>;
  return [
    ...inList ? [name] : kind === "string" && string !== undefined ? [`"${string}"`] : [],
    ...Object.entries(node).flatMap(([key, part]) =>
      namesIn(part, key === "properties" || key === "methods")
    ),
  ];
}

/** Every export, types too, and what is inside each. */
async function declarations() {
  const entries = ["mod.ts", "fs/mod.ts", "numa/mod.ts", "cli/mod.ts", "userland/testing/mod.ts"];
  const { stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["doc", "--json", ...DENO_RUN.slice(1), ...entries],
    cwd: ROOT,
  }).output();
  const { nodes } = JSON.parse(new TextDecoder().decode(stdout));
  return entries.map((entry) => {
    const { symbols } = nodes[toFileUrl(join(ROOT, entry)).href];
    const names = symbols.flatMap((
      symbol: { name: string; declarations: { declarationKind: string }[] },
    ) =>
      symbol.declarations[0].declarationKind !== "export" ? [] : [
        symbol.name,
        ...namesIn(symbol.declarations).map((inner) => `${symbol.name}.${inner}`),
      ]
    );
    return [entry, [...new Set<string>(names)]];
  });
}

async function surface() {
  const groups: Record<string, string[]> = {
    ...Object.fromEntries(await declarations()),
    "log call": [...CALLS.keys()],
    "tunable": Object.keys(TUNABLES),
  };
  for (const [name, module] of Object.entries({ core, fs, numa })) {
    groups[`${name} constant`] = Object.entries(module).flatMap(([key, value]) =>
      typeof value === "number" ? [`${key} = ${value}`] : []
    );
  }
  for (const [, command] of (await kernlet(["--help"])).stdout.matchAll(/^ {2}(\w+) {2,}/gm)) {
    const { stdout } = await kernlet([command, "--help"]);
    assertStringIncludes(stdout.split(/^Examples?:/m)[1], `kernlet ${command}`);
    groups[`kernlet ${command}`] = [
      "--help",
      ...new Set(stdout.split(/^Examples?:/m)[0].match(/(?<=^ {2}(-\w, )?|\[)--?[a-z][a-z-]*/gm)),
    ];
  }
  return Object.entries(groups).flatMap(([group, names]) =>
    names.sort().map((name) => `${group}: ${name}`)
  );
}

Deno.test("the public surface is the pinned one, and each command's help has an example", async () => {
  const pinned = Deno.readTextFileSync(join(ROOT, "tests/expected/surface.txt")).trim().split("\n"),
    present = await surface();
  assertEquals(
    pinned.filter((line) => !present.includes(line)),
    [],
    "These were promised, and are gone",
  );
  assertEquals(
    present.filter((line) => !pinned.includes(line)),
    [],
    "Pin these, if they are to be promised for good",
  );
});

Deno.test("the manual lists every reason", () => {
  const words = (path: string, pattern: RegExp) =>
    [...new Set(Deno.readTextFileSync(join(ROOT, path)).match(pattern))].sort();
  assertEquals(
    words("docs/errors.md", /(?<=^\|.*`)[a-z-]+(?=`)/gm),
    words("kernel/base/reason.ts", /(?<=\| ")[a-z-]+/g),
  );
});
