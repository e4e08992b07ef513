/** Gives a machine the best speeds that are to be had, and says where those come from. */
import { guessSockets } from "../../machine/hardware.ts";
import type { Hardware } from "../../machine/system.ts";
import type { TopologyReading } from "../../numa/reading.ts";
import { calibrate } from "./calibration.ts";
import { readMlc } from "./mlc.ts";
import type { CompareOptions } from "./options.ts";
import { readSideFile } from "./side_files.ts";
import { listed, someIds } from "./words.ts";

const FROM_FIRMWARE = "The topology's latencies and bandwidths are used. They are the firmware's " +
  "claims; a calibration would replace them with measurements.";

function notesOnGuess(sockets: readonly number[][] = []): string[] {
  if (sockets.length < 2 || sockets[0].length < 2) return [];
  return [`The nodes are taken to fill the sockets in order: ${listed(sockets.map(someIds))}.`];
}

export async function withSpeeds(
  hardware: Hardware,
  given: Partial<CompareOptions>,
): Promise<[Hardware, notes: string[]]> {
  const { topology, costs } = hardware;
  const reading = given.topology as Partial<TopologyReading>;
  const guessed = given.costs?.sockets ? undefined : guessSockets(reading);
  if (given.calibration === undefined) {
    const fromFirmware = (reading.latenciesNs ?? reading.bandwidthsMiBps) && !given.costs?.paths;
    return [hardware, [...notesOnGuess(guessed), ...fromFirmware ? [FROM_FIRMWARE] : []]];
  }
  if (!costs.overlapsMisses) {
    throw new TypeError("a calibration is for a server of today; an SGI preset has its own speeds");
  }

  const { paths, hasBandwidths, notes } = await readSideFile(
    "calibration",
    given.calibration,
    (lines) => calibrate(readMlc(lines), topology, costs.paths),
  );
  const guessNotes = notesOnGuess(guessed);
  // Bandwidths show which nodes share a socket better than a guess does.
  if (guessNotes.length > 0 && hasBandwidths) {
    return [{ ...hardware, costs: { ...costs, paths, sockets: [] } }, [...notes]];
  }
  return [{ ...hardware, costs: { ...costs, paths } }, [...guessNotes, ...notes]];
}
