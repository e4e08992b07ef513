// Imports point one way, and only the outermost layers know of the host.
import { readdirSync } from "node:fs";
import { assert, assertEquals, assertGreater } from "@std/assert";
import { dirname, join, relative } from "@std/path";
import { ROOT } from "./support.ts";

const BELOW: Record<string, string[]> = {
  kernel: [],
  fs: ["kernel"],
  numa: ["kernel"],
  machine: ["kernel", "fs", "numa"],
  userland: ["kernel", "fs", "numa", "machine"],
};
const ENTRY_POINTS = ["mod.ts", "fs/mod.ts", "numa/mod.ts"];

/** The rooms whose code each room of the kernel may run. Types may come from any but to `base`. */
const ROOMS: Record<string, string[]> = {
  base: [],
  hardware: ["base"],
  sched: ["base"],
  memory: ["base", "hardware", "sched"],
};

const HOST =
  /\bDeno\.|\bDate\.now|new Date\(\)|\bperformance\.|Math\.random|\bsetTimeout|\bBuffer\.|"node:/;

function sourcesIn(folder: string) {
  const names = readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" });
  const paths = names.filter((name) => name.endsWith(".ts"))
    .map((name) => `${folder}/${name.replaceAll("\\", "/")}`);
  assertGreater(paths.length, 2);
  return paths.filter((path) => !ENTRY_POINTS.includes(path));
}

function codeOf(path: string) {
  return Deno.readTextFileSync(join(ROOT, path)).replace(/\/\*\*[^]*?\*\/|^\s*\/\/.*/gm, "");
}

/** What a file imports: paths from the root, or the names of packages. */
function importsOf(path: string) {
  const statements = /\b(?:(?:im|ex)port( type)?\b[^";]*?\bfrom |import\(?) ?"([^"]+)"[;)]/g;
  return [...codeOf(path).matchAll(statements)].map(([, typeOnly, specifier]) => {
    const isPackage = !specifier.startsWith(".");
    const file = relative(ROOT, join(ROOT, dirname(path), specifier)).replaceAll("\\", "/");
    return { target: isPackage ? specifier : file, isPackage, typeOnly: typeOnly !== undefined };
  });
}

for (const [layer, below] of Object.entries(BELOW)) {
  Deno.test(`${layer}/ imports only from below, and no entry point`, () => {
    for (const path of sourcesIn(layer)) {
      for (const { target, isPackage } of importsOf(path)) {
        const allowed = isPackage
          ? layer === "userland"
          : [layer, ...below].includes(target.split("/")[0]) && !ENTRY_POINTS.includes(target);
        assert(allowed, `${path} imports ${target}`);
      }
    }
  });

  Deno.test(`${layer}/ knows nothing of the host`, () => {
    for (const path of sourcesIn(layer)) {
      if (path.startsWith("userland/testing/") || path === "machine/explore/runtime.ts") continue;
      assertEquals(HOST.exec(codeOf(path))?.[0], undefined, path);
    }
  });
}

for (const [room, below] of Object.entries(ROOMS)) {
  Deno.test(`kernel/${room}/ runs the code of ${below.join(", ") || "no other room"}`, () => {
    for (const path of sourcesIn(`kernel/${room}`)) {
      for (const { target, typeOnly } of importsOf(path)) {
        if (typeOnly && room !== "base") continue;
        assert([room, ...below].includes(target.split("/")[1]), `${path} imports ${target}`);
      }
    }
  });
}

Deno.test("the entry points only re-export", () => {
  for (const path of ENTRY_POINTS) {
    assertEquals(codeOf(path).replace(/export [^";]* from "[^"]+";/g, "").trim(), "", path);
  }
});
