/** A process as the page core sees it. The filesystem and NUMA layers add their own state. */
import type { AddressSpace } from "./memory/address_space.ts";
import type { Cpu } from "./hardware/cpu.ts";
import { type Credentials, needsRoot } from "./base/credentials.ts";
import { cause, Failure, type Result } from "./base/failure.ts";
import type { Ending } from "./children.ts";
import type { Kernel } from "./kernel.ts";
import type { Actor } from "./sched/op.ts";
import type { Policy } from "./memory/policy.ts";
import { NO_NODE } from "./hardware/topology.ts";

export interface Limits {
  fileSize: number;
  fileSizeMax: number;
  /** The hard limit on descriptors, if it is not the dialect's. Their table has the soft one. */
  descriptorsMax: number | undefined;
}

export class Process {
  readonly pid: number;
  /** Places the pages that have no policy of their own. */
  policy: Policy | undefined;
  /** False from the moment it starts to exit. */
  alive = true;
  /** Whoever is in the middle of a call on its behalf. */
  readonly actors: Actor[] = [];
  limits: Limits = { fileSize: Infinity, fileSizeMax: Infinity, descriptorsMax: undefined };
  parent: Process | undefined;
  /** By pid, the children that it has not waited for, and how each has ended if it has. */
  readonly children = new Map<number, Ending | undefined>();
  /** The file that it is running, which it keeps in use. */
  program: { retain(): void; release(): void } | undefined;

  constructor(
    readonly kernel: Kernel,
    public credentials: Credentials,
    public space: AddressSpace,
    public cpu: Cpu,
  ) {
    this.pid = ++kernel.lastPid;
    kernel.processes.set(this.pid, this);
  }

  /** Spends time in the kernel. */
  charge(ns: number): void {
    this.cpu.systemNs += ns;
    this.kernel.nowNs += ns;
  }
}

export const noSuchProcess = cause(
  "ESRCH",
  "no-such-process",
  (pid: number) => `no live process has pid ${pid}`,
);
export const noSuchCpu = cause(
  "EINVAL",
  "no-such-cpu",
  (cpu: unknown) => `the machine has no CPU ${cpu}`,
);

/** The process that a pid argument names; 0 is the caller. */
export function findProcess<P extends Process>(caller: P, pid: number): Result<P> {
  const found = pid === 0 ? caller : caller.kernel.processes.get(pid);
  return found?.alive ? found as P : noSuchProcess(pid);
}

/** As `findProcess`, for calls that only root may aim at another user's process. */
export function findOwnProcess<P extends Process>(caller: P, pid: number): Result<P> {
  const target = findProcess(caller, pid);
  if (target instanceof Failure) return target;
  const { uid } = caller.credentials;
  const theirs = target.credentials;
  if (uid === 0 || uid === theirs.uid || uid === theirs.real.uid) return target;
  return needsRoot(caller.credentials, "act on another user's process");
}

export function runOn(caller: Process, cpu: number): Failure | void {
  if (caller.kernel.topology.nodeOfCpu(cpu) === NO_NODE) return noSuchCpu(cpu);
  caller.cpu = caller.kernel.cpu(cpu);
}

/** Sends a signal that the target catches. Its only effect is to end interruptible sleeps. */
export function signal(caller: Process, pid: number): Failure | void {
  const target = findOwnProcess(caller, pid);
  if (target instanceof Failure) return target;
  for (const actor of target.actors) actor.signal();
}
