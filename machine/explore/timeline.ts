/** The story of a run, a line for each step. The text is written only if someone reads it. */
import { table } from "../../kernel/base/view.ts";

interface Moment {
  readonly timeNs: number;
  readonly task: string;
  readonly text: () => string;
  readonly location: string | undefined;
}

const ROWS_MAX = 2000;

export class Timeline {
  readonly #moments: Moment[] = [];

  add(timeNs: number, task: string, text: () => string, location?: string): void {
    this.#moments.push({ timeNs, task, text, location });
  }

  write(withLocations: boolean): string {
    const shown = this.#moments.slice(-ROWS_MAX);
    const widths = shown.map(({ location }) => withLocations ? location?.length ?? 0 : 0);
    const width = Math.max(0, ...widths);
    const placed = (location: string, step: string): string =>
      width === 0 ? step : `${location.padEnd(width)}  ${step}`;
    const rows = shown.map(({ timeNs, task, text, location = "" }) => {
      return [(timeNs / 1000).toFixed(1), task, placed(location, text())];
    });
    const steps = table([["µs", "task", placed("at", "step")], ...rows]);
    const omitted = this.#moments.length - shown.length;
    return omitted > 0 ? `(${omitted} earlier steps)\n${steps}` : steps;
  }
}
