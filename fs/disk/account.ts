/** A disk's state in words: what was kept, what was lost, and what let it be lost. */
import { formatIds } from "../../kernel/base/units.ts";
import { plural, quote } from "../../kernel/base/text.ts";
import type { Candidate } from "./candidate.ts";
import type { FileState } from "./outcomes.ts";
import type { DiskState, DiskStates } from "./states.ts";

export interface Account {
  /** What had reached the disk since the last sync. */
  readonly kept: string[];
  /** What had not. */
  readonly lost: string[];
  /** What the program did, or left undone, that allowed those losses. */
  readonly rules: string[];
}

export function hasLost({ size }: Candidate, state: FileState): boolean {
  return state.size !== size || state.pages.size > 0;
}

/** `bytes 0-4095,8192-8999` */
function spellPages({ pageBytes }: Candidate, pages: readonly number[], size: number): string {
  const runs = formatIds([...pages].sort((a, b) => a - b)).split(",").map((run) => {
    const [first, last = first] = run.split("-").map(Number);
    return `${first * pageBytes}-${Math.min((last + 1) * pageBytes, size) - 1}`;
  });
  return `bytes ${runs.length > 8 ? `${runs.slice(0, 8).join(",")} and more` : runs.join(",")}`;
}

function ruleFor(
  { history, least }: Candidate,
  state: FileState,
  paths: readonly string[],
): string {
  const { placedAt, abandoned, sizes } = history!;
  const [syncedSize] = sizes;
  const name = quote(paths[0]);
  if ([...state.pages.keys()].some((page) => abandoned.has(page))) {
    return `an fsync of ${name} failed, and no later one writes those pages again`;
  }
  if (placedAt && paths.includes(placedAt.path)) {
    return `${quote(placedAt.path)} was ${placedAt.how} into place before its contents were synced`;
  }
  return `${name} was ${least < syncedSize ? "truncated in place" : "changed"} and not synced`;
}

function accountForFile(
  candidate: Candidate,
  state: FileState,
  paths: readonly string[],
  { kept, lost, rules }: Account,
): void {
  const { size, pages } = state;
  const name = quote(paths[0]);
  const [syncedSize] = candidate.history!.sizes;
  if (size !== candidate.size) {
    lost.push(`${name} came to have ${plural(candidate.size, "byte")}; the disk has ${size}`);
  } else if (size !== syncedSize) kept.push(`${name} came to have ${plural(size, "byte")}`);

  const changed = [...candidate.history!.pages].filter(([, versions]) => versions.length > 1);
  const fresh = changed.map(([page]) => page)
    .filter((page) => page * candidate.pageBytes < size && !pages.has(page));
  const stale = [...pages.keys()];
  const written = (some: number[]): string =>
    `${spellPages(candidate, some, size)} of ${name} were changed`;
  if (fresh.length > 0) kept.push(written(fresh));
  if (stale.length > 0) {
    const areZeros = [...pages.values()].every((version) => version.length === 0);
    lost.push(`${written(stale)}; the disk has ${areZeros ? "zeros" : "older bytes"} there`);
  }
  if (hasLost(candidate, state)) rules.push(ruleFor(candidate, state, paths));
}

export function accountFor(states: DiskStates, { length, files }: DiskState): Account {
  const lostChanges = states.journal.slice(length);
  const account: Account = {
    kept: states.journal.slice(0, length).map(({ text }) => text),
    lost: lostChanges.map(({ text }) => text),
    rules: [],
  };
  const layout = states.layout(length);
  for (const state of files) {
    accountForFile(states.candidate(state.file), state, layout.get(state.file)!, account);
  }
  // Each directory is blamed once, for its last change, since a sync after that covers the rest.
  const lastChanges = new Map(lostChanges.map(({ syncPath, text }) => [syncPath, text]));
  for (const [path, text] of lastChanges) {
    account.rules.push(`${quote(path)} was not synced after ${text}`);
  }
  return account;
}
