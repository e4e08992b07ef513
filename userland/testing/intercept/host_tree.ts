/** Reading the host's files, past any intercept. */
import type { BigIntStats } from "node:fs";
import { decode } from "../../../kernel/base/text.ts";
import { hostPath } from "./boundary.ts";
import { hostFs, onHost } from "./host.ts";

export function child(directory: string, name: string): string {
  return directory === "/" ? `/${name}` : `${directory}/${name}`;
}

/** Looks at the host. What the host's own user cannot see is taken not to be there. */
export function visible<T>(look: () => T): T | undefined {
  try {
    return onHost(look);
  } catch (error) {
    const { code } = error as { code?: string };
    if (code === "ENOENT" || code === "ENOTDIR" || code === "EACCES") return undefined;
    throw error;
  }
}

export function namesIn(directory: string): string[] {
  const names = visible(() => hostFs.readdirSync(hostPath(directory), { encoding: "buffer" }));
  return names?.map(decode) ?? [];
}

export function statsOf(path: string): BigIntStats | undefined {
  return visible(() => hostFs.lstatSync(hostPath(path), { bigint: true }));
}

export function targetOf(path: string): string {
  return decode(onHost(() => hostFs.readlinkSync(hostPath(path), { encoding: "buffer" })));
}

export function readPart(path: string, offset: number, into: Uint8Array): void {
  const fd = hostFs.openSync(hostPath(path), "r");
  try {
    for (let done = 0; done < into.length;) {
      const count = hostFs.readSync(fd, into, done, into.length - done, offset + done);
      if (count === 0) throw new Error(`Cannot read ${path}: it has shrunk on the host`);
      done += count;
    }
  } finally {
    hostFs.closeSync(fd);
  }
}
