/** The calls that make, attach and ask about policy modules. */
import type { MemoryKind, Region } from "../../kernel/memory/address_space.ts";
import { checkInteger, checkObject, checkSize, checkString } from "../../kernel/base/check.ts";
import { badArgument, cause, Failure, type Result } from "../../kernel/base/failure.ts";
import { NO_FRAME } from "../../kernel/memory/frames.ts";
import { editRegions, notUserAddress, pagesOf } from "../../kernel/memory/mapping.ts";
import type { Op } from "../../kernel/sched/op.ts";
import { quote } from "../../kernel/base/text.ts";
import { NO_NODE } from "../../kernel/hardware/topology.ts";
import { formatBytes } from "../../kernel/base/units.ts";
import { table, withView } from "../../kernel/base/view.ts";
import { Mld, MldSet, notPlaced } from "./mld.ts";
import { PolicyModule, type PolicySet } from "./policy_module.ts";
import { checkWord, describePolicy, packPolicy } from "../policy_word.ts";
import type { NumaProcess } from "../state.ts";
import { defaultFields } from "./tunables.ts";

/** A policy module's settings. A policy given as a function is named `"Scripted"`. */
export interface PolicyStatus {
  /** The module's handle. */
  readonly pm: number;
  /** The name of its placement policy. */
  readonly placement: string;
  /** The name of its fallback policy. */
  readonly fallback: string;
  /** The name of its replication policy. */
  readonly replication: string;
  /** The name of its migration policy. */
  readonly migration: string;
  /** The name of its paging policy. */
  readonly paging: string;
  /** Its page size, in bytes. */
  readonly pageSize: number;
  /** The policy word in force, once the machine's tunables have had their say. */
  readonly word: bigint;
}

/** Where one resident page is, and what governs it. */
export interface PageInfo {
  /** The start of the page. */
  readonly address: number;
  /** The id of its node. */
  readonly node: number;
  /** Its size, in bytes. */
  readonly pageSize: number;
  /** The handle of its policy module. */
  readonly pm: number;
}

/** For each kind of policy, its names. The first is the default. */
const NAMES = {
  placement: [
    "PlacementDefault",
    "PlacementFirstTouch",
    "PlacementFixed",
    "PlacementRoundRobin",
    "PlacementThreadLocal",
    "PlacementCacheColor",
  ],
  fallback: ["FallbackDefault", "FallbackLargepage"],
  replication: ["ReplicationDefault", "ReplicationOne"],
  migration: ["MigrationDefault", "MigrationControl", "MigrationRefcnt"],
  paging: ["PagingDefault"],
};
const KINDS = Object.keys(NAMES) as (keyof typeof NAMES)[];
const MEMORY_KINDS: readonly MemoryKind[] = ["stack", "text", "data"];
const PAGE_INFO_MAX = 1024;

const unknownPolicy = cause(
  "EINVAL",
  "unknown-policy",
  (name: string, known: string[]) => `${quote(name)} is none of ${known.join(", ")}`,
);
const basePagesOnly = cause(
  "EINVAL",
  "base-pages-only",
  (size: number, base: number) => `kernlet has only base pages, of ${base} bytes, not ${size}`,
);
const noColouring = cause(
  "EINVAL",
  "no-cache-colouring",
  () => "kernlet has no cache colouring, neither the placement policy nor the flag",
);
const listTooLong = cause(
  "E2BIG",
  "list-too-long",
  (count: number) => `${count} entries are more than the limit of ${PAGE_INFO_MAX}`,
);

/** Checks the types in a policy set. Whether its names exist is for `pmCreate` to say. */
export function checkPolicySet(field: string, value: unknown): PolicySet {
  const keys = [...KINDS, "placementArgs", "migrationArgs", "pageSize", "flags"];
  // As in C, a null is the default.
  const set = Object.fromEntries(
    Object.entries(checkObject(field, value, keys)).filter(([, part]) => part !== null),
  );
  for (const kind of KINDS) {
    const scripted = typeof set[kind] === "function" &&
      (kind === "placement" || kind === "migration");
    if (!scripted) checkString(`${field}.${kind}`, set[kind] ?? "");
  }
  checkInteger(`${field}.placementArgs`, set.placementArgs ?? 0, -1);
  checkWord(`${field}.migrationArgs`, set.migrationArgs ?? 0n);
  checkSize(`${field}.pageSize`, set.pageSize ?? 0);
  checkInteger(`${field}.flags`, set.flags ?? 0);
  return set;
}

/** 0 stands for the default size. */
function checkPageSize({ kernel: { pageSize } }: NumaProcess, size: number): Failure | undefined {
  return size === 0 || size === pageSize ? undefined : basePagesOnly(size, pageSize);
}

function domainsOf(
  caller: NumaProcess,
  { placement, placementArgs = -1 }: PolicySet,
): Result<readonly Mld[]> {
  let named: Result<Mld | MldSet>;
  if (placement === "PlacementFixed") named = caller.handles.get(placementArgs, Mld);
  else if (placement === "PlacementRoundRobin" || placement === "PlacementThreadLocal") {
    named = caller.handles.get(placementArgs, MldSet);
  } else return [];
  if (named instanceof Failure) return named;
  const domains = named instanceof Mld ? [named] : named.members;
  return domains.some((domain) => domain.node === NO_NODE) ? notPlaced(placementArgs) : domains;
}

