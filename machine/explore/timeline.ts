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
    const rows = [["µs", "task", "at", "step"]];
    for (const { timeNs, task, location = "", text } of shown) {
      rows.push([(timeNs / 1000).toFixed(1), task, location, text()]);
    }
    const located = withLocations && shown.some(({ location }) => location !== undefined);
    const steps = table(located ? rows : rows.map((row) => row.toSpliced(2, 1)), 1);
    const omitted = this.#moments.length - shown.length;
    return omitted > 0 ? `(${omitted} earlier steps)\n${steps}` : steps;
  }
}
