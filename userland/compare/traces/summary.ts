/** What a trace turned out to hold, and so what it can show. */
import { InputError } from "../../../kernel/base/input_error.ts";
import { FAULT, LOAD, MODIFY, STORE, type Tape } from "./tape.ts";

export interface TraceSummary {
  readonly format: string;
  readonly coverage: "all" | "samples" | "faults";
  readonly notes: readonly string[];
}

export function summarize(tape: Tape, format: string, sampled: boolean): TraceSummary {
  const accesses = tape.total(LOAD) + tape.total(STORE) + tape.total(MODIFY);
  if (accesses + tape.total(FAULT) === 0) {
    throw new InputError("the trace has no access to a user address");
  }
  const ofAccesses = sampled ? "samples" : "all";
  const coverage = accesses === 0 ? "faults" : ofAccesses;
  const notes = [...tape.notes];
  if (tape.outside > 0) notes.push(`Accesses to kernel addresses are left out: ${tape.outside}.`);
  if (coverage === "faults") {
    notes.push(
      "The trace holds only page faults. It shows where pages are placed, but cannot show " +
        "steady-state cost: the times and remote shares cover first touches alone.",
    );
  } else if (coverage === "samples") {
    notes.push(
      "The trace holds samples, not every access. A page is placed by its first sample, which " +
        "may not be its first touch, and the times weigh faults too heavily and caches " +
        "too lightly.",
    );
  }
  return { format, coverage, notes };
}
