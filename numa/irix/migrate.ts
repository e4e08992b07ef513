/** migr_range_migrate(3). The moving of each page is in kernel/memory/move.ts. */
import { cause, Failure, type Result } from "../../kernel/base/failure.ts";
import { hex, plural } from "../../kernel/base/text.ts";
import { formatNs } from "../../kernel/base/units.ts";
import { withView } from "../../kernel/base/view.ts";
import { NO_NODE } from "../../kernel/hardware/topology.ts";
import { obstacle } from "../../kernel/memory/fault.ts";
import { findHole, notUserAddress, pagesOf } from "../../kernel/memory/mapping.ts";
import type { BusyReason, SkipReason } from "../../kernel/memory/movable.ts";
import { type MoveOutcome, movePage } from "../../kernel/memory/move.ts";
import { type Op, settle } from "../../kernel/sched/op.ts";
import { Migration, type NumaProcess } from "../state.ts";
import { Mld, MldSet, notPlaced } from "./mld.ts";

/** Neighbouring pages that stayed where they were, for one reason. */
export interface PageRun<Reason> {
  /** The start of the first page. */
  readonly address: number;
  /** How many pages. */
  readonly pages: number;
  /** Why they stayed. */
  readonly reason: Reason;
}

/** What a migration did. A failed one leaves its report on the `SyscallError`. */
export interface MigrationReport {
  /** The id of the destination. */
  readonly node: number;
  /** How many pages moved. */
  readonly moved: number;
  /** How many were on the destination already. */
  readonly alreadyThere: number;
  /** The pages that were passed over, which is no error. */
  readonly skipped: readonly PageRun<SkipReason>[];
  /** The pages that were in use. If there are any, the call fails with EBUSY. */
  readonly busy: readonly PageRun<BusyReason>[];
  /** The simulated time that the call took. */
  readonly timeNs: number;
}

const BUSY_PAGE: Readonly<Record<BusyReason, string>> = {
  "already-migrating": "is being moved by another migration",
  "no-longer-owned": "ceased to be the caller's after it was looked up",
  "raw-io": "has raw I/O in progress",
  "swapping-in": "is on its way back from swap",
  "bad-page": "is in a frame that is marked bad",
  "rmap-locked": "has its reverse map locked",
  "page-table-locked": "is shared, and one of its page tables is locked",
  "no-page-table-entry": "has lost its page-table entry",
  "use-count-mismatch": "has more users than its reverse map shows",
  "locked-by-sharer": "is locked by a fault through another of its addresses",
  "vnode-page-changed": "was changed through its file while it was being moved",
};

const BUSY = new Map(
  Object.entries(BUSY_PAGE).map(([reason, state]) => [
    reason,
    cause(
      "EBUSY",
      reason as BusyReason,
      (report: MigrationReport) =>
        `the page at ${hex(report.busy[0].address)} ${state}; ${
          plural(report.moved, "page")
        } moved`,
    ),
  ]),
);
const nodeFull = cause(
  "ENOMEM",
  "node-full",
  (report: MigrationReport) =>
    `node ${report.node} is full, after ${plural(report.moved, "page")} moved`,
);

const reports = new WeakSet<object>();

const migrationReport = withView<MigrationReport>((report) => {
  const there = report.alreadyThere > 0 ? `; ${report.alreadyThere} there already` : "";
  const lines = (verb: string, runs: readonly PageRun<string>[]): string[] =>
    runs.map(({ address, pages, reason }) =>
      `  ${verb} ${plural(pages, "page")} at ${hex(address)}: ${reason}`
    );
  const details = [...lines("skipped", report.skipped), ...lines("busy:", report.busy)];
  if (details.length > 20) details.splice(20, Infinity, `  and ${details.length - 20} more runs`);
  return [
    `moved ${plural(report.moved, "page")} to node ${report.node} in ${
      formatNs(report.timeNs)
    }${there}`,
    ...details,
  ].join("\n");
});

/** The report that a failure carries, if it has one. */
export function reportOf({ subject }: Failure): MigrationReport | undefined {
  return reports.has(subject as object) ? subject as MigrationReport : undefined;
}

/** A fault at a page's own address is none of the manual's causes of EBUSY, so it is waited for. */
function* moveAfterFault(
  migration: Migration,
  page: number,
  node: number,
): Op<Exclude<MoveOutcome, "in-flux">> {
  for (;;) {
    const wait = obstacle(migration.space, page);
    if (wait) yield wait;
    const outcome = yield* settle(movePage(migration, page, node));
    if (outcome !== "in-flux") return outcome;
  }
}

export function* migrRangeMigrate(
  caller: NumaProcess,
  address: number,
  length: number,
  handle: number,
): Op<Result<MigrationReport>> {
  const { kernel, numa, space } = caller, { pageSize, dialect } = kernel;
  const target = caller.handles.get(handle, Mld, MldSet);
  if (target instanceof Failure) return target;
  const { node } = target, range = pagesOf(caller, address, length), startNs = kernel.nowNs;
  if (node === NO_NODE) return notPlaced(handle);
  if (address >= dialect.userTop || address + length > dialect.userTop) {
    return notUserAddress(dialect.userTop);
  }
  // Rounding outwards makes a page even of an empty range, unless that starts on a boundary.
  range.end = kernel.pageAfter(address + length);
  const gap = findHole(caller, range);
  if (gap) return gap;

  const migration = new Migration(numa, caller, caller, "group", "user");
  const skipped: PageRun<SkipReason>[] = [], busy: PageRun<BusyReason>[] = [];
  const note = (reason: SkipReason | BusyReason, first: number, pages: number): void => {
    const runs: PageRun<string>[] = BUSY.has(reason) ? busy : skipped, last = runs.at(-1);
    if (last?.reason === reason && last.address + last.pages * pageSize === first * pageSize) {
      runs[runs.length - 1] = { ...last, pages: last.pages + pages };
    } else if (pages > 0) runs.push({ address: first * pageSize, pages, reason });
  };

  let moved = 0, alreadyThere = 0, next = range.first, full = false;
  for (const page of space.presentPages(range.first, range.end)) {
    if (page > next) note("not-faulted-in", next, page - next);
    next = page + 1;
    const frame = space.frameAt(page);
    const frozen = numa.counters.isFrozen(frame) && kernel.frames.nodeOf(frame) !== node;
    const started = frozen ? "frozen" : movePage(migration, page, node);
    let outcome = typeof started === "string" ? started : yield* started;
    if (outcome === "in-flux") outcome = yield* moveAfterFault(migration, page, node);
    if (outcome === "moved") moved++;
    else if (outcome === "already-there") alreadyThere++;
    else if (outcome === "node-full") {
      full = true;
      break;
    } else {
      migration.skipped(page);
      note(outcome, page, 1);
    }
  }
  if (!full) note("not-faulted-in", next, range.end - next);

  const timeNs = Math.round(kernel.nowNs - startNs);
  const report = migrationReport({
    node: kernel.topology.nodes[node].id,
    moved,
    alreadyThere,
    skipped,
    busy,
    timeNs,
  });
  if (!full && busy.length === 0) return report;
  reports.add(report);
  return full ? nodeFull(report) : BUSY.get(busy[0].reason)!(report);
}