export function pmCreate(caller: NumaProcess, set: PolicySet): Result<number> {
  for (const kind of KINDS) {
    const name = set[kind];
    if (typeof name === "string" && !NAMES[kind].includes(name)) {
      return unknownPolicy(name, NAMES[kind]);
    }
  }
  if (set.placement === "PlacementCacheColor" || set.flags) return noColouring();
  if ((set.migration === "MigrationControl") !== (set.migrationArgs !== undefined)) {
    return badArgument("MigrationControl and a policy word in migrationArgs go together");
  }
  const domains = checkPageSize(caller, checkSize("pageSize", set.pageSize ?? 0)) ??
    domainsOf(caller, set);
  return domains instanceof Failure
    ? domains
    : caller.handles.add(new PolicyModule(caller.numa, set, domains));
}

export function pmDestroy(caller: NumaProcess, handle: number): Failure | void {
  return caller.handles.destroy(handle, PolicyModule);
}

export function pmSetpagesize(caller: NumaProcess, handle: number, size: number): Failure | void {
  const module = caller.handles.get(handle, PolicyModule);
  return module instanceof Failure ? module : checkPageSize(caller, size);
}

/** Governs the mapped parts of a range. Resident pages stay put, but take the new migration policy. */
export function pmAttach(
  caller: NumaProcess,
  handle: number,
  address: number,
  length: number,
): Failure | Op<void> {
  const { space, kernel: { dialect } } = caller, module = caller.handles.get(handle, PolicyModule);
  if (module instanceof Failure) return module;
  if (address + length > dialect.userTop) return notUserAddress(dialect.userTop);
  const { first, end } = pagesOf(caller, address, length);
  return editRegions(space, () => {
    for (const region of space.isolate(first, end)) region.policy = module;
    space.merge(first, end);
    for (const page of space.presentPages(first, end)) {
      if (space.frameAt(page) !== NO_FRAME) module.adopt(caller, space.frameAt(page));
    }
  });
}

function memoryKind(type: number): Result<MemoryKind> {
  return MEMORY_KINDS[type] ?? badArgument(`${type} is not one of the MEM_ values`);
}

export function pmSetdefault(caller: NumaProcess, handle: number, type: number): Failure | void {
  const module = caller.handles.get(handle, PolicyModule);
  if (module instanceof Failure) return module;
  const kind = memoryKind(type);
  if (kind instanceof Failure) return kind;
  caller.space.defaults = { ...caller.space.defaults, [kind]: module };
}

function handleOf(caller: NumaProcess, policy: Region["policy"]): Result<number> {
  return caller.handles.handleOf(
    policy instanceof PolicyModule ? policy : caller.numa.defaultModule,
  );
}

export function pmGetdefault(caller: NumaProcess, type: number): Result<number> {
  const kind = memoryKind(type);
  return kind instanceof Failure ? kind : handleOf(caller, caller.space.defaults[kind]);
}

export function pmGetall(caller: NumaProcess, address: number, length: number): Result<number[]> {
  const { first, end } = pagesOf(caller, address, length), handles = new Set<number>();
  for (const { policy } of caller.space.regions.within(first, end)) {
    const handle = handleOf(caller, policy);
    if (handle instanceof Failure) return handle;
    handles.add(handle);
  }
  return [...handles];
}

const policyStatus = withView<PolicyStatus>((status) =>
  `policy module ${status.pm}, pages of ${formatBytes(status.pageSize)}\n` +
  `${table(KINDS.map((kind) => [kind, status[kind]]))}\npolicy word ${describePolicy(status.word)}`
);

export function pmGetstat(caller: NumaProcess, handle: number): Result<PolicyStatus> {
  const module = caller.handles.get(handle, PolicyModule);
  if (module instanceof Failure) return module;
  const [placement, fallback, replication, migration, paging] = KINDS.map((kind) => {
    const name = module.set[kind] ?? NAMES[kind][0];
    return typeof name === "string" ? name : "Scripted";
  });
  const { pageSize } = caller.kernel;
  return policyStatus({
    pm: handle,
    placement,
    fallback,
    replication,
    migration,
    paging,
    pageSize,
    word: packPolicy(module.fields),
  });
}

export function pmGetPageInfo(
  caller: NumaProcess,
  address: number,
  length: number,
  most: number,
): Result<PageInfo[]> {
  const { kernel, space } = caller,
    { first, end } = pagesOf(caller, address, length),
    found: PageInfo[] = [];
  if (most < 1) return badArgument("the list must have room for one entry or more");
  if (most > PAGE_INFO_MAX) return listTooLong(most);
  for (const page of space.presentPages(first, end)) {
    const node = kernel.nodeIdOf(space.frameAt(page));
    if (node === null) continue;
    const pm = handleOf(caller, space.regions.at(page)?.policy);
    if (pm instanceof Failure) return pm;
    if (
      found.push({ address: page * kernel.pageSize, node, pageSize: kernel.pageSize, pm }) === most
    ) break;
  }
  return found;
}

/** The machine's tunables as a word. A machine that cannot migrate by itself gives `word` back. */
export function migrPolicyArgsInit(
  { numa, kernel: { topology } }: NumaProcess,
  word: bigint,
): bigint {
  return numa.hasMlds && topology.referenceCounters
    ? packPolicy(defaultFields(numa.tunables, topology))
    : word;
}
