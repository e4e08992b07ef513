// The mutants themselves take too long for the suite, but each must still fit the source.
import { assertNotEquals } from "@std/assert";
import { join } from "@std/path";
import { FS_MUTANTS } from "../tools/mutants/fs.ts";
import { KERNEL_MUTANTS } from "../tools/mutants/kernel.ts";
import { mutate } from "../tools/mutants/mutant.ts";
import { NUMA_MUTANTS } from "../tools/mutants/numa.ts";
import { ROOT } from "./support.ts";

Deno.test("each mutant changes the source that it is for", () => {
  for (const mutant of [...KERNEL_MUTANTS, ...FS_MUTANTS, ...NUMA_MUTANTS]) {
    const source = Deno.readTextFileSync(join(ROOT, mutant.file));
    assertNotEquals(mutate(source, mutant), source);
  }
});
