/** Writes a file whole or not at all: beside its place first, and then renamed into it. */
import { once } from "node:events";
import {
  closeSync,
  fchmodSync,
  fstatSync,
  fsyncSync,
  lstatSync,
  openSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from "node:fs";
import { constants } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import process from "node:process";
import { setImmediate } from "node:timers/promises";
import { InputError } from "../kernel/base/input_error.ts";
import { quote } from "../kernel/base/text.ts";
import { onHost, writeOut } from "./host.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const LINKS_MAX = 40;

/** The real path of the file that `path` names, or would name if it were made. */
export function placeOf(path: string): string {
  return onHost(path, () => {
    if (path.endsWith("/") || statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
      throw new InputError("it is not an ordinary file");
    }
    for (let place = path, links = 0; links <= LINKS_MAX; links++) {
      place = join(realpathSync.native(dirname(place)), basename(place));
      if (!lstatSync(place, { throwIfNoEntry: false })?.isSymbolicLink()) return place;
      place = resolve(dirname(place), readlinkSync(place));
    }
    throw new InputError("too many levels of symbolic links");
  });
}

/** What tells a file from every other, if it exists; `-` is standard input. */
function identityOf(path: string): string | undefined {
  try {
    const { dev, ino } = path === "-" ? fstatSync(0) : statSync(path);
    return `${dev}:${ino}`;
  } catch {
    return undefined; // Whoever opens it says what is wrong.
  }
}

/** Returns a function that refuses an input if writing `output` would destroy it. */
export function guardInputs(output: string | undefined): (input: string) => void {
  const identity = output === undefined || output === "-" ? undefined : identityOf(output);
  return (input) => {
    if (identity === undefined || identityOf(input) !== identity) return;
    throw new InputError(`${quote(output!)} is an input, and the output would replace it`);
  };
}

export async function writeWhole(path: string, chunks: Iterable<Uint8Array>): Promise<void> {
  const place = placeOf(path), draft = join(dirname(place), `.kernlet-${crypto.randomUUID()}`);
  const former = onHost(path, () => lstatSync(place, { throwIfNoEntry: false }));
  const handlers = SIGNALS.map((signal) => (): void => {
    rmSync(draft, { force: true });
    process.exit(128 + constants.signals[signal]);
  });
  SIGNALS.forEach((signal, i) => process.on(signal, handlers[i]));
  let fd: number | undefined;
  try {
    const file = fd = onHost(path, () => openSync(draft, "wx", former ? 0o600 : 0o666));
    for (const chunk of chunks) {
      for (let done = 0; done < chunk.length;) {
        done += onHost(path, () => writeSync(file, chunk, done, chunk.length - done));
      }
      // Signals are only heard between turns of the event loop.
      await setImmediate();
    }
    onHost(path, () => {
      // An initramfs may hold keys, and its mode may be what protects them.
      if (former) fchmodSync(file, former.mode & 0o777);
      fsyncSync(file);
      renameSync(draft, place);
    });
  } finally {
    SIGNALS.forEach((signal, i) => process.off(signal, handlers[i]));
    if (fd !== undefined) {
      closeSync(fd);
      rmSync(draft, { force: true });
    }
  }
}

export async function writeToStdout(chunks: Iterable<Uint8Array>): Promise<void> {
  for (const chunk of chunks) {
    if (!writeOut(chunk)) await once(process.stdout, "drain");
  }
}
