/** How a filesystem may be mounted. */
import {
  checkAmount,
  checkBoolean,
  checkInteger,
  checkList,
  checkObject,
  checkOneOf,
  checkPowerOfTwo,
  checkSize,
  type Size,
} from "../kernel/base/check.ts";

/** One user's limits on a filesystem. */
export interface Quota {
  /** The user. */
  readonly uid: number;
  /** The most inodes that they may own. */
  readonly inodes?: number;
  /** The most blocks that they may be charged for. */
  readonly blocks?: number;
}

/** How a filesystem is mounted, and the state that it is in. */
export interface MountOptions {
  /** Nothing may change. */
  readonly readOnly?: boolean;
  /** A new file takes its directory's group. Reliant UNIX has no such option, and ignores it. */
  readonly bsdGroups?: boolean;
  /** Device nodes cannot be opened. */
  readonly nodev?: boolean;
  /** exec ignores set-ID bits. */
  readonly nosuid?: boolean;
  /** Its files cannot be run, nor mapped for execution. */
  readonly noexec?: boolean;
  /** How many inodes it has, its root among them. Default: no limit. */
  readonly inodes?: number;
  /** How many blocks it has, its root directory's first among them. Default: no limit. */
  readonly blocks?: number;
  /** How much data it holds, as tmpfs counts: directories take none. Default: no limit. */
  readonly size?: Size;
  /** The size of a block in bytes, a power of two. Default 4,096. Fixed once mounted. */
  readonly blockSize?: number;
  /** Limits by user. */
  readonly quotas?: readonly Quota[];
  /** Where it is. `rfs` cannot hop to a second remote machine. Default `local`. */
  readonly type?: "local" | "nfs" | "rfs";
  /** `false`: the remote machine is unreachable. */
  readonly linkUp?: boolean;
  /** Each call that reaches it sleeps this long for the reply, and a signal can interrupt that. */
  readonly latencyNs?: number;
  /** The disk fails every access. */
  readonly failing?: boolean;
  /** Changes reach a disk late, so that a power cut may lose those that were not synced. */
  readonly disk?: boolean;
}

export const DEFAULT_OPTIONS: Required<MountOptions> = {
  readOnly: false,
  bsdGroups: false,
  nodev: false,
  nosuid: false,
  noexec: false,
  inodes: Infinity,
  blocks: Infinity,
  size: Infinity,
  blockSize: 4096,
  quotas: [],
  type: "local",
  linkUp: true,
  latencyNs: 0,
  failing: false,
  disk: false,
};

const CHECKS: Readonly<Record<string, (field: string, value: unknown) => unknown>> = {
  inodes: (field, value) => checkInteger(field, value, 1),
  blocks: (field, value) => checkInteger(field, value, 1),
  size: (field, value) => checkInteger(field, checkSize(field, value), 1),
  blockSize: (field, value) => checkPowerOfTwo(field, value, 32, 2 ** 24),
  type: (field, value) => checkOneOf(field, value, ["local", "nfs", "rfs"]),
  latencyNs: checkAmount,
  quotas: (field, value) =>
    checkList(field, value, (at, item) => {
      const quota = { uid: undefined, ...checkObject(at, item, ["uid", "inodes", "blocks"]) };
      const given = Object.entries(quota).filter(([key, limit]) =>
        key === "uid" || limit !== undefined
      );
      return Object.fromEntries(
        given.map(([key, limit]) => [key, checkInteger(`${at}.${key}`, limit)]),
      );
    }),
};

/** Checks options, and copies those that are set. */
export function checkMountOptions(field: string, value: unknown): MountOptions {
  const given = Object.entries(checkObject(field, value, Object.keys(DEFAULT_OPTIONS)));
  return Object.fromEntries(
    given.filter(([, option]) => option !== undefined)
      .map(([key, option]) => [key, (CHECKS[key] ?? checkBoolean)(`${field}.${key}`, option)]),
  );
}
