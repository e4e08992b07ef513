/** The methods of a process itself, and the calls behind them. */
import { checkAmount } from "../../kernel/base/check.ts";
import * as credentials from "../../kernel/base/credentials.ts";
import { wait4 } from "../../kernel/children.ts";
import { sleep } from "../../kernel/sched/op.ts";
import { runOn, signal } from "../../kernel/process.ts";
import { call, type Table } from "./call.ts";
import { exec, exit, fork, sproc } from "../lifecycle.ts";
import { getrlimit, setrlimit } from "../limits.ts";
import { bits, choice, id, int, list, long, optional, path, pid, plain } from "./params.ts";
import { PR_SALL } from "../share.ts";
import type { Proc } from "../system.ts";

/** The calls that concern a process as a whole. `Child` is what a new process comes back as. */
export interface ProcessCalls<Child> {
  /** Makes a child with a copy of everything. Private memory is copied on write. */
  fork(): Child;
  /** IRIX: makes a member of the caller's group that shares what `PR_` flags say, or all. */
  sproc(share?: number): Child;
  /** Checks that a file may be run, takes on its set-ID bits, and starts a fresh address space. */
  exec(path: string): void;
  /** Ends the process. Any later call on it fails with ESRCH. */
  exit(status?: number): void;
  /**
   * Waits for a child to end: that with this pid, or by default any. As in C, `status` is the exit
   * status times 256, or the signal that killed it. With `WNOHANG` and none ended, `pid` is 0.
   */
  wait4(pid?: number, options?: number): { pid: number; status: number };
  /** The limits on `RLIMIT_FSIZE` or `RLIMIT_NOFILE`. Either may be `RLIM_INFINITY`. */
  getrlimit(resource: number): { soft: number; hard: number };
  /** Sets a soft limit, and the hard one above it if that is given. Children inherit both. */
  setrlimit(resource: number, soft: number, hard?: number): void;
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

const uid = id("uid");
const gid = id("gid");
const resource = choice("resource", /^RLIMIT_/);
const child = { answer: (process: Proc): number => process.pid };

export const PROCESS_CALLS: Table<ProcessCalls<Proc>> = {
  fork: call("fork", [], fork, child),
  sproc: call("sproc", [optional(bits("share", /^PR_/), PR_SALL)], sproc, {
    ...child,
    family: "share-groups",
  }),
  exec: call("exec", [path()], exec),
  exit: call("exit", [optional(int("status"), 0)], exit),
  wait4: call("wait4", [optional(pid, -1), optional(bits("options", /^WNOHANG/), 0)], wait4),
  getrlimit: call("getrlimit", [resource], getrlimit),
  setrlimit: call(
    "setrlimit",
    [resource, long("soft"), optional(long("hard"), undefined)],
    setrlimit,
  ),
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
