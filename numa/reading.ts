/** What the topology readers in userland/compare/ give, and the builder takes. */
import type { TopologyDescription } from "../kernel/hardware/topology.ts";

/** A machine, as a file describes it. */
export interface TopologyReading {
  /** `numactl`, `lscpu`, `sysfs`, `hwloc-v1`, `hwloc-v2`, `hwloc-v3` or `json`. */
  readonly format: string;
  /** Sorted by id, with `null` for a size not given. hwloc lists a CPU under each node near it. */
  readonly nodes: readonly {
    readonly id: number;
    readonly cpus: readonly number[];
    readonly memoryBytes: number | null;
  }[];
  /** `distances[from][to]` in the order of `nodes`, or `null` if the file has none. */
  readonly distances: readonly (readonly number[])[] | null;
  /**
   * `latenciesNs[from][to]`: how long a read takes from the CPUs of one node to the memory of
   * another, in the order of `nodes`. It is `null` for a pair that the file does not give, and
   * throughout the row of a node that has no CPU in `description`.
   */
  readonly latenciesNs?: readonly (readonly (number | null)[])[];
  /** How fast all the CPUs of one node can read another's memory; laid out as `latenciesNs`. */
  readonly bandwidthsMiBps?: readonly (readonly (number | null)[])[];
  /** The ids of the nodes in each socket, if the file says. A node may be in none. */
  readonly sockets?: readonly (readonly number[])[];
  /** How many sockets there are, if the file says. It may not say which nodes are in each. */
  readonly socketCount?: number;
  /** The defaults that fill the file's gaps, and anything odd in it, as sentences. */
  readonly notes: readonly string[];
  /** The machine with its gaps filled. */
  readonly description: TopologyDescription;
}
