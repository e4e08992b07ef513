/**
 * The `kernlet` command: run this module, or call `main`. It is also the way to bring the host's
 * files into a machine, and the only part of kernlet that needs permissions.
 *
 * @module
 */
import process from "node:process";
import config from "../deno.json" with { type: "json" };
import { quote } from "../kernel/text.ts";
import { type Command, UsageError } from "./command.ts";
import { compare } from "./compare.ts";
import { print, warn } from "./host.ts";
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

/** Runs the command line `args`, without the program's name, and returns the exit status. */
export async function main(args: readonly string[]): Promise<number> {
  const [name, ...rest] = args, command = COMMANDS.get(name);
  const asksHelp = (arg: string): boolean => arg === "--help" || arg === "-h";
  // A reader that has seen enough, such as head, is no error.
  process.stdout.once(
    "error",
    (error: Error & { code?: string }) => process.exit(error.code === "EPIPE" ? 0 : 2),
  );
  if (name === "--version") print(`kernlet ${config.version}`);
  else if (name === "help" || asksHelp(name)) print(COMMANDS.get(rest[0])?.help ?? HELP);
  else if (command === undefined) {
    warn(
      name === undefined ? HELP : `kernlet: there is no command ${quote(name)}; see kernlet --help`,
    );
    return 2;
  } else if (rest.some(asksHelp)) print(command.help);
  else {
    try {
      return await command.run(rest);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      warn(`kernlet ${name}: ${error.message}`);
      return 2;
    }
  }
  return 0;
}

if (import.meta.main) process.exitCode = await main(process.argv.slice(2));
