/**
 * Failures are values. Each cause of an error is declared once, and a failure is that cause with
 * its details. It never changes, so it may be kept across a yield. The sentence for people is
 * written only if someone asks, which is what keeps a failing call cheap.
 */
import type { ErrorCode } from "./errno.ts";
import type { Reason } from "./reason.ts";

type Explain = (a: unknown, b: unknown, c: unknown) => string;

export class Failure {
  readonly #explain: Explain;
  readonly #a: unknown;
  readonly #b: unknown;
  readonly #c: unknown;

  constructor(
    readonly code: ErrorCode,
    readonly reason: Reason,
    explain: Explain,
    a?: unknown,
    b?: unknown,
    c?: unknown,
  ) {
    this.#explain = explain;
    this.#a = a;
    this.#b = b;
    this.#c = c;
  }

  /** The first detail, for the few callers that act on it. */
  get subject(): unknown {
    return this.#a;
  }

  explain(): string {
    return this.#explain(this.#a, this.#b, this.#c);
  }
}

export type Result<T> = T | Failure;

/** Declares a cause of failure. Call what it returns, with up to three details, to fail. */
export function cause<Details extends [a?: unknown, b?: unknown, c?: unknown]>(
  code: ErrorCode,
  reason: Reason,
  explain: (...details: Details) => string,
): (...details: Details) => Failure {
  const raise = (a: unknown, b: unknown, c: unknown): Failure =>
    new Failure(code, reason, explain as unknown as Explain, a, b, c);
  return raise as unknown as (...details: Details) => Failure;
}

/** An argument that no state of the machine could make right. */
export const badArgument = cause("EINVAL", "bad-argument", (what: string) => what);
