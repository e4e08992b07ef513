/** `kernlet topology` */
import { existsSync } from "node:fs";
import { preset, PRESETS } from "../numa/presets.ts";
import { readTopology } from "../userland/compare/topologies/read.ts";
import { describeReading, presetReading } from "../userland/compare/topologies/reading.ts";
import type { TopologyReading } from "../numa/reading.ts";
import { type Command, parseFlags, UsageError } from "./command.ts";
import { print, readingFile, warn } from "./host.ts";
import { isFolder, loadNodeFolder } from "./node_folder.ts";

const PRESET_NAMES = Object.keys(PRESETS);

/** Reads a preset's name, a file, a folder or `-`. A file named like a preset is `./NAME`. */
export async function loadTopology(source: string): Promise<TopologyReading> {
  if (PRESET_NAMES.includes(source.split(":")[0])) {
    try {
      return presetReading(preset("the preset", source));
    } catch (error) {
      throw error instanceof RangeError ? new UsageError(error.message) : error;
    }
  }
  if (/^\w+(:\d+)?$/.test(source) && !existsSync(source)) {
    throw new UsageError(`${source}: no such file or preset (${PRESET_NAMES.join(", ")})`);
  }
  if (source !== "-" && isFolder(source)) return loadNodeFolder(source);
  return await readingFile(source, readTopology);
}

export const topology: Command = {
  summary: "show a server's nodes, CPUs and distances",
  help: `Usage: kernlet topology SOURCE [--json]

Shows a machine. SOURCE is a file, - for standard input, a folder, or a preset.
A file holds the output of numactl --hardware or lscpu, hwloc's XML, or the JSON printed here.
A folder is /sys/devices/system/node, or a copy of it.
The presets are ${PRESET_NAMES.join(", ")}; add :CPUS for another size.

  --json   print {"nodes":[{"id","cpus","memoryBytes"}],"distances"}, with null for what
           the file does not say; then any latencies, bandwidths and sockets

Examples:
  kernlet topology origin2000:16
  numactl --hardware | kernlet topology -`,

  async run(args): Promise<number> {
    const { operands, switches } = parseFlags(args, { switches: ["json"] });
    if (operands.length !== 1) throw new UsageError("name one file or preset; see --help");
    const reading = await loadTopology(operands[0]);
    const { format: _format, description: _description, notes, ...facts } = reading;
    print(switches.json ? JSON.stringify(facts) : describeReading(reading));
    for (const note of notes) warn(note);
    return 0;
  },
};
