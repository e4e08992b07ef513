/** The part of `@std/testing/mock` that the project uses. */

interface Spy<Args extends unknown[]> {
  (...args: Args): undefined;
  calls: { args: Args }[];
}

/** A function that does nothing but keep its calls. */
export function spy<_Self = unknown, Args extends unknown[] = unknown[]>(): Spy<Args> {
  const calls: { args: Args }[] = [];
  return Object.assign((...args: Args): undefined => void calls.push({ args }), { calls });
}
