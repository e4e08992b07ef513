/** Linux's memory policies, and the calls that set and read them. */
import { needsRoot } from "../../kernel/base/credentials.ts";
import { badArgument, cause, Failure, type Result } from "../../kernel/base/failure.ts";
import { type Range, RangeMap } from "../../kernel/base/range_map.ts";
import { hex } from "../../kernel/base/text.ts";
import { NO_NODE } from "../../kernel/hardware/topology.ts";
import type { Kernel } from "../../kernel/kernel.ts";
import { badAddress } from "../../kernel/memory/access.ts";
import type { Region } from "../../kernel/memory/address_space.ts";
import { fault } from "../../kernel/memory/fault.ts";
import { alignedPages, editRegions } from "../../kernel/memory/mapping.ts";
import { movePage } from "../../kernel/memory/move.ts";
import { policyAt } from "../../kernel/memory/placement.ts";
import { type Policy, samePolicy } from "../../kernel/memory/policy.ts";
import { findOwnProcess, noSuchCpu, type Process, runOn } from "../../kernel/process.ts";
import { type Op, settle } from "../../kernel/sched/op.ts";
import {
  MPOL_BIND,
  MPOL_DEFAULT,
  MPOL_F_ADDR,
  MPOL_F_MEMS_ALLOWED,
  MPOL_F_NODE,
  MPOL_INTERLEAVE,
  MPOL_LOCAL,
  MPOL_MF_MOVE,
  MPOL_MF_MOVE_ALL,
  MPOL_MF_STRICT,
  MPOL_PREFERRED,
  MPOL_WEIGHTED_INTERLEAVE,
} from "../constants.ts";
import { Migration, type NumaProcess } from "../state.ts";
import { weightName } from "./tunables.ts";

/** What `getMempolicy` tells. The flags decide which fields it has. */
export interface MempolicyAnswer {
  /** One of the `MPOL_` modes. */
  mode?: number;
  /** The policy's nodes or, with `MPOL_F_MEMS_ALLOWED`, all that have memory. */
  nodes?: number[];
  /** With `MPOL_F_NODE`, the node of the page. */
  node?: number;
}

export const noUsableNode = cause(
  "EINVAL",
  "no-usable-node",
  () => "the mask names no node that has memory",
);
const unmappedRange = cause(
  "EFAULT",
  "not-mapped",
  (address: number) => `nothing is mapped at ${hex(address)}`,
);
const misplaced = cause(
  "EIO",
  "misplaced-page",
  (address: number) => `the page at ${hex(address)} is on a node outside the mask, and stays there`,
);

function interleaves(mode: number): boolean {
  return mode === MPOL_INTERLEAVE || mode === MPOL_WEIGHTED_INTERLEAVE;
}

export class Mempolicy implements Policy {
  /** One round of dealing: a node for each page. */
  readonly #round: readonly number[];

  /** `nodes` are indexes, ascending. Weighted interleaving has a weight for each. */
  constructor(
    readonly mode: number,
    readonly nodes: readonly number[],
    weights?: readonly number[],
  ) {
    this.#round = weights ? nodes.flatMap((node, i) => Array(weights[i]).fill(node)) : nodes;
  }

