/** The part of `@std/cli/parse-args` that the project uses, over `node:util`. */
import { parseArgs as tokenise } from "node:util";

interface ParseOptions {
  boolean: string[];
  /** With `"_"`, operands stay strings, as they always do here. */
  string: string[];
  /** Every string flag must be collected. */
  collect: string[];
  alias: Record<string, string>;
  unknown(arg: string, key?: string): unknown;
}

export function parseArgs(
  args: string[],
  { boolean, collect, alias, unknown }: ParseOptions,
): Record<string, unknown> {
  const parsed: Record<string, unknown> = { _: [] };
  const push = (name: string, value: string): void => void (parsed[name] as string[]).push(value);
  for (const name of boolean) parsed[name] = false;
  for (const name of collect) parsed[name] = [];

  const { tokens } = tokenise({ args, strict: false, tokens: true });
  for (let i = 0; i < tokens.length; i++) {
    const token = tokens[i], next = tokens[i + 1];
    if (token.kind === "positional") push("_", token.value);
    if (token.kind !== "option") continue;
    const name = Object.hasOwn(alias, token.name) ? alias[token.name] : token.name;
    if (boolean.includes(name)) parsed[name] = token.value !== "false";
    else if (!collect.includes(name)) unknown(args[token.index], token.name);
    else if (token.value === undefined && next?.kind === "positional") {
      push(name, args[tokens[++i].index]);
    } else push(name, token.value ?? "");
  }
  return parsed;
}
