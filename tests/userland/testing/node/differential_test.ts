// The same programs on the real node:fs of Node 20, and on nodeFs under both Node and Deno.
// KERNLET_PROGRAMS sets how many random ones there are, and KERNLET_SEED the first one's seed.
import { execFile } from "node:child_process";
import { chmodSync, existsSync, mkdtempSync, readFileSync } from "node:fs";
import process from "node:process";
import { promisify } from "node:util";
import { assert, assertEquals } from "@std/assert";
import { fromFileUrl, join } from "@std/path";
import { DENO_RUN } from "../../../support.ts";
import { bundle, HAS_NODE_20 } from "./support.ts";

const PROGRAMS = fromFileUrl(new URL("programs", import.meta.url));
const NOBODY = 65534;
const SYSCTLS = ["protected_hardlinks", "protected_symlinks", "protected_regular"];

interface Transcript {
  name: string;
  lines: string[];
}

async function run(command: string, ...args: string[]) {
  // With one thread, calls that Node starts together finish in order.
  const env = { ...process.env, UV_THREADPOOL_SIZE: "1", UV_USE_IO_URING: "0" };
  return (await promisify(execFile)(command, args, { env, maxBuffer: 2 ** 29 })).stdout;
}

function parse(output: string): Transcript[] {
  return output.trimEnd().split("\n").map((line) => JSON.parse(line));
}

/** The first line at which each program differs. */
function differences(real: Transcript[], ours: Transcript[]) {
  assertEquals(ours.length, real.length);
  return real.flatMap(({ name, lines }, i) => {
    const at = [...lines, undefined].findIndex((line, j) => line !== ours[i].lines[j]);
    return at < 0 ? [] : [`${name}\n  Node:    ${lines[at]}\n  kernlet: ${ours[i].lines[at]}`];
  });
}

function settingsFor(scratch: string) {
  const isRoot = process.getuid!() === 0;
  const sysctl = SYSCTLS.map((
    name,
  ) => [`fs.${name}`, Number(readFileSync(`/proc/sys/fs/${name}`))]);
  return {
    scratch,
    isRoot,
    uid: isRoot ? NOBODY : process.getuid!(),
    gid: isRoot ? NOBODY : process.getgid!(),
    sysctl: Object.fromEntries(sysctl),
    firstSeed: Number(process.env.KERNLET_SEED ?? 1),
    count: Number(process.env.KERNLET_PROGRAMS ?? 150),
  };
}

Deno.test("nodeFs gives every result and error that node:fs gives", {
  ignore: !HAS_NODE_20 || !existsSync("/dev/shm"),
}, async (test) => {
  const scratch = mkdtempSync("/dev/shm/kernlet-");
  try {
    chmodSync(scratch, 0o755);
    const settings = settingsFor(scratch);
    const argument = JSON.stringify(settings);
    const real = parse(await run("node", join(PROGRAMS, "on_host.mjs"), argument));
    assert(real.length > settings.count && real.every(({ lines }) => lines.length > 0));

    const source = join(PROGRAMS, "on_kernlet.mjs");
    const commands = {
      Node: ["node", await bundle(source, scratch)],
      Deno: [Deno.execPath(), ...DENO_RUN, "-A", source],
    };
    for (const [runtime, [command, ...args]] of Object.entries(commands)) {
      await test.step(`under ${runtime}`, async () => {
        const found = differences(real, parse(await run(command, ...args, argument)));
        assert(found.length === 0, `${found.length} differ:\n${found.slice(0, 20).join("\n")}`);
      });
    }
  } finally {
    await run("chmod", "-R", "u+rwX", scratch);
    await run("rm", "-rf", scratch);
  }
});
