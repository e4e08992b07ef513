/** Describing a machine. Building it boots a bare one, and has init's calls set it up. */
import {
  checkBoolean,
  checkInteger,
  checkList,
  checkObject,
  checkSize,
  checkString,
  show,
  type Size,
  whileDoing,
  wrongValue,
} from "../kernel/base/check.ts";
import { checkBootTime } from "../kernel/base/clock.ts";
import type { CostOptions } from "../kernel/hardware/costs.ts";
import { ID_MAX } from "../kernel/base/credentials.ts";
import type { DialectName } from "../kernel/base/dialect.ts";
import {
  MAP_ANONYMOUS,
  MAP_FIXED,
  MAP_PRIVATE,
  MAP_SHARED,
  PROT_READ,
  PROT_WRITE,
} from "../kernel/memory/mman.ts";
import { quote } from "../kernel/base/text.ts";
import type { TopologyDescription } from "../kernel/hardware/topology.ts";
import { giveView } from "../kernel/base/view.ts";
import { checkDriver, type Driver } from "../fs/devices.ts";
import { checkMountOptions, type MountOptions } from "../fs/mount.ts";
import type { TopologyReading } from "../numa/reading.ts";
import { SyscallError } from "./faces/error.ts";
import { checkHardware, type HardwareDescription } from "./hardware.ts";
import type { Declared, Machine } from "./machine.ts";
import type { Mapping, Process } from "./faces/process.ts";
import { processOf, procOf } from "./faces/process_face.ts";
import { Recorder } from "./log/recorder.ts";
import { type Hardware, type Proc, System } from "./system.ts";

/** A stretch of anonymous memory that a process starts with. No page is faulted in. */
export interface MapDescription {
  /** Its size, which is rounded up to whole pages. */
  readonly size: Size;
  /** Its address. By default the kernel picks one. */
  readonly start?: number;
  /** `PROT_` flags. By default it is readable and writable. */
  readonly protection?: number;
  /** Whether children share it, rather than copy it. */
  readonly shared?: boolean;
}

/** A process that the machine starts with: a child of init. */
export interface ProcessDescription<Maps extends string = never> {
  /** Its user. Default: root. */
  readonly uid?: number;
  /** Its group. Default: the same number as `uid`. */
  readonly gid?: number;
  /** Its supplementary groups. */
  readonly groups?: readonly number[];
  /** The CPU that it runs on. Default: the machine's first. */
  readonly cpu?: number;
  /** Default 022. */
  readonly umask?: number;
  /** Its memory, by name. */
  readonly maps?: Readonly<Record<Maps, MapDescription>>;
}

/** A description of a machine. Each method returns a new builder, so one can be a base for many. */
export interface MachineBuilder<Processes extends Declared = Record<never, never>> {
  /** Chooses the Unix. Default `"irix"`. */
  dialect(name: DialectName): MachineBuilder<Processes>;
  /** Chooses the hardware: a description, a `readTopology` result, or a name: `"origin2000:32"`. */
  topology(hardware: TopologyDescription | TopologyReading | string): MachineBuilder<Processes>;
  /** Changes some of the topology's costs. */
  costs(options: CostOptions): MachineBuilder<Processes>;
  /** Sets tunables, such as `fs.protected_hardlinks` or `numa_migr_default_mode`. */
  sysctl(tunables: Readonly<Record<string, number>>): MachineBuilder<Processes>;
  /** Sets the time of day at boot: a date, or nanoseconds since 1970. Default: 2025-01-01 UTC. */
  bootTime(time: Date | bigint): MachineBuilder<Processes>;
  /** Mounts a filesystem, making the directories that lead to it. `"/"` configures the root. */
  mount(path: string, options?: MountOptions): MachineBuilder<Processes>;
  /** Adds a device driver. Where claims overlap, the later one wins. */
  driver(driver: Driver): MachineBuilder<Processes>;
  /** Declares a process. Pids count up from 2, in this order. */
  process<Name extends string, Maps extends string = never>(
    name: Name,
    description?: ProcessDescription<Maps>,
  ): MachineBuilder<Processes & Record<Name, Maps>>;
  /** Keeps every call for `machine.callLog()`. */
  record(): MachineBuilder<Processes>;
  /** Boots a machine. A wrong description is a `TypeError` or `RangeError` that names the field. */
  build(): Machine<Processes>;
}

