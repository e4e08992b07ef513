/**
 * A Unix kernel that you script. Describe a machine, make system calls on it, and get the answers
 * that a real kernel gives, each with its reason.
 *
 * @example
 * ```ts
 * import { Machine, SyscallError } from "@kernlet/kernlet";
 * import { makedev, S_IFBLK } from "@kernlet/kernlet/fs";
 * import { assertThrows } from "@std/assert";
 *
 * const machine = Machine.builder().mount("/dev").process("user", { uid: 1000 }).build();
 * assertThrows(
 *   () => machine.process("user").fs.mknod("/dev/sda", S_IFBLK | 0o660, makedev(8, 0)),
 *   SyscallError,
 *   `EACCES: "/dev" is 0755 root:root and uid 1000 may not write to it`,
 * );
 * ```
 *
 * @module
 */
export { AuditError } from "./kernel/memory/audit.ts";
export type { Size } from "./kernel/base/check.ts";
export type { DialectName } from "./kernel/base/dialect.ts";
export type { ErrorCode } from "./kernel/base/errno.ts";
export type {
  CallEvent,
  FaultEvent,
  LockEvent,
  MachineEvent,
  MigrationEvent,
  StepEvent,
} from "./kernel/base/events.ts";
export type { Input } from "./userland/io/text.ts";
export { InputError } from "./kernel/base/input_error.ts";
export type { Measurement } from "./kernel/hardware/meter.ts";
export * from "./kernel/memory/mman.ts";
export { DeadlockError, type Step } from "./kernel/sched/op.ts";
export type { Reason } from "./kernel/base/reason.ts";
export type { PageUse } from "./kernel/memory/wiring.ts";

export type { MachineBuilder, MapDescription, ProcessDescription } from "./machine/builder.ts";
export type { FsCalls } from "./machine/calls/fs.ts";
export type { MemoryCalls, ReferenceOptions, SweepOptions } from "./machine/calls/memory.ts";
export type { NumaCalls, PlaceOptions } from "./machine/calls/numa.ts";
export type { ProcessCalls } from "./machine/calls/process.ts";
export { compare } from "./userland/compare/compare.ts";
export type { CompareOptions } from "./userland/compare/options.ts";
export type { ScriptedPolicy } from "./userland/compare/policies.ts";
export type {
  Comparison,
  PageHistory,
  PolicyResult,
  Recommendation,
  RemoteRange,
  TraceThread,
} from "./userland/compare/result.ts";
export { SyscallError } from "./machine/faces/error.ts";
export type { Scenario } from "./machine/explore/attempt.ts";
export type { Exploration, FailedSchedule, Outcome } from "./machine/explore/exploration.ts";
export { explore } from "./machine/explore/explore.ts";
export type { Injection, InjectionKind } from "./machine/explore/injection.ts";
export type { ExploreOptions } from "./machine/explore/plan.ts";
export type { Shard } from "./machine/explore/tree.ts";
export type { PowerCut } from "./machine/power.ts";
export type { CString, Libc } from "./machine/faces/libc.ts";
export { type Declared, Machine } from "./machine/machine.ts";
export type { Address } from "./machine/calls/params.ts";
export type {
  AsyncProcess,
  Awaitable,
  Mapping,
  PausedCall,
  Process,
  ProcessState,
  Task,
} from "./machine/faces/process.ts";
export type { Run, RunOptions, Schedule } from "./machine/explore/run.ts";
export * from "./machine/share.ts";
