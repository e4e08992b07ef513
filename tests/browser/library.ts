// The library, bundled with a tutorial of each kind, runs in a page.
import { assert, assertEquals } from "@std/assert";
import { join, toFileUrl } from "@std/path";
import { DENO_RUN, inScratch, ROOT } from "../support.ts";
import { withPage } from "./support/chromium.ts";

// The tour is not among them: it runs `node:fs` code, which needs a host.
const TUTORIALS = [
  "02_mknod_and_umask",
  "09_mlds_and_migration",
  "12_race",
  "13_what_if",
  "14_initramfs",
];

for (const name of TUTORIALS) {
  Deno.test(`examples/${name}.ts runs in a browser`, () =>
    inScratch(async (folder) => {
      const args = [
        "bundle",
        ...DENO_RUN.slice(1),
        "--platform",
        "browser",
        join(ROOT, `examples/${name}.ts`),
      ];
      const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args })
        .output();
      assert(success, new TextDecoder().decode(stderr));
      const page = join(folder, "page.html");
      await Deno.writeTextFile(
        page,
        `<!doctype html><meta charset="utf-8"><script>
          var printed = "", finish, finished = new Promise((resolve) => finish = resolve);
          console.log = (...values) => printed += values.join(" ") + "\\n";
          addEventListener("error", () => finish(), { capture: true });
        </script><script type="module">${
          new TextDecoder().decode(stdout)
        };window.finish()</script>`,
      );
      await withPage(async (tab) => {
        await tab.open(toFileUrl(page).href);
        const printed = await tab.evaluate("finished.then(() => printed)");
        assertEquals([printed, tab.errors], [
          Deno.readTextFileSync(join(ROOT, `tests/expected/${name}.txt`)),
          [],
        ]);
      });
    }));
}
