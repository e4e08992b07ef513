/** Tells the topology formats apart by their content. */
import { type Input, readText } from "../../io/text.ts";
import { InputError } from "../../../kernel/base/input_error.ts";
import { concat, decode } from "../../../kernel/base/text.ts";
import { formatBytes } from "../../../kernel/base/units.ts";
import { plain, plainLine } from "../../io/pasted.ts";
import type { Facts, Line } from "./facts.ts";
import { hwlocStart, readHwloc } from "./hwloc.ts";
import { readJson } from "./json.ts";
import { isLscpu, readLscpu } from "./lscpu.ts";
import { isNumactl, readNumactl } from "./numactl.ts";
import type { TopologyReading } from "../../../numa/reading.ts";
import { readingOf } from "./reading.ts";

const FILE_BYTES_MAX = 64 * 2 ** 20;
/** These two are for the formats that are read by the line. */
const LINE_LENGTH_MAX = 2 ** 20;
const LINES_MAX = 2 ** 18;

const FORMATS = "the output of numactl --hardware or lscpu, or hwloc's XML (lstopo machine.xml)";

async function wholeText(input: Input): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of readText(input)) {
    if (bytes === 0 && chunk.subarray(0, 256).includes(0)) {
      throw new InputError(`it is not text; need ${FORMATS}`);
    }
    if ((bytes += chunk.length) > FILE_BYTES_MAX) {
      throw new InputError(
        `it is larger than a topology's limit of ${formatBytes(FILE_BYTES_MAX)}`,
      );
    }
    chunks.push(new Uint8Array(chunk));
  }
  return plain(decode(concat(chunks))).replace(/\r\r?\n?/g, "\n");
}

/** The lines that are not blank. */
function linesOf(text: string): Line[] {
  const lines = text.split("\n", LINES_MAX + 1);
  if (lines.length > LINES_MAX) {
    throw new InputError(`it has more lines than a topology's limit of ${LINES_MAX}`);
  }
  return lines.map((line, i) => {
    if (line.length <= LINE_LENGTH_MAX) return { text: plainLine(line), number: i + 1 };
    throw new InputError(`it is longer than the limit of ${LINE_LENGTH_MAX} characters`, i + 1);
  }).filter((line) => line.text !== "");
}

function factsOf(text: string): Facts {
  const start = hwlocStart(text);
  if (start >= 0) return readHwloc(text, start);
  const unfenced = text.replace(/^```.*$/gm, "");
  if (unfenced.trimStart().startsWith("{")) return readJson(unfenced);
  const lines = linesOf(text);
  // A report may hold both, and numactl says all that lscpu does.
  if (lines.some(isNumactl)) return readNumactl(lines);
  if (lines.some(isLscpu)) return readLscpu(lines);
  throw new InputError(`it is ${lines.length === 0 ? "empty" : "not a topology"}; need ${FORMATS}`);
}

/**
 * Reads the output of `numactl --hardware` or `lscpu`, or hwloc's XML, as saved or as pasted.
 *
 * @param input The file's contents, not its name.
 * @throws {InputError} If the file is cut off, ambiguous or past a limit.
 *
 * @example
 * ```ts
 * import { Machine } from "@kernlet/kernlet";
 * import { readTopology } from "@kernlet/kernlet/numa";
 * import { assertEquals } from "@std/assert";
 *
 * const server = await readTopology("NUMA node0 CPU(s): 0-3\nNUMA node1 CPU(s): 4-7\n");
 * assertEquals(server.nodes[1], { id: 1, cpus: [4, 5, 6, 7], memoryBytes: null });
 * Machine.builder().dialect("linux").topology(server.description).build();
 * ```
 */
export async function readTopology(input: Input): Promise<TopologyReading> {
  return readingOf(factsOf(await wholeText(input)));
}
