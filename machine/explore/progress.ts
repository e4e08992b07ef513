/** A search's use of the host's time: its limit, and a line on the terminal once it is long. */
import { plural } from "../../kernel/base/text.ts";
import { hostTimeMs, showOnTerminal } from "./runtime.ts";

const QUIET_MS = 1000;
const REFRESH_MS = 200;

export class Progress {
  readonly #startMs = hostTimeMs();
  #nextLineMs = QUIET_MS;

  constructor(readonly limitMs: number) {}

  /** Returns whether there is time for another run. There always is for the first. */
  report(schedules: number, outcomes: number): boolean {
    const elapsedMs = hostTimeMs() - this.#startMs;
    if (elapsedMs >= this.#nextLineMs) {
      this.#nextLineMs = elapsedMs + REFRESH_MS;
      const counts = `${plural(schedules, "schedule")}, ${plural(outcomes, "outcome")}`;
      showOnTerminal(`Exploring: ${counts} in ${Math.round(elapsedMs / 1000)} s`);
    }
    return schedules === 0 || elapsedMs < this.limitMs;
  }

  clear(): void {
    if (this.#nextLineMs > QUIET_MS) showOnTerminal("");
  }
}
