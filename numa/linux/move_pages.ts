/** Linux's move_pages(2) and migrate_pages(2). kernel/memory/move.ts moves each page. */
import { needsRoot } from "../../kernel/base/credentials.ts";
import { badArgument, cause, Failure, type Result } from "../../kernel/base/failure.ts";
import { NO_NODE } from "../../kernel/hardware/topology.ts";
import { NO_FRAME } from "../../kernel/memory/frames.ts";
import { movePage } from "../../kernel/memory/move.ts";
import { findProcess, type Process } from "../../kernel/process.ts";
import { type Op, settle } from "../../kernel/sched/op.ts";
import { MPOL_MF_MOVE, MPOL_MF_MOVE_ALL } from "../constants.ts";
import { Migration, type NumaProcess } from "../state.ts";
import { checkMoveFlags, maskOf, noUsableNode, usableNodes } from "./mempolicy.ts";

/**
 * What `movePages` says of one address: its node, or why it has none or could not move. `EFAULT` is
 * unmapped or the page of zeros, `ENOENT` not resident, `EACCES` mapped by another process too.
 */
export type PageStatus = number | "EFAULT" | "ENOENT" | "EACCES" | "EBUSY";

const noSuchNode = cause(
  "ENODEV",
  "no-such-node",
  (id: number) => `the machine has no node ${id} with memory`,
);
const nodeFull = cause("ENOMEM", "node-full", (id: number) => `node ${id} is full`);

/** Linux's ptrace_may_access: a peer must have the same ids, and must not have changed them. */
function findTarget(caller: NumaProcess, pid: number): Result<NumaProcess> {
  const target = findProcess(caller, pid), mine = caller.credentials;
  if (target instanceof Failure || target === caller || mine.uid === 0) return target;
  const theirs = target.credentials;
  const peer = [theirs, theirs.real, theirs.saved].every(({ uid, gid }) =>
    uid === mine.real.uid && gid === mine.real.gid
  );
  return peer && !theirs.changed ? target : needsRoot(mine, "move the pages of that process");
}

function statusOf({ kernel, space }: Process, page: number): PageStatus {
  const frame = space.frameAt(page), zeros = frame === NO_FRAME && space.flagsAt(page) !== 0;
  return zeros || space.regions.at(page) === undefined
    ? "EFAULT"
    : kernel.nodeIdOf(frame) ?? "ENOENT";
}

export function* movePages(
  caller: NumaProcess,
  pid: number,
  addresses: readonly number[],
  nodes: readonly number[] | null,
  flags: number,
): Op<Result<PageStatus[]>> {
  const { kernel } = caller;
  const target = checkMoveFlags(caller, flags, MPOL_MF_MOVE | MPOL_MF_MOVE_ALL) ??
    findTarget(caller, pid);
  if (target instanceof Failure) return target;
  if (nodes === null) return addresses.map((address) => statusOf(target, kernel.pageOf(address)));
  if (nodes.length !== addresses.length) {
    return badArgument("there must be one node for each address");
  }

  const migration = new Migration(
    caller.numa,
    caller,
    target,
    flags & MPOL_MF_MOVE_ALL ? "any" : "none",
    "user",
  );
  const statuses: PageStatus[] = [];
  for (const [i, address] of addresses.entries()) {
    const page = kernel.pageOf(address), node = kernel.topology.memoryIndexOf(nodes[i]);
    if (node === NO_NODE) return noSuchNode(nodes[i]);
    const outcome = yield* settle(movePage(migration, page, node));
    if (outcome === "node-full") return nodeFull(nodes[i]);
    if (outcome === "moved" || outcome === "already-there" || outcome === "not-faulted-in") {
      statuses.push(statusOf(target, page));
    } else {
      migration.skipped(page);
      statuses.push(outcome === "shared" ? "EACCES" : "EBUSY");
    }
  }
  return statuses;
}

/** Returns how many pages were busy and could not move. */
export function* migratePages(
  caller: NumaProcess,
  pid: number,
  fromMask: readonly number[],
  toMask: readonly number[],
): Op<Result<number>> {
  const { kernel, credentials } = caller, { topology } = kernel, target = findTarget(caller, pid);
  if (target instanceof Failure) return target;
  const from = maskOf(fromMask), to = usableNodes(kernel, toMask);
  if (credentials.uid !== 0 && to.length < maskOf(toMask).length) {
    return needsRoot(credentials, "name a node that has no memory or does not exist");
  }
  if (to.length === 0) return noUsableNode();

  const destinations = new Map<number | null, number>();
  from.forEach((id, i) => {
    // When the masks differ in size the layout cannot be kept, so pages that may stay do.
    if (from.length === to.length || !to.includes(topology.indexOf(id))) {
      destinations.set(id, to[i % to.length]);
    }
  });
  const migration = new Migration(
    caller.numa,
    caller,
    target,
    credentials.uid === 0 ? "any" : "none",
    "user",
  );
  const { space } = migration;
  // Planned first, so that a page with two addresses is not moved on a second time.
  const homeOf = (page: number): number | null => kernel.nodeIdOf(space.frameAt(page));
  const plan = space.presentPages().map((page) => ({ page, home: homeOf(page) }));
  let stuck = 0;
  for (const { page, home } of plan) {
    const node = destinations.get(home);
    // While earlier pages moved, the address may have come to hold a page from another node.
    const now = homeOf(page);
    if (node === undefined || (now !== null && !destinations.has(now))) continue;
    const outcome = yield* settle(movePage(migration, page, node));
    if (outcome === "node-full") return nodeFull(topology.nodes[node].id);
    if (outcome === "moved" || outcome === "already-there") continue;
    migration.skipped(page);
    if (outcome !== "shared") stuck++;
  }
  return stuck;
}
