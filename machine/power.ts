/** Cutting a machine's power. It is up again at once, with its processes but nothing that they had. */
import { withView } from "../kernel/base/view.ts";
import { discardPages } from "../kernel/memory/unmap.ts";
import { crashStates } from "../fs/disk/power.ts";
import type { Proc, System } from "./system.ts";

/** What a power cut did to the changes that had not been synced. */
export interface PowerCut {
  /** How many states the disks could have been left in. Past 2^53 it is inexact. */
  readonly states: number;
  /** The changes that reached the disk. */
  readonly kept: readonly string[];
  /** Those that did not. */
  readonly lost: readonly string[];
  /** The rules of safe saving that were broken, where this state shows it. */
  readonly rules: readonly string[];
}

const LINES_MAX = 12;

export function describeCut({ kept, lost, rules }: PowerCut): string {
  const section = (title: string, items: readonly string[]): string[] => {
    const lines = items.slice(0, LINES_MAX);
    if (items.length > LINES_MAX) lines.push(`and ${items.length - LINES_MAX} more`);
    return items.length === 0 ? [] : [title, ...lines.map((line) => `  ${line}`)];
  };
  if (kept.length + lost.length === 0) return "Every change had been synced.";
  return [
    ...section("Not synced, but reached the disk:", kept),
    ...section("Did not reach the disk:", lost),
    ...rules.map((rule) => `Note: ${rule}`),
  ].join("\n");
}

const viewed = withView<PowerCut>(describeCut);

/**
 * No call may be in flight. `choose` picks one of so many states. Also returns that one, and those that
 * lose one thing fewer.
 */
export function cutPower(
  system: System,
  choose: (states: bigint) => bigint,
): { cut: PowerCut; state: bigint; simpler(): bigint[] } {
  if (system.kernel.opsInFlight > 0) {
    throw new TypeError("Cannot cut the power: a call is paused or waiting; let it return first");
  }
  const states = crashStates(system.vfs);
  const state = choose(states.count);
  const chosen = states.at(state);
  const { kept, lost, rules } = chosen;
  system.recorder?.spoil("the power was cut");
  for (const process of system.kernel.processes.values()) restart(process as Proc);
  chosen.apply();
  return {
    cut: viewed({ states: Number(states.count), kept, lost, rules }),
    state,
    simpler: () => chosen.simpler(),
  };
}

/** Its anonymous maps stay, so that declared ones do, but they read as zeros. */
function restart({ space, descriptors, cwd, vfs }: Proc): void {
  discardPages(space, 0, Infinity);
  for (const { file, object, first, end } of space.regions.within()) {
    if (file) space.remove(first, end);
    else object?.dropPages(0);
  }
  descriptors.files.forEach((file, fd) => file && descriptors.close(fd));
  cwd.moveTo(vfs.root);
}
