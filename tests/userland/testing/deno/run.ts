// Runs a program on one implementation of Deno's file API, and writes down all that it sees.
import { createHash } from "node:crypto";
import type { DenoFs } from "@kernlet/kernlet/testing";

const AsyncFunction = (async () => {}).constructor as FunctionConstructor;
/** A time after this was stamped by a clock, and not set by the program. */
const RECENT = new Date("2020-01-01");
const PATTERN = Uint8Array.from({ length: 70_000 }, (_, i) => i % 251 + 1);

/** What must be the same on any filesystem. */
function plain(value: unknown): unknown {
  if (value instanceof Uint8Array) {
    return `${value.length} bytes ${createHash("md5").update(value).digest("hex")}`;
  }
  if (value instanceof Date) return value > RECENT ? "now" : value.getTime();
  if (value instanceof Error) {
    return [value.constructor.name, value.name, Reflect.get(value, "code"), value.message];
  }
  if (Array.isArray(value)) {
    const items = value.map(plain);
    return value[0]?.name ? items.map((entry) => JSON.stringify(entry)).sort() : items;
  }
  if (typeof value !== "object" || value === null) return value ?? String(value);
  const { isDirectory } = value as Deno.FileInfo;
  const varies = ["dev", "ino", ...isDirectory ? ["size", "blocks"] : []];
  const fields = Object.entries(value).filter(([key]) => !varies.includes(key));
  return Object.fromEntries(fields.sort().map(([key, field]) => [key, plain(field)]));
}

/** Gives the owner every right to every directory. */
export function unlockTree(D: DenoFs, path: string) {
  D.chmodSync(path, 0o755);
  for (const { name, isDirectory } of D.readDirSync(path)) {
    if (isDirectory) unlockTree(D, `${path}/${name}`);
  }
}

function* survey(D: DenoFs, path: string): Iterable<unknown> {
  const info = D.lstatSync(path);
  yield [path, info];
  if (info.isSymlink) return yield D.readLinkSync(path);
  D.chmodSync(path, 0o700);
  if (info.isFile) return yield D.readFileSync(path);
  const names = [...D.readDirSync(path)].map(({ name }) => name);
  for (const name of names.sort()) yield* survey(D, `${path}/${name}`);
}

/** Returns a line for each step, and then one for the tree that is left. */
export async function runProgram(
  D: DenoFs,
  folder: string,
  steps: string[],
  beforeStep?: (step: string) => void,
) {
  const F: Deno.FsFile[] = [];
  const scope = {
    D,
    F,
    ID: Deno.uid(),
    buffer: undefined,
    B: (size: number) => PATTERN.slice(0, size),
    U: (name: string) => new URL(`file://${folder}/${name}`),
    unlock: () => unlockTree(D, "."),
    keep(slot: number, file: Deno.FsFile) {
      F[slot]?.[Symbol.dispose]();
      F[slot] = file;
    },
    // An offset in a directory is the filesystem's own affair.
    seek: (file: Deno.FsFile, move: (file: Deno.FsFile) => unknown) =>
      file.statSync().isFile && move(file),
    async discard(path: string) {
      const info = await D.lstat(path);
      await D.remove(path);
      return [path.replace(/[0-9a-f]{10,16}/, "*"), info];
    },
  };

  D.umask(0o22);
  D.mkdirSync(folder);
  D.chdir(folder);
  const seen: unknown[] = [];
  for (const step of steps) {
    const perform = new AsyncFunction(...Object.keys(scope), `return ${step}`);
    beforeStep?.(step);
    seen.push(await perform(...Object.values(scope)).catch((error: Error) => error));
  }
  beforeStep?.("the end");
  for (const file of F) file[Symbol.dispose]();
  D.chmodSync(folder, 0o700);
  seen.push([...survey(D, ".")]);
  D.chdir("/");
  D.removeSync(folder, { recursive: true });
  return seen.map((value) => JSON.stringify(plain(value)));
}
