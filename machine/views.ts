/** What `console.log` shows of a machine and of a process. */
import type { Region } from "../kernel/memory/address_space.ts";
import { PROT_EXEC, PROT_READ, PROT_WRITE } from "../kernel/memory/mman.ts";
import { hex, octal, plural, quote } from "../kernel/base/text.ts";
import { formatBytes, formatIds, formatNs } from "../kernel/base/units.ts";
import { table } from "../kernel/base/view.ts";
import type { Mount } from "../fs/mount.ts";
import type { Proc, System } from "./system.ts";

const ROWS_MAX = 32;

/** An indented table of the first items, with a count of the rest. */
function section<T>(
  heading: readonly string[],
  items: readonly T[],
  row: (item: T) => (string | number)[],
): string[] {
  if (items.length === 0) return [];
  const lines = table([heading, ...items.slice(0, ROWS_MAX).map(row)]).split("\n");
  if (items.length > ROWS_MAX) lines.push(`and ${items.length - ROWS_MAX} more`);
  return lines.map((line) => `  ${line}`);
}

function mountOptions({ options }: Mount): string {
  const words = Object.entries(options).flatMap(([name, value]) => {
    if (name === "linkUp") return value ? [] : ["link down"];
    if (name === "type") return [options.type];
    if (name === "quotas") {
      return options.quotas.length > 0 ? [plural(options.quotas.length, "quota")] : [];
    }
    if (name === "blockSize" || !value || value === Infinity) return [];
    return [value === true ? name : `${name}=${value}`];
  });
  return words.join(", ");
}

export function viewMachine({ kernel, vfs }: System): string {
  const { dialect, topology, frames, pageSize } = kernel;
  const hardware = topology.name ?? plural(topology.nodes.length, "node");
  return [
    `${dialect.name} on ${hardware}, pages of ${formatBytes(pageSize)}, at ${
      formatNs(kernel.nowNs)
    }`,
    ...section(
      ["node", "cpus", "memory", "pages used"],
      [...topology.nodes.entries()],
      ([index, { id, cpus, memoryBytes }]) => [
        id,
        formatIds(cpus) || "-",
        formatBytes(memoryBytes),
        frames.used[index],
      ],
    ),
    ...section(
      ["mount", "inodes", "options"],
      [...vfs.mounts],
      (mount) => [quote(mount.root.path), mount.used.inodes, mountOptions(mount)],
    ),
    ...section(
      ["pid", "name", "uid", "gid", "cpu"],
      [...kernel.processes.values()] as Proc[],
      ({ pid, name, credentials, cpu }) => [
        pid,
        name ?? "-",
        credentials.uid,
        credentials.gid,
        cpu.id,
      ],
    ),
  ].join("\n");
}

function regionRow({ kernel, space, maps }: Proc, region: Region): string[] {
  const { first, end, protection, shared, file } = region;
  const start = first * kernel.pageSize;
  const byNode = new Map<number, number>();
  for (const page of space.presentPages(first, end)) {
    const node = kernel.nodeIdOf(space.frameAt(page));
    if (node !== null) byNode.set(node, (byNode.get(node) ?? 0) + 1);
  }
  const declared = Object.keys(maps).find((name) =>
    maps[name].start <= start && start < maps[name].start + maps[name].length
  );
  return [
    hex(start),
    formatBytes((end - first) * kernel.pageSize),
    [PROT_READ, PROT_WRITE, PROT_EXEC].map((bit, i) => protection & bit ? "rwx"[i] : "-").join("") +
    (shared ? "s" : "p"),
    file ? quote(file.path) : declared ?? "anonymous",
    [...byNode].sort(([a], [b]) => a - b).map(([node, pages]) => `N${node}=${pages}`).join(" ") ||
    "none",
  ];
}

export function viewProcess(proc: Proc): string {
  const { pid, name, credentials: { uid, gid, groups }, cpu, kernel } = proc;
  const title = `process ${pid}${name ? ` (${name})` : ""}`;
  if (!proc.alive) return `${title}: exited`;
  return [
    `${title}: uid ${uid}, gid ${gid}${
      groups.length > 0 ? `, groups ${groups.join(",")}` : ""
    }, umask ${octal(proc.umask.bits)}, ` +
    `CPU ${cpu.id} on node ${kernel.topology.nodes[cpu.node].id}, in ${
      quote(proc.cwd.directory.path)
    }`,
    ...section(
      ["address", "size", "mode", "what", "pages"],
      proc.space.regions.within(),
      (region) => regionRow(proc, region),
    ),
  ].join("\n");
}
