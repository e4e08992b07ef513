/**
 * Runs file code that knows nothing of kernlet on a simulated machine.
 *
 * @module
 */
export {};
