// Every tree that ext4 or XFS was found to hold after a power cut is one that the disk offers.
// POWER_CUTS may name another recording, from tools/record/record_cuts.py.
import { gunzipSync } from "node:zlib";
import { assert, assertEquals, assertGreater } from "@std/assert";
import { join } from "@std/path";
import type { Process } from "@kernlet/kernlet";
import * as constants from "@kernlet/kernlet/fs";
import { ROOT } from "../../support.ts";
import { everyState, expand, treeOf } from "./support.ts";

type Tree = Record<string, string>;
type Call = [name: string, subject: string, operand: string, last: string];

interface Recording {
  name: string;
  start: Tree;
  calls: Call[];
  seen: { after: number; tree: Tree }[];
}

function perform({ fs }: Process, start: Tree, calls: Call[]) {
  for (const [path, runs] of Object.entries(start)) {
    if (runs === "dir") fs.mkdir(path);
    else fs.writeFile(path, expand(runs));
  }
  fs.sync();
  const fds = new Map<string, number>();
  for (const [name, subject, operand, last] of calls) {
    const fd = fds.get(subject)!;
    if (name === "open") {
      const flags = last.split("|").map((flag) => constants[flag as "O_RDONLY"] as number);
      fds.set(subject, fs.open(operand, flags.reduce((all, flag) => all | flag)));
    } else if (name === "write") fs.write(fd, expand(operand));
    else if (name === "pwrite") fs.pwrite(fd, expand(operand), Number(last));
    else if (name === "ftruncate") fs.ftruncate(fd, Number(operand));
    else if (name === "rename" || name === "link") fs[name](subject, operand);
    else if (name === "unlink") fs.unlink(subject);
    else fs[name as "fsync" | "fdatasync" | "close"](fd);
  }
}

const keyOf = (tree: Tree) => JSON.stringify(Object.entries(tree).sort());

Deno.test("the disk offers every state that real filesystems were found in", () => {
  const path = Deno.env.get("POWER_CUTS") ?? join(ROOT, "tests/logs/fs/power-cuts.jsonl.gz");
  const lines = gunzipSync(Deno.readFileSync(path)).toString().trim().split("\n");
  let checked = 0;
  for (const { name, start, calls, seen } of lines.map((line): Recording => JSON.parse(line))) {
    for (let done = 1; done <= calls.length; done++) {
      const trees = everyState((process) => perform(process, start, calls.slice(0, done)), treeOf);
      const offered = new Set(trees.map(keyOf));
      for (const { tree } of seen.filter(({ after }) => after === done)) {
        assert(offered.has(keyOf(tree)), `${name}, after ${done} calls: ${keyOf(tree)}`);
        checked++;
      }
    }
  }
  assertGreater(checked, lines.length);
  if (!Deno.env.has("POWER_CUTS")) assertEquals(checked, 1417);
});
