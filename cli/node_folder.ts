/** Gathers a topology from /sys/devices/system/node, or from a copy of it. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../kernel/base/input_error.ts";
import { formatBytes } from "../kernel/base/units.ts";
import type { TopologyReading } from "../numa/reading.ts";
import { readNodeFolder } from "../userland/compare/topologies/read.ts";
import { SYSFS_FILE, SYSFS_FOLDER } from "../userland/compare/topologies/sysfs.ts";
import { blameFile } from "./host.ts";

const FILE_BYTES_MAX = 2 ** 20;
/** Where the nodes may be, in a copy that starts further up. */
const PLACES = ["", "node", "system/node", "devices/system/node", "sys/devices/system/node"];

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false; // Whoever opens it says what is wrong.
  }
}

function contentsOf(root: string, path: string): Uint8Array {
  // Only the name of a link to an initiator matters, and in a copy it may lead nowhere.
  if (/\/node\d+$/.test(path)) return new Uint8Array(0);
  const status = statSync(join(root, path));
  if (!status.isFile()) return new Uint8Array(0);
  if (status.size <= FILE_BYTES_MAX) return readFileSync(join(root, path));
  throw new InputError(`${path} is larger than the limit of ${formatBytes(FILE_BYTES_MAX)}`);
}

function gather(root: string, folder: string, files: Map<string, Uint8Array>): void {
  for (const name of readdirSync(join(root, folder))) {
    const path = folder === "" ? name : `${folder}/${name}`;
    if (SYSFS_FILE.test(path)) files.set(path, contentsOf(root, path));
    else if (SYSFS_FOLDER.test(path) && isFolder(join(root, path))) gather(root, path, files);
  }
}

export function loadNodeFolder(source: string): TopologyReading {
  try {
    for (const root of PLACES.map((place) => join(source, place)).filter(isFolder)) {
      const files = new Map<string, Uint8Array>();
      gather(root, "", files);
      if ([...files.keys()].some((path) => path.startsWith("node"))) return readNodeFolder(files);
    }
    throw new InputError(
      "it is a directory with no node0/cpulist or the like; " +
        "name a file, or /sys/devices/system/node or a copy of it",
    );
  } catch (error) {
    throw blameFile(source, error);
  }
}
