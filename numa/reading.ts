/** What the topology readers in userland/compare/ give, and the builder takes. */
import type { TopologyDescription } from "../kernel/hardware/topology.ts";

/** A machine, as a file describes it. */
export interface TopologyReading {
  /** `numactl`, `lscpu`, `hwloc-v1`, `hwloc-v2`, `hwloc-v3` or `json`. */
  readonly format: string;
  /** Sorted by id, with `null` for a size not given. hwloc lists a CPU under each node near it. */
  readonly nodes: readonly {
    readonly id: number;
    readonly cpus: readonly number[];
    readonly memoryBytes: number | null;
  }[];
  /** `distances[from][to]` in the order of `nodes`, or `null` if the file has none. */
  readonly distances: readonly (readonly number[])[] | null;
  /** The defaults that fill the file's gaps, and anything odd in it, as sentences. */
  readonly notes: readonly string[];
  /** The machine with its gaps filled. */
  readonly description: TopologyDescription;
}
