/**
 * The `kernlet` command: run this module, or call `main`. It is also the way to bring the host's
 * files into a machine, and the only part of kernlet that needs permissions.
 *
 * @module
 */
import process from "node:process";
import config from "../deno.json" with { type: "json" };
import { InputError } from "../kernel/base/input_error.ts";
import { quote } from "../kernel/base/text.ts";
import { type Command, UsageError } from "./command.ts";
import { compare } from "./compare.ts";
import { outputFailed, print, warn } from "./host.ts";
import { image } from "./image.ts";
import { replay } from "./replay.ts";
import { serve } from "./serve.ts";
import { topology } from "./topology.ts";

export { type DirectoryOptions, loadDirectory } from "./image/directory.ts";
export { hostFile } from "./image/host_file.ts";

const COMMANDS: ReadonlyMap<string, Command> = new Map(Object.entries({
  replay,
  serve,
  topology,
  compare,
  image,
}));

const HELP = `Usage: kernlet COMMAND [ARGUMENT]...

A Unix kernel that you script.

Commands:
${[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(10)}${summary}`).join("\n")}

Each command has --help. Exit status: 0 success, 1 a failed check, 2 bad usage or input.

Example:
  kernlet topology origin2000:16`;

async function dispatch([name, ...rest]: readonly string[]): Promise<number> {
  const command = COMMANDS.get(name);
  const asksHelp = (arg: string): boolean => arg === "--help" || arg === "-h";
  if (name === "--version") print(`kernlet ${config.version}`);
  else if (name === "help" || asksHelp(name)) print(COMMANDS.get(rest[0])?.help ?? HELP);
  else if (command === undefined) {
    warn(
      name === undefined ? HELP : `kernlet: there is no command ${quote(name)}; see kernlet --help`,
    );
    return 2;
  } else if (rest.some(asksHelp)) print(command.help);
  else return await command.run(rest);
  return 0;
}

/** Runs the command line `args`, without the program's name, and returns the exit status. */
export async function main(args: readonly string[]): Promise<number> {
  process.stdout.off("error", outputFailed).on("error", outputFailed);
  try {
    return await dispatch(args);
  } catch (error) {
    const expected = error instanceof UsageError || error instanceof InputError ||
      (error instanceof Error && error.name === "NotCapable");
    if (!expected) throw error;
    warn(`kernlet ${args[0]}: ${error.message}`);
    return 2;
  }
}

if (import.meta.main) process.exitCode = await main(process.argv.slice(2));
