/**
 * Reads the files under /sys/devices/system/node: the folder itself, a copy of it, or what grep,
 * head or tail prints of them. Documentation/ABI/stable/sysfs-devices-node describes them.
 */
import { InputError } from "../../../kernel/base/input_error.ts";
import { plural, quote } from "../../../kernel/base/text.ts";
import {
  ascending,
  type Facts,
  type FoundNode,
  type Line,
  type Matrix,
  named,
  NodeSet,
  parseIds,
  parseMask,
} from "./facts.ts";
import { type Claim, speedMatrix } from "./speeds.ts";

/** From a path within the folder, such as `node0/cpulist`, to the file's text. */
export type NodeFiles = ReadonlyMap<string, string>;

const NODE_FILE = "node\\d+/(?:cpulist|cpumap|distance|meminfo|access[01]/initiators/\\w+)";
/** The folders that lead to the files that are read, and those files. */
export const SYSFS_FOLDER = /^node\d+(\/access[01](\/initiators)?)?$/;
export const SYSFS_FILE = new RegExp(`^(?:${NODE_FILE}|online|has_cpu)$`);

const GREPPED = /^\s*([\w./-]{1,400}):(.*)$/;
const HEADED = /^\s*==> ([\w./-]{1,400}) <==$/;
const PATH_END = new RegExp(`(?:^|/)(${NODE_FILE})$|(?:^|^\\./|node/)(online|has_cpu)$`);

function pathIn(text: string, pattern: RegExp): string | undefined {
  const match = PATH_END.exec(pattern.exec(text)?.[1] ?? "");
  return match?.[1] ?? match?.[2];
}

export function isSysfs({ text }: Line): boolean {
  return (pathIn(text, GREPPED) ?? pathIn(text, HEADED))?.startsWith("node") ?? false;
}

/** grep puts a file's name before each of its lines; head and tail put it above them. */
export function filesIn(lines: readonly Line[]): NodeFiles {
  const files = new Map<string, string>();
  let open: string | undefined;
  for (const { text, number } of lines) {
    if (HEADED.test(text)) {
      open = pathIn(text, HEADED);
      if (open !== undefined && !files.has(open)) files.set(open, "");
      continue;
    }
    const grepped = pathIn(text, GREPPED);
    const path = grepped ?? (/^\s*([\da-f][\da-f\s,-]*$|Node \d)/.test(text) ? open : undefined);
    if (path === undefined) continue;
    const before = files.get(path) ?? "";
    const added = grepped ? GREPPED.exec(text)![2] : text;
    if (path.endsWith("meminfo") && !added.includes("MemTotal")) continue;
    if (before !== "") throw new InputError(`${path} has a second line; keep one machine`, number);
    files.set(path, added.trim());
  }
  return files;
}

function cpusOf(files: NodeFiles, id: number): number[] {
  const list = files.get(`node${id}/cpulist`);
  const mask = files.get(`node${id}/cpumap`);
  const listed = ascending(parseIds(list ?? "", `node${id}/cpulist`));
  if (!mask) return listed;
  const masked = parseMask(mask.replaceAll(",", ""), `node${id}/cpumap`);
  if (!list || listed.join() === masked.join()) return masked;
  throw new InputError(`node${id}/cpulist and node${id}/cpumap disagree; one may be cut off`);
}

function memoryOf(files: NodeFiles, id: number): number | null {
  const text = files.get(`node${id}/meminfo`);
  if (text === undefined) return null;
  const bytes = Number(/MemTotal:\s+(\d+) kB/.exec(text)?.[1]) * 1024;
  if (Number.isSafeInteger(bytes)) return bytes;
  throw new InputError(`node${id}/meminfo has no MemTotal in kB; it may be cut off`);
}

