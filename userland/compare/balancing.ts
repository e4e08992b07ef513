/** `balancing[:PERIOD]` and `promote:NODE[:PERIOD]`: Linux's automatic balancing, as policies. */
import { wrongValue } from "../../kernel/base/check.ts";
import { formatNs } from "../../kernel/base/units.ts";
import type { Fabric } from "../../kernel/hardware/fabric.ts";
import { NO_NODE } from "../../kernel/hardware/topology.ts";
import { Balancer, NORMAL, TIERING } from "../../numa/linux/balancing.ts";
import { LINUX_TUNABLES } from "../../numa/linux/tunables.ts";
import type { Numa } from "../../numa/state.ts";
import type { Candidate } from "./policies.ts";
import { counted } from "./words.ts";

const [PERIOD_MS] = LINUX_TUNABLES.numa_balancing_scan_period_min_ms;
const LINUX_PERIOD_NS = PERIOD_MS * 1e6;
const PERIOD_MIN_NS = 1000;
const UNITS_NS: Readonly<Record<string, number>> = { us: 1e3, µs: 1e3, ms: 1e6, s: 1e9 };

function periodNsOf(name: string, text: string | undefined): number {
  if (text === undefined) return LINUX_PERIOD_NS;
  const [, amount, unit] = /^(\d{1,9}(?:\.\d+)?)(us|µs|ms|s)$/.exec(text) ?? [];
  const periodNs = Number(amount) * UNITS_NS[unit];
  if (periodNs >= PERIOD_MIN_NS) return periodNs;
  throw wrongValue("the policy", name, "a period of 1us or more, with its unit: us, ms or s");
}

/** All of Linux's times shrink with the period, so that a short trace stands for a long run. */
function balancerFor(numa: Numa, mode: number, periodNs: number): Balancer {
  return new Balancer(numa, { ...numa.tunables, numa_balancing: mode }, periodNs / PERIOD_MS);
}

function notesOn(name: string, periodNs: number, { balancer }: Numa): string[] {
  const { scans } = balancer!;
  const unchecked = "It follows the kernel's documentation, and no measurement checks its timing.";
  if (scans > 1) return [`${name} scanned the pages ${counted(scans, "time")}. ${unchecked}`];
  return [
    `${name} made ${counted(scans, "scan")}, one for each ${formatNs(periodNs)} of running, so ` +
    "the trace is too short to show its effect. To see where the pages would end up, give it a " +
    `shorter period, as in balancing:100us. ${unchecked}`,
  ];
}

export function balancing(name: string, period: string | undefined, fabric: Fabric): Candidate {
  const periodNs = periodNsOf(name, period);
  const tiered = fabric.topology.nodes.some((_, node) => fabric.isSlowTier(node));
  const mode = tiered ? NORMAL | TIERING : NORMAL;
  const before = [`sudo sysctl kernel.numa_balancing=${mode}`];
  return {
    name,
    setting: periodNs === LINUX_PERIOD_NS ? { before } : undefined,
    make: (numa) => void numa.startBalancing(balancerFor(numa, mode, periodNs)),
    notes: (numa) => notesOn(name, periodNs, numa),
  };
}

/** Every page starts in a slow tier, as if it had been demoted while the program was idle. */
export function promoting(name: string, argument: string | undefined, fabric: Fabric): Candidate {
  const [, id, period] = /^(\d+)(?::(.*))?$/.exec(argument ?? "") ?? [];
  const node = fabric.topology.memoryIndexOf(Number(id));
  if (node === NO_NODE || !fabric.isSlowTier(node)) {
    throw wrongValue("the policy", name, "promote:NODE with a node of slow memory and no CPUs");
  }
  const periodNs = periodNsOf(name, period);
  return {
    name,
    make(numa): undefined {
      const { frames } = numa.kernel;
      numa.startBalancing(balancerFor(numa, TIERING, periodNs), () => frames.nearestWithRoom(node));
    },
    notes: (numa) => notesOn(name, periodNs, numa),
  };
}
