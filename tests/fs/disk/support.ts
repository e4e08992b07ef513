import { Machine, type Process } from "@kernlet/kernlet";
import type { MountOptions } from "@kernlet/kernlet/fs";
import { crashStates } from "../../../fs/disk/power.ts";
import { procOf } from "../../../machine/faces/process_face.ts";

export type Program = (process: Process) => void;

/** Runs a program in /m as a process that then ends, and gives what a power cut may leave. */
export function cutAfter(program: Program, options: MountOptions = {}) {
  const machine = Machine.builder().dialect("linux").mount("/m", { disk: true, ...options })
    .build();
  const process = machine.init.fork();
  process.fs.chdir("/m");
  program(process);
  process.exit();
  return { machine, fs: machine.init.fs, states: crashStates(procOf(machine.init).vfs) };
}

/** What `look` sees in each state, in order. Each is applied to a machine of its own. */
export function everyState<T>(
  program: Program,
  look: (fs: Process["fs"]) => T,
  options: MountOptions = {},
) {
  return Array.from({ length: Number(cutAfter(program, options).states.count) }, (_, index) => {
    const { machine, fs, states } = cutAfter(program, options);
    states.at(BigInt(index)).apply();
    machine.audit();
    fs.chdir("/m");
    return look(fs);
  });
}

/** Every path beneath the working directory, sorted. */
export function pathsIn(fs: Process["fs"], directory = "."): string[] {
  return fs.readdir(directory).flatMap((name) => {
    const path = directory === "." ? name : `${directory}/${name}`;
    return fs.lstat(path).type === "dir" ? [path, ...pathsIn(fs, path)] : [path];
  }).sort();
}

/** Bytes as runs of a letter: `o5000 _3192` is 5,000 times "o", then 3,192 zeros. */
export function spell(bytes: Uint8Array) {
  const runs = new TextDecoder().decode(bytes).replaceAll("\0", "_").match(/(.)\1*/g) ?? [];
  return runs.map((run) => run[0] + run.length).join(" ");
}

export function expand(runs: string) {
  const parts = runs.split(" ").filter(Boolean).map((run) => run[0].repeat(Number(run.slice(1))));
  return parts.join("").replaceAll("_", "\0");
}

export function treeOf(fs: Process["fs"]) {
  const entries = pathsIn(fs).map((path) => {
    return [path, fs.lstat(path).type === "dir" ? "dir" : spell(fs.readFile(path))];
  });
  return Object.fromEntries(entries) as Record<string, string>;
}
