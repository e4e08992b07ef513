// kernlet/register comes after node:fs here, and still catches the modules that come after it.
import assert from "node:assert/strict";
import fs from "node:fs";
import { boundaryTest } from "./support.mjs";

boundaryTest("a named import is caught", async ({ under, beside, start }) => {
  await import("kernlet/register");
  fs.writeFileSync(
    `${beside}/app.mjs`,
    `import { readFileSync } from "node:fs";
    import { readFile } from "node:fs/promises";
    export const taken = [readFileSync, readFile];`,
  );
  const { taken } = await import(`file://${beside}/app.mjs`);
  start();
  for (const read of taken) {
    await assert.rejects(async () => await read(`${under}/real`), { code: "ENOENT" });
  }
});
