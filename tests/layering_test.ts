import { readdirSync } from "node:fs";
import { assert, assertGreater } from "@std/assert";
import { dirname, join, relative } from "@std/path";
import { ROOT } from "./support.ts";

const MAY_IMPORT = {
  kernel: [],
  fs: ["kernel"],
  numa: ["kernel"],
  machine: ["kernel", "fs", "numa"],
};

for (const [layer, below] of Object.entries(MAY_IMPORT)) {
  Deno.test(`${layer}/ imports only from below, and knows nothing of the host`, () => {
    const files = readdirSync(join(ROOT, layer), { recursive: true, encoding: "utf8" }).filter((
      name,
    ) => name.endsWith(".ts"));
    assertGreater(files.length, 5);
    for (const name of files) {
      const path = join(ROOT, layer, name),
        code = Deno.readTextFileSync(path).replace(/\/\*\*[^]*?\*\/|^\s*\/\/.*/gm, "");
      for (const [, specifier] of code.matchAll(/(?:\bfrom|\bimport\(?) *"([^"]+)"[;)]/g)) {
        const target = specifier.startsWith(".")
          ? relative(ROOT, join(dirname(path), specifier)).split(/[\\/]/)[0]
          : specifier;
        assert([layer, ...below].includes(target), `${layer}/${name} imports ${specifier}`);
      }
      const host =
        /\bDeno\.|\bDate\.now|new Date\(\)|\bperformance\.|Math\.random|\bsetTimeout|\bBuffer\./
          .exec(code);
      assert(!host, `${layer}/${name} uses ${host}`);
    }
  });
}
