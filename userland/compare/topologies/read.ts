/** Tells the topology formats apart by their content. */
import { type Input, readText } from "../../io/text.ts";
import { InputError } from "../../../kernel/base/input_error.ts";
import { concat, decode } from "../../../kernel/base/text.ts";
import { formatBytes } from "../../../kernel/base/units.ts";
import type { TopologyReading } from "../../../numa/reading.ts";
import { plain, plainLine, withoutMarkup } from "../../io/pasted.ts";
import type { Facts, Line } from "./facts.ts";
import { hwlocStart, readHwloc } from "./hwloc/read.ts";
import { isJson, jsonIn, readJson } from "./json.ts";
import { fieldsOf, isLscpu, isLscpuNode, readLscpu } from "./lscpu.ts";
import { isLscpuTable, readLscpuTable, rowsOf } from "./lscpu_table.ts";
import { isNumactl, readNumactl } from "./numactl.ts";
import { withoutPrefixes } from "./prefixes.ts";
import { readingOf } from "./reading.ts";
import { filesIn, isSysfs, readSysfs } from "./sysfs.ts";

const FILE_BYTES_MAX = 64 * 2 ** 20;
/** These two are for the formats that are read by the line. */
const LINE_LENGTH_MAX = 2 ** 20;
const LINES_MAX = 2 ** 18;

const NEEDED =
  "need the output of numactl --hardware or lscpu, hwloc's XML (lstopo machine.xml), " +
  "or the folder /sys/devices/system/node";

interface Format {
  /** Whether a line marks the format. */
  marks(line: Line, at: number, lines: readonly Line[]): boolean;
  read(lines: readonly Line[]): Facts;
}

/** A report may hold several, so those that say most come first. */
const FORMATS: readonly Format[] = [
  { marks: ({ text }) => hwlocStart(text) >= 0, read: (lines) => readHwloc(textOf(lines)) },
  { marks: isNumactl, read: readNumactl },
  { marks: isSysfs, read: (lines) => readSysfs(filesIn(lines)) },
  { marks: isJson, read: (lines) => readJson(jsonIn(lines)) },
  { marks: isLscpuNode, read: (lines) => readLscpu(fieldsOf(lines)) },
  { marks: isLscpuTable, read: (lines) => readLscpuTable(rowsOf(lines)) },
  { marks: isLscpu, read: (lines) => readLscpu(fieldsOf(lines)) },
];

/** The lines as one text again, each at its own number. */
function textOf(lines: readonly Line[]): string {
  const all: string[] = [];
  for (const { text, number } of lines) all[number - 1] = text;
  return all.join("\n");
}

function formatOf(lines: readonly Line[]): Format | undefined {
  return FORMATS.find((format) => lines.some(format.marks));
}

async function wholeText(input: Input): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of readText(input)) {
    if (bytes === 0 && chunk.subarray(0, 256).includes(0)) {
      const archive = decode(chunk.subarray(257, 262)) === "ustar";
      throw new InputError(
        archive
          ? "it is a tar archive; unpack it, and name the folder"
          : `it is not text; ${NEEDED}`,
      );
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

function factsOf(given: string): Facts {
  const text = hwlocStart(given) >= 0 ? given : withoutMarkup(given);
  // XML and JSON may be past the limits on lines, so they are cut up only to take a prefix off.
  const start = hwlocStart(text);
  const prefixed = /[:\]|][ \t]{0,8}$/.test(text.slice(Math.max(start - 9, 0), start));
  if (start >= 0 && !prefixed) return readHwloc(text);
  const unfenced = text.replace(/^```.*$/gm, "");
  if (/^\s*\{\s*["}]/.test(unfenced)) return readJson(unfenced);

  const lines = withoutPrefixes(linesOf(text), (some) => formatOf(some) !== undefined);
  const format = formatOf(lines);
  if (format) return format.read(lines);
  throw new InputError(`it is ${lines.length === 0 ? "empty" : "not a topology"}; ${NEEDED}`);
}

/**
 * Reads the output of `numactl --hardware` or `lscpu`, hwloc's XML, or what grep prints of the
 * files under /sys/devices/system/node, as saved or as pasted.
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

/** Reads the files of /sys/devices/system/node, given by their paths within it. */
export function readNodeFolder(files: ReadonlyMap<string, Uint8Array>): TopologyReading {
  // Each file claims to be a page long, and tar pads it to that with zeros.
  const unpadded = (bytes: Uint8Array): string => plain(decode(bytes).split("\0", 1)[0]).trim();
  return readingOf(readSysfs(new Map([...files].map(([path, bytes]) => [path, unpadded(bytes)]))));
}
