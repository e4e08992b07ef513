/**
 * The page core's invariants, checked from first principles: everything is recounted from the
 * page tables and compared with what the frames say.
 *
 * Operations in flight hold frames and locks that nothing here can account for. So those two are
 * checked only when the kernel is at rest; all else must hold between any two steps.
 */
import { hex } from "../base/text.ts";
import type { Kernel } from "../kernel.ts";
import type { AddressSpace } from "./address_space.ts";
import { NO_FRAME } from "./frames.ts";
import { ownsFrame } from "./install.ts";
import { PROT_NONE, PROT_WRITE } from "./mman.ts";
import { ACCESS, CAN_WRITE, NO_ENTRY, WIRED } from "./page_table.ts";

/** Thrown by `machine.audit()`. It means a bug in kernlet, not in the script. */
export class AuditError extends Error {
  /** Always `"AuditError"`. */
  override readonly name = "AuditError";
}

export function broken(what: string): never {
  throw new AuditError(`Audit failed: ${what}`);
}

export function auditKernel(kernel: Kernel): void {
  const atRest = kernel.opsInFlight === 0;
  let mappings = 0, leaves = 0;
  for (const space of kernel.spaces) {
    mappings += auditSpace(space);
    leaves += space.leafCount;
  }
  for (const [slots, object] of kernel.objects) {
    leaves += slots.leafCount;
    if (!object.backing && !object.mappers?.size) {
      broken(`shared memory ${object.id} has pages and no mapping`);
    }
    for (const index of slots.presentPages()) {
      if (kernel.frames.slotOf(slots.frameAt(index)) !== slots.find(index)) {
        broken(`page ${index} of object ${object.id} is in a frame that does not point back to it`);
      }
      if (atRest && index * kernel.pageSize >= object.size) {
        broken(`object ${object.id} has a page past its end`);
      }
    }
  }
  if (leaves !== kernel.entries.taken) {
    broken(`${kernel.entries.taken} page-table leaves are taken, but tables have ${leaves}`);
  }
  const chained = auditFrames(kernel, atRest);
  if (chained !== mappings) {
    broken(`page tables have ${mappings} mappings, but reverse maps have ${chained}`);
  }
  if (!atRest) return;

  if (kernel.locks.count > 0) broken(`${kernel.locks.heldBy()[0]} is held, and no call is running`);
  const users = new Map<AddressSpace, number>();
  for (const { space } of kernel.processes.values()) users.set(space, (users.get(space) ?? 0) + 1);
  for (const space of new Set([...kernel.spaces, ...users.keys()])) {
    if (!kernel.spaces.has(space) || users.get(space) !== space.users) {
      broken(
        `address space ${space.id} counts ${space.users} users, but has ${users.get(space) ?? 0}`,
      );
    }
  }
}

/** Returns how many entries map a frame. */
function auditSpace(space: AddressSpace): number {
  const { frames, pageSize } = space.kernel;
  let end = 0, mappings = 0;
  for (const region of space.regions.within()) {
    if (region.first < end || region.end <= region.first) {
      broken(`the regions of address space ${space.id} overlap`);
    }
    end = region.end;
  }
  for (const page of space.presentPages()) {
    const region = space.regions.at(page), frame = space.frameAt(page), flags = space.flagsAt(page);
    const complain = (what: string): never =>
      broken(`page ${hex(page * pageSize)} of address space ${space.id} ${what}`);
    if (region === undefined) return complain("is in no region");
    if (
      flags &
      (region.protection === PROT_NONE ? ACCESS : region.protection & PROT_WRITE ? 0 : CAN_WRITE)
    ) {
      complain("allows more than its region does");
    }
    if (frame !== NO_FRAME) {
      mappings++;
      if (!frames.isLive(frame)) complain("maps a free frame");
      if (frames.isSwapped(frame) && flags & ACCESS) complain("is in swap, yet accessible");
    }
    if (
      (region.shared || frames.hasSlot(frame)) &&
      frame !== region.object?.frameAt(page + region.bias)
    ) {
      complain("is not the page that its object has");
    }
    if (
      !region.shared && flags & CAN_WRITE && (frames.uses(frame) !== 1 || frames.hasSlot(frame))
    ) {
      complain("is private and writable, but its frame is not its own");
    }
    if (!region.shared && flags & WIRED && !ownsFrame(space, region, frame)) {
      complain("is private and wired, but a store would part it from its frame");
    }
  }
  return mappings;
}

/** Returns how many entries the reverse maps have. */
function auditFrames({ frames, entries, contents, topology }: Kernel, atRest: boolean): number {
  const used = frames.used.map(() => 0);
  let chained = 0, buffers = 0, live = 0;
  for (let frame = frames.width; frame < frames.end; frame += frames.width) {
    if (!frames.isLive(frame)) continue;
    const complain = (what: string): never => broken(`frame ${frame / frames.width} ${what}`);
    live++;
    used[frames.nodeOf(frame)]++;
    if (frames.isBuffered(frame)) buffers++;
    const uses = frames.uses(frame), holds = frames.holds(frame);
    let mappings = 0;
    for (
      let entry = frames.firstMapping(frame);
      entry !== NO_ENTRY;
      entry = entries.nextMapping(entry)
    ) {
      if (entries.frameOf(entry) !== frame) {
        complain("has a reverse-map entry that maps another frame");
      }
      if (++mappings > uses) break;
    }
    if (atRest ? mappings !== uses : mappings > uses) {
      complain(`counts ${uses} uses, which its reverse map does not match`);
    }
    if (atRest ? holds !== 0 : holds < 0) complain("is held by no operation");
    if (frames.hasSlot(frame) && entries.frameOf(frames.slotOf(frame)) !== frame) {
      complain("claims a slot that holds another frame");
    }
    if (uses === 0 && holds === 0 && !frames.hasSlot(frame)) {
      complain("has leaked: it is neither used nor free");
    }
    chained += mappings;
  }
  if (live !== frames.taken) broken(`${frames.taken} frames are taken, but ${live} are live`);
  if (buffers !== contents.bufferCount) {
    broken(`${contents.bufferCount} page buffers exist, but frames have ${buffers}`);
  }
  used.forEach((count, node) => {
    if (count === frames.used[node] && count <= frames.capacity[node]) return;
    const name = node === frames.swapNode ? "swap" : `node ${topology.nodes[node].id}`;
    broken(
      `${name} has ${count} frames in use, but counts ${frames.used[node]} of ${
        frames.capacity[node]
      }`,
    );
  });
  return chained;
}
