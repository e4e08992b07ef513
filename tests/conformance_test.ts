// Runs the test that docs/conformance.md names for each clause, and watches what the kernel answers.
import { assert, assertEquals, assertGreater } from "@std/assert";
import { join } from "@std/path";
import { Failure } from "../kernel/base/failure.ts";
import { DirectPort } from "../machine/faces/face.ts";
import type { MigrationReport } from "../numa/mod.ts";
import { ROOT } from "./support.ts";

/** By name, the tests that these files would register. */
async function testsOf(...files: string[]) {
  const tests = new Map<string, () => unknown>();
  const register = Deno.test;
  Object.assign(Deno, { test: (name: string, body: () => unknown) => tests.set(name, body) });
  try {
    for (const file of files) await import(`./${file}_test.ts`);
  } finally {
    Object.assign(Deno, { test: register });
  }
  return tests;
}

const TESTS = await testsOf("fs/mknod", "numa/migration", "numa/policy_word");

/** The reasons of the errors that are thrown while a test runs, and of the pages that are skipped. */
async function reasonsGivenIn(test: () => unknown) {
  const reasons = new Set<string>();
  const { explain } = Failure.prototype;
  const { send } = DirectPort.prototype;
  Failure.prototype.explain = function () {
    reasons.add(this.reason);
    return explain.call(this);
  };
  DirectPort.prototype.send = function (call, args, finish) {
    return send.call(this, call, args, (port, call, args, result) => {
      if (result instanceof Failure) reasons.add(result.reason);
      for (const run of (result as MigrationReport | null)?.skipped ?? []) reasons.add(run.reason);
      return finish(port, call, args, result);
    });
  };
  try {
    await test();
  } finally {
    Failure.prototype.explain = explain;
    DirectPort.prototype.send = send;
  }
  return reasons;
}

function rowsUnder(heading: string) {
  const sections = Deno.readTextFileSync(join(ROOT, "docs/conformance.md")).split(/^## /m);
  const section = sections.find((text) => text.startsWith(heading)) ?? "";
  const lines = section.split("\n").filter((line) => line.startsWith("|"));
  return lines.slice(2).map((line) => {
    const [, clause, reasons, test] = line.split("|").map((cell) => cell.trim());
    return { clause, reasons: reasons.match(/[a-z-]+/g) ?? [], test };
  });
}

for (const page of ["IRIX mknod(2)", "Reliant UNIX mknod(2)", "IRIX migration(3)"]) {
  Deno.test(`each row for ${page} has a test in which the kernel gives its reasons`, async () => {
    assertGreater(rowsUnder(page).length, 20);
    for (const { clause, reasons, test } of rowsUnder(page)) {
      assert(TESTS.has(test), `"${clause}" has no test named "${test}"`);
      assert(reasons.length > 0 || !/^E[A-Z]+:/.test(clause), `"${clause}" has no reason`);
      const given = await reasonsGivenIn(TESTS.get(test)!);
      for (const reason of reasons) assert(given.has(reason), `"${test}" never meets ${reason}`);
    }
  });
}

Deno.test("the eleven causes of EBUSY have eleven reasons", () => {
  const busy = rowsUnder("IRIX migration(3)").filter(({ clause }) => clause.startsWith("EBUSY"));
  assertEquals(new Set(busy.flatMap(({ reasons }) => reasons)).size, 11);
});
