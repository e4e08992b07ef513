/**
 * Puts a forwarder in place of each function of `node:fs`, `node:fs/promises` and Deno's file API.
 * They change nothing until `intercept` is called. With them, it also catches code that took its
 * functions when it was loaded.
 *
 * Import this before anything else, or have the runtime or the test runner preload it.
 *
 * @module
 */
import { register } from "./intercept/forward.ts";
import { prepareForTasks } from "./tasks.ts";

register();
prepareForTasks();
