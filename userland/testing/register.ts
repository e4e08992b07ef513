/**
 * Import this first, so that `intercept` also catches code that took its functions at load time.
 *
 * @module
 */
export {};
