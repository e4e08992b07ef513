/**
 * A dialect is data. Handlers read these fields and never ask which dialect they run under.
 * docs/conformance.md says where each value comes from.
 */
import { type ErrnoTable, IRIX_ERRNO, LINUX_ERRNO, RELIANT_ERRNO } from "./errno.ts";

/** The Unix that a machine behaves as. */
export type DialectName = "irix" | "reliant" | "linux";

/** The type of a file, as `stat` and call logs name it. */
export type FileType = "reg" | "dir" | "lnk" | "fifo" | "chr" | "blk" | "sock";

/** Calls that only some dialects have. */
export type CallFamily = "share-groups" | "mlds" | "mempolicy";

export interface Dialect {
  readonly name: DialectName;
  readonly errno: ErrnoTable;
  readonly families: readonly CallFamily[];

  readonly pageSize: number;
  /** The first address above the user segment. */
  readonly userTop: number;
  /** A read of untouched private memory maps one shared page of zeros, and places nothing. */
  readonly zeroPage: boolean;
  /** A read fault on shared memory maps the resident pages in a window of this many. */
  readonly faultAroundPages: number;
  /** mlock pins pages against migration, as mpin does. */
  readonly lockedPagesStay: boolean;
  /** Only root may map memory below this address. */
  readonly mapAddressMin: number;

  /** In bytes, with the terminating NUL. */
  readonly pathMax: number;
  readonly nameMax: number;
  readonly symlinksMax: number;
  /** A symlink's target plus the rest of the path must fit in `pathMax`. */
  readonly limitsExpansion: boolean;
  readonly linkMax: number;
  readonly groupsMax: number;
  readonly openMax: number;
  readonly majorMax: number;
  readonly minorMax: number;

  /** Who may make each type with mknod. An unlisted type is EINVAL; "untyped" is type bits 0. */
  readonly mknodTypes: Readonly<
    Partial<Record<FileType | "untyped", "anyone" | "root" | "nobody">>
  >;
  /** mknod checks `dev` first, even for types that ignore it. */
  readonly checksEveryDevice: boolean;
  /** Anyone may make character device 0:0, which overlay filesystems use as a whiteout. */
  readonly freeWhiteouts: boolean;
  readonly specialFilesOnNfs: boolean;
  readonly honoursBsdGroups: boolean;
  /** Which rule trims the sticky and setgid bits of a new file; see fs/permissions.ts. */
  readonly newFileBits: "as-chmod" | "members-only" | "executable-members-only";
  readonly mkdirModeMask: number;
  /** For keeping setgid in chmod, a supplementary group is as good as the effective one. */
  readonly setgidCountsGroups: boolean;
  readonly stickyFilesNeedRoot: boolean;
  /** Whoever may write a file may remove it from a sticky directory. */
  readonly stickyAllowsWriters: boolean;
  /** When chown drops set-ID bits: both unless root calls, or always, but not on directories. */
  readonly chownClears: "unless-root" | "except-directories";
  /** The default of the `restricted_chown` tunable. */
  readonly restrictedChown: boolean;
  /**
   * Which calls set which times. POSIX marks every access, to devices too. tmpfs has relatime,
   * counts an empty read, and leaves devices and idle truncations unmarked.
   */
  readonly timeRules: "posix" | "tmpfs";
  /** A pipe is full when it has 16 pages, however little they hold, rather than 65,536 bytes. */
  readonly pipesCountPages: boolean;
  /** Setgid without group execute makes a file's record locks bind reads and writes. */
  readonly mandatoryLocks: boolean;
}

const SYSTEM_V = {
  zeroPage: false,
  faultAroundPages: 1,
  lockedPagesStay: true,
  pathMax: 1024,
  nameMax: 255,
  limitsExpansion: true,
  groupsMax: 16,
  openMax: 1024,
  minorMax: 0x3ffff,
  checksEveryDevice: false,
  freeWhiteouts: false,
  stickyFilesNeedRoot: true,
  chownClears: "unless-root",
  restrictedChown: false,
  timeRules: "posix",
  pipesCountPages: false,
  mandatoryLocks: true,
  mapAddressMin: 0,
} as const;

const irix: Dialect = {
  ...SYSTEM_V,
  name: "irix",
  errno: IRIX_ERRNO,
  families: ["share-groups", "mlds"],
  pageSize: 16384,
  userTop: 2 ** 40,
  symlinksMax: 30,
  linkMax: 30000,
  majorMax: 511,
  mknodTypes: { fifo: "anyone", chr: "root", blk: "root", reg: "root" },
  specialFilesOnNfs: false,
  honoursBsdGroups: true,
  newFileBits: "as-chmod",
  mkdirModeMask: 0o777,
  setgidCountsGroups: false,
  stickyAllowsWriters: false,
};

const reliant: Dialect = {
  ...SYSTEM_V,
  name: "reliant",
  errno: RELIANT_ERRNO,
  families: [],
  pageSize: 4096,
  userTop: 2 ** 31,
  symlinksMax: 20,
  linkMax: 1000,
  majorMax: 0x3fff,
  mknodTypes: { fifo: "anyone", chr: "root", blk: "root", reg: "root", dir: "root" },
  specialFilesOnNfs: true,
  honoursBsdGroups: false,
  newFileBits: "members-only",
  mkdirModeMask: 0o1777,
  setgidCountsGroups: true,
  stickyAllowsWriters: true,
};

const linux: Dialect = {
  name: "linux",
  errno: LINUX_ERRNO,
  families: ["mempolicy"],
  pageSize: 4096,
  userTop: 2 ** 47,
  zeroPage: true,
  faultAroundPages: 16,
  lockedPagesStay: false,
  pathMax: 4096,
  nameMax: 255,
  symlinksMax: 40,
  limitsExpansion: false,
  linkMax: 2 ** 30,
  groupsMax: 65536,
  openMax: 2 ** 20,
  majorMax: 0xfff,
  minorMax: 0xfffff,
  mknodTypes: {
    untyped: "anyone",
    reg: "anyone",
    fifo: "anyone",
    sock: "anyone",
    chr: "root",
    blk: "root",
    dir: "nobody",
  },
  checksEveryDevice: true,
  freeWhiteouts: true,
  specialFilesOnNfs: true,
  honoursBsdGroups: true,
  newFileBits: "executable-members-only",
  mkdirModeMask: 0o1777,
  setgidCountsGroups: true,
  stickyFilesNeedRoot: false,
  stickyAllowsWriters: false,
  chownClears: "except-directories",
  restrictedChown: true,
  timeRules: "tmpfs",
  pipesCountPages: true,
  mandatoryLocks: false,
  mapAddressMin: 4096,
};

export const DIALECTS: Readonly<Record<DialectName, Dialect>> = { irix, reliant, linux };