type Named = readonly [name: unknown, description: unknown];

interface Description extends HardwareDescription {
  readonly mounts: readonly Named[];
  readonly processes: readonly Named[];
  readonly drivers: readonly unknown[];
  readonly record: boolean;
  readonly bootTime?: unknown;
}

interface MountPlan {
  readonly field: string;
  readonly components: readonly string[];
  readonly options: MountOptions;
}

type Wrap = (system: System, declared: ReadonlyMap<string, Proc>) => unknown;

export class Builder {
  readonly #wrap: Wrap;
  readonly #description: Description;
  /** Kept from the first build, since a search builds the same machine many times. */
  #checked: { readonly hardware: Hardware; readonly mounts: readonly MountPlan[] } | undefined;

  constructor(
    wrap: Wrap,
    description: Description = { mounts: [], processes: [], drivers: [], record: false },
  ) {
    this.#wrap = wrap;
    this.#description = description;
  }

  static {
    giveView(this, (builder) => {
      const { dialect = "irix", mounts, processes } = builder.#description;
      const names = (parts: readonly Named[]): string =>
        parts.map(([name]) => show(name)).join(", ") || "none";
      return `a builder of ${dialect} machines; mounts: ${names(mounts)}; processes: ${
        names(processes)
      }`;
    });
  }

  dialect(dialect: unknown): Builder {
    return this.#with({ dialect: dialect ?? String(dialect) });
  }

  topology(topology: unknown): Builder {
    return this.#with({ topology: topology ?? null });
  }

  costs(costs: object): Builder {
    return this.#with({ costs: merged(this.#description.costs, costs) });
  }

  sysctl(sysctl: object): Builder {
    return this.#with({ sysctl: merged(this.#description.sysctl, sysctl) });
  }

  bootTime(bootTime: unknown): Builder {
    return this.#with({ bootTime: bootTime ?? null });
  }

  mount(path: unknown, options: unknown = {}): Builder {
    return this.#with({ mounts: [...this.#description.mounts, [path, options]] });
  }

  driver(driver: unknown): Builder {
    return this.#with({ drivers: [...this.#description.drivers, driver] });
  }

  process(name: unknown, description: unknown = {}): Builder {
    return this.#with({ processes: [...this.#description.processes, [name, description]] });
  }

  record(): Builder {
    return this.#with({ record: true });
  }

  build(): unknown {
    const description = this.#description;
    try {
      const { hardware, mounts } = this.#checked ??= check(description);
      const system = new System(hardware);
      const init = processOf(system.init);
      const declared = new Map<string, Proc>();
      if (description.bootTime !== undefined) {
        system.kernel.bootTimeNs = checkBootTime("bootTime", description.bootTime);
      }
      system.init.name = "init";
      if (description.record) system.recorder = new Recorder(system.kernel, hardware);
      for (const [i, driver] of description.drivers.entries()) {
        system.vfs.drivers.add(checkDriver(`drivers[${i}]`, driver));
        system.recorder?.spoil("the machine has a scripted driver");
      }
      mountAll(init, mounts);
      for (const [given, process] of description.processes) {
        const name = checkString("a process's name", given);
        if (declared.has(name)) {
          throw wrongValue("a process's name", name, "one that no other process has");
        }
        declared.set(name, startProcess(init, name, process));
      }
      return this.#wrap(system, declared);
    } catch (error) {
      throw whileDoing("build the machine", error);
    }
  }

  #with(changes: Partial<Description>): Builder {
    return new Builder(this.#wrap, { ...this.#description, ...changes });
  }
}

/** What is not an object is kept as it is, for `build` to complain of. */
function merged(earlier: unknown, later: unknown): unknown {
  return typeof later === "object" && later !== null && !Array.isArray(later)
    ? { ...earlier as object, ...later }
    : later;
}

