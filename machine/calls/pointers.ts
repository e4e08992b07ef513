/** The forms of calls that go through a pointer into the caller's memory. The C face uses them. */
import { checkOneOf } from "../../kernel/base/check.ts";
import type { ErrorCode } from "../../kernel/base/errno.ts";
import { badArgument, Failure } from "../../kernel/base/failure.ts";
import { badAddress, copy } from "../../kernel/memory/access.ts";
import { fault } from "../../kernel/memory/fault.ts";
import { pagesOf } from "../../kernel/memory/mapping.ts";
import { type MayWait, type Op, settle } from "../../kernel/sched/op.ts";
import { RegularFile } from "../../fs/inode.ts";
import { READ_MAX, withFileFor } from "../../fs/io.ts";
import { readOpen } from "../../fs/read.ts";
import { writeOpen } from "../../fs/write.ts";
import { migrRangeMigrate } from "../../numa/irix/migrate.ts";
import { mldsetCreate } from "../../numa/irix/mld.ts";
import { migrPolicyArgsInit } from "../../numa/irix/pm.ts";
import type { Proc } from "../system.ts";
import { call } from "./call.ts";
import { address, fd, int, long, optional, plain, text } from "./params.ts";

const LIST_MAX = 65536;

function* copyIn(caller: Proc, from: number, length: number): Op<Failure | DataView> {
  const bytes = new Uint8Array(length);
  return (yield* copy(caller, from, bytes, false)) ?? new DataView(bytes.buffer);
}

/** Linux's access_ok refuses a range that leaves the user segment, however little is used. */
function checkUserRange({ kernel }: Proc, buffer: number, count: number): Failure | undefined {
  if (buffer + count <= kernel.dialect.userTop) return undefined;
  return badAddress(buffer, "the buffer reaches past the user segment");
}

function readInto(
  caller: Proc,
  fd: number,
  buffer: number,
  count: number,
  offset?: number,
): MayWait<number> {
  return withFileFor(caller, fd, "reading", offset, function* (file) {
    const outside = checkUserRange(caller, buffer, count);
    if (outside) return outside;
    // All that may be filled is checked first, so that a bad pointer loses no bytes of a FIFO.
    const isRegular = file.inode instanceof RegularFile;
    const left = isRegular ? file.inode.size - (offset ?? file.offset) : count;
    const { first, end } = pagesOf(caller, buffer, Math.max(Math.min(count, left, READ_MAX), 0));
    for (let page = first; page < end; page++) {
      const failure = yield* fault(caller, page, true);
      if (failure) return badAddress(buffer, failure.explain());
    }
    const bytes = yield* settle(readOpen(caller, file, count, offset));
    if (bytes instanceof Failure) return bytes;
    return (yield* copy(caller, buffer, bytes, true)) ?? bytes.length;
  });
}

function writeFrom(
  caller: Proc,
  fd: number,
  buffer: number,
  count: number,
  offset?: number,
): MayWait<number> {
  return withFileFor(caller, fd, "writing", offset, function* (file) {
    const view = checkUserRange(caller, buffer, count) ??
      (yield* copyIn(caller, buffer, Math.min(count, READ_MAX)));
    if (view instanceof Failure) return view;
    return yield* settle(writeOpen(caller, file, new Uint8Array(view.buffer), offset));
  });
}

/** The block is IRIX's, and so big-endian: a 64-bit address, a 64-bit length, a 32-bit handle. */
function* migrateFromBlock(caller: Proc, block: number): Op<unknown> {
  const view = yield* copyIn(caller, block, 20);
  if (view instanceof Failure) return view;
  return yield* migrRangeMigrate(
    caller,
    Number(view.getBigUint64(0)),
    Number(view.getBigUint64(8)),
    view.getInt32(16),
  );
}

function* mldsetFromList(caller: Proc, list: number, count: number): Op<Failure | number> {
  if (count > LIST_MAX) return badArgument(`${count} MLDs are more than a set can have`);
  const view = yield* copyIn(caller, list, 4 * Math.max(count, 0));
  if (view instanceof Failure) return view;
  return mldsetCreate(caller, Array.from({ length: count }, (_, i) => view.getInt32(4 * i)));
}

function* initWordAt(caller: Proc, at: number): Op<Failure | void> {
  const view = yield* copyIn(caller, at, 8);
  if (view instanceof Failure) return view;
  const before = view.getBigUint64(0);
  view.setBigUint64(0, migrPolicyArgsInit(caller, before));
  if (view.getBigUint64(0) !== before) {
    return yield* copy(caller, at, new Uint8Array(view.buffer), true);
  }
}

/** Stands for a call whose row cannot take its arguments, so that it still enters the kernel. */
function refused(_caller: Proc, name: string, code: ErrorCode): Failure {
  const reason = code === "EFAULT" ? "bad-address" : "bad-argument";
  return new Failure(code, reason, () => `${name} cannot take those arguments`);
}

const refusal = plain(
  "errno",
  (field, value) => checkOneOf<ErrorCode>(field, value, ["EFAULT", "EINVAL", "E2BIG"]),
);

const transfer = [
  fd,
  address,
  long("count", 0),
  optional(long("offset"), undefined),
] as const;

export const POINTER_CALLS = {
  read: call("read_into", transfer, readInto),
  write: call("write_from", transfer, writeFrom),
  migrate: call("migr_range_migrate_at", [address], migrateFromBlock, {
    family: "mlds",
    answer: () => 0,
  }),
  mldsetCreate: call(
    "mldset_create_at",
    [address, int("count")],
    mldsetFromList,
    { family: "mlds" },
  ),
  policyInit: call("migr_policy_args_init_at", [address], initWordAt),
  refused: call("refused", [text("call"), refusal], refused),
};
