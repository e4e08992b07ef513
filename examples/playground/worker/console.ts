/** A script's `console`. It formats with Node's own code, and what it prints goes to the page. */
import { format, inspect } from "node-inspect-extracted";
import { send } from "./send.ts";

/** A loop that prints for ever must not swamp the page. */
const CALLS_MAX = 5000;
const CHARACTERS_MAX = 1_000_000;

let calls = 0;
let characters = 0;

function print(values: unknown[], isError: boolean): void {
  if (calls > CALLS_MAX || characters > CHARACTERS_MAX) return;
  const text = `${format(...values)}\n`;
  if (++calls <= CALLS_MAX) {
    send({ kind: "output", text: text.slice(0, CHARACTERS_MAX - characters), isError });
  }
  characters += text.length;
  if (calls <= CALLS_MAX && characters <= CHARACTERS_MAX) return;
  const limit = `${CALLS_MAX} calls of console, or ${CHARACTERS_MAX} characters`;
  send({
    kind: "output",
    text: `\nThe rest is not shown: the limit is ${limit}.\n`,
    isError: true,
  });
}

export const scriptConsole = {
  log: (...values: unknown[]) => print(values, false),
  info: (...values: unknown[]) => print(values, false),
  debug: (...values: unknown[]) => print(values, false),
  warn: (...values: unknown[]) => print(values, true),
  error: (...values: unknown[]) => print(values, true),
  dir: (value: unknown, options?: object) => print([inspect(value, options)], false),
  assert(holds: unknown, ...values: unknown[]) {
    if (!holds) print([`Assertion failed${values.length > 0 ? ":" : ""}`, ...values], true);
  },
};
