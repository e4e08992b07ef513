// Uses a fresh clone of the committed tree as someone would who has Deno and nothing else.
import { existsSync } from "node:fs";
import { assertEquals } from "@std/assert";
import { join } from "@std/path";
import { inScratch, ROOT } from "../support.ts";

const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

Deno.test("deno task demo works in a fresh clone, with only Deno on the PATH", () =>
  inScratch(async (folder) => {
    const clone = join(folder, "clone");
    const bin = join(folder, "bin");
    await new Deno.Command("git", { args: ["clone", "--quiet", ROOT, clone] }).output();
    await Deno.mkdir(bin);
    await Deno.symlink(Deno.execPath(), join(bin, "deno"));

    // The registry's settings stay; what npm and our tasks have added goes.
    const inherited = Object.entries(Deno.env.toObject())
      .filter(([name]) => !/^(npm_(?!config_registry)|KERNLET_|INIT_CWD)/.test(name));
    const env = { ...Object.fromEntries(inherited), PATH: bin, DENO_DIR: join(folder, "cache") };
    const deno = async (...args: string[]) => {
      const options = { args, cwd: clone, env, clearEnv: true };
      const { success, stdout, stderr } = await new Deno.Command(join(bin, "deno"), options)
        .output();
      assertEquals(success, true, text(stderr));
      return text(stdout);
    };

    const expected = Deno.readTextFileSync(join(clone, "tests/expected/demo.txt"));
    assertEquals(await deno("task", "demo"), expected);
    // Here Node's types are Deno's own, not those of package.json.
    await deno("check", "examples/demo.ts");
    assertEquals(existsSync(join(clone, "node_modules")), false);
  }));
