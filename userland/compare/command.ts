/** The shell line that runs a program on Linux as it was modelled. */
import { formatIds } from "../../kernel/base/units.ts";
import { ascending } from "./topologies/facts.ts";

/** How Linux is told to follow a policy. */
export interface Setting {
  /** Commands that change the whole system first. */
  readonly before?: readonly string[];
  /** For numactl. */
  readonly flag?: string;
}

/** OpenMP's list of places. Three or more CPUs at even steps are written `{first}:count:step`. */
function placesOf(cpus: readonly number[]): string {
  const places: string[] = [];
  for (let first = 0; first < cpus.length;) {
    const step = cpus[first + 1] - cpus[first];
    let length = 1;
    while (step > 0 && cpus[first + length] === cpus[first] + length * step) length++;
    places.push(length < 3 ? `{${cpus[first]}}` : `{${cpus[first]}}:${length}:${step}`);
    first += length < 3 ? 1 : length;
  }
  return places.join();
}

/** numactl can only confine a process. It is OpenMP that keeps each thread on its own CPU. */
function pinning(cpus: readonly number[]): string[] {
  if (cpus.length === 0) return [];
  const distinct = ascending(new Set(cpus));
  const confine = `--physcpubind=${formatIds(distinct)}`;
  if (distinct.length === 1) return [confine];
  const threads = distinct.length < cpus.length ? [`OMP_NUM_THREADS=${cpus.length}`] : [];
  return [confine, "env", ...threads, `OMP_PLACES='${placesOf(cpus)}'`, "OMP_PROC_BIND=close"];
}

/** `cpus` has the CPU of each thread, in order. With none, nothing is pinned. */
export function commandOf({ before = [], flag }: Setting, cpus: readonly number[] = []): string {
  const words = [...flag ? [flag] : [], ...pinning(cpus)];
  const run = words.length === 0 ? "PROGRAM" : `numactl ${words.join(" ")} PROGRAM`;
  return [...before, run].join(" && ");
}
