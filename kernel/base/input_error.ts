/** A file cannot be understood. The message gives the line, if there is one, and the cause. */
export class InputError extends Error {
  /** Always `"InputError"`. */
  override readonly name = "InputError";
  /** The line at fault, from 1. */
  readonly line: number | undefined;

  /** Makes the error for `problem`, found on `line`. */
  constructor(problem: string, line?: number) {
    super(line === undefined ? problem : `line ${line}: ${problem}`);
    this.line = line;
  }
}
