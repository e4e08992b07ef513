// What both sides of the comparison share: the programs, their arguments and their set-up.
import process from "node:process";
import { BAD_ARGUMENTS } from "./bad_arguments.mjs";
import { DIRECTED } from "./directed.mjs";
import { randomProgram } from "./random.mjs";
import { Transcript } from "./transcript.mjs";

export const { scratch, uid, gid, isRoot, firstSeed, count } = JSON.parse(process.argv[2]);

const random = Array.from({ length: count }, (_, i) => [
  `seed ${firstSeed + i}`,
  (transcript, place) => randomProgram(firstSeed + i, transcript, place),
]);

export const PROGRAMS = [...Object.entries({ ...DIRECTED, ...BAD_ARGUMENTS }), ...random].map(
  ([name, run], i) => ({ name, run, work: `${scratch}/${i}/work` }),
);

/** Makes a program's working directory and, given root, some files there that are not its own. */
export function prepare(fs, { work }) {
  fs.mkdirSync(work, { recursive: true });
  for (const path of [work, work.replace(/\/work$/, "")]) fs.chownSync(path, uid, gid);
  if (!isRoot) return;
  fs.mkdirSync(`${work}/theirs`);
  fs.chmodSync(`${work}/theirs`, 0o1777);
  fs.writeFileSync(`${work}/theirs/a`, "root's");
}

/** Runs a program, and prints its transcript. `settle` waits for calls that were left in flight. */
export async function perform(fs, { name, run, work }, settle) {
  const transcript = new Transcript(fs);
  await run(transcript, { work, uid, settle });
  console.log(JSON.stringify({ name, lines: transcript.lines }));
}