function check(description: Description): { hardware: Hardware; mounts: MountPlan[] } {
  const paths = new Set<string>();
  const mounts = description.mounts.map(([given, options]): MountPlan => {
    const path = checkString("a mount's path", given),
      components = path.split("/").filter((name) => name !== "");
    if (!path.startsWith("/") || components.some((name) => name === "." || name === "..")) {
      throw wrongValue("a mount's path", path, "an absolute path without . or ..");
    }
    if (paths.has(components.join("/"))) {
      throw wrongValue("a mount's path", path, "one that no other mount has");
    }
    paths.add(components.join("/"));
    const field = `mount(${quote(path)})`;
    return { field, components, options: checkMountOptions(field, options) };
  }).sort((a, b) => a.components.length - b.components.length);
  const root = mounts[0]?.components.length === 0 ? { blockSize: mounts[0].options.blockSize } : {};
  return { hardware: checkHardware({ ...description, root }), mounts };
}

/** Makes a call for the description, and blames `field` if the kernel refuses. */
function forField<T>(field: string, act: () => T): T {
  try {
    return act();
  } catch (error) {
    throw error instanceof SyscallError
      ? new RangeError(`${field} is refused: ${error.message}`)
      : error;
  }
}

/** Options take hold last, so that a read-only or failing filesystem can have others inside it. */
function mountAll({ fs }: Process, mounts: readonly MountPlan[]): void {
  const made = new Set<string>();
  for (const { field, components, options: { blockSize } } of mounts) {
    let path = "";
    forField(field, () => {
      for (const name of components) {
        if (!made.has(path += `/${name}`) && made.add(path)) fs.mkdir(path, 0o755);
      }
      if (path !== "") fs.mount(path, { blockSize });
    });
  }
  for (const { components, options } of mounts) {
    if (Object.keys(options).length > 0) fs.remount(`/${components.join("/")}`, options);
  }
}

function startProcess(init: Process, name: string, description: unknown): Proc {
  const field = `process(${quote(name)})`;
  const id = (at: string, value: unknown): number => checkInteger(at, value, 0, ID_MAX);
  const { uid = 0, gid = uid, groups, cpu, umask, maps = {} } = checkObject(field, description, [
    "uid",
    "gid",
    "groups",
    "cpu",
    "umask",
    "maps",
  ]);
  const child = init.fork();
  const proc = procOf(child);
  const user = id(`${field}.uid`, uid);
  const group = id(`${field}.gid`, gid);
  if (cpu !== undefined) {
    forField(`${field}.cpu`, () => child.runOn(checkInteger(`${field}.cpu`, cpu, 0, ID_MAX)));
  }
  if (umask !== undefined) child.fs.umask(checkInteger(`${field}.umask`, umask, 0, 0o777));
  if (groups !== undefined) {
    forField(`${field}.groups`, () => child.setgroups(checkList(`${field}.groups`, groups, id)));
  }
  if (group !== 0) child.setgid(group);
  if (user !== 0) child.setuid(user);

  // Maps with an address go first, so that the kernel's picks keep out of their way.
  const wanted = Object.entries(checkObject(`${field}.maps`, maps));
  const floats = ([, map]: [string, unknown]): number =>
    Number((map as MapDescription | null)?.start === undefined);
  const placed = wanted.sort((a, b) => floats(a) - floats(b)).map((
    [name, map],
  ) => [name, Object.freeze(addMap(child, `${field}.maps.${name}`, map))]);
  proc.name = name;
  proc.maps = Object.freeze(Object.fromEntries(placed));
  return proc;
}

function addMap(process: Process, field: string, description: unknown): Mapping {
  const { kernel, space } = procOf(process);
  const { size, start, protection = PROT_READ | PROT_WRITE, shared = false } = checkObject(
    field,
    description,
    ["size", "start", "protection", "shared"],
  );
  const length =
    kernel.pageAfter(checkInteger(`${field}.size`, checkSize(`${field}.size`, size), 1)) *
    kernel.pageSize;
  const at = checkInteger(`${field}.start`, start ?? 0);
  if (
    start !== undefined &&
    space.regions.within(kernel.pageOf(at), kernel.pageAfter(at + length)).length > 0
  ) {
    throw wrongValue(`${field}.start`, start, "an address where it overlaps no other map");
  }
  const flags = MAP_ANONYMOUS |
    (checkBoolean(`${field}.shared`, shared) ? MAP_SHARED : MAP_PRIVATE) |
    (start === undefined ? 0 : MAP_FIXED);
  return {
    start: forField(field, () =>
      process.memory.mmap(
        at,
        length,
        checkInteger(`${field}.protection`, protection, 0, 7),
        flags,
      )),
    length,
  };
}
