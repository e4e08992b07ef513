/** One line on a terminal that says how far a long replay has come. Elsewhere it is silent. */
import process from "node:process";
import { count } from "../../userland/compare/words.ts";

const QUIET_MS = 500;
const REDRAW_MS = 200;

export class Progress {
  #dueMs = performance.now() + QUIET_MS;
  #width = 0;
  #bytesRead = 0;

  /** `fileBytes` is the size of the trace, or 0 if that is not known. */
  constructor(readonly fileBytes: number) {}

  /** Passes the trace through, to see how much of it has been read. */
  async *watch(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array, void> {
    for await (const chunk of chunks) {
      yield chunk;
      this.#bytesRead += chunk.length;
    }
  }

  show(references: number): void {
    if (!process.stderr.isTTY || performance.now() < this.#dueMs) return;
    this.#dueMs = performance.now() + REDRAW_MS;
    const done = Math.min(Math.floor(100 * this.#bytesRead / this.fileBytes), 99);
    const text = `Replayed ${count(references)} references${this.fileBytes ? ` (${done}%)` : ""}`;
    process.stderr.write(`\r${text}`);
    this.#width = text.length;
  }

  clear(): void {
    if (this.#width > 0) process.stderr.write(`\r${" ".repeat(this.#width)}\r`);
  }
}
