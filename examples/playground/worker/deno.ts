/**
 * `Deno` and `intercept` for a script. The functions are those of kernlet/testing. Where a real
 * host would answer, this refuses, so a script that works here does the same under Deno.
 */
import type { Process } from "kernlet";
import { checkList, checkObject, checkString, whileDoing } from "../../../kernel/base/check.ts";
import { quote } from "../../../kernel/base/text.ts";
import type { Proc } from "../../../machine/system.ts";
import { createDenoFs } from "../../../userland/testing/deno/mod.ts";
import { checkProcess } from "../../../userland/testing/peek.ts";
import { provide } from "../../../userland/testing/provide.ts";

interface Zone {
  readonly owner: Proc;
  /** Each with a slash at its end. */
  readonly directories: readonly string[];
}

/** A kernel's first descriptor is 0, which programs take for standard input. */
const STANDARD_STREAMS = 3;
const NO_HOST = "the playground has no files of its own";

let zone: Zone | undefined;

function currentZone(): Zone {
  if (zone) return zone;
  throw new TypeError(
    `Cannot reach a file: ${NO_HOST}. First call intercept(machine.init, { under: "/data" })`,
  );
}

function isPlain(path: string): boolean {
  return path.startsWith("/") && !path.split("/").includes("..");
}

function asDirectory(path: string): string {
  return `${path}/`.replace(/\/(\.?\/)+/g, "/");
}

function locate(path: string): string {
  const { directories } = currentZone();
  const isInside = directories.some((directory) => asDirectory(path).startsWith(directory));
  if (isInside && isPlain(path)) return path;
  const wanted = `an absolute path under ${directories.map(quote).join(" or ")}, with no ".."`;
  throw new TypeError(`Cannot reach ${quote(path)}: ${NO_HOST}; need ${wanted}`);
}

function noWorkingDirectory(): never {
  throw new TypeError("Cannot use the working directory: the playground has none");
}

export const scriptDeno: object = {
  ...createDenoFs({
    caller: () => currentZone().owner,
    locate,
    descriptorBase: STANDARD_STREAMS,
  }),
  chdir: noWorkingDirectory,
  cwd: noWorkingDirectory,
};

export function denoFs(process: Process): object {
  const proc = checkProcess(process);
  return createDenoFs({
    caller: () => proc,
    locate: (path) => path,
    descriptorBase: STANDARD_STREAMS,
  });
}

function checkDirectory(field: string, value: unknown): string {
  const path = checkString(field, value);
  if (isPlain(path)) return asDirectory(path);
  throw new RangeError(`${field} is ${quote(path)}, need an absolute path with no ".."`);
}

function begin(process: Process, options: unknown): Zone {
  const owner = checkProcess(process);
  const { under, from } = checkObject("options", options, ["under", "from"]);
  if (from !== undefined) throw new TypeError(`"from" needs a host, and ${NO_HOST}`);
  if (zone) throw new TypeError("the playground has one at a time; restore the earlier one first");
  const directories = checkList("under", [under].flat(), checkDirectory);
  for (const directory of directories) provide(owner, directory.slice(0, -1));
  return { owner, directories };
}

export function intercept(process: Process, options: unknown): { restore(): void } & Disposable {
  try {
    const begun = zone = begin(process, options);
    const restore = (): void => {
      if (zone === begun) zone = undefined;
    };
    return { restore, [Symbol.dispose]: restore };
  } catch (error) {
    throw whileDoing("intercept", error);
  }
}