  place({ kernel: { frames, topology }, cpu }: Process, page: number): number {
    const { mode, nodes } = this;
    if (mode === MPOL_LOCAL) return frames.nearestWithRoom(cpu.node);
    if (mode === MPOL_PREFERRED || interleaves(mode)) {
      return frames.nearestWithRoom(this.#round[page % this.#round.length]);
    }
    for (const node of topology.fallbackOrder(cpu.node)) {
      if (nodes.includes(node) && frames.hasRoom(node)) return node;
    }
    return mode === MPOL_BIND ? NO_NODE : frames.nearestWithRoom(cpu.node);
  }

  /** The balancer may have these pages later, when the process goes back to the default. */
  adopt(caller: Process, frame: number): void {
    (caller as NumaProcess).numa.balancer?.watch(frame);
  }

  equals(other: Policy): boolean {
    return other instanceof Mempolicy && other.mode === this.mode &&
      other.nodes.join() === this.nodes.join();
  }
}

/** A mask as a set: ascending, each id once. */
export function maskOf(ids: readonly number[]): number[] {
  return [...new Set(ids)].sort((a, b) => a - b);
}

/** The indexes of those nodes in a mask that have memory. */
export function usableNodes({ topology }: Kernel, ids: readonly number[]): number[] {
  return maskOf(ids).map((id) => topology.memoryIndexOf(id)).filter((node) => node !== NO_NODE);
}

function checkMode(mode: number): Failure | undefined {
  return mode >= MPOL_DEFAULT && mode <= MPOL_WEIGHTED_INTERLEAVE
    ? undefined
    : badArgument(`${mode} is not one of the MPOL_ modes`);
}

function makePolicy(
  { kernel, numa }: NumaProcess,
  mode: number,
  mask: readonly number[],
): Result<Mempolicy> | undefined {
  if (
    mode === MPOL_DEFAULT || mode === MPOL_LOCAL || (mode === MPOL_PREFERRED && mask.length === 0)
  ) {
    if (mask.length > 0) return badArgument("MPOL_DEFAULT and MPOL_LOCAL need an empty mask");
    return mode === MPOL_DEFAULT ? undefined : new Mempolicy(MPOL_LOCAL, []);
  }
  const nodes = usableNodes(kernel, mask);
  if (nodes.length === 0) return noUsableNode();
  if (mode === MPOL_PREFERRED) return new Mempolicy(mode, [nodes[0]]);
  if (mode !== MPOL_WEIGHTED_INTERLEAVE) return new Mempolicy(mode, nodes);
  const ids = nodes.map((node) => kernel.topology.nodes[node].id);
  return new Mempolicy(mode, nodes, ids.map((id) => numa.tunables[weightName(id)] ?? 1));
}

export function setMempolicy(
  caller: NumaProcess,
  mode: number,
  mask: readonly number[],
): Failure | void {
  const policy = checkMode(mode) ?? makePolicy(caller, mode, mask);
  if (policy instanceof Failure) return policy;
  caller.policy = policy;
}

export function* getMempolicy(
  caller: NumaProcess,
  address: number,
  flags: number,
): Op<Result<MempolicyAnswer>> {
  const { kernel, space } = caller, { nodes } = kernel.topology, page = kernel.pageOf(address);
  if (flags === MPOL_F_MEMS_ALLOWED) {
    return { nodes: nodes.filter((node) => node.memoryBytes > 0).map((node) => node.id) };
  }
  if (flags & ~(MPOL_F_NODE | MPOL_F_ADDR)) {
    return badArgument("the flags are unknown, or cannot go together");
  }
  let policy = caller.policy;
  if (flags & MPOL_F_ADDR) {
    const region = space.regions.at(page);
    if (region === undefined) return unmappedRange(address);
    policy = policyAt(region, page);
  } else if (address !== 0) return badArgument("an address needs MPOL_F_ADDR");
  const { mode, nodes: indexes } = policy instanceof Mempolicy
    ? policy
    : { mode: MPOL_DEFAULT, nodes: [] };
  const ids = indexes.map((node) => nodes[node].id);

  if ((flags & MPOL_F_NODE) === 0) return { mode, nodes: ids };
  if ((flags & MPOL_F_ADDR) === 0) {
    return interleaves(mode)
      ? { node: ids[0] }
      : badArgument("MPOL_F_NODE alone needs an interleave policy");
  }
  const failure = yield* fault(caller, page, false);
  if (failure) return badAddress(address, failure.explain());
  // The page of zeros is part of the kernel, which is taken to be on the first node with memory.
  return {
    node: kernel.nodeIdOf(space.frameAt(page)) ?? nodes.find((node) => node.memoryBytes > 0)!.id,
  };
}

/** Fails for flags outside `allowed`, and for MPOL_MF_MOVE_ALL without root. */
export function checkMoveFlags(
  { credentials }: Process,
  flags: number,
  allowed: number,
): Failure | undefined {
  if (flags & ~allowed) return badArgument("the flags have bits that this call does not take");
  return flags & MPOL_MF_MOVE_ALL && credentials.uid !== 0
    ? needsRoot(credentials, "use MPOL_MF_MOVE_ALL")
    : undefined;
}

export function* mbind(
  caller: NumaProcess,
  address: number,
  length: number,
  mode: number,
  mask: readonly number[],
  flags: number,
): Op<Failure | void> {
  const { kernel, space } = caller, moves = (flags & (MPOL_MF_MOVE | MPOL_MF_MOVE_ALL)) !== 0;
  const strict = (flags & MPOL_MF_STRICT) !== 0 && mode !== MPOL_DEFAULT;
  const range = checkMode(mode) ??
    checkMoveFlags(caller, flags, MPOL_MF_STRICT | MPOL_MF_MOVE | MPOL_MF_MOVE_ALL) ??
    alignedPages(caller, address, length);
  if (range instanceof Failure) return range;
  if (length === 0) return;
  const policy = makePolicy(caller, mode, mask);
  if (policy instanceof Failure) return policy;

  const strays = yield* editRegions(space, (): Result<number[]> => {
    const hole = space.regions.firstHole(range.first, range.end);
    const tolerated = policy === undefined &&
      space.regions.within(range.first, range.end).length > 0;
    if (hole < range.end && !tolerated) return unmappedRange(hole * kernel.pageSize);
    const found = (strict || moves ? space.presentPages(range.first, range.end) : []).filter(
      (page) => {
        const id = kernel.nodeIdOf(space.frameAt(page));
        return id !== null && !mask.includes(id);
      },
    );
    if (!moves && found.length > 0) return misplaced(found[0] * kernel.pageSize);
    bind(caller, range, policy);
    return found;
  });
  if (strays instanceof Failure) return strays;

  const migration = new Migration(
    caller.numa,
    caller,
    caller,
    flags & MPOL_MF_MOVE_ALL ? "any" : "none",
    "user",
  );
  let stuck: number | undefined;
  for (const page of strays) {
    // While earlier pages moved, another call may have mapped or bound this address anew.
    const region = space.regions.at(page);
    if (region !== undefined && !samePolicy(region.policy, policy)) continue;
    const node = (policy ?? caller.policy ?? kernel.defaultPolicy).place(caller, page);
    const outcome = node === NO_NODE ? "node-full" : yield* settle(movePage(migration, page, node));
    if (outcome === "moved" || outcome === "already-there") continue;
    migration.skipped(page);
    if (outcome !== "shared") stuck ??= page;
  }
  if (strict && stuck !== undefined) return misplaced(stuck * kernel.pageSize);
}

/**
 * Notes a policy on a range's regions. One that has it already is left alone. For shared memory
 * the policy also goes on the object, over the whole region that results from merging.
 */
function bind({ space }: Process, { first, end }: Range, policy: Mempolicy | undefined): void {
  const changed = space.isolate(first, end).filter((region) => !samePolicy(region.policy, policy));
  for (const region of changed) region.policy = policy;
  space.merge(first, end);
  for (const { shared, first } of changed) if (shared) bindObject(space.regions.at(first)!);
}

function bindObject({ object, first, end, bias, policy }: Region): void {
  const policies = object!.policies ??= new RangeMap();
  policies.cut(first + bias, end + bias);
  if (policy) policies.insert({ first: first + bias, end: end + bias, policy });
}

/** The process stays on its CPU if the mask allows that, and otherwise takes the lowest. */
export function schedSetaffinity(
  caller: NumaProcess,
  pid: number,
  cpus: readonly number[],
): Failure | void {
  const target = findOwnProcess(caller, pid);
  if (target instanceof Failure) return target;
  if (cpus.includes(target.cpu.id)) return;
  const cpu = maskOf(cpus).find((id) => caller.kernel.topology.nodeOfCpu(id) !== NO_NODE);
  return cpu === undefined
    ? noSuchCpu(`among [${cpus.slice(0, 8).join(", ")}]`)
    : runOn(target, cpu);
}