/** A node's file has its distance to each online node, in the order of their ids. */
function distancesOf(files: NodeFiles, ids: readonly number[]): Matrix | null {
  if (ids.every((id) => !files.has(`node${id}/distance`))) return null;
  return ids.map((id) => {
    const path = `node${id}/distance`;
    const words = (files.get(path) ?? "").split(/\s+/).filter(Boolean);
    // No distance is below 10, so a lone digit is the start of one.
    const stray = words.find((word) => !/^\d{2,9}$/.test(word));
    if (stray !== undefined) throw new InputError(`${path} has ${quote(stray)}, need a distance`);
    if (words.length === ids.length) return words.map(Number);
    throw new InputError(
      `${path} has ${plural(words.length, "distance")}, but there is ${named("node", ids)}; ` +
        "part of the copy is missing",
    );
  });
}

/** From each folder of initiators to the nodes that it has links to. */
function linksIn(files: NodeFiles, nodes: readonly FoundNode[]): Map<string, FoundNode[]> {
  const byName = new Map(nodes.map((node) => [`node${node.id}`, node]));
  const links = new Map<string, FoundNode[]>();
  for (const path of files.keys()) {
    const [, folder, name] = /^(.*)\/(node\d+)$/.exec(path) ?? [];
    const node = byName.get(name);
    if (node === undefined) continue;
    if (!links.has(folder)) links.set(folder, []);
    links.get(folder)!.push(node);
  }
  return links;
}

/** The CPUs nearest to a node's memory, if that is known. */
function nearestCpus(nodes: readonly FoundNode[], distances: Matrix | null, to: number): number[] {
  if (distances === null || nodes[to].cpus.length > 0) return nodes[to].cpus;
  const from = nodes.map(({ cpus }, at) => cpus.length > 0 ? distances[at][to] : Infinity);
  return nodes[from.indexOf(Math.min(...from))].cpus;
}

function speedsOf(
  files: NodeFiles,
  name: string,
  nodes: readonly FoundNode[],
  distances: Matrix | null,
): Facts["latenciesNs"] {
  const links = linksIn(files, nodes);
  const claims: Claim[] = [];
  nodes.forEach(({ id }, to) => {
    // Class 1 is from the best CPUs. Class 0 may be from a device, but old kernels have no other.
    const folder = [1, 0].map((kind) => `node${id}/access${kind}/initiators`)
      .find((folder) => files.has(`${folder}/${name}`));
    if (folder === undefined) return;
    const text = files.get(`${folder}/${name}`)!;
    if (!/^\d{1,15}$/.test(text)) {
      throw new InputError(`${folder}/${name} is ${quote(text)}, need a number`);
    }
    // The links say which CPUs the value is from, but a copy may lack them.
    const linked = links.get(folder)?.flatMap((node) => node.cpus);
    const cpus = linked ? [...new Set(linked)] : nearestCpus(nodes, distances, to);
    if (Number(text) > 0) claims.push({ cpus, to, value: Number(text) });
  });
  return speedMatrix(nodes, claims);
}

export function readSysfs(files: NodeFiles): Facts {
  const paths = [...files.keys()].filter((path) => path.startsWith("node"));
  const ids = ascending(new Set(paths.map((path) => parseInt(path.slice("node".length)))));
  const found = new NodeSet();
  for (const id of ids) {
    found.add({ id, cpus: cpusOf(files, id), memoryBytes: memoryOf(files, id) });
  }

  const absent = parseIds(files.get("online") ?? "", "online").filter((id) => !found.byId.has(id));
  if (absent.length > 0) {
    throw new InputError(
      `part of the copy is missing: it has no files of ${named("node", absent)}`,
    );
  }
  const bare = parseIds(files.get("has_cpu") ?? "", "has_cpu")
    .find((id) => !found.byId.get(id)?.cpus.length);
  if (bare !== undefined) {
    throw new InputError(`part of the copy is missing: it has no node${bare}/cpulist`);
  }
  const nodes = found.all;
  const distances = distancesOf(files, ids);
  return {
    format: "sysfs",
    nodes,
    distances,
    latenciesNs: speedsOf(files, "read_latency", nodes, distances),
    bandwidthsMiBps: speedsOf(files, "read_bandwidth", nodes, distances),
  };
}
