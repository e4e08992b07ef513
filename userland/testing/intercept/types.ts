/** What `intercept` takes over. */
export interface InterceptOptions {
  /** One directory, or several. One that the machine lacks is made, and given to the process. */
  readonly under: string | URL | readonly (string | URL)[];
  /** With `"host"`, they start with what the host has there. The host is never written to. */
  readonly from?: "host";
  /**
   * With `"host"`, a call outside any task first brings the machine's time of day up to the host's,
   * so that files' times agree with `Date.now()`. Runs then no longer repeat to the nanosecond.
   * That is the default with `from: "host"`, so that new files are not older than the host's.
   */
  readonly clock?: "machine" | "host";
}

/** A difference between the machine's files and the host's. */
export interface Change {
  /** The absolute path. */
  readonly path: string;
  /** `"modified"` is for contents, type, mode or owner. Times alone make no change. */
  readonly kind: "added" | "modified" | "removed";
}

/** An intercept that is in force. `using` restores it at the end of the block. */
export interface Interception {
  /** Ends it. Doing so again does nothing. */
  restore(): void;
  /** The same as `restore`. */
  [Symbol.dispose](): void;
  /** With `from: "host"`: what would have changed, by path. It still works after `restore`. */
  changes(): Change[];
}
