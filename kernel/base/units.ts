/** Sizes and times as people read them. */

function scaled(value: number, step: number, units: readonly string[]): string {
  let unit = 0;
  for (; value >= step && unit < units.length - 1; unit++) value /= step;
  return `${Number(value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0))} ${units[unit]}`;
}

export function formatBytes(bytes: number): string {
  return scaled(bytes, 1024, ["B", "KiB", "MiB", "GiB", "TiB", "PiB"]);
}

export function formatNs(ns: number): string {
  return scaled(ns, 1000, ["ns", "µs", "ms", "s"]);
}

/** Writes ascending ids as Linux does: `0-3,8`. */
export function formatIds(ids: readonly number[]): string {
  const runs: string[] = [];
  for (let first = 0, last = 0; first < ids.length; first = ++last) {
    while (ids[last + 1] === ids[last] + 1) last++;
    runs.push(last > first ? `${ids[first]}-${ids[last]}` : `${ids[first]}`);
  }
  return runs.join(",");
}
