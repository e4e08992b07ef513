/** Which nodes share a socket, as far as a file makes that certain. */
import { ascending, type Facts, type FoundNode } from "./facts.ts";

type Sockets = Pick<Facts, "sockets" | "socketCount">;

/** A node is in the socket that has all its CPUs. One with none, or that spans two, is in none. */
export function socketsByCpu(
  nodes: readonly FoundNode[],
  socketOfCpu: ReadonlyMap<number, unknown>,
): Sockets {
  const members = new Map<unknown, number[]>();
  for (const { id, cpus } of nodes) {
    const socket = socketOfCpu.get(cpus[0]);
    if (socket === undefined || cpus.some((cpu) => socketOfCpu.get(cpu) !== socket)) continue;
    if (!members.has(socket)) members.set(socket, []);
    members.get(socket)!.push(id);
  }
  if (members.size === 0) return {};
  const sockets = [...members.values()].map(ascending).sort((a, b) => a[0] - b[0]);
  return { sockets, socketCount: new Set(socketOfCpu.values()).size };
}

/** A count alone places the nodes only if there is one socket, or one for each node with CPUs. */
export function socketsByCount(
  nodes: readonly FoundNode[],
  socketCount: number | undefined,
): Sockets {
  const ids = ascending(nodes.filter((node) => node.cpus.length > 0).map((node) => node.id));
  // A virtual machine often calls each of its CPUs a socket.
  if (socketCount === undefined || socketCount > ids.length) return {};
  if (socketCount === 1) return { sockets: [ids], socketCount };
  if (socketCount === ids.length) return { sockets: ids.map((id) => [id]), socketCount };
  return { socketCount };
}
