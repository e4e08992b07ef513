/** The one allocator. Every new page, in any dialect, gets its frame here. */
import { cause, type Result } from "../base/failure.ts";
import { formatIds } from "../base/units.ts";
import { NO_NODE } from "../hardware/topology.ts";
import type { Kernel } from "../kernel.ts";
import type { Process } from "../process.ts";
import type { Region } from "./address_space.ts";
import type { Policy } from "./policy.ts";

const outOfMemory = cause("ENOMEM", "out-of-memory", ({ topology, frames }: Kernel) => {
  const roomy = topology.nodes.filter((_, node) => frames.hasRoom(node)).map((node) => node.id);
  return roomy.length === 0
    ? "the machine is out of memory: every node is full"
    : `the nodes that the policy allows are out of memory, though ${formatIds(roomy)} had room`;
});

/** The policy set on an address. Shared memory may carry one that holds for all its mappers. */
export function policyAt(region: Region, page: number): Policy | undefined {
  const shared = region.shared ? region.object?.policies : undefined;
  return shared === undefined ? region.policy : shared.at(page + region.bias)?.policy;
}

/** The policy that decides where `caller` would place a page. */
export function governingPolicy(caller: Process, region: Region | undefined, page: number): Policy {
  return (region && policyAt(region, page)) ?? caller.policy ?? caller.kernel.defaultPolicy;
}

/** Allocates a frame of zeros for `page`, where its policy says or on `only`. The caller holds it. */
export function allocatePage(
  caller: Process,
  region: Region | undefined,
  page: number,
  only = NO_NODE,
): Result<number> {
  const { kernel } = caller;
  const policy = governingPolicy(caller, region, page);
  const node = only === NO_NODE ? policy.place(caller, page) : only;
  if (node === NO_NODE || !kernel.frames.hasRoom(node)) return outOfMemory(kernel);
  const frame = kernel.frames.allocate(node);
  policy.adopt?.(caller, frame);
  return frame;
}
