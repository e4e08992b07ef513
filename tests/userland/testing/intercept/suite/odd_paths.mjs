// Ways in which a runtime reads a path, or runs the program's code, that the router must allow for.
import "kernlet/register";
import assert from "node:assert/strict";
import fs from "node:fs";
import fsp from "node:fs/promises";
import { readTree } from "kernlet/testing";
import { boundaryTest, onDeno } from "./support.mjs";

boundaryTest("an object is not taken for its text", async ({ under, start, machine }) => {
  start();
  const refused = { code: "ERR_INVALID_ARG_TYPE" };
  for (const path of [{ toString: () => `${under}/real` }, [`${under}/new`]]) {
    assert.throws(() => fs.writeFileSync(path, "ours"), refused);
    assert.throws(() => fs.appendFileSync(path, "ours"), refused);
    await assert.rejects(fsp.writeFile(path, "ours"), refused);
  }
  assert.deepEqual(readTree(machine.init, under), {});
});

boundaryTest("a URL's fields count for more than its href", ({ under, start, kernel }) => {
  start();
  const url = { href: "file:///", protocol: "file:", hostname: "", pathname: `${under}/real` };
  fs.writeFileSync(url, "ours");
  assert.equal(kernel.readTextFile(`${under}/real`), "ours");
}, { skip: onDeno });

boundaryTest("the calls of glob's exclude are intercepted", ({ top, under, start, kernel }) => {
  start();
  const exclude = () => fs.writeFileSync(`${under}/real`, "ours");
  assert.deepEqual(fs.globSync("**/bes*", { cwd: top, exclude }), ["beside"]);
  assert.equal(kernel.readTextFile(`${under}/real`), "ours");
}, { skip: !fs.globSync });
