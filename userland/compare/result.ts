/** What a comparison returns. All of it is plain data, and is what `--json` prints. */
import type { Measurement } from "../../kernel/hardware/meter.ts";
import type { MachineNode } from "../../kernel/hardware/topology.ts";

/** A run of pages that other nodes' CPUs missed on. */
export interface RemoteRange {
  /** Its first address. */
  readonly start: number;
  /** The address after its last. */
  readonly end: number;
  /** The misses on it that crossed between nodes. */
  readonly remoteMisses: number;
  /** Their share of all the remote misses, from 0 to 1. */
  readonly share: number;
  /** The ids of the nodes that hold its pages at the end. */
  readonly nodes: readonly number[];
  /** The ids of the threads that first touched its pages. */
  readonly firstTouchedBy: readonly number[];
  /** With `maps`, the mapping that it lies in, if any: a file's name, `[heap]` or the like. */
  readonly mapping?: string;
}

/** Where pages lived as the trace went on: all pages, or an even sample of up to 256. */
export interface PageHistory {
  /** The moments that were looked at, as counts of references. */
  readonly references: readonly number[];
  /** By ascending address: the page's node at each moment, `null` before its first touch. */
  readonly pages: readonly {
    readonly address: number;
    readonly nodes: readonly (number | null)[];
  }[];
}

/** How a trace fared under one policy. */
export interface PolicyResult extends Measurement {
  /** The policy, as it was asked for. */
  readonly name: string;
  /** The line that sets it on Linux, if there is one. */
  readonly command: string | null;
  /** The part of `timeNs` before a second thread appears, which is often a program's set-up. */
  readonly openingNs: number;
  /** What holds the run back most once the opening is over, and its name in words. */
  readonly limit: { readonly kind: "thread" | "node" | "link"; readonly name: string };
  /** The ids of nodes of unknown speed that its time depends on. With any, that is a guess. */
  readonly unknownNodes: readonly number[];
  /** In the order of the trace's threads: each one's misses, and its CPU's time if run alone. */
  readonly threads: readonly {
    readonly id: number;
    readonly misses: number;
    readonly remoteMisses: number;
    readonly aloneNs: number;
  }[];
  /** By node id: the pages there at the end. */
  readonly pagesByNode: Readonly<Record<number, number>>;
  /** Up to eight ranges with the most remote misses, the worst first. */
  readonly remoteRanges: readonly RemoteRange[];
  /** Where its pages lived. */
  readonly history: PageHistory;
}

/** One thread of a trace, and where it ran. */
export interface TraceThread {
  /** Its number in the trace. */
  readonly id: number;
  /** The CPU that it ran on. */
  readonly cpu: number;
  /** That CPU's node. */
  readonly node: number;
  /** The pages that it touched before any other thread. */
  readonly firstTouches: number;
  /** Instruction fetches, which are counted but not replayed. */
  readonly instructions: number;
  /** Reads. */
  readonly loads: number;
  /** Writes. */
  readonly stores: number;
  /** Accesses that read and wrote one place. */
  readonly modifies: number;
  /** Accesses that the trace records as page faults. They are replayed as reads. */
  readonly faults: number;
}

/** What to do, in plain words. */
export interface Recommendation {
  /** The policy to use; `null` if none stands out, or if the trace cannot tell. */
  readonly policy: string | null;
  /** The line that sets it, if there is one. For a Linux machine it pins the threads too. */
  readonly command: string | null;
  /** The answer in a few words. */
  readonly summary: string;
  /** The grounds for it, and what else to try, as sentences. */
  readonly reasons: readonly string[];
}

/** One trace on one machine under several policies. */
export interface Comparison {
  /** The policies that ran to the end, in the order asked for. */
  readonly policies: readonly PolicyResult[];
  /** The policies under which the program ran out of memory. */
  readonly failures: readonly { readonly name: string; readonly reason: string }[];
  /**
   * By what factor the model's ratios of time were out, over so many measured on real servers.
   * Times closer than the median tie. It is `null` for the SGI presets, which nothing checks.
   */
  readonly modelError: {
    readonly median: number;
    readonly worst: number;
    readonly ratios: number;
  } | null;
  /** What to do. */
  readonly recommendation: Recommendation;
  /** Defaults that were used, warnings, and the limits of the estimate, as sentences. */
  readonly notes: readonly string[];
  /** The machine that was simulated. Matrices are in the order of `nodes`. */
  readonly machine: {
    readonly name: string | null;
    readonly nodes: readonly MachineNode[];
    readonly distances: readonly (readonly number[])[];
    /** Each node's memory, as its nearest CPUs find it, and whether a file gave both figures. */
    readonly speeds: readonly {
      readonly latencyNs: number;
      readonly bytesPerNs: number;
      readonly given: boolean;
    }[];
    readonly pageSize: number;
    readonly cacheSize: number;
  };
  /** What was replayed. `coverage` tells whether it has every access, samples, or only faults. */
  readonly trace: {
    readonly format: string;
    readonly coverage: "all" | "samples" | "faults";
    readonly references: number;
    readonly pages: number;
    readonly threads: readonly TraceThread[];
  };
}
