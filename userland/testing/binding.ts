/** What ties a stand-in for `node:fs`, or for Deno's file functions, to a machine. */
import type { Proc } from "../../machine/system.ts";

export interface Binding {
  /** The process that makes a call. It is asked once, when the user calls the function. */
  caller(): Proc;
  /** The path to hand the kernel. Errors still quote the user's spelling. */
  locate(path: string): string;
  /** Added to the descriptors that users see, so that they collide with nobody else's. */
  readonly descriptorBase: number;
}
