/**
 * Failures are values. Each cause of an error owns one `Failure`, made when its module loads, so
 * a call fails without allocating. The sentence for people is written only if someone asks.
 *
 * The price: a failure holds the details of its latest use. Return it at once, and never keep it
 * across a yield.
 */
import type { ErrorCode } from "./errno.ts";
import type { Reason } from "./reason.ts";

type Explain = (a: unknown, b: unknown, c: unknown) => string;

export class Failure {
  #a: unknown;
  #b: unknown;
  #c: unknown;
  readonly #explain: Explain;

  constructor(readonly code: ErrorCode, readonly reason: Reason, explain: Explain) {
    this.#explain = explain;
  }

  /** The first detail, for the few callers that act on it. */
  get subject(): unknown {
    return this.#a;
  }

  about(a?: unknown, b?: unknown, c?: unknown): this {
    this.#a = a;
    this.#b = b;
    this.#c = c;
    return this;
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
  const failure = new Failure(code, reason, explain as unknown as Explain);
  const raise = (a: unknown, b: unknown, c: unknown): Failure => failure.about(a, b, c);
  return raise as unknown as (...details: Details) => Failure;
}

/** An argument that no state of the machine could make right. */
export const badArgument = cause("EINVAL", "bad-argument", (what: string) => what);
