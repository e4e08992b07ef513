/** Memory locality domains, their sets, and tying processes to them. */
import { badArgument, cause, Failure, type Result } from "../../kernel/base/failure.ts";
import { findOwnProcess } from "../../kernel/process.ts";
import { NO_NODE } from "../../kernel/hardware/topology.ts";
import { RQMODE_ADVISORY, RQMODE_MANDATORY } from "../constants.ts";
import type { Handled } from "./handles.ts";
import { type Affinity, chooseNodes } from "./mld_placement.ts";
import type { Numa, NumaProcess } from "../state.ts";

const unplaced = (handle: number): string => `handle ${handle} has not been placed on a node`;
export const notPlaced = cause("EINVAL", "not-placed", unplaced);
const linkToUnplaced = cause("EXDEV", "not-placed", unplaced);
const noSuchCpu = cause(
  "EINVAL",
  "no-such-cpu",
  (node: number, which: string) => `node ${node} has no CPU${which}`,
);

export class Mld implements Handled {
  static readonly title = "an MLD";
  /** Its centre, from which its pages come. */
  node = NO_NODE;
  #handles = 0;

  constructor(readonly numa: Numa, readonly radius: number, readonly size: number) {}

  counted(change: number): void {
    this.#weigh(-1);
    this.#handles += change;
    this.#weigh(1);
  }

  placeOn(node: number): void {
    this.#weigh(-1);
    this.node = node;
    this.#weigh(1);
  }

  #weigh(sign: number): void {
    if (this.node !== NO_NODE && this.#handles > 0) this.numa.mldLoad[this.node] += sign;
  }
}

export class MldSet {
  static readonly title = "an MLDSET";

  constructor(readonly members: readonly Mld[]) {}

  /** The node of its first placed member. */
  get node(): number {
    return this.members.find((member) => member.node !== NO_NODE)?.node ?? NO_NODE;
  }

  counted(): void {}
}

export function mldCreate(caller: NumaProcess, radius: number, size: number): Result<number> {
  return caller.handles.add(new Mld(caller.numa, radius, size));
}

export function mldDestroy(caller: NumaProcess, handle: number): Failure | void {
  return caller.handles.destroy(handle, Mld);
}

export function mldsetCreate(caller: NumaProcess, handles: readonly number[]): Result<number> {
  if (handles.length === 0) return badArgument("an MLDSET needs one MLD or more");
  const members: Mld[] = [];
  for (const handle of handles) {
    const member = caller.handles.get(handle, Mld);
    if (member instanceof Failure) return member;
    members.push(member);
  }
  return caller.handles.add(new MldSet(members));
}

export function mldsetDestroy(caller: NumaProcess, handle: number): Failure | void {
  return caller.handles.destroy(handle, MldSet);
}

function checkMode(mode: number): Failure | undefined {
  return mode === RQMODE_ADVISORY || mode === RQMODE_MANDATORY
    ? undefined
    : badArgument(`${mode} is not one of the RQMODE_ values`);
}

/** Places every member, also those that were placed before. Resident pages stay where they are. */
export function mldsetPlace(
  caller: NumaProcess,
  handle: number,
  shape: number,
  affinities: readonly Required<Affinity>[] | null,
  mode: number,
): Failure | void {
  const set = caller.handles.get(handle, MldSet);
  if (set instanceof Failure) return set;
  const nodes = checkMode(mode) ??
    chooseNodes(caller, set.members, shape, affinities, mode === RQMODE_MANDATORY);
  if (nodes instanceof Failure) return nodes;
  set.members.forEach((member, i) => member.placeOn(nodes[i]));
}

export function mldToNode(caller: NumaProcess, handle: number): Result<number> {
  const mld = caller.handles.get(handle, Mld);
  if (mld instanceof Failure) return mld;
  return mld.node === NO_NODE ? notPlaced(handle) : caller.kernel.topology.nodes[mld.node].id;
}

function link(
  caller: NumaProcess,
  pid: number,
  handle: number,
  mode: number,
  pickCpu: (target: NumaProcess, node: number) => Result<number>,
): Failure | void {
  const mld = checkMode(mode) ?? caller.handles.get(handle, Mld);
  if (mld instanceof Failure) return mld;
  const target = findOwnProcess(caller, pid);
  if (target instanceof Failure) return target;
  const cpu = mld.node === NO_NODE ? linkToUnplaced(handle) : pickCpu(target, mld.node);
  if (cpu instanceof Failure) return cpu;
  target.link = mld;
  target.cpu = caller.kernel.cpu(cpu);
}

/** Runs a process on the MLD's node, on the CPU there that has the fewest others. */
export function processMldlink(
  caller: NumaProcess,
  pid: number,
  handle: number,
  mode: number,
): Failure | void {
  const { topology, processes } = caller.kernel;
  return link(caller, pid, handle, mode, (target, home) => {
    const node = topology.fallbackOrder(home).find((near) => topology.nodes[near].cpus.length > 0)!;
    if (node !== home && mode === RQMODE_MANDATORY) return noSuchCpu(topology.nodes[home].id, "");
    const crowd = new Map(topology.nodes[node].cpus.map((cpu) => [cpu, 0]));
    for (const other of processes.values()) {
      if (other !== target && other.cpu.node === node) {
        crowd.set(other.cpu.id, crowd.get(other.cpu.id)! + 1);
      }
    }
    return [...crowd].reduce((best, entry) => entry[1] < best[1] ? entry : best)[0];
  });
}

/** Runs a process on one CPU of the MLD's node, counted from 0 within that node. */
export function processCpulink(
  caller: NumaProcess,
  pid: number,
  handle: number,
  cpu: number,
  mode: number,
): Failure | void {
  return link(caller, pid, handle, mode, (_, home) => {
    const { id, cpus } = caller.kernel.topology.nodes[home];
    return cpus[cpu] ?? noSuchCpu(id, ` number ${cpu}`);
  });
}
