/** What the page core asks of placement and migration policies. numa/ supplies them. */
import type { Process } from "../process.ts";

export interface Policy {
  /** Picks a node with room for a new page, or NO_NODE to fail the allocation. */
  place(caller: Process, page: number): number;
  /** Told of a frame that holds a page under this policy. Other mappers may have other policies. */
  adopt?(caller: Process, frame: number): void;
  /** Whether regions under the two policies may merge. */
  equals(other: Policy): boolean;
}

/** Follows the frames that have a watch. */
export interface Watcher {
  /** A reference missed the cache. The watcher may move the page. */
  missed(caller: Process, frame: number, page: number, offset: number): void;
  /** These watches, or 0 for none, may soon be needed. It overwrites them with what it loads. */
  warm(watches: Int32Array, count: number): void;
  /** A fault has given access back to a page that was mapped all along. The watcher may move it. */
  refaulted?(caller: Process, page: number): void;
  /** A page has just arrived in this frame, from another node or from swap. */
  moved(frame: number): void;
  /** The frame with this watch is being freed. */
  forget(watch: number): void;
}

export function samePolicy(a: Policy | undefined, b: Policy | undefined): boolean {
  return a === b || (a !== undefined && b !== undefined && a.equals(b));
}
