/** What the typed face throws. */
import type { ErrorCode } from "../../kernel/base/errno.ts";
import type { Reason } from "../../kernel/base/reason.ts";
import type { MigrationReport } from "../../numa/irix/migrate.ts";

/**
 * A system call failed, or a memory access was refused. Misuse of the SDK is never this, but a
 * `TypeError` or `RangeError`.
 *
 * @example
 * ```ts
 * import { Machine, SyscallError } from "@kernlet/kernlet";
 * import { assertEquals, assertThrows } from "@std/assert";
 *
 * const { fs } = Machine.builder().build().init;
 * const error = assertThrows(() => fs.mkdir("/usr/bin"), SyscallError);
 * assertEquals([error.code, error.errno, error.reason], ["ENOENT", 2, "no-entry"]);
 * assertEquals(error.message, `mkdir "/usr/bin": ENOENT: "/" has no entry "usr"`);
 * ```
 */
export class SyscallError extends Error {
  /** Always `"SyscallError"`. */
  override readonly name = "SyscallError";
  /** The error's name, such as `"EPERM"`. */
  readonly code: ErrorCode;
  /** Its number in the machine's dialect; for a refused access, the signal's number. */
  readonly errno: number;
  /** The manual's name for the call. */
  readonly syscall: string;
  /** Tells apart the causes that share a code, such as `"no-inodes"` and `"no-blocks"`. */
  readonly reason: Reason;
  /** For a migration that failed part of the way: what it did. */
  declare readonly report?: MigrationReport;

  /** Makes an error from its message and fields. */
  constructor(
    message: string,
    fields: Pick<SyscallError, "code" | "errno" | "syscall" | "reason" | "report">,
  ) {
    super(message);
    this.code = fields.code;
    this.errno = fields.errno;
    this.syscall = fields.syscall;
    this.reason = fields.reason;
    if (fields.report) this.report = fields.report;
  }
}
