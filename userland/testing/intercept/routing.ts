/** What routing is, for any of the runtime's functions. */
import { hostPath, pathText } from "./boundary.ts";
import type { Forwarded } from "./forward.ts";
import { boundary, type Where } from "./guest.ts";
import { hostFs, isGranted, onHost } from "./host.ts";

/** A function's name without its form: `realpath` for `realpathSync.native`. */
export function stemOf({ name }: Forwarded): string {
  return name.replace(/(Sync|Promise)?(\.native)?$/, "");
}

export function isSync({ name }: Forwarded): boolean {
  return name.includes("Sync");
}

/** Where an argument leads, or nothing if it is not a path. */
export function placeOf(argument: unknown, follow: boolean): Where | undefined {
  const path = pathText(argument);
  return path === undefined ? undefined : boundary.place(path, follow);
}

/**
 * Makes a call on the side that has `places`, which are those of its arguments by index. An
 * argument that is not a path has none: either side refuses that.
 */
export function send(call: Forwarded, places: readonly (Where | undefined)[]): unknown {
  const owner = places.find((place) => place?.owner)?.owner;
  if (owner !== undefined) return owner.take(call, call.args);
  return call.toHost(call.args.map((given, i) => {
    const place = places[i];
    return place?.respelt ? hostPath(place.path) : given;
  }));
}

/** Sends a call that resolves a path, whose answer must not show the way that led in. */
export function sendResolved(call: Forwarded, place: Where | undefined): unknown {
  if (!place?.owner || !place.respelt) return send(call, [place]);
  return place.owner.take(call, [hostPath(place.path), ...call.args.slice(1)]);
}

/** Whether two places are on different sides. */
export function crosses(from: Where | undefined, to: Where | undefined): boolean {
  return from !== undefined && to !== undefined && from.owner !== to.owner;
}

/** Whether a place on the host has an intercepted directory somewhere beneath it. */
export function isAbove(place: Where | undefined): boolean {
  return place !== undefined && boundary.beneath(place).length > 0;
}

/** Whether the host has something of its own, beneath a place, that an intercept hides. */
export function hidesHostFiles(place: Where): boolean {
  return boundary.beneath(place).some(({ directory }) => {
    if (!isGranted({ name: "read", path: directory })) return true;
    return onHost(() => hostFs.existsSync(directory));
  });
}

/** Why the boundary itself refuses a call. */
export const REFUSALS = {
  EXDEV: "the two paths are on different sides of an intercept",
  EBUSY: "an intercepted directory lies beneath it",
} as const;

export type BoundaryCode = keyof typeof REFUSALS;

/** What keeps a name from being moved or linked from one place to another. */
export function refusalOf(
  stem: string,
  from: Where | undefined,
  to: Where | undefined,
): BoundaryCode | undefined {
  if (crosses(from, to)) return "EXDEV";
  return stem === "rename" && (isAbove(from) || isAbove(to)) ? "EBUSY" : undefined;
}
