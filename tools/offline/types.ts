/** The part of `@std/testing/types` that the project uses. */

export type IsExact<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2)
  ? true
  : false;

/** The check is the compiler's: the argument must be the type. */
export function assertType<T extends boolean>(_expected: T): void {}
