/** What every command has in common: its help, its flags, and how it refuses. */
import { parseArgs } from "@std/cli/parse-args";
import { quote } from "../kernel/base/text.ts";

/** Bad usage or bad input. The message is printed without a stack, and the exit status is 2. */
export class UsageError extends Error {}

export interface Command {
  /** One line for the list of commands. */
  readonly summary: string;
  /** The text of `--help`, with an example. */
  readonly help: string;
  /** Returns the exit status. */
  run(args: string[]): Promise<number>;
}

/** The flags that a command takes, by kind. */
export interface FlagSpec<Switch extends string, Value extends string, List extends string> {
  readonly switches?: readonly Switch[];
  readonly values?: readonly Value[];
  /** Those that may be given more than once. */
  readonly lists?: readonly List[];
  /** From a one-letter flag to its long name. */
  readonly short?: Readonly<Record<string, string>>;
}

export interface Flags<Switch extends string, Value extends string, List extends string> {
  readonly operands: string[];
  readonly switches: Record<Switch, boolean>;
  readonly values: Record<Value, string | undefined>;
  readonly lists: Record<List, string[]>;
}

export function parseFlags<
  Switch extends string = never,
  Value extends string = never,
  List extends string = never,
>(
  args: readonly string[],
  { switches = [], values = [], lists = [], short = {} }: FlagSpec<Switch, Value, List>,
): Flags<Switch, Value, List> {
  const valued: string[] = [...values, ...lists];
  // Joined to its flag, a value of "-" cannot be taken for a flag itself.
  const joined = args.flatMap((arg, i) => {
    const nameOf = (flag = ""): string =>
      flag.startsWith("--") ? flag.slice(2) : flag.startsWith("-") ? short[flag.slice(1)] : "";
    if (valued.includes(nameOf(arg)) && args[i + 1] === "-") return [`--${nameOf(arg)}=-`];
    return arg === "-" && valued.includes(nameOf(args[i - 1])) ? [] : [arg];
  });
  const parsed: Record<string, unknown> = parseArgs(joined, {
    boolean: [...switches] as string[],
    string: [...valued, "_"],
    collect: valued,
    alias: { ...short },
    unknown(arg: string, key?: string): boolean {
      if (key !== undefined) throw new UsageError(`there is no flag ${quote(arg)}; see --help`);
      return true;
    },
  });
  const all = (name: string): string[] => {
    const given = (parsed[name] ?? []) as unknown[];
    if (given.some((value) => typeof value !== "string" || value === "")) {
      throw new UsageError(`--${name} needs a value`);
    }
    return given as string[];
  };
  const one = (name: string): string | undefined => {
    if (all(name).length > 1) throw new UsageError(`--${name} is given more than once`);
    return all(name)[0];
  };
  const each = <Name extends string, T>(
    names: readonly Name[],
    read: (name: string) => T,
  ): Record<Name, T> =>
    Object.fromEntries(names.map((name) => [name, read(name)])) as Record<Name, T>;
  return {
    operands: (parsed._ as unknown[]).map(String),
    switches: each(switches, (name) => parsed[name] === true),
    values: each(values, one),
    lists: each(lists, all),
  };
}
