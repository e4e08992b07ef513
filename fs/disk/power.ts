/** What a power cut may leave on a machine's disks. */
import { RegularFile } from "../inode.ts";
import type { Program } from "../map.ts";
import type { Mount } from "../mount.ts";
import type { OpenFile } from "../open_file.ts";
import type { Vfs } from "../vfs.ts";
import { type Account, accountFor, hasLost } from "./account.ts";
import type { FileState } from "./outcomes.ts";
import { restore } from "./restore.ts";
import { type DiskState, DiskStates } from "./states.ts";

export interface CrashState extends Account {
  /** The numbers of states that lose one thing fewer. It may be asked even after `apply`. */
  simpler(): bigint[];
  /**
   * Makes the mounts hold this state, all of it durable. Nothing may be open or mapped there, and
   * no working directory beneath a disk's root. A process that runs a file there lets go of it.
   */
  apply(): void;
}

/** Valid until the machine's next call, or until one of them is applied. */
export interface CrashStates {
  readonly count: bigint;
  /** No two give the same trees. The first loses nothing, and the last keeps least. */
  at(index: bigint): CrashState;
}

/** How many of a state's damaged files, and of each one's pages, `simpler` offers to mend. */
const MENDS_MAX = 16;

/** The same state with one more change, one whole file, one size or one page kept. */
function* mended(states: DiskStates, { length, files }: DiskState): Generator<DiskState> {
  if (length < states.journal.length) yield { length: length + 1, files };
  const damaged = files.filter((state) => hasLost(states.candidate(state.file), state));
  for (const [i, state] of damaged.slice(0, MENDS_MAX).entries()) {
    const candidate = states.candidate(state.file);
    const having = (better: FileState): DiskState => ({ length, files: damaged.with(i, better) });
    yield having(candidate.latest);
    yield having({ ...state, size: candidate.size });
    for (const page of [...state.pages.keys()].slice(0, MENDS_MAX)) {
      const pages = new Map(state.pages);
      pages.delete(page);
      yield having({ ...state, pages });
    }
  }
}

function vacate(mount: Mount): void {
  for (const process of mount.kernel.processes.values()) {
    if ((process.program as Program | undefined)?.file.mount !== mount) continue;
    process.program?.release();
    process.program = undefined;
  }
  if (mount.refs > mount.root.refs) {
    throw new Error(`Cannot cut the power: ${mount.title} has files in use`);
  }
}

function applyTo(states: DiskStates, { length, files }: DiskState): void {
  const { disk, journal } = states;
  states.prepare(Math.min(length + 1, journal.length));
  const stale = files.filter((state) => hasLost(states.candidate(state.file), state));
  if (length < journal.length || stale.length > 0) restore(disk.mount, states.tree(length), stale);
  disk.reset();
}

/** One disk's part in a state of the whole machine. */
interface Part {
  readonly states: DiskStates;
  readonly state: DiskState;
  readonly index: bigint;
  /** What one step of its index adds to the machine's. */
  readonly stride: bigint;
}

function stateOf(parts: readonly Part[], index: bigint): CrashState {
  const accounts = parts.map(({ states, state }) => accountFor(states, state));
  return {
    kept: accounts.flatMap(({ kept }) => kept),
    lost: accounts.flatMap(({ lost }) => lost),
    rules: accounts.flatMap(({ rules }) => rules),
    simpler(): bigint[] {
      const others = parts.flatMap(({ states, state, index: own, stride }) =>
        [...mended(states, state)].map((other) => index + (states.indexOf(other) - own) * stride)
      );
      return [...new Set(others)].filter((other) => other !== index);
    },
    apply(): void {
      for (const { states } of parts) vacate(states.disk.mount);
      for (const { states, state } of parts) applyTo(states, state);
    },
  };
}

export function crashStates(vfs: Vfs): CrashStates {
  const disks = vfs.disks.map((disk) => new DiskStates(disk));
  const count = disks.reduce((product, states) => product * states.count, 1n);
  return {
    count,
    at(index): CrashState {
      if (index < 0n || index >= count) {
        throw new RangeError(`Cannot take state ${index}: the disks may be in only ${count}`);
      }
      const parts: Part[] = [];
      let stride = 1n;
      for (const states of disks) {
        const own = index / stride % states.count;
        parts.push({ states, state: states.at(own), index: own, stride });
        stride *= states.count;
      }
      return stateOf(parts, index);
    },
  };
}

/**
 * What a failed fsync leaves on Linux. The file's dirty pages count as clean and stay readable, but
 * may never reach the disk, even after an fsync that succeeds, unless they are written again.
 */
export function failSync({ inode }: OpenFile): void {
  if (inode instanceof RegularFile) inode.mount.disk?.abandon(inode);
}
