// Running the source under Node, which cannot read it as it is.
import { execFile, spawnSync } from "node:child_process";
import { promisify } from "node:util";
import { join } from "@std/path";
import { DENO_RUN } from "../../../support.ts";

export const HAS_NODE_20 = /^v20\./.test(String(spawnSync("node", ["--version"]).stdout));

/** Makes one file in `folder` of a program and all that it imports, and returns its path. */
export async function bundle(source: string, folder: string) {
  const output = join(folder, "bundle.mjs");
  await promisify(execFile)(Deno.execPath(), [
    "bundle",
    ...DENO_RUN.slice(1),
    "-o",
    output,
    source,
  ]);
  return output;
}
