/** The host's files as contents for the image's. They are only ever read, and only when wanted. */
import { closeSync, constants, fstatSync, openSync, readSync, statSync } from "node:fs";
import type { FileSource } from "../../kernel/memory/page_object.ts";
import { checkString } from "../../kernel/base/check.ts";
import { InputError } from "../../kernel/base/input_error.ts";
import { onHost } from "../host.ts";

/** Without O_NONBLOCK, a file that had been replaced by a FIFO would hang the build. */
const READ_FLAGS = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0);

/** Fills `into` from an open file, and returns whether there was enough. */
export function readFully(fd: number, offset: number, into: Uint8Array): boolean {
  for (let done = 0, count; done < into.length; done += count) {
    count = readSync(fd, into, done, into.length - done, offset + done);
    if (count === 0) return false;
  }
  return true;
}

/** What `stat` said. It is spelt out so that the package's types do not need Node's. */
interface Stats {
  readonly size: number;
  readonly ino: number;
  readonly mtimeMs: number;
  isFile(): boolean;
}

/** A file as it was when `stat` saw it. It is opened for each read, so no descriptor is held. */
export class HostFile implements FileSource {
  readonly size: number;
  readonly #path: string;
  readonly #ino: number;
  readonly #mtimeMs: number;

  constructor(path: string, stats: Stats) {
    this.size = stats.isFile() ? stats.size : 0;
    this.#path = path;
    this.#ino = stats.ino;
    this.#mtimeMs = stats.mtimeMs;
  }

  /** In seconds since 1970. */
  get modified(): number {
    return Math.floor(this.#mtimeMs / 1000);
  }

  read(offset: number, into: Uint8Array): void {
    onHost(this.#path, (path) => {
      const fd = openSync(path, READ_FLAGS);
      try {
        const whole = readFully(fd, offset, into), { size, ino, mtimeMs } = fstatSync(fd);
        if (whole && size === this.size && ino === this.#ino && mtimeMs === this.#mtimeMs) return;
        throw new InputError("it changed while the image was being built");
      } finally {
        closeSync(fd);
      }
    });
  }
}

export function openHostFile(path: string): HostFile {
  return onHost(checkString("path", path), (file) => {
    const stats = statSync(file);
    if (stats.isFile()) closeSync(openSync(file, READ_FLAGS));
    // A character device has size 0, which makes /dev/null the usual source of an empty file.
    else if (!stats.isCharacterDevice()) throw new InputError("it is not an ordinary file");
    return new HostFile(path, stats);
  });
}

/**
 * A file of the host's, for `fs.attach` or as the `open` of `applyCpioList`. A symbolic link is
 * followed. The bytes are read when they are wanted.
 *
 * @throws {InputError} Now if it cannot be read, and later if it has changed.
 */
export function hostFile(path: string): FileSource {
  return openHostFile(path);
}
