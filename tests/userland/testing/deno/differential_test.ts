// Set KERNLET_PROGRAMS for a longer run.
import { assertEquals, assertGreater, assertNotEquals } from "@std/assert";
import { fromFileUrl } from "@std/path";
import { runDeno } from "../../../support.ts";

const PROGRAMS = Number(Deno.env.get("KERNLET_PROGRAMS") ?? 60);
const COMPARE = fromFileUrl(new URL("compare.ts", import.meta.url));

Deno.test(`${PROGRAMS} random programs see the same on denoFs as on Deno`, {
  ignore: Deno.build.os !== "linux",
}, async () => {
  // Filesystems differ in small ways, and kernlet's is like tmpfs.
  const folder = await Deno.makeTempDir({ dir: "/dev/shm", prefix: "kernlet-" });
  try {
    const { code, stdout, stderr } = await runDeno(["-A", COMPARE, folder, "1", `${PROGRAMS}`]);
    assertEquals(code, 0, stderr);
    const { uid, failures, differences } = JSON.parse(stdout);
    assertEquals(differences.slice(0, 5), []);
    assertNotEquals(uid, 0);
    assertGreater(failures, PROGRAMS);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
