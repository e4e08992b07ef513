/** Watches each machine that a script builds, so that the script need not ask for pictures. */
import { Machine, type MachineBuilder } from "kernlet";
import { Recording } from "../pictures/recording.ts";
import type { Portrait } from "../protocol.ts";

/** A search builds thousands, and the last is the one that it replayed or that failed. */
const MACHINES_KEPT = 24;

/** Returns the function that portrays the latest machines. */
export function watchMachines(): () => Portrait[] {
  const builders: Pick<MachineBuilder, "build"> = Object.getPrototypeOf(Machine.builder());
  const { build } = builders;
  const kept: { number: number; recording: Recording }[] = [];
  let built = 0;

  builders.build = function () {
    const machine = build.call(this);
    kept.push({ number: ++built, recording: new Recording(machine) });
    if (kept.length > MACHINES_KEPT) kept.shift();
    return machine;
  };

  return () =>
    kept.map(({ number, recording }) => ({
      number,
      tasks: recording.steps(),
      pages: recording.pages(),
      files: recording.files(),
    }));
}
