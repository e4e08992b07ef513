/**
 * The places where a real kernel can fail through no fault of the caller. A handler asks at each,
 * once every other check has passed, so an injected error never hides the one that the state gives.
 */
import type { Failure } from "../base/failure.ts";

/** What a call is about to do. */
export type Site =
  /** Take a descriptor for a new open file. */
  | "descriptor"
  /** Take another for one that is open. */
  | "duplicate"
  /** Open an ordinary file or a directory that exists. */
  | "open"
  /** Make a name, an inode or an attribute, which takes room. */
  | "create"
  /** Change or remove what is there, which takes none. */
  | "change"
  /** Read bytes of an ordinary file, or the entries of a directory. */
  | "read"
  /** Write over bytes that have their blocks. */
  | "overwrite"
  /** Write or reserve past the end, or in a hole. */
  | "extend"
  /** Write a file's unsynced bytes to its disk. */
  | "sync"
  /** Sync a directory, or a file that has no such bytes. */
  | "flush";

export interface Mishaps {
  /** The failure that strikes here, if one does. */
  at(site: Site): Failure | undefined;
  /** How many bytes, of the `count` that a write to an ordinary file offers, it gets to write. */
  shorten(count: number): number;
}
