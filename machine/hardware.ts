/** Checking what a machine boots with. The builder and a call log's header both come here. */
import { checkInteger, checkObject, checkOneOf } from "../kernel/base/check.ts";
import { withCosts } from "../kernel/hardware/costs.ts";
import { type DialectName, DIALECTS } from "../kernel/base/dialect.ts";
import { Topology } from "../kernel/hardware/topology.ts";
import { defaultsOf } from "../kernel/base/tunables.ts";
import { checkMountOptions } from "../fs/mount.ts";
import { preset } from "../numa/presets.ts";
import { type Hardware, TUNABLES } from "./system.ts";

export const DEFAULT_NODES = [{ cpus: [0, 1, 2, 3], memory: "64GiB" }];
const DEFAULT_TOPOLOGY = new Topology({ nodes: DEFAULT_NODES });
const TUNABLE_NAMES = Object.keys(TUNABLES);

/** Each part is as the user gave it, or missing. */
export interface HardwareDescription {
  readonly dialect?: unknown;
  readonly topology?: unknown;
  readonly costs?: unknown;
  readonly sysctl?: unknown;
  readonly root?: unknown;
}

/** The description in a preset's name, in what `readTopology` returned, or in itself. */
export function descriptionOf(field: string, topology: unknown): object {
  if (typeof topology === "string") return preset(field, topology);
  return checkObject(field, checkObject(field, topology).description ?? topology);
}

export function checkHardware(given: HardwareDescription, topologyField = "topology"): Hardware {
  const dialect = DIALECTS[
    checkOneOf<DialectName>("dialect", given.dialect ?? "irix", ["irix", "reliant", "linux"])
  ];
  const topology = given.topology === undefined
    ? DEFAULT_TOPOLOGY
    : new Topology(descriptionOf(topologyField, given.topology), topologyField);
  const sysctl = Object.entries(checkObject("sysctl", given.sysctl ?? {}, TUNABLE_NAMES))
    .map((
      [name, value],
    ) => [
      name,
      checkInteger(`sysctl.${name}`, value, 0, TUNABLES[name as keyof typeof TUNABLES][1]),
    ]);
  return {
    dialect,
    topology,
    costs: withCosts(topology.costs, "costs", given.costs),
    sysctl: Object.fromEntries(sysctl),
    tunables: {
      ...defaultsOf(TUNABLES),
      restricted_chown: Number(dialect.restrictedChown),
      ...Object.fromEntries(sysctl),
    },
    root: checkMountOptions("root", given.root ?? {}),
  };
}
