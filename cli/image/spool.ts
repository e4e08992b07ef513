/** Keeps the contents of archives on disk, so that opening a large one takes little memory. */
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../../kernel/base/input_error.ts";
import type { Keep } from "../../userland/image/contents.ts";
import { onHost } from "../host.ts";
import { readFully } from "./host_file.ts";

export class Spool {
  #fd: number | undefined;
  #size = 0;

  readonly keep: Keep = async (size, pieces) => {
    const folder = tmpdir(), fd = this.#fd ??= onHost(folder, openNameless), start = this.#size;
    for await (const piece of pieces) {
      for (let done = 0; done < piece.length;) {
        done += onHost(
          folder,
          () => writeSync(fd, piece, done, piece.length - done, this.#size + done),
        );
      }
      this.#size += piece.length;
    }
    const read = (offset: number, into: Uint8Array): void =>
      onHost(folder, () => {
        if (!readFully(fd, start + offset, into)) throw new InputError("a temporary file shrank");
      });
    return { size, read };
  };

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
  }
}

/** A file with no name goes when it is closed, however the process ends. */
function openNameless(): number {
  const folder = mkdtempSync(join(tmpdir(), "kernlet-"));
  try {
    return openSync(join(folder, "spool"), "wx+", 0o600);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
