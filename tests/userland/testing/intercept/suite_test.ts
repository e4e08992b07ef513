// The files in suite/ are for any runtime: tests/package/ runs them on Node too. Each gets its own
// process here, since they change its working directory and depend on what it has loaded.
import { readdirSync } from "node:fs";
import { assert, assertMatch } from "@std/assert";
import { fromFileUrl, join } from "@std/path";
import { DENO_RUN } from "../../../support.ts";

const SUITE = fromFileUrl(new URL("suite", import.meta.url));

for (const name of readdirSync(SUITE).filter((name) => name !== "support.mjs")) {
  Deno.test(`intercept/suite/${name} passes on Deno`, async () => {
    const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["test", ...DENO_RUN.slice(2), "-A", "--no-check", join(SUITE, name)],
      env: { NO_COLOR: "1" },
    }).output();
    const printed = new TextDecoder().decode(stdout);
    assert(success, printed + new TextDecoder().decode(stderr));
    assertMatch(printed, /^ok \| [1-9]\d* passed/m);
  });
}
