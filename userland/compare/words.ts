/** Figures and lists as the advice, the table and the web page all write them. */
import { formatIds } from "../../kernel/base/units.ts";
import { ascending } from "./topologies/facts.ts";

export const LISTED_MAX = 8;

export function percent(share: number): string {
  return `${(share * 100).toFixed(1)}%`;
}

export function count(value: number): string {
  return value.toLocaleString("en-US");
}

export function counted(amount: number, noun: string): string {
  return amount === 1 ? `1 ${noun}` : `${count(amount)} ${noun}s`;
}

/** Ids in ascending runs, with the end of a long list left out. */
export function someIds(ids: readonly number[]): string {
  const runs = formatIds(ascending(ids)).split(",");
  return runs.length > LISTED_MAX ? `${runs.slice(0, LISTED_MAX).join()},…` : runs.join();
}

export function nodesNamed(ids: readonly number[]): string {
  return `node${ids.length === 1 ? "" : "s"} ${someIds(ids)}`;
}

export function threadsNamed(ids: readonly number[]): string {
  return `thread${ids.length === 1 ? "" : "s"} ${someIds(ids)}`;
}

/** As in "a, b and c". */
export function listed(items: readonly string[]): string {
  if (items.length < 2) return items.join("");
  return `${items.slice(0, -1).join(", ")} and ${items.at(-1)}`;
}
