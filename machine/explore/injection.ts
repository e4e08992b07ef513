/** What can be injected, and where. */
import type { ErrorCode } from "../../kernel/base/errno.ts";
import { Failure } from "../../kernel/base/failure.ts";
import type { Site } from "../../kernel/sched/mishaps.ts";
import type { PowerCut } from "../power.ts";

/** Something that a search can make happen: a power cut, a kill, a short write, or an error. */
// deno-fmt-ignore
export type InjectionKind =
  | "power-cut" | "kill" | "short-write" | "EACCES" | "EDQUOT" | "EFBIG" | "EINTR" | "EIO"
  | "EMFILE" | "ENFILE" | "ENOMEM" | "ENOSPC" | "EROFS";

/** Something that was injected into a run. */
export interface Injection {
  /** What it was. */
  readonly kind: InjectionKind;
  /** The task that met it; `null` for a power cut between calls, or after the last. */
  readonly task: string | null;
  /** The call that it struck, or came before. */
  readonly call: string | null;
  /** The user's file and line for that call. Only a failure and a replay know it. */
  readonly location?: string;
  /** For a power cut: what became of the changes that had not been synced. */
  readonly disk?: PowerCut;
}

/** The errors that each site can give on Linux. A sync finds out late what a write did not. */
export const ERRORS_AT: Readonly<Record<Site, readonly (InjectionKind & ErrorCode)[]>> = {
  descriptor: ["EMFILE", "ENFILE"],
  duplicate: ["EMFILE"],
  open: ["EIO", "EACCES", "ENOMEM"],
  create: ["ENOSPC", "EDQUOT", "EIO", "EROFS", "EACCES", "ENOMEM"],
  change: ["EIO", "EROFS", "ENOMEM"],
  read: ["EIO", "ENOMEM"],
  overwrite: ["EIO", "EROFS", "ENOMEM"],
  extend: ["ENOSPC", "EDQUOT", "EFBIG", "EIO", "EROFS", "ENOMEM"],
  sync: ["EIO", "ENOSPC", "EDQUOT"],
  flush: ["EIO"],
};

/** EINTR is for a call that sleeps where a signal can wake it. */
export const INJECTION_KINDS: readonly InjectionKind[] = [
  "power-cut",
  "kill",
  "short-write",
  ...new Set([...Object.values(ERRORS_AT).flat(), "EINTR" as const].sort()),
];

export function isInjectionKind(name: unknown): name is InjectionKind {
  return INJECTION_KINDS.includes(name as InjectionKind);
}

export function injectedFailure(code: ErrorCode): Failure {
  return new Failure(code, "injected", () => "the search injected this error");
}
