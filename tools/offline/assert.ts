/** The part of `@std/assert` that the project uses, over `node:assert`. */
import nodeAssert from "node:assert";
import { inspect, isDeepStrictEqual } from "node:util";

// deno-lint-ignore ban-types
type ErrorClass<E> = Function & { prototype: E };

export class AssertionError extends Error {
  override name = "AssertionError";
}

function check(holds: boolean, problem: () => string, message?: string): asserts holds {
  if (!holds) throw new AssertionError(message ? `${problem()}: ${message}` : problem());
}

export function assert(value: unknown, message = ""): asserts value {
  if (!value) throw new AssertionError(message);
}

export function assertEquals<T>(actual: T, expected: T, message?: string): void {
  try {
    nodeAssert.deepStrictEqual(actual, expected);
  } catch (error) {
    throw new AssertionError(`${message ? `${message}: ` : ""}${(error as Error).message}`);
  }
}

export function assertNotEquals<T>(actual: T, expected: T, message?: string): void {
  check(
    !isDeepStrictEqual(actual, expected),
    () => `Expected anything but ${inspect(actual)}`,
    message,
  );
}

export function assertAlmostEquals(
  actual: number,
  expected: number,
  tolerance = Math.abs(expected * 1e-7),
  message?: string,
): void {
  check(
    Math.abs(actual - expected) <= tolerance,
    () => `Expected ${actual} to be within ${tolerance} of ${expected}`,
    message,
  );
}

export function assertGreater<T>(actual: T, expected: T, message?: string): void {
  check(actual > expected, () => `Expected ${actual} > ${expected}`, message);
}

export function assertLess<T>(actual: T, expected: T, message?: string): void {
  check(actual < expected, () => `Expected ${actual} < ${expected}`, message);
}

export function assertMatch(actual: string, expected: RegExp, message?: string): void {
  check(expected.test(actual), () => `Expected ${inspect(actual)} to match ${expected}`, message);
}

export function assertStringIncludes(actual: string, expected: string, message?: string): void {
  check(
    actual.includes(expected),
    () => `Expected ${inspect(actual)} to contain ${inspect(expected)}`,
    message,
  );
}

function checkError<E>(
  error: unknown,
  kind?: ErrorClass<E>,
  includes?: string,
  message?: string,
): E {
  if (kind) {
    check(error instanceof kind, () => `Expected a ${kind.name}, got ${inspect(error)}`, message);
  }
  if (includes !== undefined) assertStringIncludes((error as Error).message, includes, message);
  return error as E;
}

export function assertThrows<E = unknown>(
  action: () => unknown,
  kind?: ErrorClass<E>,
  includes?: string,
  message?: string,
): E {
  try {
    action();
  } catch (error) {
    return checkError(error, kind, includes, message);
  }
  throw new AssertionError(`Expected function to throw${message ? `: ${message}` : "."}`);
}

/** As in `@std/assert`, a function that throws instead of rejecting does not pass. */
export async function assertRejects<E = unknown>(
  action: () => PromiseLike<unknown>,
  kind?: ErrorClass<E>,
  includes?: string,
  message?: string,
): Promise<E> {
  const promise = action();
  try {
    await promise;
  } catch (error) {
    return checkError(error, kind, includes, message);
  }
  throw new AssertionError(`Expected function to reject${message ? `: ${message}` : "."}`);
}
