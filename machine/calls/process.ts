/** The methods of a process itself, and the calls behind them. */
import { checkAmount } from "../../kernel/base/check.ts";
import * as credentials from "../../kernel/base/credentials.ts";
import { sleep } from "../../kernel/sched/op.ts";
import { runOn, signal } from "../../kernel/process.ts";
import { call, type Table } from "./call.ts";
import { exec, exit, fork, sproc } from "../lifecycle.ts";
import { bits, id, int, list, optional, path, pid, plain } from "./params.ts";
import { PR_SALL } from "../share.ts";
import type { Proc } from "../system.ts";

/** The calls that concern a process as a whole. `Child` is what a new process comes back as. */
export interface ProcessCalls<Child> {
  /** Makes a child with a copy of everything. Private memory is copied on write. */
  fork(): Child;
  /** IRIX: makes a member of the caller's share group, sharing what the `PR_` flags say; by default all. */
  sproc(share?: number): Child;
  /** Checks that a file may be run, takes on its set-ID bits, and starts a fresh address space. */
  exec(path: string): void;
  /** Ends the process. Any later call on it fails with ESRCH. Nothing reads the status. */
  exit(status?: number): void;
  /** Sends a process a signal that it catches, so that a call asleep there fails with EINTR. */
  signal(pid: number): void;
  /** Lets simulated time pass. */
  sleep(ns: number): void;
  /** Binds the process to a CPU. */
  runOn(cpu: number): void;

  /** The real user id. */
  getuid(): number;
  /** The effective user id. */
  geteuid(): number;
  /** The real group id. */
  getgid(): number;
  /** The effective group id. */
  getegid(): number;
  /** The supplementary groups. */
  getgroups(): number[];
  /** Sets the effective user id and, for root, the real and saved ones too. */
  setuid(uid: number): void;
  /** Sets the effective user id. */
  seteuid(uid: number): void;
  /** Sets the effective group id and, for root, the real and saved ones too. */
  setgid(gid: number): void;
  /** Sets the effective group id. */
  setegid(gid: number): void;
  /** Sets the supplementary groups. */
  setgroups(groups: readonly number[]): void;
}

const uid = id("uid"), gid = id("gid");
const child = { answer: (process: Proc): number => process.pid };

export const PROCESS_CALLS: Table<ProcessCalls<Proc>> = {
  fork: call("fork", [], fork, child),
  sproc: call("sproc", [optional(bits("share", /^PR_/), PR_SALL)], sproc, {
    ...child,
    family: "share-groups",
  }),
  exec: call("exec", [path()], exec),
  exit: call("exit", [optional(int("status"), 0)], (caller, _status: number) => exit(caller)),
  signal: call("signal", [pid], signal),
  sleep: call(
    "sleep",
    [plain("ns", checkAmount)],
    ({ kernel }, ns: number) => sleep(kernel, { step: "sleep", untilNs: kernel.nowNs + ns }),
  ),
  runOn: call("run_on", [int("cpu")], runOn),

  getuid: call("getuid", [], (caller) => caller.credentials.real.uid),
  geteuid: call("geteuid", [], (caller) => caller.credentials.uid),
  getgid: call("getgid", [], (caller) => caller.credentials.real.gid),
  getegid: call("getegid", [], (caller) => caller.credentials.gid),
  getgroups: call("getgroups", [], (caller) => [...caller.credentials.groups]),
  setuid: call("setuid", [uid], credentials.setuid),
  seteuid: call("seteuid", [uid], credentials.seteuid),
  setgid: call("setgid", [gid], credentials.setgid),
  setegid: call("setegid", [gid], credentials.setegid),
  setgroups: call("setgroups", [list("groups", gid)], credentials.setgroups),
};
