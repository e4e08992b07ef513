/** A whole machine from the inside: the three layers joined, and a process with all its parts. */
import { AddressSpace } from "../kernel/memory/address_space.ts";
import type { Costs } from "../kernel/hardware/costs.ts";
import type { Cpu } from "../kernel/hardware/cpu.ts";
import { Credentials } from "../kernel/base/credentials.ts";
import type { Dialect } from "../kernel/base/dialect.ts";
import { Kernel } from "../kernel/kernel.ts";
import { Process } from "../kernel/process.ts";
import { Scheduler } from "../kernel/sched/scheduler.ts";
import type { Topology } from "../kernel/hardware/topology.ts";
import type { TunablesOf } from "../kernel/base/tunables.ts";
import { auditKernel } from "../kernel/memory/audit.ts";
import { auditVfs } from "../fs/audit.ts";
import { Descriptors } from "../fs/descriptors.ts";
import type { MountOptions } from "../fs/mount.ts";
import { FS_TUNABLES, type FsProcess, Vfs, WorkingDirectory } from "../fs/vfs.ts";
import { Handles } from "../numa/irix/handles.ts";
import type { Mld } from "../numa/irix/mld.ts";
import { Numa, type NumaProcess } from "../numa/state.ts";
import { NUMA_TUNABLES } from "../numa/irix/tunables.ts";
import { LINUX_TUNABLES } from "../numa/linux/tunables.ts";
import type { Recorder } from "./log/recorder.ts";

export const TUNABLES = { ...FS_TUNABLES, ...NUMA_TUNABLES, ...LINUX_TUNABLES };

/** What a machine boots with, all of it checked. */
export interface Hardware {
  readonly dialect: Dialect;
  readonly topology: Topology;
  readonly costs: Costs;
  readonly sysctl: Partial<TunablesOf<typeof TUNABLES>>;
  /** Those over the defaults. */
  readonly tunables: TunablesOf<typeof TUNABLES>;
  readonly root: MountOptions;
}

export class System {
  readonly kernel: Kernel;
  readonly vfs: Vfs;
  readonly numa: Numa;
  readonly scheduler: Scheduler;
  readonly init: Proc;
  recorder: Recorder | undefined;
  /** A plain script's call is running. */
  inCall = false;
  /** A search has taken the order in which changes reach its disks to be of no account. */
  reduced = false;

  constructor({ dialect, topology, costs, tunables, root }: Hardware) {
    const kernel = this.kernel = new Kernel(dialect, topology, costs);
    this.vfs = new Vfs(kernel, tunables, root);
    this.numa = new Numa(kernel, tunables);
    this.scheduler = new Scheduler(kernel);
    this.init = new Proc(this, {
      credentials: new Credentials(),
      space: new AddressSpace(kernel),
      cpu: kernel.cpu(topology.firstCpu),
      cwd: new WorkingDirectory(this.vfs.root),
      umask: { bits: 0o022 },
      descriptors: new Descriptors(dialect.openMax),
      handles: new Handles(),
    });
  }

  proc(pid: number): Proc | undefined {
    return this.kernel.processes.get(pid) as Proc | undefined;
  }

  audit(): void {
    auditKernel(this.kernel);
    auditVfs(this.kernel, this.vfs);
  }
}

/** What a new process is given. Each part may be a copy of its parent's, or the very same. */
export interface Inheritance {
  readonly credentials: Credentials;
  readonly space: AddressSpace;
  readonly cpu: Cpu;
  readonly cwd: WorkingDirectory;
  readonly umask: { bits: number };
  readonly descriptors: Descriptors;
  readonly handles: Handles;
}

export class Proc extends Process implements FsProcess, NumaProcess {
  readonly vfs: Vfs;
  readonly numa: Numa;
  readonly cwd: WorkingDirectory;
  readonly umask: { bits: number };
  descriptors: Descriptors;
  handles: Handles;
  link: Mld | undefined;

  /** What the builder called it, and the maps that it declared. */
  name: string | undefined;
  maps: Readonly<Record<string, { readonly start: number; readonly length: number }>> = {};
  /** The object that users hold for it. */
  face: object | undefined;

  constructor(readonly system: System, parts: Inheritance) {
    super(system.kernel, parts.credentials, parts.space, parts.cpu);
    this.vfs = system.vfs;
    this.numa = system.numa;
    this.cwd = parts.cwd;
    this.umask = parts.umask;
    this.descriptors = parts.descriptors;
    this.handles = parts.handles;
  }
}
