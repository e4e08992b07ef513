/** A mutant is the source with one lock, recheck or refund taken out. */

export interface Mutant {
  /** The bug that it is. */
  readonly name: string;
  readonly file: string;
  /** Each is text that the file has exactly once, and what to put in its place. */
  readonly edits: readonly (readonly [from: string, to: string])[];
}

type Edit = string | readonly [from: string, to: string];

/** The mutants of one file, by name. An edit that is only text removes that text. */
export function mutantsOf(file: string, bugs: Readonly<Record<string, readonly Edit[]>>): Mutant[] {
  return Object.entries(bugs).map(([name, edits]) => ({
    name,
    file,
    edits: edits.map((edit) => typeof edit === "string" ? [edit, ""] as const : edit),
  }));
}

/** Throws if the source has changed so that the mutant no longer fits it. */
export function mutate(source: string, { name, file, edits }: Mutant): string {
  for (const [from, to] of edits) {
    const parts = source.split(from);
    if (parts.length !== 2) {
      throw new Error(`Cannot make "${name}": ${file} has ${parts.length - 1} of ${from}, need 1`);
    }
    source = parts.join(to);
  }
  return source;
}
