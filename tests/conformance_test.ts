import { assert, assertEquals, assertGreater } from "@std/assert";
import { join } from "@std/path";
import { ROOT } from "./support.ts";

const read = (path: string) => Deno.readTextFileSync(join(ROOT, path));

/** By name, the source of each test of the three pages. */
const TESTS = new Map(
  ["fs/mknod", "numa/migration", "numa/policy_word"].flatMap((file) =>
    read(`tests/${file}_test.ts`).split(/^Deno\.test\(/m).slice(1)
  )
    .map((source) => [/^\s*"(.*?)",/.exec(source)![1], source]),
);

/** The cells of each row under a heading. */
function rows(heading: string) {
  const section =
    read("docs/conformance.md").split(/^## /m).find((text) => text.startsWith(heading)) ?? "";
  return section.split("\n").filter((line) => line.startsWith("|")).slice(2).map((line) =>
    line.split("|").slice(1).map((cell) => cell.trim())
  );
}

for (const page of ["IRIX mknod(2)", "Reliant UNIX mknod(2)", "IRIX migration(3)"]) {
  Deno.test(`each row for ${page} has a test that checks its reason`, () => {
    assertGreater(rows(page).length, 20);
    for (const [clause, reasons, test] of rows(page)) {
      assert(TESTS.has(test), `"${clause}" has no test named "${test}"`);
      assert(reasons !== "" || !/^E[A-Z]+:/.test(clause), `"${clause}" has no reason`);
      for (const [, reason] of reasons.matchAll(/`(.*?)`/g)) {
        assert(TESTS.get(test)!.includes(`"${reason}"`), `"${test}" never checks ${reason}`);
      }
    }
  });
}

Deno.test("the eleven causes of EBUSY have eleven reasons", () => {
  assertEquals(
    new Set(
      rows("IRIX migration(3)").filter(([clause]) => clause.startsWith("EBUSY")).map((cells) =>
        cells[1]
      ),
    ).size,
    11,
  );
});
